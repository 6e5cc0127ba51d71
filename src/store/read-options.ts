import { dataError } from "../stream/errors.ts";
import type { GeneTable } from "../stream/genes.ts";
import type { OptionsOf } from "../stream/option-table.ts";
import { under } from "../stream/option-table.ts";

/** How to read a file whose content leaves a choice. */
export const READ_OPTIONS = under("Reading", {
  layer: {
    about: "Read this layer, raw, column of a table or path in a plain HDF5 file, in place of the main matrix",
    type: "text",
  },
  genome: { about: "In a 10x HDF5 file, read only this genome", type: "text", usually: "all, side by side" },
  modality: { about: "In MuData, read this modality", type: "text", usually: "the one with RNA" },
  cellsIn: {
    about: "Where the cells are in a table or a bare matrix",
    type: "choice",
    words: ["rows", "columns"],
    usually: "judged by the names",
  },
  decimal: {
    about: "The decimal mark of text tables",
    type: "choice",
    words: [".", ","],
    usually: "judged by the numbers",
  },
  encoding: { about: "The encoding of every text input that has no byte-order mark", type: "text", default: "UTF-8" },
  features: { about: "The gene list of a Matrix Market file", type: "path", usually: "the one beside it" },
  barcodes: { about: "The cell list of a Matrix Market file", type: "path", usually: "the one beside it" },
});

export interface ReadOptions extends OptionsOf<typeof READ_OPTIONS> {
  /** @internal For a table that is printed again as it came, in which no name has a special meaning. */
  isPlainTable?: boolean;
  /** @internal Whether a wide table may have gaps, which are read as NaN. */
  takesMissing?: boolean;
}

/** With what opening a file heeds of a job's other options. */
export interface OpeningOptions extends ReadOptions {
  /** The names in the first can show where a table's cells are. */
  annotations?: string | readonly string[];
  /** The genes of the reference that the input is to join. */
  storedGenes?: GeneTable;
  signal?: AbortSignal;
}

export const KNOWN_FORMATS =
  "give a 10x HDF5, h5ad, h5mu, loom or Feather file, a Zarr or Arrow store, a Matrix Market folder or a table of counts";

export function refuseLayer(path: string, { layer }: ReadOptions): void {
  if (layer !== undefined && layer !== "X") throw dataError(path, "it has no layers", "leave out `layer`");
}

export function refuseGenome(path: string, { genome }: ReadOptions): void {
  if (genome !== undefined) throw dataError(path, "it is not a 10x HDF5 file with genomes", "leave out `genome`");
}
