// The gene filter, capture efficiencies and size factors of the ZINB test, in SwarnSeq's order.
import {
  CAPTURE,
  type CaptureModel,
  logSums,
  medianRatios,
  rawTmmFactors,
} from "../../algorithms/de/zinb/size-factors.ts";
import { columnOf, sum } from "../../algorithms/numerics/vectors.ts";
import { geneTotals } from "../../algorithms/qc/gene-qc.ts";
import { addTmmFactors } from "../../algorithms/tmm/factors.ts";
import { tooRare } from "./checks.ts";
import type { Study } from "./study.ts";
import type { SettledOptions } from "./zinb-options.ts";
import type { Spikes } from "./zinb-spikes.ts";

/** For each cell. */
export interface Depths {
  readonly captures: Float64Array;
  readonly sizeFactors: Float64Array;
  readonly totals: Float64Array;
}

function spreadOver([low, high]: readonly [number, number], totals: Float64Array): Float64Array {
  const logs = totals.map(Math.log10);
  const [least, most] = [logs.reduce((a, b) => Math.min(a, b)), logs.reduce((a, b) => Math.max(a, b))];
  return logs.map((log) => low + (high - low) * (most > least ? (log - least) / (most - least) : 0.5));
}

function overGeometricMean(values: Float64Array): Float64Array {
  const mean = Math.exp(sum(values.map(Math.log)) / values.length);
  return values.map((value) => value / mean);
}

async function observeSizeFactors(study: Study, captures: Float64Array, method: "tmm" | "median-ratio") {
  const { pipeline } = study;
  pipeline.add<CaptureModel>({ kind: "capture", values: study.cache(captures) });
  if (method === "tmm") {
    await addTmmFactors(pipeline, CAPTURE);
    return study.observeCells(rawTmmFactors, null);
  }
  const pairs = await pipeline.reduce("Gene means", logSums, null);
  const means = columnOf(pairs, 2, 0).map((logs, gene) => Math.exp(logs / pairs[2 * gene + 1]));
  return study.observeCells(medianRatios, means);
}

/** Returns the totals of the cells. */
async function filterGenes(study: Study, options: SettledOptions, spikes?: Spikes): Promise<Float64Array> {
  const { minCells, sizeFactors, hasCapture } = options;
  const { pipeline } = study;
  // The default needs nothing more than this pass gives.
  const isBrief = !hasCapture && (sizeFactors === "totals" || sizeFactors === "none");
  if (!isBrief) pipeline.cache();
  const overAllGenes = study.observeTotals();
  const { pairs } = await pipeline.reduce("Reading", geneTotals, null);
  study.keepGenes((gene) => (spikes?.isSpikeIn(gene) ? "it is a spike-in" : tooRare(pairs[2 * gene + 1], minCells)));
  const totals = isBrief ? overAllGenes : study.observeTotals();
  await pipeline.flush("Totals");
  return totals;
}

/** Drops the genes and cells that cannot be used. */
export async function measureDepths(study: Study, options: SettledOptions, spikes?: Spikes): Promise<Depths> {
  const { captureRange, sizeFactors: method, hasCapture } = options;
  const allTotals = await filterGenes(study, options, spikes);
  const ones = () => new Float64Array(study.cellCount).fill(1);
  if (method === "none" && !hasCapture) return { captures: ones(), sizeFactors: ones(), totals: allTotals };
  const positive = study.keepPositive(
    allTotals,
    `for having no counts${method === "totals" ? "" : " in the tested genes"}`,
  );
  const slopes = spikes?.slopes.filter((_, cell) => allTotals[cell] > 0);
  const fromRange = captureRange ? spreadOver(captureRange, positive) : ones();
  const captures = slopes
    ? study.keepPositive(slopes, "for spike-in counts that do not rise with the amounts")
    : fromRange;
  const totals = slopes ? positive.filter((_, cell) => slopes[cell] > 0) : positive;
  if (method === "none") return { captures, sizeFactors: ones(), totals };
  if (method === "totals") return { captures, sizeFactors: overGeometricMean(totals), totals };
  const factors = await observeSizeFactors(study, captures, method);
  await study.pipeline.flush("Size factors");
  return { captures, sizeFactors: method === "tmm" ? overGeometricMean(factors) : factors, totals };
}

export function describeDepths({ sizeFactors, adjust, hasCapture, spikeIns, logOffset }: SettledOptions): string {
  const factors = { totals: "total", "median-ratio": "median ratio", tmm: "TMM factor", none: undefined }[sizeFactors];
  const capture = hasCapture && `capture efficiency from ${spikeIns === undefined ? "the range" : "the spike-ins"}`;
  const parts = [capture, factors].filter(Boolean).join(" and its ");
  if (!parts) return logOffset === undefined ? "Depth is not corrected." : `Depth is corrected only by ${logOffset}.`;
  if (sizeFactors === "tmm" && !hasCapture && logOffset === undefined)
    return "Warning: TMM factors correct composition and not depth; leave out `sizeFactors`.";
  return adjust === "offset"
    ? `Depth is corrected by an offset: each cell's mean is in proportion to its ${parts}.`
    : `Depth is corrected by dividing each cell's counts by its ${parts}, and rounding up.`;
}
