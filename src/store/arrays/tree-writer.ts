export type StoredType = "bool" | "int32" | "uint32" | "int64" | "float32" | "float64" | "string";

export type Elements = Float64Array | Float32Array | Uint32Array | Uint8Array | readonly string[];

export type Attributes = Readonly<Record<string, unknown>>;

/** A new Zarr store or HDF5 file. A node's parent must exist. `Layout` tells where an array's elements go. */
export interface TreeWriter<Layout> {
  group(path: string, attributes: Attributes): void;
  /** Adds an array that the caller fills. Where there are chunks, each has `chunkRows` whole rows. */
  declare(path: string, type: StoredType, shape: readonly number[], chunkRows: number, attributes: Attributes): Layout;
  /** Writes the whole of a declared array. */
  fill(layout: Layout, values: Elements): void;
  /** Adds an array with its values. */
  array(path: string, type: StoredType, shape: readonly number[], values: Elements, attributes: Attributes): void;
}

/**
 * For the indices and offsets of a matrix of so many entries. Readers in R and in the browser cannot take int64, and
 * scipy fails on a matrix from anndata in which the two types differ.
 */
export const indexType = (entries: number) => (entries < 2 ** 31 ? "int32" : "int64");
