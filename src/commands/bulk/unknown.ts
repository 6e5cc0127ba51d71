// The `unknown` share of `deconvolve`: what is left of a sample when each label has the share that its markers show.
import {
  type MarkedSample,
  type MarkerGenes,
  markerShares,
  type Signatures,
} from "../../algorithms/deconvolution/marker-shares.ts";
import { findMarkers } from "../../algorithms/deconvolution/markers.ts";
import { inRuns } from "../../algorithms/deconvolution/points.ts";
import type { LabelSizes } from "../../algorithms/deconvolution/size-factors.ts";
import { sum } from "../../algorithms/numerics/vectors.ts";
import { gatherRows } from "../../stream/block.ts";
import { discard } from "../../stream/buffers.ts";
import { freshName } from "../../stream/columns.ts";
import type { Session } from "../../stream/contracts.ts";
import { defineJob } from "../../stream/registry.ts";
import { runJobs } from "../../stream/stage.ts";
import { type GroupMatrix, readGroupRows } from "./group-sums.ts";

/** Of a sample's reads. Mixtures of the reference's own kinds of cells leave less. */
const LEAST_UNKNOWN = 0.1;
/** With fewer, a median cannot outvote one odd gene. */
const LEAST_MARKERS = 3;
const TASK_BYTES = 2 ** 25;

export interface Markers extends Signatures {
  readonly genes: MarkerGenes;
}

/** A label of that name keeps it. */
export const unknownName = (labels: readonly string[]) => freshName("unknown", (name) => labels.includes(name));

/** The summed counts of all the reference's genes. */
export interface LabelCounts {
  readonly matrix: GroupMatrix;
  /** Each label's row. */
  readonly rows: readonly number[];
  readonly shared: Uint32Array;
}

const labelMarkers = defineJob<LabelCounts, Markers | null>({
  name: "findLabelMarkers",
  async run({ matrix, rows, shared }, { arena }) {
    const counts: Float64Array[] = [];
    for (const [row, sums] of readGroupRows(matrix, arena))
      if (rows.includes(row)) counts[rows.indexOf(row)] = gatherRows(sums, 1, shared);
    const groups = findMarkers(counts);
    if (groups.some(({ markers }) => markers.length < LEAST_MARKERS)) return null;
    const places = groups.flatMap(({ markers }) => markers);
    const totals = counts.map(sum);
    const levels = counts.map((own, label) => {
      const shares = Float64Array.from(places, (place) => own[place] / totals[label]);
      discard([own.buffer]);
      return shares;
    });
    return { groups, levels, totals, genes: { shared, markers: Uint32Array.from(places, (place) => shared[place]) } };
  },
});

/** Nothing if no two groups of labels can be told apart. */
export async function chooseMarkers({ executor, signal }: Session, counts: LabelCounts): Promise<Markers | undefined> {
  // Merged labels take up to half as much again.
  executor.concurrency(TASK_BYTES + 12 * counts.rows.length * counts.shared.length);
  return (await executor.run(labelMarkers, counts, { signal })) ?? undefined;
}

export interface MarkerEstimate {
  /** 1 less the labels' shares of the reads. */
  readonly unclaimed: number;
  /** 0 unless much is unclaimed. */
  readonly unknown: number;
  /** By label. With `unknown` they add up to 1. */
  readonly fractions: Float64Array;
}

function estimateFrom(shares: Float64Array, sizes?: LabelSizes): MarkerEstimate {
  const unclaimed = 1 - sum(shares);
  const unknown = unclaimed >= LEAST_UNKNOWN ? unclaimed : 0;
  const known = sizes ? shares.map((share, label) => share / sizes[label]) : shares;
  const whole = sum(known) + unknown;
  return { unclaimed, unknown: unknown / whole, fractions: known.map((share) => share / whole) };
}

/** With `sizes` the fractions are of cells, and an unknown cell is as large as the reference's mean. */
export async function estimateByMarkers(
  session: Session,
  { genes, ...signatures }: Markers,
  samples: readonly (MarkedSample | null)[],
  sizes?: LabelSizes,
): Promise<(MarkerEstimate | null)[]> {
  const runs = inRuns(samples, genes.markers.length + signatures.levels.length);
  const pace = { bytes: TASK_BYTES + 24 * signatures.levels.length * genes.markers.length, lookahead: 1 };
  const estimates: (MarkerEstimate | null)[] = [];
  for await (const [, shares] of runJobs(session, markerShares, runs, (own) => ({ ...signatures, samples: own }), pace))
    estimates.push(...shares.map((own) => own && estimateFrom(own, sizes)));
  return estimates;
}
