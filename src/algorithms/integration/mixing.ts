// How well batches mix: the share of a cell's nearest neighbours that are of another batch, over the share that chance
// would give. Batches are compared two at a time, and each by a fixed number of cells. Otherwise the figure would fall
// as an atlas grows, and rise with its number of samples, since each is then sure to have a few others that are like it.

import { type Points, pickPoints } from "../neighbours/points.ts";
import { exactIndex, nearest } from "../neighbours/search.ts";
import { groupBy, sum } from "../numerics/vectors.ts";

/** The measure takes no more than these, so a caller need draw no more. */
export const MIXING_BATCHES = 16;
export const MIXING_CELLS_OF_A_BATCH = 1_500;

/**
 * In real data, the donors of one 10x run and samples that were mapped well mostly came to 0.8 or more, and samples of
 * another run, protocol or condition to 0.67 at most.
 */
export const POOR_MIXING = 0.7;

const NEIGHBOURS = 30;
/** A small batch gets fewer neighbours, since it has too few cells of each type to fill them. */
const CELLS_PER_NEIGHBOUR = 10;
const MOST_DISTANCES = 2e7;

const evenly = (count: number, wanted: number) =>
  Array.from({ length: Math.min(count, wanted) }, (_, i) => Math.floor(i * Math.max(1, count / wanted)));

function pointsByBatch(points: Points, batches: ArrayLike<number>): Points[] {
  const members = groupBy(Array(points.count).keys(), (point) => batches[point]);
  const taken = [...members.values()].filter((own) => own.length >= CELLS_PER_NEIGHBOUR).slice(0, MIXING_BATCHES);
  const thinned = (own: number[]) => evenly(own.length, MIXING_CELLS_OF_A_BATCH).map((i) => own[i]);
  return taken.map((own) => pickPoints(points, thinned(own)));
}

/**
 * 0 if the batches lie apart, and about 1 if they mix as by chance. A batch of under 10 cells does not count, and without
 * two that do the result is NaN. It takes at most a few tenths of a second.
 */
export function mixingOf(points: Points, batches: ArrayLike<number>, cellsPerNeighbour = CELLS_PER_NEIGHBOUR): number {
  const byBatch = pointsByBatch(points, batches);
  const shareAsked = MOST_DISTANCES / sum(byBatch.map(({ count }) => count)) ** 2;
  let [found, byChance] = [0, 0];
  for (const own of byBatch) {
    const queries = pickPoints(own, evenly(own.count, Math.ceil(shareAsked * own.count)));
    const search = ({ values, width, count }: Points) =>
      nearest(exactIndex(values, width), queries.values, Math.min(count, NEIGHBOURS + 1));
    const near = search(own);
    for (const other of byBatch) {
      if (other === own) continue;
      const far = search(other);
      const k = Math.min(NEIGHBOURS, Math.floor(Math.min(own.count, other.count) / cellsPerNeighbour));
      for (let cell = 0; cell < queries.count; cell++) {
        // The nearest of its own batch is the cell itself.
        let [kin, strangers] = [1, 0];
        while (kin + strangers <= k) {
          if (far.distances[cell * far.k + strangers] < near.distances[cell * near.k + kin]) strangers++;
          else kin++;
        }
        found += strangers / k;
      }
      byChance += (queries.count * other.count) / (own.count + other.count - 1);
    }
  }
  return found / byChance;
}
