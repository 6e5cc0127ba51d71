// What a file holds beside its cells and genes.

import { holding } from "./disk/gene-values.ts";
import type { GeneMatrix } from "./gene-matrices.ts";

/** A scalar, a list or a row-major matrix. */
export type SavedArray = { readonly shape: readonly number[] } & (
  | { readonly type: "string"; readonly values: readonly string[] }
  | { readonly type: "bool" | "int64" | "uint32" | "float32" | "float64"; readonly values: Float64Array }
);

/** AnnData's `uns`, by paths such as "pca/variance". Models and history are under "cellbrook/". */
export type SavedData = ReadonlyMap<string, SavedArray>;

export const groupOfSaved = (path: string) => path.split("/")[0];

export function savedGroups(saved: SavedData): string[] {
  return [...new Set([...saved.keys()].map(groupOfSaved))];
}

/** The gene matrix that tells which input listed which gene. */
export const MEASURED = "measured";

export interface Extras {
  /** AnnData's `varm`, such as the loadings. */
  readonly geneMatrices: ReadonlyMap<string, GeneMatrix>;
  readonly saved: SavedData;
  /** The parts of the file that are not held in memory, such as "obsp/distances". */
  readonly omitted: readonly string[];
}

export function savedVector(values: Float64Array | Float32Array | Uint32Array | readonly string[]): SavedArray {
  const shape = [values.length];
  if (values instanceof Float32Array) return { type: "float32", shape, values: new Float64Array(values) };
  if (values instanceof Uint32Array) return { type: "uint32", shape, values: new Float64Array(values) };
  return values instanceof Float64Array ? { type: "float64", shape, values } : { type: "string", shape, values };
}

/** A number must be whole. */
export function savedScalar(value: string | number): SavedArray {
  return typeof value === "string"
    ? { type: "string", shape: [], values: [value] }
    : { type: "int64", shape: [], values: Float64Array.of(value) };
}

export function savedJson(value: unknown): SavedArray {
  return savedScalar(JSON.stringify(value));
}

/** The arrays of a store's record that run along its genes, and that few commands need, may wait on disk. */
export function heldSaved(path: string, array: SavedArray): SavedArray {
  if (array.type !== "uint32" && !path.includes("/geneColumns/")) return array;
  return holding(array, array.values) as SavedArray;
}
