// The two passes. The first finds the ranges of the depths and counts, which set the nodes for the second.

import { kernels } from "../../kernels/index.ts";
import { defineReducer } from "../../stream/registry.ts";
import { BAND_NODES, type DepthGrid, finerGrid, placeCell } from "../numerics/depth-nodes.ts";
import { addSums } from "../numerics/sums.ts";
import { DEPTH } from "../residuals/depth-column.ts";

export interface CountSummary {
  /** Those with a count, here and throughout. */
  cellCount: number;
  leastDepth: number;
  mostDepth: number;
  /** Four for each gene: the cells that detect it, its sum, its sum of squares, and its largest count. */
  readonly genes: Float64Array;
}

export const countSummary = defineReducer<null, CountSummary>({
  name: "countSummary",
  needs: () => [DEPTH],
  start(_, arena, geneCount) {
    const summary = { cellCount: 0, leastDepth: Infinity, mostDepth: 0, genes: arena.zeros(4 * geneCount) };
    return {
      add({ genes, values, columns }) {
        kernels.addCountSummaries(genes, values, values.length, summary.genes);
        for (const depth of columns.get(DEPTH) as Float64Array) {
          if (depth === 0) continue;
          summary.cellCount++;
          summary.leastDepth = Math.min(summary.leastDepth, depth);
          summary.mostDepth = Math.max(summary.mostDepth, depth);
        }
      },
      finish: () => ({ ...summary, genes: summary.genes.slice() }),
    };
  },
  merge({ genes, ...earlier }, later) {
    for (let i = 0; i < genes.length; i++)
      genes[i] = i % 4 === 3 ? Math.max(genes[i], later.genes[i]) : genes[i] + later.genes[i];
    return {
      cellCount: earlier.cellCount + later.cellCount,
      leastDepth: Math.min(earlier.leastDepth, later.leastDepth),
      mostDepth: Math.max(earlier.mostDepth, later.mostDepth),
      genes,
    };
  },
});

export interface NodeSettings {
  readonly grid: DepthGrid;
  readonly withSquares: boolean;
  /** Where each gene's histogram begins, and the last one ends. */
  readonly starts: Uint32Array;
}

export interface NodeSums {
  /** The cells at each node of the grid, and of the finer grid. */
  readonly cells: Float64Array;
  readonly finerCells: Float64Array;
  /** By band, gene and node. */
  readonly counts: Float64Array;
  readonly squares: Float64Array;
  readonly histograms: Float64Array;
  /** How often each count occurs in any gene. */
  readonly tally: Float64Array;
}

const MOST_TALLIED = 65_535;

export const nodeSums = defineReducer<NodeSettings, NodeSums>({
  name: "nodeSums",
  needs: () => [DEPTH],
  cellsPerTask: (cellCount) => Math.max(10_000, cellCount / 8),
  bytes: ({ grid, withSquares, starts }, geneCount) =>
    3 * 8 * ((withSquares ? 2 : 1) * grid.bands * BAND_NODES * geneCount + starts[geneCount]),
  start({ grid, withSquares, starts }, arena, geneCount) {
    const finer = finerGrid(grid);
    const bandSize = BAND_NODES * geneCount;
    const cells = new Float64Array(grid.bands * BAND_NODES);
    const finerCells = new Float64Array(finer.bands * BAND_NODES);
    const counts = arena.zeros(grid.bands * bandSize);
    const squares = arena.zeros(withSquares ? counts.length : 0);
    const histograms = arena.zeros(starts[geneCount]);
    const tally = arena.zeros(MOST_TALLIED + 1);
    const histogramStarts = arena.copyUint32(starts);
    const weights = arena.float64(BAND_NODES);
    return {
      add({ offsets, genes, values, columns }) {
        kernels.addToHistograms(genes, values, values.length, histogramStarts, histograms, tally, MOST_TALLIED);
        for (const [cell, depth] of (columns.get(DEPTH) as Float64Array).entries()) {
          if (depth === 0) continue;
          placeCell(finer, depth, weights, finerCells);
          const at = bandSize * placeCell(grid, depth, weights, cells);
          const from = offsets[cell];
          const row = [genes.subarray(from), values.subarray(from), offsets[cell + 1] - from, weights] as const;
          kernels.addAtNodes(...row, false, counts.subarray(at));
          if (withSquares) kernels.addAtNodes(...row, true, squares.subarray(at));
        }
      },
      finish: () => ({
        cells,
        finerCells,
        counts: counts.slice(),
        squares: squares.slice(),
        histograms: histograms.slice(),
        tally: tally.slice(),
      }),
    };
  },
  merge: addSums,
});
