import fc from "fast-check";
import { openPath } from "../../src/store/detect.ts";
import { CellbrookError } from "../../src/stream/errors.ts";
import { everythingIn } from "./contents.js";

/** Cuts the bytes off, flips a bit, overwrites a word with a large number, or adds bytes. */
export const mutations = fc
  .tuple(fc.constantFrom("cut", "flip", "flip", "flip", "word", "add"), fc.noBias(fc.nat()), fc.nat(7))
  .map(([kind, place, bit]) => {
    const mutate = (original) => {
      const [bytes, at] = [Buffer.from(original), place % original.length];
      if (kind === "cut") return bytes.subarray(0, at);
      if (kind === "add") return Buffer.concat([bytes, bytes.subarray(at)]);
      if (kind === "flip") bytes[at] ^= 1 << bit;
      else bytes.set([255, 255, 255, 127].slice(0, bytes.length - (at & ~3)), at & ~3);
      return bytes;
    };
    return Object.assign(mutate, { kind, toString: () => `${kind} at ${place}, ${bit}` });
  });

/** Everything in an input, or undefined if it is refused properly. */
export async function readOrRefuse(path) {
  try {
    return await everythingIn(path);
  } catch (error) {
    if (error instanceof CellbrookError) return undefined;
    throw error;
  }
}

export async function cellsOf(path) {
  return (await openPath(path, {})).cells;
}
