// SCTransform. A gene's likelihood is smooth in the cells' depths, so sums at a few depths and a histogram of its counts
// stand for the cells. Two passes then fit every gene on every cell, where R takes a sample of both.

import { discard, largeBuffers } from "../../stream/buffers.ts";
import { dataError, formatCount, plural } from "../../stream/errors.ts";
import { type OptionsOf, optionTable } from "../../stream/option-table.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineStep } from "../../stream/step.ts";
import { keepGenes } from "../genes/select-genes.ts";
import { depthGrid } from "../numerics/depth-nodes.ts";
import { columnOf, sum } from "../numerics/vectors.ts";
import { requireWholeCounts } from "../qc/whole-counts.ts";
import { addResiduals, RESIDUAL_CLIP } from "../residuals/add-residuals.ts";
import { recordDepth } from "../residuals/depth-column.ts";
import { RESIDUAL_BYTES_PER_GENE } from "../residuals/moments.ts";
import { type Flavor, fitGenes, type Gene } from "./fit-genes.ts";
import { medianOfTally, readHistogram, slotCount, sumOfLogs } from "./histogram.ts";
import { regularize } from "./regularize.ts";
import { type CountSummary, countSummary, nodeSums } from "./sums.ts";

const SCT_OPTIONS = optionTable({
  flavor: {
    about: "The version of the method, as vst.flavor in R",
    type: "choice",
    words: ["v1", "v2"],
    default: "v2",
  },
  minCells: { about: "Drop genes that fewer cells detect", type: "integer", min: 1, default: 5 },
  clip: RESIDUAL_CLIP,
});

export type SctransformOptions = OptionsOf<typeof SCT_OPTIONS>;

/** The least ratio of the largest depth to the smallest from which v1 fits a slope. */
const LEAST_DEPTH_RATIO = 1.1;
/** Measured: each gene's summary, and its raw and smoothed parameters. */
const DRIVER_BYTES_PER_GENE = 500;

/** Returns the positions of the genes that stay. */
function dropRareGenes(pipeline: Pipeline, { cellCount, genes }: CountSummary, minCells: number): number[] {
  const { label, session } = pipeline;
  if (cellCount < 2) {
    throw dataError(
      label,
      `it has ${plural(cellCount, "cell")} with counts`,
      "SCTransform needs at least 2, so give it more or loosen the filters",
    );
  }
  const detected = columnOf(genes, 4, 0);
  const kept = [...detected.keys()].filter((gene) => detected[gene] >= minCells);
  if (kept.length === 0) {
    throw dataError(
      label,
      `no gene is seen in ${plural(minCells, "cell")}`,
      "give SCTransform more cells or lower `minCells`",
    );
  }
  if (kept.length < detected.length) {
    const dropped = `${formatCount(detected.length - kept.length)} of ${plural(detected.length, "gene")}`;
    session.notice(`${label}: SCTransform dropped ${dropped}, seen in fewer than ${plural(minCells, "cell")}.`);
    keepGenes(pipeline, "filter", Uint32Array.from(kept));
  }
  return kept;
}

/** Makes the second pass, and fits each gene alone. */
async function fitRaw(pipeline: Pipeline, flavor: Flavor, summary: CountSummary, kept: readonly number[]) {
  const { cellCount, leastDepth, mostDepth } = summary;
  const [totals, squares, largest] = [1, 2, 3].map((column) => columnOf(summary.genes, 4, column));
  if (mostDepth > Number.MAX_SAFE_INTEGER) {
    throw dataError(
      pipeline.label,
      `a cell has a total of ${mostDepth}`,
      "SCTransform needs raw counts, so give those",
    );
  }
  const starts = new Uint32Array(kept.length + 1);
  for (const [i, gene] of kept.entries()) starts[i + 1] = starts[i] + slotCount(largest[gene]);
  const grid = depthGrid(leastDepth, mostDepth);
  const settings = { grid, starts, withSquares: flavor === "v1" };
  const sumBytes = nodeSums.bytes?.(settings, kept.length) ?? 0;
  const release = pipeline.session.reserve({
    what: `SCTransform on ${plural(kept.length, "gene")}`,
    driverBytes: DRIVER_BYTES_PER_GENE * kept.length,
    taskBytes: Math.max(sumBytes, RESIDUAL_BYTES_PER_GENE * kept.length),
    otherRemedy: "raise `minCells`",
  });
  const sums = await pipeline.reduce("Counts by depth", nodeSums, settings);
  const histogramOf = (index: number) => sums.histograms.subarray(starts[index], starts[index + 1]);
  const genes = kept.map((gene, index): Gene => {
    const spread = cellCount * squares[gene] - totals[gene] ** 2;
    return {
      index,
      mean: totals[gene] / cellCount,
      variance: spread / (cellCount * (cellCount - 1)),
      geometricMean: Math.expm1(sumOfLogs(readHistogram(histogramOf(index))) / cellCount),
      isOverdispersed: spread > totals[gene] * (cellCount - 1),
    };
  });
  const isLevel = mostDepth < LEAST_DEPTH_RATIO * leastDepth;
  if (isLevel && flavor === "v1") {
    pipeline.session.notice(
      `${pipeline.label}: the cells' totals hardly differ, so SCTransform took counts to be in proportion to them.`,
    );
  }
  const { cells, finerCells, tally } = sums;
  const depths = { grid, cells, finerCells, cellCount, meanDepth: sum(totals) / cellCount, isLevel };
  const chosen = genes.filter(({ isOverdispersed }) => flavor === "v1" || isOverdispersed);
  const raw = await fitGenes(pipeline.session, flavor, chosen, depths, sums, histogramOf);
  const leastVariance = flavor === "v2" ? (medianOfTally(tally) / 5) ** 2 : 0;
  discard(largeBuffers(sums));
  return { genes, raw, leastVariance, release };
}

/** Returns the parameters of all genes, and records them. */
function settleParameters(pipeline: Pipeline, flavor: Flavor, { genes, raw }: Awaited<ReturnType<typeof fitRaw>>) {
  const { smoothed, outliers, isBandwidthRough } = regularize(flavor, raw);
  const notice = (message: string) => pipeline.session.notice(`${pipeline.label}: ${message}.`);
  if (smoothed.size === 0)
    notice("no gene shows overdispersion that SCTransform can fit, so all were taken to be Poisson");
  if (isBandwidthRough)
    notice("the genes are too few or too alike for SCTransform's bandwidth, so a rule of thumb gave it");
  const keptDepth = sum(genes.map(({ mean }) => mean));
  const final = genes.map(
    (gene) => smoothed.get(gene) ?? { theta: Infinity, intercept: Math.log(gene.mean / keptDepth), slope: Math.LN10 },
  );
  const column = (pick: (gene: Gene) => number | undefined) =>
    Float64Array.from(genes.map((gene) => pick(gene) ?? Number.NaN));
  const columns = {
    sct_theta: column(({ index }) => final[index].theta),
    sct_intercept: column(({ index }) => final[index].intercept),
    sct_slope: column(({ index }) => final[index].slope),
    sct_gmean: column(({ geometricMean }) => geometricMean),
    sct_raw_theta: column((gene) => raw.get(gene)?.theta),
    sct_raw_intercept: column((gene) => raw.get(gene)?.intercept),
    sct_raw_slope: column((gene) => raw.get(gene)?.slope),
    sct_outlier: column((gene) => Number(outliers.has(gene))),
  };
  pipeline.annotateGenes(columns);
  return {
    rates: columns.sct_intercept.map(Math.exp),
    slopes: columns.sct_slope.map((slope) => slope / Math.LN10),
    dispersions: columns.sct_theta.map((theta) => 1 / theta),
  };
}

/**
 * Pearson residuals of a regularized negative binomial, as R's `sctransform::vst`, fitted on all genes and all cells.
 * Records the gene columns `sct_*`, `residual_mean` and `residual_variance`.
 */
export const sctransform = defineStep({
  name: "sctransform",
  options: SCT_OPTIONS,
  async fit(pipeline, { flavor, minCells, clip }) {
    requireWholeCounts(pipeline, "SCTransform");
    recordDepth(pipeline);
    pipeline.cache();
    const summary = await pipeline.reduce("Gene totals", countSummary, null);
    const fits = await fitRaw(pipeline, flavor, summary, dropRareGenes(pipeline, summary, minCells));
    const model = settleParameters(pipeline, flavor, fits);
    const isUsable = (rate: number, gene: number) =>
      [summary.leastDepth, summary.mostDepth].every((depth) =>
        Number.isFinite(Math.log(rate * depth ** model.slopes[gene])),
      );
    if (!model.rates.every(isUsable)) {
      throw dataError(
        pipeline.label,
        "the cells are too few or too alike in depth to fit slopes",
        'pass `flavor: "v2"`',
      );
    }
    const fitted = { ...model, method: `SCTransform ${flavor}`, leastVariance: fits.leastVariance };
    await addResiduals(pipeline, fitted, summary.cellCount, clip).finally(fits.release);
  },
});
