// The formats that can be written. Each one's code is loaded only when it is chosen.

import { basename } from "node:path";
import { usageError } from "../../stream/errors.ts";
import type { Separator } from "../exports/fields.ts";
import { PYMINER_FILES, TENX_FILES } from "../exports/file-names.ts";
import type { CreateStore, Export } from "./contracts.ts";
import type { StoreKind } from "./store-kinds.ts";

/** The parts of an output that not every format can hold. */
export type Part = "values" | "cellColumns" | "embeddings" | "geneTable" | "geneColumns" | "geneMatrices" | "saved";

/**
 * Which layers, graphs, tables and the like a format holds: all, the layers and cells' graphs as sparse rows, or none.
 * A format that says this stops rather than lose one of the user's.
 */
export type HeldParts = "all" | "rows" | "none";

export type OutputFormat = {
  readonly title: string;
  /** Absent for a format that has to be named. */
  readonly ending?: RegExp;
  /** What is in an export that is a folder. */
  readonly files?: readonly string[];
  readonly lacks?: readonly Part[];
  readonly holds?: HeldParts;
  /** Whether it is the matrix as delimited text. */
  readonly isTable?: boolean;
  /** Whether it can be written without its matrix. */
  readonly mayLackValues?: boolean;
} & ({ readonly kind: StoreKind; store(): Promise<CreateStore> } | { export(): Promise<Export> });

const BESIDE_MATRIX = ["cellColumns", "embeddings", "geneColumns", "geneMatrices", "saved"] as const;

function matrixTable(title: string, separator: Separator, ending: RegExp): OutputFormat {
  const load = async () => (await import("../exports/matrix-table.ts")).matrixTableWriter(separator);
  return { title, ending, isTable: true, lacks: ["geneTable", ...BESIDE_MATRIX], export: load };
}

function cellTable(load: () => Promise<Export>, ending?: RegExp): OutputFormat {
  return { title: "a table of cells", ending, lacks: ["values"], export: load };
}

export const STORES = {
  zarr: {
    title: "Zarr",
    kind: "zarr",
    holds: "all",
    mayLackValues: true,
    ending: /\.zarr$/i,
    store: async () => (await import("../zarr/anndata-writer.ts")).createZarrStore,
  },
  arrow: {
    title: "Arrow",
    kind: "arrow",
    holds: "rows",
    mayLackValues: true,
    ending: /\.arrow$/i,
    store: async () => (await import("../arrow/store-writer.ts")).createArrowStore,
  },
} satisfies Record<StoreKind, OutputFormat>;

const FORMATS = {
  ...STORES,
  feather: {
    title: "Feather",
    ending: /\.feather$/i,
    holds: "none",
    export: async () => (await import("../arrow/write-feather.ts")).writeFeather,
  },
  h5ad: {
    title: "h5ad",
    holds: "all",
    mayLackValues: true,
    ending: /\.h5ad$/i,
    export: async () => (await import("../exports/h5ad.ts")).writeH5ad,
  },
  mtx: {
    title: "a 10x folder",
    ending: /\.(mtx(\.gz)?|10x)$/i,
    files: TENX_FILES,
    lacks: BESIDE_MATRIX,
    export: async () => (await import("../exports/tenx-folder.ts")).writeTenxFolder,
  },
  csv: matrixTable("CSV", ",", /\.csv(\.gz)?$/i),
  tsv: matrixTable("TSV", "\t", /\.(tsv|txt)(\.gz)?$/i),
  pyminer: {
    title: "PyMINEr's layout",
    files: PYMINER_FILES,
    lacks: ["geneTable", ...BESIDE_MATRIX],
    export: async () => (await import("../exports/pyminer.ts")).writePyminerFolder,
  },
  "cells-csv": cellTable(async () => (await import("../exports/cell-table.ts")).cellTableWriter(",")),
  "cells-tsv": cellTable(async () => (await import("../exports/cell-table.ts")).cellTableWriter("\t")),
  "cells-parquet": cellTable(async () => (await import("../exports/parquet.ts")).writeParquet, /\.parquet$/i),
} satisfies Record<string, OutputFormat>;

export type FormatName = keyof typeof FORMATS;

export const FORMAT_NAMES = Object.keys(FORMATS) as FormatName[];

/** The format that is named, else the one that the path's ending stands for. `plain` is for a path with no ending. */
export function chooseFormat(path: string, name: FormatName | undefined, plain: FormatName): OutputFormat {
  const file = basename(path);
  const chosen = name ?? FORMAT_NAMES.find((candidate) => (FORMATS[candidate] as OutputFormat).ending?.test(file));
  if (chosen || !/.\.[a-z][a-z\d]*$/i.test(file)) return FORMATS[chosen ?? plain];
  throw usageError(
    `${path}: this ending stands for no format that can be written; give \`format\` one of ${FORMAT_NAMES.join(", ")}.`,
  );
}
