// What an output format implements. A store is written by the workers; an export by the main thread, in order.

import type { WorkBlock } from "../../stream/block.ts";
import type { Column, ColumnSchema } from "../../stream/columns.ts";
import type { Session } from "../../stream/contracts.ts";
import type { GeneMatrix, SavedData } from "../../stream/extras.ts";
import type { GeneTable } from "../../stream/genes.ts";
import type { TableStyle } from "../../stream/input.ts";
import type { Observer } from "../../stream/pass.ts";
import type { MatrixPlan } from "./sizes.ts";

/** What is written for each cell, beside its name and values. */
export interface CellData {
  /** Led by `sample` and `barcode`. */
  readonly columns: readonly ColumnSchema[];
  /** Widths by name. */
  readonly embeddings: ReadonlyMap<string, number>;
}

/** Everything that does not grow with the cells. */
export interface GeneData {
  readonly genes: GeneTable;
  /** What names the genes in a format with room for one name, or with an index. Default: the ids. */
  readonly geneNames?: readonly string[];
  /** Their names differ from each other and from `gene_ids`, `gene_symbols` and `feature_types`. */
  readonly geneColumns: readonly Column[];
  readonly geneMatrices: ReadonlyMap<string, GeneMatrix>;
  readonly saved: SavedData;
}

/** The two observers may ride the same pass or different ones; `position` is where in the chain they look. */
export interface StoreWriter {
  matrixObserver(plan: MatrixPlan, geneCount: number, position: number): Observer;
  /** Its tap takes the cells' names from `uniqueNames`. */
  cellObserver(plan: MatrixPlan, cells: CellData, position: number): Observer;
  /** Writes the rest, waits until all is on the disk, and makes the folder a store. */
  commit(plan: MatrixPlan, data: GeneData): Promise<void>;
  /** Releases what it holds, committed or not. */
  close(): void;
}

export interface WriteOptions {
  /** The size of a chunk of gene indices before compression. */
  readonly chunkMegabytes?: number;
}

/** `folder` does not exist yet. */
export type CreateStore = (folder: string, session: Session, options: WriteOptions) => StoreWriter;

export interface Contents extends CellData, GeneData {
  readonly plan: MatrixPlan;
  /** The name that the output will have, whose ending may ask for gzip. */
  readonly fileName: string;
  /** How CSV and TSV lay the matrix out. The corner is as it is to be written. */
  readonly table: Pick<TableStyle, "cellsIn"> & Partial<TableStyle>;
  /** Each block has every column and embedding, and unique names under CELL_NAME. It lives until the next. */
  blocks(): AsyncIterable<WorkBlock>;
}

/** Makes the file or folder at `path`. The caller reports progress, syncs and renames. */
export type Export = (path: string, contents: Contents, session: Session) => Promise<void>;
