// The workers' part of an iteration.

import { kernels } from "../../kernels/index.ts";
import { type Arena, copyInto, withArena } from "../../kernels/memory.ts";
import { defineSummingJob } from "../../stream/registry.ts";
import { addSums } from "../numerics/sums.ts";
import { addInto } from "../numerics/vectors.ts";
import { type CellMap, mapCell } from "./balance.ts";
import { CellSolver, type Tile } from "./cell-solver.ts";
import { cellOffset, type Form, inFours, Side } from "./form.ts";
import { Means, TILE } from "./means.ts";
import { readCounts, readPoints, writePoints } from "./shards.ts";
import type { ShardTask } from "./training.ts";

interface Sweep {
  /** From 1. The cells start from their vectors of the iteration before. */
  readonly iteration: number;
  readonly genes: Float64Array;
  /** What those vectors are still due. */
  readonly map?: CellMap;
}

export interface CellSums {
  /** Σ v·vᵀ over the cells' vectors: the lower triangle of a matrix as wide as they are. */
  readonly moments: Float64Array;
  objective: number;
  slopes: number;
}

/** For each gene, the sums over the cells' vectors v that its Newton step needs. */
export interface GeneSums {
  /** Σ y·v */
  readonly observed: Float64Array;
  /** Σ μ·v */
  readonly expected: Float64Array;
  /** Σ μ·v·vᵀ over its free coordinates. */
  readonly curvatures: Float32Array;
}

export function sweepBytes(form: Form, geneCount: number): number {
  const [cells, genes] = [new Side(form, "cells"), new Side(form, "genes")];
  return geneCount * (4 * cells.triangle + 12 * genes.triangle + 64 * genes.width + 24 * TILE);
}

/** Has `move` change the cells a tile at a time, and saves them. Adds to `observedOfGenes`, if given. */
function sweep(
  { shards, form, meanTotal, iteration, genes: given, map }: ShardTask & Sweep,
  arena: Arena,
  move: (solver: CellSolver, tile: Tile) => void,
  observedOfGenes?: Float64Array,
): CellSums {
  const genes = arena.copyFloat64(given);
  const solver = new CellSolver(form, genes, arena);
  const { side } = solver;
  const { width, own } = side;
  const moments = new Float64Array(width * width);
  for (const shard of shards) {
    withArena((temporary) => {
      const { cellCount } = shard;
      const counts = readCounts(shard, temporary);
      const sparse = [counts.offsets, cellCount, counts.genes, counts.values] as const;
      const [points, observed] = [temporary.zeros(cellCount * width), temporary.zeros(cellCount * width)];
      kernels.addProduct(...sparse, genes, width, observed);
      if (iteration > 1) readPoints(shard, iteration - 1, points);
      for (let cell = 0; cell < cellCount; cell++) {
        if (map) mapCell(map, side.row(points, cell));
        if (iteration > 1) continue;
        points.set([cellOffset(form, observed[cell * width + own], meanTotal), 1], cell * width + own);
      }
      for (let first = 0; first < cellCount; first += TILE) {
        const cells = Math.min(TILE, cellCount - first);
        move(solver, { cells, points: points.subarray(first * width), observed: observed.subarray(first * width) });
      }
      writePoints(shard, iteration, points);
      if (observedOfGenes) kernels.addTransposedProduct(...sparse, points, width, observedOfGenes);
      for (let start = 0; start < points.length; start += width)
        for (let i = 0; i < own + 2; i++)
          for (let j = 0; j <= i; j++) moments[i * width + j] += points[start + i] * points[start + j];
    });
  }
  return { moments, objective: solver.objective, slopes: solver.slopes };
}

/** One Newton step for each cell, and the genes' sums at the new scores. */
export const stepCells = defineSummingJob<ShardTask & Sweep & { stride: number }, CellSums & GeneSums>({
  name: "glmPcaStep",
  async run(task, { arena }) {
    const { width, narrowWidth, triangle, free: ownFree } = new Side(task.form, "genes");
    const free = arena.copyUint32(ownFree);
    const length = inFours(task.genes.length / width);
    const [observed, expected] = [arena.zeros(length * width), arena.zeros(length * narrowWidth)];
    const curvatures = arena.float32(length * triangle).fill(0);
    const [doubles, singles] = [arena.float64(TILE * length), arena.float32(TILE * length)];
    const [panels, outerPanels] = [arena.float64(TILE * narrowWidth), arena.float32(TILE * triangle)];
    const move = (solver: CellSolver, tile: Tile) => {
      const { cells, points } = tile;
      solver.step(tile, task.stride, (cell, row) =>
        kernels.copyMeans(solver.means.matrix, length, row, cell, singles, doubles),
      );
      kernels.packPanels(points, cells, narrowWidth, width, 1, panels);
      kernels.multiplyPanels64(doubles, length, cells, length, true, panels, narrowWidth, expected, true);
      kernels.packOuterProducts(points, cells, width, free, free.length, outerPanels);
      kernels.multiplyPanels32(singles, length, cells, length, true, outerPanels, triangle, curvatures, true);
    };
    return {
      ...sweep(task, arena, move, observed),
      observed: copyInto(new Float64Array(observed.length), observed),
      expected: copyInto(new Float64Array(expected.length), expected),
      curvatures: copyInto(new Float32Array(curvatures.length), curvatures),
    };
  },
  merge: addSums,
});

/** Takes every cell to its optimum, as projecting it will. */
export const settleCells = defineSummingJob<ShardTask & Sweep, CellSums>({
  name: "glmPcaSettle",
  run: async (task, { arena }) => sweep(task, arena, (solver, tile) => solver.settle(tile)),
  merge: addSums,
});

/** Σμ over the cells, for each of some trial vectors of genes. It reads no counts. */
export const sumMeans = defineSummingJob<ShardTask & { iteration: number; trials: Float64Array }, Float64Array>({
  name: "glmPcaMeans",
  async run({ shards, form, iteration, trials: given }, { arena }) {
    const side = new Side(form, "cells");
    const sums = new Float64Array(given.length / side.width);
    const trials = arena.zeros(given.length + TILE * side.width);
    trials.set(given);
    for (const shard of shards) {
      withArena((temporary) => {
        const points = readPoints(shard, iteration, new Float64Array(shard.cellCount * side.width));
        const means = new Means(side, points, temporary);
        for (let first = 0; first < sums.length; first += TILE) {
          const rows = Math.min(TILE, sums.length - first);
          means.evaluate(trials.subarray(first * side.width), rows);
          addInto(sums.subarray(first, first + rows), means.sums);
        }
      });
    }
    return sums;
  },
  merge: addInto,
});
