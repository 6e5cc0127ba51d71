// What an output format implements. A store is written by the workers; an export by the main thread, in order.

import type { WorkBlock } from "../../stream/block.ts";
import type { Column, ColumnSchema } from "../../stream/columns.ts";
import type { Session } from "../../stream/contracts.ts";
import type { CellGraph, GeneMatrix, SavedData } from "../../stream/extras.ts";
import type { GeneTable } from "../../stream/genes.ts";
import type { TableStyle } from "../../stream/input.ts";
import type { Observer } from "../../stream/pass.ts";
import type { MatrixPlan } from "./sizes.ts";
import type { Transaction } from "./transaction.ts";

export interface WrittenColumn extends ColumnSchema {
  /** The blocks' column that fills it, if that has another name or type. */
  readonly source?: Pick<ColumnSchema, "name" | "type">;
}

/** What is written for each cell, beside its name and values. What the blocks lack is written as missing. */
export interface CellData {
  /** Led by `sample` and `barcode`. */
  readonly columns: readonly WrittenColumn[];
  /** Widths by name. */
  readonly embeddings: ReadonlyMap<string, number>;
  /** Those of them that are not to be taken from the inputs. */
  readonly lacking?: readonly string[];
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
  /** The exception: neighbour graphs, which are held whole. */
  readonly graphs?: ReadonlyMap<string, CellGraph>;
}

/** The two observers may ride the same pass or different ones; `position` is where in the chain they look. */
export interface StoreWriter {
  /** Without it, a new store has no matrix, and one that grows or is refitted keeps its own. */
  matrixObserver(plan: MatrixPlan, geneCount: number, position: number): Promise<Observer>;
  /** Its collector takes the cells' names from `uniqueNames`. */
  cellObserver(plan: MatrixPlan, cells: CellData, position: number): Promise<Observer>;
  /** Writes the rest and commits. It returns what clears up afterwards, whose failure leaves the store whole. */
  commit(data: GeneData): Promise<() => Promise<void>>;
  /** Releases what it holds, committed or not. */
  close(): void;
}

/** `append` adds rows to the matrix and to the cells. `refit` adds rows to the matrix, and writes all cells anew. */
export type Change = "create" | "replace" | "append" | "refit";

export interface WriteOptions {
  readonly path: string;
  readonly change: Change;
  /** The size of a chunk of gene indices before compression. */
  readonly chunkMegabytes?: number;
}

/** It first clears what a dead writer left. */
export type CreateStore = (transaction: Transaction, session: Session, options: WriteOptions) => Promise<StoreWriter>;

/** Changes some parts of a store. Each takes the place of the one of its name, and all else stays. */
export interface StoreAmender extends Pick<StoreWriter, "close"> {
  /** `runs` are row-major, and together cover the cells. */
  writeEmbedding(
    name: string,
    width: number,
    runs: Iterable<Float64Array> | AsyncIterable<Float64Array>,
  ): Promise<void>;
  /** A top-level group of `saved` is replaced whole. */
  commit(parts: Required<Pick<GeneData, "saved" | "graphs">>): ReturnType<StoreWriter["commit"]>;
}

export type AmendStore = (transaction: Transaction, session: Session, path: string) => Promise<StoreAmender>;

export interface Contents extends CellData, GeneData {
  readonly plan: MatrixPlan;
  /** Whether the matrix is to be written. */
  readonly hasValues: boolean;
  /** The name that the output will have, whose ending may ask for gzip. */
  readonly fileName: string;
  /** How CSV and TSV lay the matrix out. The corner is as it is to be written. */
  readonly table: Pick<TableStyle, "cellsIn"> &
    Partial<TableStyle> & {
      /** Whether the cell columns stand between the names and the numbers. The cells must be in rows. */
      readonly hasColumns?: boolean;
    };
  /** Each block has every column and embedding, and unique names under CELL_NAME. It lives until the next. */
  blocks(): AsyncIterable<WorkBlock>;
}

/** Makes the file or folder at `path`. The caller reports progress, syncs and renames. */
export type Export = (path: string, contents: Contents, session: Session) => Promise<void>;
