import { positionsWhere } from "../../stream/genes.ts";
import { median } from "../numerics/quantiles.ts";
import { sum } from "../numerics/vectors.ts";

/** What a flavour makes of the genes at the end of the chain. */
export interface Choice {
  readonly columns: Record<string, Float64Array>;
  /** Ascending. */
  readonly kept: Uint32Array;
}

/** Combines each gene's values over the batches. */
export function overBatches(batches: readonly Float64Array[], combine: (values: number[]) => number): Float64Array {
  return batches[0].map((_, gene) => combine(batches.map((values) => values[gene])));
}

/** Passes over NaN, as pandas does. */
export function meanOfKnown(values: readonly number[]): number {
  const known = values.filter((value) => !Number.isNaN(value));
  return sum(known) / known.length;
}

/** Sorts by the first key, then the next, each descending with NaN last. Full ties keep their order. */
function bestFirst(genes: Iterable<number>, keys: readonly Float64Array[]): number[] {
  const filled = keys.map((key) => key.map((value) => (Number.isNaN(value) ? -Infinity : value)));
  return [...genes].sort((a, b) => {
    for (const key of filled) if (key[a] !== key[b]) return key[b] - key[a];
    return 0;
  });
}

export function bestGenes(
  count: number,
  keys: readonly Float64Array[],
  isEligible: (gene: number) => boolean,
): Uint32Array {
  return Uint32Array.from(bestFirst(positionsWhere(keys[0].length, isEligible), keys).slice(0, count)).sort();
}

/** Orders the genes by their median rank in the batches where they are among the best, and by the number of those. */
export function chooseByRanks(
  scores: readonly Float64Array[],
  count: number,
  firstKey: "rank" | "batches",
  isBatched: boolean,
): Choice {
  const ranks = scores.map((score) => {
    const rankOf = score.map(() => Number.NaN);
    const order = bestFirst(
      positionsWhere(score.length, (gene) => score[gene] > 0),
      [score],
    );
    for (const [rank, gene] of order.slice(0, count).entries()) rankOf[gene] = rank;
    return rankOf;
  });
  const ranked = (values: number[]) => values.filter((rank) => rank >= 0);
  const medians = overBatches(ranks, (values) => median(ranked(values)));
  const batches = overBatches(ranks, (values) => ranked(values).length);
  const keys = [medians.map((rank) => -rank), batches];
  return {
    columns: { highly_variable_rank: medians, ...(isBatched && { highly_variable_nbatches: batches }) },
    kept: bestGenes(count, firstKey === "rank" ? keys : keys.toReversed(), (gene) => batches[gene] > 0),
  };
}
