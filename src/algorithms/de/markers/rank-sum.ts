// Wilcoxon's rank-sum test on values that are not thinned. One sort of a gene's entries serves all groups, and its
// zeros are one tie that is never sorted.
import { kernels } from "../../../kernels/index.ts";
import type { Arena } from "../../../kernels/memory.ts";
import { taggedSorter } from "../../numerics/fast-sort.ts";
import type { Special } from "../../numerics/special.ts";
import { sum } from "../../numerics/vectors.ts";
import { BINS, PermutationRoom } from "../cells/permutation.ts";
import { type MarkerTest, NO_DIFFERENCE } from "./contracts.ts";

const tieTerm = (size: number) => size * (size * size - 1);

/** Takes in a gene's sorted entries, and returns the permutation p-value of each group. */
function permutationTails(sizes: Float64Array, isVersusRest: boolean, special: Special, arena: Arena) {
  const [cellCount, span] = [sum(sizes), arena.uint32(3).fill(0)];
  const [room, tallies] = [
    new PermutationRoom(cellCount, 1, special, arena),
    arena.uint32((sizes.length + 1) * (BINS + 2)).fill(0),
  ];
  const rows = Array.from({ length: sizes.length + 1 }, (_, row) => tallies.subarray(row * (BINS + 2)));
  const sides = Array.from(sizes, (size) => arena.copyFloat64([isVersusRest ? cellCount - size : sizes[0], size]));
  return (values: Float64Array, groups: Uint32Array) => {
    kernels.tallySorted(values, groups, values.length, BINS, tallies, sizes.length, span);
    return (group: number) => {
      room.standardizeRanks(rows[group], rows[isVersusRest ? sizes.length : 0], isVersusRest, span, sides[group]);
      return room.pValue(sides[group], 1);
    };
  };
}

/** Each value is placed among the base: all cells, or those of the first group. */
export function rankSumTest(
  sizes: Float64Array,
  { isVersusRest, correctsTies, permutes }: { isVersusRest: boolean; correctsTies: boolean; permutes: boolean },
  special: Special,
  arena: Arena,
): MarkerTest {
  const cellCount = sum(sizes);
  const baseSize = isVersusRest ? cellCount : sizes[0];
  const sort = taggedSorter(arena, cellCount);
  const tailsOf = permutes ? permutationTails(sizes, isVersusRest, special, arena) : undefined;
  /** By group: the base's values below its own, ties counting half; what it adds to the base's ties; its part of a tie. */
  const [wins, addedTies, inTie] = [0, 1, 2].map(() => new Float64Array(sizes.length));
  return ({ values, groups, detected }) => {
    const count = values.length;
    sort(values, groups);
    const tailOf = tailsOf?.(values, groups);
    wins.fill(0);
    addedTies.fill(0);
    const baseZeros = baseSize - (isVersusRest ? count : detected[0]);
    let [below, negatives, baseTies] = [0, 0, 0];
    for (let first = 0, end = 1; first < count; first = end++) {
      const value = values[first];
      while (end < count && values[end] === value) end++;
      let tied = end - first;
      if (!isVersusRest) {
        for (let i = first; i < end; i++) if (groups[i] > 0) tied--;
        for (let i = first; i < end; i++) {
          const size = tied + inTie[groups[i]]++;
          addedTies[groups[i]] += 3 * size * (size + 1);
        }
        for (let i = first; i < end; i++) inTie[groups[i]] = 0;
      }
      const beaten = below + tied / 2 + (value > 0 ? baseZeros : 0);
      for (let i = first; i < end; i++) wins[groups[i]] += beaten;
      below += tied;
      if (value < 0) negatives = below;
      baseTies += tieTerm(tied);
    }
    return (group) => {
      const [size, zeros] = [sizes[group], sizes[group] - detected[group]];
      const [all, allZeros] = isVersusRest ? [cellCount, baseZeros] : [baseSize + size, baseZeros + zeros];
      const excess = wins[group] + zeros * (negatives + baseZeros / 2) - (size * baseSize) / 2;
      if (excess === 0) return NO_DIFFERENCE;
      // tieTerm(all) − tieTerm(allZeros), in a form that does not cancel for a rare gene among millions of cells.
      const untied = (all - allZeros) * (all * all + all * allZeros + allZeros * allZeros - 1);
      const spread = correctsTies ? (untied - baseTies - addedTies[group]) / tieTerm(all) : 1;
      const score = excess / Math.sqrt((spread * size * (all - size) * (all + 1)) / 12);
      const normal = tailOf && correctsTies ? 0 : 2 * special.normalTail(Math.abs(score));
      return { score, pval: Math.max(normal, tailOf?.(group) ?? 0) };
    };
  };
}
