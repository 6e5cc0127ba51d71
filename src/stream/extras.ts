// What a file holds beside its cells and genes.

/** Row-major, with a row for each gene. */
export interface GeneMatrix {
  readonly width: number;
  /** Bytes stand for false and true. */
  readonly values: Float64Array | Uint8Array;
}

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
  if (values instanceof Uint32Array) return { type: "uint32", shape, values: Float64Array.from(values) };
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

/** A matrix of booleans, read a few rows at a time so that it is never held as numbers. */
export async function readAsBytes(
  rows: number,
  width: number,
  read: (first: number, count: number) => Float64Array | Promise<Float64Array>,
): Promise<Uint8Array> {
  const values = new Uint8Array(rows * width);
  const step = Math.ceil(2 ** 19 / width);
  for (let first = 0; first < rows; first += step)
    values.set(await read(first, Math.min(step, rows - first)), first * width);
  return values;
}
