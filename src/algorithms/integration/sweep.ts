// The workers' part of a round. No cell's result depends on another cell of the same sweep.

import { withArena } from "../../kernels/memory.ts";
import { withFile } from "../../stream/files.ts";
import { defineSummingJob } from "../../stream/registry.ts";
import { type Centroids, Clusters, clusterCountOf, matrixLength } from "./clusters.ts";
import { detached, type GroupSums, mergeGroups, type SummedGroups } from "./group-sums.ts";
import { readRound, writeRound } from "./staging.ts";

/** What decides the cells' shares in the clusters. */
export interface Assignment extends Centroids {
  /** Row-major, groups × clusters. */
  readonly penalties: Float32Array;
}

export interface Sweep {
  readonly folder: string;
  /** The cells start from their scores after so many corrections. */
  readonly round: number;
  /** Applied first, which gives the scores of the next round. The file has a matrix of offsets for each group. */
  readonly correction?: Assignment & { readonly path: string };
  /**
   * The shares by which the uncorrected scores are summed for each group. Without it the corrected ones are, by the shares
   * that corrected them, and all as group 0.
   */
  readonly assignment?: Assignment;
  /** Whether more than the clusters' sizes is summed. */
  readonly withScores: boolean;
}

export interface SweepPart {
  readonly ranges: readonly number[];
  /** The number of each group that has cells there. */
  readonly groups: ReadonlyMap<string, number>;
}

export const sweepCells = defineSummingJob<Sweep & SweepPart, SummedGroups<number>>({
  name: "harmonySweep",
  async run({ folder, round, correction, assignment, withScores, ranges, groups }, { arena }) {
    const [correcting, assigning] = [correction, assignment].map((own) => own && new Clusters(own, arena));
    const summing = (assigning ?? correcting) as Clusters;
    const [sums, offsets] = [new Map<number, GroupSums>(), new Map<number, Float32Array>()];
    for (const group of assignment ? groups.values() : [0]) sums.set(group, summing.emptySums(withScores));
    if (correction) {
      const read = arena.float32(matrixLength(clusterCountOf(correction), correction.width));
      withFile(correction.path, "r", (file) => {
        for (const group of groups.values())
          offsets.set(group, summing.packOffsets(file.read(read, group * read.byteLength), arena.float32(read.length)));
      });
    }
    for (const range of ranges) {
      withArena((temporary) => {
        const { keys, starts, places, points: original } = readRound(folder, 0, range, temporary);
        const points = round > 0 ? readRound(folder, round, range, temporary).points : original;
        for (const [i, key] of keys.entries()) {
          const group = groups.get(key) as number;
          if (correction) correcting?.setPenalties(correction.penalties, group);
          if (assignment) assigning?.setPenalties(assignment.penalties, group);
          const own = sums.get(assignment ? group : 0) as GroupSums;
          for (const run of summing.runs(starts[i], starts[i + 1])) {
            const [uncorrected, corrected] = [original.subarray(...run), points.subarray(...run)];
            correcting?.assign(corrected);
            // In round 0 this overwrites the uncorrected scores, which a sweep that corrects does not sum.
            correcting?.correct(uncorrected, offsets.get(group) as Float32Array, corrected);
            assigning?.assign(corrected);
            summing.addTo(own, assignment ? uncorrected : corrected);
          }
        }
        if (correction) writeRound(folder, round + 1, range, { places, points });
      });
    }
    return detached(sums);
  },
  merge: mergeGroups,
});
