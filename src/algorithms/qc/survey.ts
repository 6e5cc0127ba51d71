// Judges the samples of unfiltered counts. The matrix is read once; the metrics are cached, and read twice more.

import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { readRecords } from "../../stream/disk/partitions.ts";
import { dataError } from "../../stream/errors.ts";
import { withFile } from "../../stream/files.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import type { CellQcModel } from "./cell-qc.ts";
import { type CutOffs, commonCutOffs, sampleCutOffs } from "./cut-offs.ts";
import { Histogram } from "./histogram.ts";
import { findKnee, type RankCurve, rankCurve } from "./knee.ts";
import { COUNTS, GENES, MITOCHONDRIAL, observeMetrics } from "./metric-rows.ts";
import { MetricSummary } from "./summary.ts";

export interface SampleQc {
  readonly name: string;
  readonly barcodes: number;
  /** Set for a raw matrix: the counts below which a barcode is taken for an empty droplet. */
  readonly knee?: number;
  /** The barcodes that have counts and reach the knee. */
  readonly cells: number;
  /** Of those cells, by QC column: to within 2.4% for counts and genes, and 0.1 for percentages. */
  readonly medians: Readonly<Record<string, number>>;
  /** What this sample alone suggests, if it has cells. */
  readonly cutOffs?: CutOffs;
  /** The barcodes that pass the common cut-offs. */
  readonly kept: number;
}

export interface QcSurvey {
  readonly samples: readonly SampleQc[];
  readonly cutOffs: CutOffs;
  readonly summary: MetricSummary;
  readonly curves: readonly RankCurve[];
}

const ROWS_AT_ONCE = 1 << 16;

/** Counts, genes, and the gene sets that have members, of which the mitochondrial one comes first. */
function metricsOf({ chain }: Pipeline): string[] {
  const qc = chain.models.findLast((model): model is CellQcModel => model.kind === "cellQc");
  const sets = qc?.geneSets.filter(({ members }) => members.length > 0) ?? [];
  return [COUNTS, GENES, ...sets.map(({ name }) => `pct_counts_${name}`)];
}

/** Makes a pass, which `cellQc` must come before. */
export async function surveySamples(pipeline: Pipeline): Promise<QcSurvey> {
  const { scratch, signal } = pipeline.session;
  const metrics = metricsOf(pipeline);
  const width = 1 + metrics.length;
  const hasMitochondrial = metrics[2] === MITOCHONDRIAL;
  const cached = join(scratch.folder("metrics"), "rows");
  const tallies: { barcodes: number; totals: Histogram; kept: number }[] = [];
  let cachedRows = 0;

  const names = observeMetrics(pipeline, metrics, (rows) => {
    let end = 0;
    for (let at = 0; at < rows.length; at += width) {
      tallies[rows[at]] ??= { barcodes: 0, totals: new Histogram("log"), kept: 0 };
      tallies[rows[at]].barcodes++;
      if (rows[at + 1] === 0) continue;
      tallies[rows[at]].totals.add(rows[at + 1]);
      rows.copyWithin(end, at, at + width);
      end += width;
    }
    withFile(cached, "a", (file) => file.write(rows.subarray(0, end)));
    cachedRows += end / width;
  });
  await pipeline.flush("Reading and QC");
  if (cachedRows === 0) throw dataError(pipeline.label, "no cell has any count", "give a matrix of counts");

  async function sweep(callback: (rows: Float64Array, at: number) => void): Promise<void> {
    for (const rows of readRecords([cached], new Float64Array(width * Math.min(ROWS_AT_ONCE, cachedRows)))) {
      for (let at = 0; at < rows.length; at += width) callback(rows, at);
      await setImmediate();
      signal?.throwIfAborted();
    }
  }

  const curves = tallies.map(({ totals }) => rankCurve(totals.values()));
  const knees = curves.map((curve, sample) => findKnee(curve, tallies[sample].barcodes));
  const summary = new MetricSummary(metrics);
  await sweep((rows, at) => {
    if (rows[at + 1] >= (knees[rows[at]] ?? 0)) summary.add(rows, at);
  });

  const own = names.map((_, sample) => {
    const [counts, genes, third] = summary.histograms(sample);
    if (counts.cellCount === 0) return undefined;
    return sampleCutOffs(counts, genes, hasMitochondrial ? third : undefined, knees[sample]);
  });
  const cutOffs = commonCutOffs(
    own.filter((sample) => sample !== undefined),
    knees.filter((knee) => knee !== undefined),
  );
  const { minCounts, minGenes, maxPctMt } = cutOffs;
  await sweep((rows, at) => {
    if (rows[at + 1] >= minCounts && rows[at + 2] >= minGenes && (maxPctMt === undefined || rows[at + 3] <= maxPctMt))
      tallies[rows[at]].kept++;
  });

  const samples = names.map((name, sample): SampleQc => {
    const histograms = summary.histograms(sample);
    const { barcodes, kept } = tallies[sample];
    const cells = histograms[0].cellCount;
    const medians = Object.fromEntries(
      cells > 0 ? metrics.map((metric, i) => [metric, Number(histograms[i].quantile(0.5).toPrecision(4))]) : [],
    );
    return { name, barcodes, knee: knees[sample], cells, medians, cutOffs: own[sample], kept };
  });
  return { samples, cutOffs, summary, curves };
}
