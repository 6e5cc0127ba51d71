// Learns umify's table from a seeded sample of cells with UMI counts.

import { dataError } from "../../stream/errors.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineReducer } from "../../stream/registry.ts";
import { hashCell, IDENTITY_COLUMNS } from "../numerics/cell-hash.ts";
import { interpolate, lastAtMost } from "../numerics/interpolation.ts";
import { RunFinder } from "../numerics/runs.ts";
import { sum } from "../numerics/vectors.ts";
import type { UmifyTable } from "./model.ts";

const LEAST_GENES = 200;
const BINS_PER_DECADE = 50;
const CELLS_IN_A_BIN = 200;
const GROUPS = 20;
const LEAST_CELLS_IN_A_GROUP = 20;
const GRID_POINTS = 512;
const OUTLYING = 2.5;

type Point = readonly [x: number, y: number];

interface SampledCell {
  readonly hash: number;
  readonly logGenes: number;
  readonly logTotal: number;
  /** For each distinct count, the share of the cell's counts up to it, and its log10. */
  readonly points: readonly Point[];
}

type Sample = Map<number, SampledCell[]>;

function offer(sample: Sample, bin: number, hash: number, make: () => SampledCell): void {
  const cells = sample.get(bin) ?? [];
  if (cells.length === CELLS_IN_A_BIN && cells[CELLS_IN_A_BIN - 1].hash <= hash) return;
  cells.splice(cells.findLastIndex((cell) => cell.hash <= hash) + 1, 0, make());
  sample.set(bin, cells.slice(0, CELLS_IN_A_BIN));
}

/** In each narrow bin of detected genes, the cells of smallest hash. */
const umiSample = defineReducer<{ seed: number }, Sample>({
  name: "umiSample",
  needs: () => IDENTITY_COLUMNS,
  cellsPerTask: (cellCount) => Math.min(100_000, cellCount / 8),
  start({ seed }, arena) {
    const [sample, finder]: [Sample, RunFinder] = [new Map(), new RunFinder(arena)];
    return {
      add(block) {
        for (let cell = 0; cell < block.cellCount; cell++) {
          const counts = block.values.subarray(block.offsets[cell], block.offsets[cell + 1]);
          if (counts.length < LEAST_GENES) continue;
          const [hash, logGenes] = [hashCell(block, cell, seed), Math.log10(counts.length)];
          offer(sample, Math.floor(BINS_PER_DECADE * logGenes), hash, () => {
            const { values, lengths } = finder.find(counts);
            let rank = 0;
            const points = Array.from(values, (value, run): Point => {
              rank += lengths[run];
              return [rank / counts.length, Math.log10(value)];
            });
            return { hash, logGenes, logTotal: Math.log10(sum(counts)), points };
          });
        }
      },
      finish: () => sample,
    };
  },
  merge(earlier, later) {
    for (const [bin, cells] of later) for (const cell of cells) offer(earlier, bin, cell.hash, () => cell);
    return earlier;
  },
});

const cube = (x: number) => x * x * x;

/** Returns the function that fits a line, with tricube weights, through the share `span` of the points nearest to x. */
function localLines(points: readonly Point[], span: number): (x: number) => number {
  const sorted = points.toSorted((a, b) => a[0] - b[0]);
  const [xs, ys] = [0, 1].map((axis) => Float64Array.from(sorted, (point) => point[axis]));
  const size = Math.max(2, Math.floor(span * xs.length));
  return (x) => {
    let first = Math.min(xs.length - size, Math.max(0, lastAtMost(xs, x) - size));
    while (first + size < xs.length && xs[first + size] - x < x - xs[first]) first++;
    const reach = Math.max(x - xs[first], xs[first + size - 1] - x, 1e-12) * 1.000001;
    let [weights, sumX, sumY, sumXx, sumXy] = [0, 0, 0, 0, 0];
    for (let i = first; i < first + size; i++) {
      const gap = xs[i] - x;
      const weight = cube(1 - cube(Math.abs(gap) / reach));
      weights += weight;
      sumX += weight * gap;
      sumY += weight * ys[i];
      sumXx += weight * gap * gap;
      sumXy += weight * gap * ys[i];
    }
    const spread = weights * sumXx - sumX * sumX;
    return spread > 1e-9 * weights * sumXx ? (sumXx * sumY - sumX * sumXy) / spread : sumY / weights;
  };
}

function outliers(points: readonly Point[]): boolean[] {
  const xs = points.map(([x]) => x).sort((a, b) => a - b);
  const knots = [...new Set(xs.filter((_, i) => i % Math.ceil(xs.length / 100) === 0 || i === xs.length - 1))];
  const trend = knots.map(localLines(points, 0.75));
  const residuals = points.map(([x, y]) => y - interpolate(knots, trend, x));
  const deviation = Math.sqrt(sum(residuals.map((residual) => residual ** 2)) / residuals.length);
  return residuals.map((residual) => Math.abs(residual) > OUTLYING * deviation);
}

/** Even groups, of which any with too few cells joins the next. They reach down to the usual cell filter if that is near. */
function findBreaks(ascending: readonly number[]): number[] {
  const [first, last] = [ascending[0], ascending[ascending.length - 1] + 1e-6];
  const cellsBelow = (edge: number) => ascending.filter((position) => position < edge).length;
  const floor = Math.log10(LEAST_GENES);
  const breaks = [first - floor < (last - first) / GROUPS ? floor : first];
  for (let group = 1; group < GROUPS; group++) {
    const edge = first + ((last - first) * group) / GROUPS;
    const sizes = [cellsBelow(edge) - cellsBelow(breaks[breaks.length - 1]), ascending.length - cellsBelow(edge)];
    if (Math.min(...sizes) >= LEAST_CELLS_IN_A_GROUP) breaks.push(edge);
  }
  return [...breaks, last];
}

/** A curve that never falls, from where it reaches zero. */
function fitCurve(points: readonly Point[], grid: readonly number[]): Point[] {
  const curve = localLines(points, 0.2);
  const least = points.reduce((smallest, [quantile]) => Math.min(smallest, quantile), 1);
  let highest = 0;
  return grid.flatMap((quantile): Point[] => {
    const value = quantile < least ? -1 : curve(quantile);
    if (value < 0 && highest === 0 && quantile < 1) return [];
    highest = Math.max(highest, value);
    return [[quantile, highest]];
  });
}

/** Makes a pass. */
export async function trainTable(pipeline: Pipeline): Promise<{ table: UmifyTable; cells: number }> {
  const sample = await pipeline.reduce("Sampling cells", umiSample, { seed: pipeline.session.seed });
  const sampled = [...sample.values()].flat().sort((a, b) => a.logGenes - b.logGenes || a.hash - b.hash);
  if (sampled.length < LEAST_CELLS_IN_A_GROUP) {
    const problem = `only ${sampled.length} of its cells detect ${LEAST_GENES} genes or more`;
    throw dataError(pipeline.label, problem, `give at least ${LEAST_CELLS_IN_A_GROUP} such cells`);
  }
  const byTotal = outliers(sampled.map(({ logGenes, logTotal }) => [logTotal, logGenes]));
  const byGenes = outliers(sampled.map(({ logGenes, logTotal }) => [logGenes, logTotal]));
  const cells = sampled.filter((_, i) => !(byTotal[i] && byGenes[i]));
  const breaks = findBreaks(cells.map(({ logGenes }) => logGenes));
  const least = cells.reduce((smallest, { points }) => Math.min(smallest, points[0][0]), 1);
  const grid = [
    ...new Set(Array.from({ length: GRID_POINTS }, (_, i) => 1 - (1 - least) * (1 - i / (GRID_POINTS - 1)))),
  ];
  const curves = breaks.slice(1).map((end, group) => {
    const own = cells.filter(({ logGenes }) => logGenes >= breaks[group] && logGenes < end);
    return fitCurve(
      own.flatMap(({ points }) => points),
      grid,
    );
  });
  const starts = Uint32Array.from(breaks, (_, group) => curves.slice(0, group).flat().length);
  const [quantiles, logCounts] = [0, 1].map((axis) => Float64Array.from(curves.flat(), (point) => point[axis]));
  return { table: { breaks: Float64Array.from(breaks), starts, quantiles, logCounts }, cells: cells.length };
}
