// The driver's side of writing an AnnData store, new or growing.

import { Arena } from "../../kernels/memory.ts";
import { discard, largeBuffers } from "../../stream/buffers.ts";
import { CELL_NAME } from "../../stream/columns.ts";
import type { Collector, Session } from "../../stream/contracts.ts";
import { dataError } from "../../stream/errors.ts";
import type { Observer } from "../../stream/pass.ts";
import { interruptibly } from "../../stream/remote/context.ts";
import { encoding } from "../anndata/elements.ts";
import { AnnDataLayout, CELLS_IN_A_CHUNK } from "../anndata/layout.ts";
import { partEncoder } from "../anndata/write-frames.ts";
import { type ArrayRef, requireVector } from "../arrays/tree.ts";
import type { Elements } from "../arrays/tree-writer.ts";
import type { CellData, CreateStore, GeneData, StoreWriter, WriteOptions } from "../output/contracts.ts";
import { type MatrixPlan, widenedType } from "../output/sizes.ts";
import type { Transaction } from "../output/transaction.ts";
import { type ArrayLayout, ChunkWriter } from "./chunk-writer.ts";
import { type OpenCommit, readCommit } from "./commit.ts";
import { commitNodes, recover, runsAlongCells } from "./committing.ts";
import { columnRows, numberRows, type ReadRows } from "./earlier-rows.ts";
import { refuseStrayNodes, refuseUnknownChanges } from "./foreign-changes.ts";
import { type Written, writeCells, writeDenseMatrix, writeMatrix } from "./write-collectors.ts";
import { ZarrWriter } from "./zarr-writer.ts";

/** The stored rows that an array starts with. */
interface EarlierRows {
  readonly rows: number;
  readonly width: number;
  readonly read: ReadRows<Elements>;
}

const rowsOf = (array?: ArrayRef) =>
  array && { rows: array.shape[0], width: array.shape[1] ?? 1, read: numberRows(array) };

class AnnDataWriter implements StoreWriter {
  readonly #transaction: Transaction;
  readonly #session: Session;
  readonly #options: WriteOptions;
  readonly #previous?: OpenCommit;
  readonly #store: ZarrWriter;
  readonly #layout: AnnDataLayout<ArrayLayout>;
  readonly #entriesPerChunk: number;
  readonly #arena = new Arena();
  #cellCount = 0;

  constructor(transaction: Transaction, session: Session, options: WriteOptions, previous?: OpenCommit) {
    const { change, chunkMegabytes = 4 } = options;
    const mayGrow = (path: string) =>
      change === "append" ? runsAlongCells(path) : change === "refit" && /^X\b/.test(path);
    this.#transaction = transaction;
    this.#session = session;
    this.#options = options;
    this.#previous = previous;
    this.#store = new ZarrWriter(transaction, previous, mayGrow);
    this.#layout = new AnnDataLayout(this.#store, session.notice);
    this.#entriesPerChunk = 4_096 * Math.ceil(32 * chunkMegabytes);
  }

  /** The commit whose matrix stays. */
  get #kept(): OpenCommit | undefined {
    return this.#options.change === "replace" ? undefined : this.#previous;
  }

  /** The writer that joins an array's ragged ends, once it has the earlier rows that it must write again. */
  async #joiner(layout: ArrayLayout, earlier?: EarlierRows): Promise<ChunkWriter> {
    const { rows = 0, width = 1, read } = earlier ?? {};
    const chunkRows = layout.chunkLength / width;
    const start = this.#store.continued.has(layout.path) ? rows - (rows % chunkRows) : 0;
    const writer = new ChunkWriter(layout, this.#arena, start * width);
    for (let first = start; read && first < rows; first += chunkRows) {
      writer.append(await read(first, Math.min(chunkRows, rows - first)));
      this.#store.send(writer.written.splice(0));
      await this.#transaction.ready?.();
      this.#session.signal?.throwIfAborted();
    }
    return writer;
  }

  /** An observer that joins the ragged ends which the collector's tasks hand on. */
  #joining<Settings>(
    collector: Collector<Settings, Written>,
    writers: readonly ChunkWriter[],
    position: number,
    settings: (range: number) => Settings,
  ): Observer<Settings, Written> {
    const sendJoined = () => this.#store.send(writers.flatMap(({ written }) => written.splice(0)));
    const receive = ({ pieces, files }: Written) => {
      for (const [i, writer] of writers.entries()) for (const piece of pieces[i]) writer.place(piece);
      discard(largeBuffers(pieces));
      this.#store.send(files);
      sendJoined();
    };
    const done = () => {
      for (const writer of writers) writer.finish();
      sendJoined();
    };
    return { collector, position, settings, receive, done };
  }

  async matrixObserver(plan: MatrixPlan, geneCount: number, position: number): Promise<Observer> {
    const stored = await this.#kept?.tree.node("X");
    if (stored ? stored.isGroup : !plan.isDense) return this.#sparseObserver(plan, geneCount, position);
    if (!plan.isDense || (stored?.array && stored.array.shape[1] !== geneCount))
      throw dataError(
        this.#options.path,
        "its matrix is dense, and the new cells do not fit it",
        "convert it to a new store first",
      );
    const earlier = rowsOf(stored?.array);
    const { rows = 0 } = earlier ?? {};
    const chunkRows = Math.min(CELLS_IN_A_CHUNK, Math.ceil(this.#entriesPerChunk / geneCount));
    const layout = this.#store.declare(
      "X",
      plan.valueType,
      [rows + plan.total.cells, geneCount],
      chunkRows,
      encoding("array"),
    );
    return this.#joining(writeDenseMatrix, [await this.#joiner(layout, earlier)], position, (range) => ({
      layout,
      start: rows * geneCount + (plan.starts.get(range) ?? plan.total).entries,
    }));
  }

  async #sparseObserver(plan: MatrixPlan, geneCount: number, position: number): Promise<Observer> {
    const kept = this.#kept;
    if (kept && (await kept.tree.node("X"))?.attributes["encoding-type"] !== "csr_matrix")
      throw dataError(this.#options.path, "its matrix is not stored by cell", "convert it to a new store first");
    const stored = await Promise.all(
      ["data", "indices", "indptr"].map((name) => kept && requireVector(kept.tree, `X/${name}`)),
    );
    const before = { cells: kept?.cells ?? 0, entries: stored[0]?.shape[0] ?? 0 };
    const [cells, entries] = [before.cells + plan.total.cells, before.entries + plan.total.entries];
    const valueType = stored[0] ? widenedType(stored[0].element.type, plan) : plan.valueType;
    if (stored[0] && stored[0].element.type !== valueType)
      this.#session.notice(
        `${this.#options.path}: its values are written again as ${valueType}, which the new ones need.`,
      );
    this.#store.group("X", { ...encoding("csr_matrix"), shape: [cells, geneCount] });
    const arrays = [
      this.#store.declare("X/data", valueType, [entries], this.#entriesPerChunk, {}),
      this.#store.declare("X/indices", "index", [entries], this.#entriesPerChunk, {}),
      this.#store.declare("X/indptr", "int64", [cells + 1], CELLS_IN_A_CHUNK, {}),
    ] as const;
    const writers: ChunkWriter[] = [];
    for (const [i, layout] of arrays.entries()) writers.push(await this.#joiner(layout, rowsOf(stored[i])));
    if (!kept) writers[2].append(Float64Array.of(0));
    return this.#joining(writeMatrix, writers, position, (range) => {
      const start = plan.starts.get(range) ?? plan.total;
      return { arrays, start: { cells: before.cells + start.cells, entries: before.entries + start.entries } };
    });
  }

  async cellObserver(plan: MatrixPlan, cells: CellData, position: number): Promise<Observer> {
    const kept = this.#options.change === "append" ? this.#previous : undefined;
    const rows = kept?.cells ?? 0;
    this.#cellCount = rows + plan.total.cells;
    const layout = this.#layout.declareCells(this.#cellCount, cells);
    const readColumn = kept && (await columnRows(kept.tree));
    const writers = [
      await this.#joiner(
        layout.index,
        readColumn && { rows, width: 1, read: readColumn({ name: CELL_NAME, type: "text" }) as ReadRows<string[]> },
      ),
    ];
    for (const part of layout.parts) {
      const [column, encode] = [cells.columns.find(({ name }) => name === part.column), partEncoder(part)];
      const read = column && readColumn?.(column);
      writers.push(
        await this.#joiner(part.layout, read && { rows, width: 1, read: (...run) => read(...run).then(encode) }),
      );
    }
    for (const embedding of layout.embeddings)
      writers.push(await this.#joiner(embedding.layout, rowsOf((await kept?.tree.node(embedding.layout.path))?.array)));
    return this.#joining(writeCells, writers, position, (range) => ({
      cells,
      layout,
      firstCell: rows + (plan.starts.get(range) ?? plan.total).cells,
      repeatFlags: plan.repeatFlags,
    }));
  }

  commit(data: GeneData): Promise<() => Promise<void>> {
    if (this.#kept && !this.#store.nodes.has("X")) this.#store.keep("X");
    this.#layout.writeGeneData(data);
    return commitNodes(this.#transaction, this.#store, {
      cells: this.#cellCount,
      genes: data.genes.ids.length,
      attributes: { ...this.#kept?.tree.rootAttributes, ...encoding("anndata") },
      change: this.#options.change,
      previous: this.#previous,
    });
  }

  close(): void {
    this.#arena.release();
  }
}

export const createZarrStore: CreateStore = async (transaction, session, options) => {
  const previous = options.change === "create" ? undefined : await interruptibly(() => readCommit(options.path));
  if (previous && options.change !== "replace") {
    await interruptibly(() => refuseUnknownChanges(options.path, previous));
    refuseStrayNodes(options.path, previous);
  }
  if (transaction.followsCrash) await recover(transaction, previous);
  return new AnnDataWriter(transaction, session, options, previous);
};
