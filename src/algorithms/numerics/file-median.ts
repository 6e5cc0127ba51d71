import { withFile } from "../../stream/files.ts";

const DIGIT_BITS = 16n;

function* slicesOf(paths: readonly string[]): Generator<BigUint64Array> {
  for (const path of paths) yield withFile(path, "r", (file) => file.read(new BigUint64Array(file.size / 8)));
}

/** Positive numbers order as their bits do, so four sweeps fix 16 bits of the answer each. */
function valueAtRank(paths: readonly string[], rank: number): number {
  let prefix = 0n;
  let remaining = rank;
  for (let shift = 64n - DIGIT_BITS; shift >= 0n; shift -= DIGIT_BITS) {
    const counts = new Float64Array(2 ** Number(DIGIT_BITS));
    for (const slice of slicesOf(paths)) {
      for (const bits of slice)
        if (bits >> (shift + DIGIT_BITS) === prefix) counts[Number((bits >> shift) & 0xffffn)]++;
    }
    let digit = 0;
    while (remaining >= counts[digit]) remaining -= counts[digit++];
    prefix = (prefix << DIGIT_BITS) | BigInt(digit);
  }
  return new Float64Array(BigUint64Array.of(prefix).buffer)[0];
}

/** The exact median of `count` positive float64 values that lie in small files, holding one file at a time. */
export function fileMedian(paths: readonly string[], count: number): number {
  const upper = valueAtRank(paths, Math.floor(count / 2));
  return count % 2 === 1 ? upper : (valueAtRank(paths, count / 2 - 1) + upper) / 2;
}
