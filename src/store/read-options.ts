import { dataError } from "../stream/errors.ts";

/** How to read a file whose content leaves a choice. */
export interface ReadOptions {
  /** The matrix to read in place of the main one: a layer of AnnData or loom, "raw", or a path in a plain HDF5 file. */
  layer?: string;
  /** In a 10x HDF5 file with several genomes, the one to read. Default: all, side by side. */
  genome?: string;
  /** Where the cells are in a table, a Matrix Market file or a plain HDF5 matrix. Default: judged by the names. */
  cellsIn?: "rows" | "columns";
  /** The decimal mark of text tables. Default: judged by the numbers. */
  decimal?: "." | ",";
  /** The list of genes of a Matrix Market file. Default: the one beside it. */
  features?: string;
  /** The list of cells of a Matrix Market file. Default: the one beside it. */
  barcodes?: string;
  /** @internal For a table that is printed again as it came, in which no name has a special meaning. */
  isPlainTable?: boolean;
  /** @internal Whether a wide table may have gaps, which are read as NaN. */
  takesMissing?: boolean;
}

/** With what opening a file heeds of a job's other options. */
export interface OpeningOptions extends ReadOptions {
  /** The names in the first can show where a table's cells are. */
  annotations?: string | readonly string[];
  signal?: AbortSignal;
}

export const KNOWN_FORMATS =
  "give a 10x HDF5, h5ad, loom or Feather file, a Zarr or Arrow store, a Matrix Market folder or a table of counts";

export function refuseLayer(path: string, { layer }: ReadOptions): void {
  if (layer !== undefined && layer !== "X") throw dataError(path, "it has no layers", "leave out `layer`");
}

export function refuseGenome(path: string, { genome }: ReadOptions): void {
  if (genome !== undefined) throw dataError(path, "it is not a 10x HDF5 file with genomes", "leave out `genome`");
}
