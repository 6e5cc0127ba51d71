// Pearson residuals as sparse plus low rank. A zero count's residual is a smooth function of the cell's depth, which is
// interpolated within fixed bands of depth: one term of rank 5 for each band.

import { kernels } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";
import { type DenseTerm, gatherRows, trimEntries, type WorkBlock } from "../../stream/block.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import { once } from "../../stream/once.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { vectorSchema } from "../numerics/schemas.ts";
import { DEPTH } from "./depth-column.ts";

/** A gene's count in a cell has the mean μ = rate · depth^slope and the variance μ + dispersion · μ². */
export interface CountModel {
  readonly rates: Float64Array;
  readonly slopes: Float64Array;
  /** 1/θ */
  readonly dispersions: Float64Array;
  readonly leastVariance: number;
}

export interface ResidualsModel extends CountModel {
  readonly kind: "residuals";
  /** What fitted it, such as "SCTransform v2". */
  readonly method: string;
  readonly clip: number | null;
}

const BANDS_PER_DECADE = 8;
/** Chebyshev's, from 0 to 1 across a band. */
const NODES = [0, 1, 2, 3, 4].map((k) => (1 - Math.cos((Math.PI * (k + 0.5)) / 5)) / 2);
const END_OF_LIST = 2 ** 32 - 1;

interface Band {
  /** The genes whose curve has a corner in the band, which no polynomial follows. They get an entry in every cell. */
  readonly cornered: Uint32Array;
  readonly geneFactors: DenseTerm["geneFactors"];
}

function nodeWeight(k: number, position: number): number {
  return NODES.reduce((weight, node, j) => (j === k ? weight : (weight * (position - node)) / (NODES[k] - node)), 1);
}

/** The genes by the bands in which a zero's residual meets the least variance or the clip. */
function findCorners({ rates, slopes, dispersions, leastVariance, clip }: ResidualsModel): Map<number, Set<number>> {
  const corners = new Map<number, Set<number>>();
  const limit = clip ?? Infinity;
  const add = (gene: number, mean: number) => {
    const band = Math.floor((BANDS_PER_DECADE * Math.log10(mean / rates[gene])) / slopes[gene]);
    if (Number.isFinite(band)) corners.set(band, (corners.get(band) ?? new Set()).add(gene));
  };
  for (const [gene, dispersion] of dispersions.entries()) {
    const atLeastVariance = (2 * leastVariance) / (1 + Math.sqrt(1 + 4 * dispersion * leastVariance));
    const clippedEarly = limit * Math.sqrt(leastVariance);
    if (leastVariance > 0) add(gene, atLeastVariance);
    if (clippedEarly < atLeastVariance) add(gene, clippedEarly);
    else if (limit ** 2 * dispersion < 1) add(gene, limit ** 2 / (1 - limit ** 2 * dispersion));
  }
  return corners;
}

/** Returns a function that gives a block new arrays, with the residuals, and leaves its old ones as they are. */
export function residualMaker(model: ResidualsModel, arena: Arena): (block: WorkBlock) => void {
  const { rates, slopes, dispersions, leastVariance } = model;
  const clip = model.clip ?? Infinity;
  const parameters = arena.float64(3 * rates.length);
  for (const [gene, rate] of rates.entries()) parameters.set([rate, slopes[gene], dispersions[gene]], 3 * gene);
  const corners = findCorners(model);
  const work = arena.float64(rates.length);
  const bands = new Map<number, Band>();

  function bandAt(index: number): Band {
    const cornered = [...(corners.get(index) ?? [])];
    const atNode = (node: number) => {
      kernels.zeroResiduals(
        parameters,
        rates.length,
        10 ** ((index + node) / BANDS_PER_DECADE),
        leastVariance,
        clip,
        work,
      );
      for (const gene of cornered) work[gene] = 0;
      return work.slice();
    };
    const band = { cornered: arena.copyUint32([...cornered, END_OF_LIST]), geneFactors: once(() => NODES.map(atNode)) };
    bands.set(index, band);
    return band;
  }

  return (block) => {
    const { offsets, genes, values, cellCount } = block;
    const depths = block.columns.get(DEPTH) as Float64Array;
    const terms = new Map<number, DenseTerm>();
    const cornered = Array.from(depths, (depth, cell) => {
      if (depth === 0) return undefined;
      const position = BANDS_PER_DECADE * Math.log10(depth);
      const index = Math.floor(position);
      const band = bands.get(index) ?? bandAt(index);
      const term = terms.get(index) ?? {
        id: `depth ${index}`,
        rank: NODES.length,
        cellFactors: new Float64Array(cellCount * NODES.length),
        geneFactors: band.geneFactors,
      };
      terms.set(index, term);
      for (let k = 0; k < term.rank; k++) term.cellFactors[cell * term.rank + k] = nodeWeight(k, position - index);
      return band.cornered;
    });
    const most = cornered.reduce((entries, list) => entries + (list?.length ?? 0), values.length);
    const rows = {
      offsets: block.arena.uint32(cellCount + 1).fill(0),
      genes: block.arena.uint32(most),
      values: block.arena.float64(most),
    };
    for (const [cell, whole] of cornered.entries()) {
      const [from, to] = [offsets[cell], rows.offsets[cell]];
      const count =
        whole &&
        kernels.residualEntries(
          genes.subarray(from),
          values.subarray(from),
          offsets[cell + 1] - from,
          whole,
          parameters,
          depths[cell],
          leastVariance,
          clip,
          rows.genes.subarray(to),
          rows.values.subarray(to),
        );
      rows.offsets[cell + 1] = to + (count ?? 0);
    }
    trimEntries(rows);
    // In a fixed order, so that a cell's sums do not depend on its companions.
    Object.assign(block, rows, { lowRank: [...terms].sort(([a], [b]) => a - b).map(([, term]) => term) });
  };
}

export const residualsTransform = defineTransform<ResidualsModel>({
  kind: "residuals",
  title: "Values",
  changesValues: true,
  schema: (z, geneCount) =>
    z.object({
      method: z.string(),
      clip: z.number().positive().nullable(),
      leastVariance: z.number().nonnegative(),
      rates: vectorSchema(z, geneCount),
      slopes: vectorSchema(z, geneCount),
      dispersions: vectorSchema(z, geneCount),
    }),
  describe: ({ method, clip }) =>
    `${method}, ${clip === null ? "not clipped" : `clipped at ${Number(clip.toPrecision(4))}`}`,
  needs: () => [DEPTH],
  // Depths usually span two decades or three.
  addedRank: () => 3 * BANDS_PER_DECADE * NODES.length,
  forGenes: (model, kept) => ({
    ...model,
    rates: gatherRows(model.rates, 1, kept),
    slopes: gatherRows(model.slopes, 1, kept),
    dispersions: gatherRows(model.dispersions, 1, kept),
  }),
  prepare: residualMaker,
});

/** The position of the model that makes residuals, or -1. */
export function findResiduals({ chain }: Pipeline): number {
  return chain.models.findLastIndex(({ kind }) => kind === "residuals");
}
