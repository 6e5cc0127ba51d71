// What an input holds beside its matrix that is never read whole: layers, raw, graphs, tables and the like.

import type { NumberType } from "../kernels/numbers.ts";

export type ElementType = NumberType | "bool" | "string";

/** Numbers of any type can be given as float64, or else in the typed array of their own type. */
export type Elements = Float64Array | Float32Array | Uint32Array | Uint16Array | Uint8Array | readonly string[];

export interface CopiedArray {
  readonly type: ElementType;
  readonly shape: readonly number[];
  /** Whole rows, in order. */
  runs(): AsyncIterable<Elements>;
}

/** A group, an array or an array of records, to be written as it was found. */
export type CopiedNode = { readonly attributes: Readonly<Record<string, unknown>> } & (
  | { readonly children: ReadonlyMap<string, CopiedNode> }
  | { readonly array: CopiedArray }
  | { readonly fields: ReadonlyMap<string, CopiedArray> }
);

export const RAW = "raw/X";

/** The layer that the main matrix becomes when another is read in its place. */
export const FORMER_MATRIX = "X_original";

export const isWithin = (path: string, group: string) => path === group || path.startsWith(`${group}/`);

export const isLayer = (path: string) => path.startsWith("layers/") || path === RAW;

/** What a part has a row for. */
export function axisOf(path: string): "obs" | "var" | "raw/var" | undefined {
  if (isLayer(path) || /^obs[mp]\//.test(path)) return "obs";
  return /^var[mp]\//.test(path) ? "var" : path.startsWith("raw/varm/") ? "raw/var" : undefined;
}
