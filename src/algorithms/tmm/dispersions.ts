// Negative binomial dispersions, by the likelihood of pseudo-counts given their sums (Robinson and Smyth 2007, 2008).

import type { Pipeline } from "../../stream/pipeline.ts";
import { logDepthsAtNodes } from "../numerics/depth-nodes.ts";
import { findMaximum } from "../numerics/find-maximum.ts";
import { evenSteps } from "../numerics/interpolation.ts";
import { orderOf } from "../numerics/quantiles.ts";
import { loadSpecial, type Special } from "../numerics/special.ts";
import { sum } from "../numerics/vectors.ts";
import { POOL_GRID, type PseudoSettings, type PseudoSums, pseudoCountSums, SHIFT } from "./dispersion-sums.ts";
import type { RateFitter } from "./rates.ts";
import { splinePeak } from "./spline.ts";

export interface DispersionFit {
  readonly pipeline: Pipeline;
  readonly fitter: RateFitter;
  readonly settings: Omit<PseudoSettings, "dispersion" | "rates" | "inverses">;
  /** Each gene's total count. */
  readonly totals: Float64Array;
}

/** Genes with no more counts than this do not bear on the common dispersion. */
export const FEW_COUNTS = 5;
const PRIOR_FREEDOM = 8;
const TREND_SPAN = 0.3;
/** Doublings of the common dispersion. */
const GRID = evenSteps(-6, 6, 11);

/** Gives the part of a gene's likelihood that lies in its groups' totals. */
function totalsPart({ cells, totals }: PseudoSums, inverse: number, { logGamma }: Special): (gene: number) => number {
  const [geneCount, atZero] = [totals.length / cells.length, cells.map((count) => logGamma(count * inverse))];
  return (gene) => {
    let part = 0;
    for (let group = 0; group < cells.length; group++) {
      const total = totals[group * geneCount + gene];
      if (total > 0) part += atZero[group] - logGamma(total + cells[group] * inverse);
    }
    return part;
  };
}

export async function commonDispersion({ pipeline, fitter, settings, totals }: DispersionFit): Promise<number> {
  const special = await loadSpecial();
  const nodes = logDepthsAtNodes(POOL_GRID).map((node) => Math.exp(node) - SHIFT);
  let dispersion = 0.01;
  for (let round = 0; round < 2; round++) {
    const all = await fitter.byGroup(totals.map(() => dispersion));
    const rates = all.map((rate, at) => (totals[at % totals.length] > FEW_COUNTS ? rate : 0));
    const pooled = { ...settings, dispersion, rates, inverses: [] };
    const sums = await pipeline.reduce("Common dispersion", pseudoCountSums, pooled);
    const likelihood = (odds: number) => {
      const inverse = 1 / odds - 1;
      const [part, atZero] = [totalsPart(sums, inverse, special), special.logGamma(inverse)];
      const counts = sums.table.map((weight, k) => weight * (special.logGamma(nodes[k] + inverse) - atZero));
      return sum(counts) + sum(totals.map((_, gene) => part(gene)));
    };
    const { x } = findMaximum(likelihood, 1e-4, 100 / 101, 1e-8);
    dispersion = x / (1 - x);
  }
  return dispersion;
}

/** Each gene's likelihood is joined by the mean one of the genes of like abundance. */
export async function geneDispersions(fit: DispersionFit, dispersion: number): Promise<Float64Array> {
  const { pipeline, fitter, settings, totals } = fit;
  const [special, common] = [await loadSpecial(), totals.map(() => dispersion)];
  const inverses = Array.from(GRID, (doublings) => 1 / (dispersion * 2 ** doublings));
  const rates = await fitter.byGroup(common);
  const sums = await pipeline.reduce("Gene dispersions", pseudoCountSums, { ...settings, dispersion, rates, inverses });
  const parts = inverses.map((inverse) => totalsPart(sums, inverse, special));
  const order = orderOf(await fitter.abundances(common));
  const curveOf = (gene: number) => GRID.map((_, i) => sums.table[gene * GRID.length + i]);
  const running = new Float64Array((order.length + 1) * GRID.length);
  for (const [place, gene] of order.entries()) {
    for (let i = 0; i < GRID.length; i++) {
      sums.table[gene * GRID.length + i] += parts[i](gene);
      running[(place + 1) * GRID.length + i] = sums.table[gene * GRID.length + i] + running[place * GRID.length + i];
    }
  }
  const width = Math.max(1, Math.floor(TREND_SPAN * order.length));
  const weight = PRIOR_FREEDOM / Math.max(1, sum(sums.cells.map((count) => Math.max(0, count - 1))));
  const result = new Float64Array(order.length);
  for (const [place, gene] of order.entries()) {
    const first = Math.max(0, place - Math.ceil(width / 2) + 1);
    const end = Math.min(order.length, place + Math.floor(width / 2) + 1);
    const joined = curveOf(gene).map(
      (own, i) => own + (weight * (running[end * GRID.length + i] - running[first * GRID.length + i])) / (end - first),
    );
    result[gene] = dispersion * 2 ** (GRID[0] + splinePeak(joined) * (GRID[1] - GRID[0]));
  }
  return result;
}
