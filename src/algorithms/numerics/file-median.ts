import type { Partition } from "../../stream/disk/partitions.ts";
import { readRecords } from "../../stream/disk/partitions.ts";

const DIGIT_BITS = 16n;

/** Positive numbers order as their bits do, so four sweeps fix 16 bits of the answer each. */
function valueAtRank(paths: Partition, rank: number): number {
  const buffer = new BigUint64Array(1 << 14);
  let prefix = 0n;
  let remaining = rank;
  for (let shift = 64n - DIGIT_BITS; shift >= 0n; shift -= DIGIT_BITS) {
    const counts = new Float64Array(2 ** Number(DIGIT_BITS));
    for (const slice of readRecords(paths, buffer)) {
      for (const bits of slice)
        if (bits >> (shift + DIGIT_BITS) === prefix) counts[Number((bits >> shift) & 0xffffn)]++;
    }
    let digit = 0;
    while (remaining >= counts[digit]) remaining -= counts[digit++];
    prefix = (prefix << DIGIT_BITS) | BigInt(digit);
  }
  return new Float64Array(BigUint64Array.of(prefix).buffer)[0];
}

/** The exact median of `count` positive float64 values in a partition, in fixed memory. */
export function fileMedian(paths: Partition, count: number): number {
  const upper = valueAtRank(paths, Math.floor(count / 2));
  return count % 2 === 1 ? upper : (valueAtRank(paths, count / 2 - 1) + upper) / 2;
}
