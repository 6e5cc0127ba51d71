import type { Column, ColumnSchema } from "./columns.ts";
import type { Session } from "./contracts.ts";
import type { GeneTable } from "./genes.ts";
import type { Locator } from "./range.ts";

/** An input that is ready to be read by range. */
export interface LoadedInput {
  /** Range r covers cells bounds[r] up to bounds[r + 1]. */
  readonly bounds: readonly number[];
  matrix(range: number): Locator;
  /** `name` is one of the input's columns, or CELL_NAME. */
  column(name: string, range: number): Locator;
}

/** The cells of one file, folder or in-memory matrix. */
export interface InputCells {
  /** The path as the user gave it. */
  readonly label: string;
  readonly format: string;
  readonly cellCount: number;
  /** Stored entries, where the input states them. */
  readonly entryCount?: number;
  readonly columns: readonly ColumnSchema[];
  /** Whether its `barcode` column is ours: the cell's name before samples were merged. */
  readonly hasOriginalBarcodes?: boolean;
  /** Other matrices in the same file. */
  readonly layers?: readonly string[];
  /** The names in `obsm`. */
  readonly embeddings?: readonly string[];
  /** The bytes that `load` has to go through; absent for an input that can be read in place. */
  readonly importBytes?: number;
  load(session: Session, advance: (bytes: number) => void): Promise<LoadedInput>;
}

/** What opening an input tells. The genes are apart from the cells so that a merge can drop each input's copy. */
export interface Input {
  readonly cells: InputCells;
  readonly genes: GeneTable;
  readonly geneColumns: readonly Column[];
  readonly notices: readonly string[];
}
