// Randomness that follows from a seed and a cell's identity, so that neither blocks, threads nor companions affect it.
import type { WorkBlock } from "../../stream/block.ts";

/** 32 well-mixed bits from two 32-bit numbers. */
export function mix(state: number, value: number): number {
  let bits = Math.imul(state ^ 0x9e3779b9, 0x85ebca6b) + value;
  bits = Math.imul(bits ^ (bits >>> 16), 0x7feb352d);
  bits = Math.imul(bits ^ (bits >>> 15), 0x846ca68b);
  return (bits ^ (bits >>> 16)) >>> 0;
}

/** The block must have the columns `sample` and `barcode`. */
export function hashCell({ columns }: WorkBlock, cell: number, seed: number): number {
  const identity = `${columns.get("sample")?.[cell]}\0${columns.get("barcode")?.[cell]}`;
  let state = mix(seed, identity.length);
  for (let at = 0; at < identity.length; at++) state = mix(state, identity.charCodeAt(at));
  return state;
}
