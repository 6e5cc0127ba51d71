// Randomness that follows from a seed and a cell's identity, so that neither blocks, threads nor companions affect it.
import type { WorkBlock } from "../../stream/block.ts";

/** 32 well-mixed bits from two 32-bit numbers. */
export function mix(state: number, value: number): number {
  let bits = Math.imul(state ^ 0x9e3779b9, 0x85ebca6b) + value;
  bits = Math.imul(bits ^ (bits >>> 16), 0x7feb352d);
  bits = Math.imul(bits ^ (bits >>> 15), 0x846ca68b);
  return (bits ^ (bits >>> 16)) >>> 0;
}

/** What a block must have for its cells to be told apart. */
export const IDENTITY_COLUMNS = ["sample", "barcode"] as const;

export type CellKey = readonly [sample: number, barcode: number];

export function hashText(text: string): number {
  let state = text.length;
  for (let at = 0; at < text.length; at++) state = mix(state, text.charCodeAt(at));
  return state;
}

export function cellKey({ columns }: WorkBlock, cell: number): CellKey {
  const hashOf = (name: string) => hashText(String(columns.get(name)?.[cell]));
  return [hashOf("sample"), hashOf("barcode")];
}

export function hashCell(block: WorkBlock, cell: number, seed: number): number {
  return cellKey(block, cell).reduce(mix, seed);
}
