import type { Column, ColumnSchema } from "./columns.ts";
import type { Session } from "./contracts.ts";
import type { Extras } from "./extras.ts";
import type { GeneRuns } from "./gene-runs.ts";
import type { GeneTable } from "./genes.ts";
import type { CopiedNode, ElementType } from "./parts.ts";
import type { Locator } from "./range.ts";

/** An input that is ready to be read by range. */
export interface LoadedInput {
  /** Range r covers cells bounds[r] up to bounds[r + 1]. */
  readonly bounds: readonly number[];
  matrix(range: number): Locator;
  /** `name` is one of the input's columns, or CELL_NAME. It is read a whole range at a time. */
  column(name: string, range: number): Locator;
  /** It is read like a column, but for any run of the range's cells, and gives row-major values. */
  embedding?(name: string, range: number): Locator;
}

export interface MatrixPart {
  readonly form: "matrix";
  readonly width: number;
  readonly isDense: boolean;
  /** Absent if the format does not state one. */
  readonly valueType?: ElementType;
  /** Whether it is in a store as cellbrook wrote it, so that rows can be added to it. */
  readonly isOwn?: boolean;
  load(session: Session, advance: (bytes: number) => void): Promise<Pick<LoadedInput, "bounds" | "matrix">>;
  /** For raw, which has genes of its own. */
  open?(): Promise<Input>;
}

export interface TablePart {
  readonly form: "table";
  readonly columns: readonly { readonly schema: ColumnSchema; readonly read: Locator }[];
}

/** Its `node` tells whether the parts of two inputs are the same. */
export type SidePart =
  ((MatrixPart | TablePart) & { readonly node?: CopiedNode }) | { readonly form: "copy"; readonly node: CopiedNode };

/** By paths in AnnData, such as "layers/counts", "raw/X" and "uns/markers/names". One that cannot be read is undefined. */
export type SideParts = Map<string, SidePart | undefined>;

/** How a wide table of text is laid out. */
export interface TableStyle {
  readonly cellsIn: "rows" | "columns";
  readonly separator: string;
  /** The heading of its column of names. */
  readonly corner: string;
}

/** How a file of another tool was understood. */
export interface Reading {
  readonly layout: string;
  /** Where the counts were taken from. */
  readonly counts?: string;
  /** Rows, columns and parts that are not read. */
  readonly leftOut?: readonly string[];
}

/** What a store records of an input that it has taken in. */
export interface InputRecord {
  readonly sample: string;
  readonly format: string;
  readonly cells: number;
  readonly fingerprint?: string;
  readonly omitsZeros?: boolean;
}

/** One of the inputs that a file of ours was merged from. */
export interface MergedInput {
  readonly record: InputRecord;
  /** The samples that its cells may belong to, if not any. */
  readonly samples?: readonly string[];
  /** The places of the genes that it did not list. */
  readonly lacks: GeneRuns;
}

/** The cells of one file, folder or in-memory matrix. */
export interface InputCells {
  /** The path as the user gave it. */
  readonly label: string;
  readonly format: string;
  /** Set for a store of ours. */
  readonly formatVersion?: number;
  /** Whether cellbrook wrote it. Its `barcode` column is then the cell's name before samples were merged. */
  readonly isOwn?: boolean;
  /** Whether it is a 10x folder that cellbrook wrote, in which no gene's name has a special meaning. */
  readonly isExport?: boolean;
  readonly cellCount: number;
  /** Stored entries, where the input states them. */
  readonly entryCount?: number;
  /** Whether its matrix is dense, uncompressed and on a local disk. */
  readonly isPlainArray?: boolean;
  readonly columns: readonly ColumnSchema[];
  /** The widths of its coordinates for each cell, such as "X_pca", by name. */
  readonly embeddings?: ReadonlyMap<string, number>;
  /** In a Zarr store, those of them that another program wrote. */
  readonly foreignEmbeddings?: readonly string[];
  readonly table?: TableStyle;
  readonly reading?: Reading;
  /** Whether it is one cell that the file does not name, and which takes its sample's name. */
  readonly isOneSample?: boolean;
  /** Whether it lists only what is not zero, as a long table does, so that a gene which it lacks is zero. */
  readonly omitsZeros?: boolean;
  /** Whether it has `varm/measured`. Opening then fills `mergedFrom`. */
  readonly isMerged?: boolean;
  readonly mergedFrom?: readonly MergedInput[];
  /** Other matrices in the same file. */
  readonly layers?: readonly string[];
  /** Opens the same file again, with one of those as its matrix. */
  withLayer?(layer: string): Promise<Input>;
  /** The path in AnnData of the one that is read, unless that is the main matrix. */
  readonly chosenLayer?: string;
  /** How the matrix of a file of ours is stored, if another program may have written it since. */
  readonly foreignType?: "integer" | "float";
  /** The samples with cells that came without that one. If it is sparse, they pass for cells without counts. */
  readonly missingIn?: readonly string[];
  /** Those of them that look like counts, judging by their first values. */
  countLayers?(): Promise<readonly string[]>;
  /** With `skipsLoadings`, gene matrices of numbers may be left out unread. */
  readExtras?(skipsLoadings?: boolean): Promise<Extras>;
  /** Opens the wanted ones among its layers and what its extras have `omitted`. */
  openParts?(omitted: readonly string[], isWanted: (path: string) => boolean): Promise<SideParts>;
  /** Set for a store that was written without its matrix. Its ranges give only columns and embeddings. */
  readonly lacksValues?: boolean;
  /** Throws if a writer may have spoilt what was read, or may have caused a failure. */
  checkUnchanged?(hasFailed: boolean): void;
  /** The bytes that `load` has to go through; absent for an input that can be read in place. */
  readonly importBytes?: number;
  /** The file with its values, for one that is imported. */
  readonly importedFile?: string;
  /** Equal for copies of one file. Set only where a store is to record it. */
  readonly fingerprint?: string;
  /** Whether it can only be read from its start, by one thread. */
  readonly isSequential?: boolean;
  load(session: Session, advance: (bytes: number) => void): Promise<LoadedInput>;
  /** For a store: ranges that give only columns and embeddings, for which no file of the matrix is opened. */
  loadColumns?(): Promise<LoadedInput>;
}

/** What opening an input tells. The genes are apart from the cells so that a merge can drop each input's copy. */
export interface Input {
  readonly cells: InputCells;
  readonly genes: GeneTable;
  readonly geneColumns: readonly Column[];
  /** Set if only some of the matrix's columns are wanted: for each of them, its place in `genes`, or -1. */
  readonly genePlaces?: Int32Array;
  readonly notices: readonly string[];
}
