// Each label's share of a sample's reads, judged by its markers alone. The shares need not add up to 1.

import { gatherRows } from "../../stream/block.ts";
import { defineBlockCollector, defineJob } from "../../stream/registry.ts";
import { weightedQuantile } from "../numerics/quantiles.ts";
import { addScaled, sum } from "../numerics/vectors.ts";
import type { MarkerGroup } from "./markers.ts";

const SWEEPS = 30;
/** With fewer, many markers have no read by chance, and the medians fall short. */
export const LEAST_READS = 100_000;
/** A smallest value that so many genes share stands for one read, in whatever unit. */
const LEAST_SINGLES = 10;

export interface MarkerGenes {
  /** The genes that a sample's total is taken over. */
  readonly shared: Uint32Array;
  /** The markers of one group after another. */
  readonly markers: Uint32Array;
}

function isShallow(values: Float64Array, total: number): boolean {
  const smallest = values.reduce((least, value) => (value > 0 && value < least ? value : least), Infinity);
  return total < LEAST_READS * smallest && values.filter((value) => value === smallest).length >= LEAST_SINGLES;
}

/** For each sample, the share of its total that lies in each marker, or null if it has too few reads. */
export const markerLevels = defineBlockCollector<MarkerGenes, (Float64Array | null)[]>({
  name: "markerLevels",
  map: ({ cellCount, geneCount, offsets, genes, values }, { shared, markers }) =>
    Array.from({ length: cellCount }, (_, cell) => {
      const row = new Float64Array(geneCount);
      for (let i = offsets[cell]; i < offsets[cell + 1]; i++) row[genes[i]] = values[i];
      const own = gatherRows(row, 1, shared);
      const total = sum(own);
      return isShallow(own, total) ? null : gatherRows(row, 1, markers).map((value) => value / total);
    }),
});

export interface Signatures {
  readonly groups: readonly MarkerGroup[];
  /** For each label, its levels of all markers. */
  readonly levels: readonly Float64Array[];
  /** Each label's counts in the reference. */
  readonly totals: readonly number[];
}

export interface MarkedSample {
  readonly levels: Float64Array;
  /** By label, per read, from the cells' weights. They split a merged group; NaN if the sample has none. */
  readonly fractions: Float64Array;
}

/** The median of rest / level over a run of markers, weighted by √level. */
function medianRatio(rest: Float64Array, levels: Float64Array, markers: readonly number[]): number {
  const votes = markers
    .filter((marker) => levels[marker] > 0)
    .map((marker) => [rest[marker] / levels[marker], Math.sqrt(levels[marker])] as const)
    .sort((a, b) => a[0] - b[0]);
  return weightedQuantile(votes, 0.5) || 0;
}

/** Each group's share. `splits` gives the proportions in which its members are mixed. */
function groupShares(sample: Float64Array, { groups, levels }: Signatures, splits: readonly number[][]): number[] {
  const rest = sample.slice();
  let next = 0;
  const fits = groups.map(({ members, markers }, group) => {
    const mixed = new Float64Array(rest.length);
    for (const [i, label] of members.entries()) addScaled(mixed, levels[label], splits[group][i]);
    addScaled(rest, mixed, -1 / groups.length);
    return { mixed, places: markers.map(() => next++), share: 1 / groups.length };
  });
  for (let sweep = 0; sweep < SWEEPS; sweep++) {
    for (const fit of fits) {
      const share = Math.max(0, fit.share + medianRatio(rest, fit.mixed, fit.places));
      addScaled(rest, fit.mixed, fit.share - share);
      fit.share = share;
    }
  }
  return fits.map(({ share }) => share);
}

function labelShares({ levels, fractions }: MarkedSample, signatures: Signatures): Float64Array {
  const { groups, totals } = signatures;
  const splitBy = (members: readonly number[], parts: ArrayLike<number>) => {
    const whole = sum(members.map((label) => parts[label]));
    return whole > 0 ? members.map((label) => parts[label] / whole) : undefined;
  };
  const asReference = groups.map(({ members }) => splitBy(members, totals) ?? []);
  const asSample = groups.map(({ members }, group) => splitBy(members, fractions) ?? asReference[group]);
  // A sample that is rich in one member of a merged group does not fit the reference's mix, and that would pass for unknown.
  const best = (groups.length < totals.length ? [asReference, asSample] : [asReference])
    .map((splits) => groupShares(levels, signatures, splits))
    .reduce((a, b) => (Math.abs(1 - sum(b)) < Math.abs(1 - sum(a)) ? b : a));
  const shares = new Float64Array(totals.length);
  for (const [group, { members }] of groups.entries())
    for (const [i, label] of members.entries()) shares[label] = best[group] * asSample[group][i];
  return shares;
}

export const markerShares = defineJob<
  Signatures & { samples: readonly (MarkedSample | null)[] },
  (Float64Array | null)[]
>({
  name: "markerShares",
  run: async ({ samples, ...signatures }) => samples.map((sample) => sample && labelShares(sample, signatures)),
});
