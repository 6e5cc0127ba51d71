// Each gene's negative binomial mean per unit of effective size. Its equation is smooth in the size, so sums at a few
// nodes of size stand for all cells.

import { kernels } from "../../kernels/index.ts";
import { discard, largeBuffers } from "../../stream/buffers.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineReducer } from "../../stream/registry.ts";
import { BAND_NODES, type DepthGrid, logDepthsAtNodes, placeCell } from "../numerics/depth-nodes.ts";
import { addSums } from "../numerics/sums.ts";
import { dot, sum } from "../numerics/vectors.ts";
import { effectiveSizes, groupsOf, type KnownGroups, type SizeSurvey, sizeColumns } from "./sizes.ts";

interface NodeSettings {
  readonly groups: KnownGroups;
  readonly grid: DepthGrid;
  /** For each group, the table that it adds to, or -1. */
  readonly tables: readonly number[];
}

interface NodeSums {
  /** tables × bands × nodes */
  readonly cells: Float64Array;
  /** tables × bands × genes × nodes */
  readonly counts: Float64Array;
}

/** Groups whose tables take more than this are summed in several passes. */
const TABLE_BYTES = 2 ** 25;
/** For abundance, a cell of mean size gets this many counts more of each gene. */
const PRIOR_COUNT = 2;

const nodeCount = ({ tables, grid }: NodeSettings) => (Math.max(...tables) + 1) * grid.bands * BAND_NODES;

const countsAtSizes = defineReducer<NodeSettings, NodeSums>({
  name: "tmmCountsAtSizes",
  needs: ({ groups }) => sizeColumns(groups),
  cellsPerTask: (cellCount) => cellCount / 8,
  bytes: (settings, geneCount) => 16 * nodeCount(settings) * geneCount,
  start(settings, arena, geneCount) {
    const { groups, grid, tables } = settings;
    const cells = new Float64Array(nodeCount(settings));
    const [counts, weights] = [arena.zeros(cells.length * geneCount), arena.float64(BAND_NODES)];
    return {
      add(block) {
        const { offsets, genes, values } = block;
        const sizes = effectiveSizes(block);
        for (const [cell, group] of groupsOf(block, groups).entries()) {
          if (group < 0 || tables[group] < 0) continue;
          const [first, from, to] = [tables[group] * grid.bands, offsets[cell], offsets[cell + 1]];
          const band = first + placeCell(grid, sizes[cell], weights, cells.subarray(first * BAND_NODES));
          const sums = counts.subarray(band * geneCount * BAND_NODES);
          kernels.addAtNodes(genes.subarray(from), values.subarray(from), to - from, weights, false, sums);
        }
      },
      finish: () => ({ cells, counts: counts.slice() }),
    };
  },
  merge: addSums,
});

/** The root of Σ (count − mean) / (1 + dispersion · mean), which is convex and falls. */
function solveRate(sizes: Float64Array, cells: Float64Array, counts: Float64Array, dispersion: number): number {
  let rate = sum(counts) / dot(cells, sizes);
  for (let steps = 0; steps < 100 && rate > 0; steps++) {
    let [excess, fall] = [0, 0];
    for (let k = 0; k < sizes.length; k++) {
      const inverse = 1 / (1 + dispersion * rate * sizes[k]);
      excess += (counts[k] - cells[k] * rate * sizes[k]) * inverse;
      fall += sizes[k] * (cells[k] + dispersion * counts[k]) * inverse * inverse;
    }
    const step = excess / fall;
    rate = Math.max(rate + step, rate / 10);
    if (Math.abs(step) < 1e-7 * rate) break;
  }
  return rate;
}

export class RateFitter {
  readonly #pipeline: Pipeline;
  readonly #groups: KnownGroups;
  readonly #grid: DepthGrid;
  readonly #meanSize: number;

  constructor(pipeline: Pipeline, groups: KnownGroups, { least, most, sizes, cells }: SizeSurvey) {
    const span = Math.max(1e-3, Math.log(most / least));
    const bands = Math.min(16, Math.ceil(span));
    this.#pipeline = pipeline;
    this.#groups = groups;
    this.#grid = { low: Math.log(least), width: span / bands, bands };
    this.#meanSize = sizes / cells;
  }

  #groupsInPass(geneCount: number): number {
    return Math.ceil(TABLE_BYTES / (8 * BAND_NODES * this.#grid.bands * geneCount));
  }

  /** The size of the sums of its largest pass. */
  sumBytes(geneCount: number): number {
    const tables = Math.min(this.#groups.labels.length, this.#groupsInPass(geneCount));
    return 8 * BAND_NODES * this.#grid.bands * tables * geneCount;
  }

  /** groups × genes, given each gene's dispersion. */
  async byGroup(dispersions: Float64Array): Promise<Float64Array> {
    const [{ labels }, geneCount] = [this.#groups, dispersions.length];
    const batch = this.#groupsInPass(geneCount);
    const rates = new Float64Array(labels.length * geneCount);
    for (let first = 0; first < labels.length; first += batch) {
      const tables = labels.map((_, group) => (group >= first && group < first + batch ? group - first : -1));
      rates.set(await this.#fit(tables, dispersions, 0), first * geneCount);
    }
    return rates;
  }

  /** For each gene, over all groups; it orders the genes as edgeR's aveLogCPM does. */
  abundances(dispersions: Float64Array): Promise<Float64Array> {
    const tables = this.#groups.labels.map(() => 0);
    return this.#fit(tables, dispersions, PRIOR_COUNT / this.#meanSize, 1 + (2 * PRIOR_COUNT) / this.#meanSize);
  }

  async #fit(tables: number[], dispersions: Float64Array, priorRate: number, growth = 1): Promise<Float64Array> {
    const [grid, geneCount] = [this.#grid, dispersions.length];
    const sums = await this.#pipeline.reduce("Gene means", countsAtSizes, { groups: this.#groups, grid, tables });
    const sizes = logDepthsAtNodes(grid).map(Math.exp);
    const [grown, counts] = [sizes.map((size) => size * growth), new Float64Array(sizes.length)];
    const rates = new Float64Array((sums.cells.length / sizes.length) * geneCount).map((_, at) => {
      const [table, gene] = [Math.floor(at / geneCount), at % geneCount];
      const cells = sums.cells.subarray(table * sizes.length, (table + 1) * sizes.length);
      for (let k = 0; k < counts.length; k++) {
        const band = table * grid.bands + Math.floor(k / BAND_NODES);
        const own = sums.counts[(band * geneCount + gene) * BAND_NODES + (k % BAND_NODES)];
        counts[k] = own + priorRate * sizes[k] * cells[k];
      }
      return solveRate(grown, cells, counts, dispersions[gene]);
    });
    discard(largeBuffers(sums));
    return rates;
  }
}
