// What an output format implements. A store is written by the workers; an export, as a rule, by the main thread.

import type { WorkBlock } from "../../stream/block.ts";
import type { Column, ColumnSchema, ColumnValues } from "../../stream/columns.ts";
import type { Session } from "../../stream/contracts.ts";
import type { GraphFile } from "../../stream/disk/graph-file.ts";
import type { SavedData } from "../../stream/extras.ts";
import type { GeneMatrix } from "../../stream/gene-matrices.ts";
import type { GeneTable } from "../../stream/genes.ts";
import type { Input, TableStyle } from "../../stream/input.ts";
import type { Levels } from "../../stream/levels.ts";
import type { CopiedNode, ElementType } from "../../stream/parts.ts";
import type { Observer } from "../../stream/pass.ts";
import type { PlacedTask } from "./part-rows.ts";
import type { MatrixPlan, Size } from "./sizes.ts";
import type { Transaction } from "./transaction.ts";

export interface WrittenColumn extends ColumnSchema {
  /** The blocks' column that fills it, if that has another name or type. */
  readonly source?: Pick<ColumnSchema, "name" | "type">;
}

/** As a task gets it. */
export type TaskColumn = Omit<WrittenColumn, "levels"> & { readonly levels?: Levels };

/** What is written for each cell, beside its name and values. What the blocks lack is written as missing. */
export interface CellData {
  /** Led by `sample` and `barcode`. */
  readonly columns: readonly WrittenColumn[];
  /** Widths by name. */
  readonly embeddings: ReadonlyMap<string, number>;
  /** Those of them that are not to be taken from the inputs. */
  readonly lacking?: readonly string[];
  /** Whether these cells come after the stored ones. Otherwise they take their place. */
  readonly followStored?: boolean;
}

export interface GeneTables {
  readonly genes: GeneTable;
  /** What names the genes in a format with room for one name, or with an index. Default: the ids. */
  readonly geneNames?: readonly string[];
  /** Their names differ from each other and from `gene_ids`, `gene_symbols` and `feature_types`. */
  readonly geneColumns: readonly Column[];
  readonly geneMatrices: ReadonlyMap<string, GeneMatrix>;
}

/** Everything that is held whole. */
export interface GeneData extends GeneTables {
  readonly saved: SavedData;
}

/** Consecutive pieces that together cover the cells. */
export type CellRuns<Values> = Iterable<Values> | AsyncIterable<Values>;

export interface WrittenMatrix {
  readonly path: string;
  readonly form: "matrix";
  readonly width: number;
  readonly isDense: boolean;
  readonly valueType: ElementType;
  /** Whether its rows come after those of the stored one. Otherwise they take their place. */
  readonly followsStored: boolean;
  readonly total: Size;
  readonly tasks: readonly PlacedTask[];
  /** Those of raw. */
  readonly genes?: GeneTables;
}

/** A layer, graph, table or the like, at its path in AnnData. The writer gives a table the names of its cells or genes. */
export type WrittenPart =
  | WrittenMatrix
  | {
      readonly path: string;
      readonly form: "table";
      readonly rows: number;
      readonly columns: readonly (ColumnSchema & { runs(): CellRuns<ColumnValues> })[];
    }
  | { readonly path: string; readonly form: "copy"; readonly node: CopiedNode };

export interface LastParts extends Pick<GeneData, "saved"> {
  /** A new store needs them. */
  readonly genes?: GeneTables;
  /** Paths such as "obs/NAME", "obsm/NAME", "obsp/NAME" and "uns/GROUP". */
  readonly dropped?: readonly string[];
}

/** The shape that a store had before its last commit, and what goes back to that. It acts like a writer's `commit`. */
export interface Reversal {
  readonly cells: number;
  readonly genes: number;
  commit(): Promise<() => Promise<void>>;
}

/** Without a reversal, whether the last commit was itself one. */
export type Undo = Reversal | "undone" | "none";

/**
 * Writes one commit. In an update, each part takes the place of the one of its name, a top-level group of `saved` as a
 * whole, and all else stays. The two observers may ride the same pass or different ones.
 */
export interface StoreWriter {
  /** In an update: the commit that it starts from. */
  openStored(): Promise<Input>;
  /** In an update that writes nothing else. Every update can be taken back until the next commit. */
  planUndo(): Promise<Undo>;
  /** Refuses an update that adds cells or genes, if another program has left what would then be lost. */
  checkGrowth(): void;
  /** Adds rows to the matrix. `position` is where in the chain it looks. */
  matrixObserver(plan: MatrixPlan, geneCount: number, position: number): Promise<Observer>;
  /** Before the cells are written, and only for a part that the format holds. */
  writePart(part: WrittenPart): Promise<void>;
  /** Writes all columns and embeddings. Its collector takes the cells' names from `uniqueNames`. */
  cellObserver(plan: MatrixPlan, cells: CellData, position: number): Promise<Observer>;
  /** In an update that leaves the cells as they are. The column becomes the last. */
  writeColumn(column: ColumnSchema, runs: CellRuns<ColumnValues>): Promise<void>;
  /** Likewise, from row-major runs. */
  writeEmbedding(name: string, width: number, runs: CellRuns<Float64Array>): Promise<void>;
  /** Into obsp, for all cells that the store is to have. */
  writeGraph(name: string, graph: GraphFile): Promise<void>;
  /** It returns what clears up afterwards, whose failure leaves the store whole. */
  commit(parts: LastParts): Promise<() => Promise<void>>;
  /** Releases what it holds, committed or not. */
  close(): void;
}

export type WriteMode = "create" | "replace" | "update";

export interface WriteOptions {
  readonly path: string;
  readonly mode: WriteMode;
  /** Whether a store is replaced by what is read of it, so that what a reader would miss is refused. */
  readonly isRewrite?: boolean;
  /** The size of a chunk of gene indices before compression. */
  readonly chunkMegabytes?: number;
}

/** It first clears what a dead writer left. */
export type CreateStore = (transaction: Transaction, session: Session, options: WriteOptions) => Promise<StoreWriter>;

export interface Contents extends CellData, GeneData {
  readonly plan: MatrixPlan;
  /** Only those that the format holds. */
  readonly parts: readonly WrittenPart[];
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
  /** In place of `blocks`: a pass whose tasks all run on this machine, so that they can write into one file. */
  collect(matrix: Omit<Observer, "position"> | undefined, cells: Omit<Observer, "position">): Promise<void>;
}

/** Makes the file or folder at `path`. The caller reports progress, syncs and renames. */
export type Export = (path: string, contents: Contents, session: Session) => Promise<void>;
