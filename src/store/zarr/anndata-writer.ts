// The driver's side of writing an AnnData store, new or changed.

import { Arena } from "../../kernels/memory.ts";
import { discard, largeBuffers } from "../../stream/buffers.ts";
import type { ColumnSchema, ColumnValues } from "../../stream/columns.ts";
import { CELL_NAME } from "../../stream/columns.ts";
import type { Collector, Session } from "../../stream/contracts.ts";
import { dataError } from "../../stream/errors.ts";
import { savedGroups } from "../../stream/extras.ts";
import type { Input } from "../../stream/input.ts";
import type { Observer } from "../../stream/pass.ts";
import { interruptibly } from "../../stream/remote/context.ts";
import { encoding } from "../anndata/elements.ts";
import { AnnDataLayout, CELLS_IN_A_CHUNK } from "../anndata/layout.ts";
import { openAnnData } from "../anndata/open.ts";
import { declareColumn, partEncoder } from "../anndata/write-frames.ts";
import { type ArrayRef, elementCount, requireVector } from "../arrays/tree.ts";
import type { Elements, StoredType } from "../arrays/tree-writer.ts";
import { indexType } from "../arrays/tree-writer.ts";
import type {
  CellData,
  CellRuns,
  CreateStore,
  LastParts,
  StoreWriter,
  Undo,
  WriteOptions,
} from "../output/contracts.ts";
import { type MatrixPlan, widenedType } from "../output/sizes.ts";
import type { Transaction } from "../output/transaction.ts";
import { type ArrayLayout, ChunkWriter } from "./chunk-writer.ts";
import { attributesOf, type OpenCommit, readCommit } from "./commit.ts";
import { commitNodes, planUndo, recover } from "./committing.ts";
import type { EarlierRows } from "./earlier-rows.ts";
import { columnRows, numberRows, type ReadRows } from "./earlier-rows.ts";
import { refuseStrayNodes, refuseUnknownChanges } from "./foreign-changes.ts";
import { type Written, writeCells, writeMatrix } from "./write-collectors.ts";
import { ZarrWriter } from "./zarr-writer.ts";

class AnnDataWriter implements StoreWriter {
  readonly #transaction: Transaction;
  readonly #session: Session;
  readonly #options: WriteOptions;
  readonly #previous?: OpenCommit;
  readonly #store: ZarrWriter;
  readonly #layout: AnnDataLayout<ArrayLayout>;
  readonly #entriesPerChunk: number;
  readonly #arena = new Arena();
  /** The nodes of the previous commit that do not stay as they are. */
  readonly #touched: string[] = [];
  /** The columns that are written by themselves. */
  readonly #newColumns: string[] = [];
  #cellCount: number;

  constructor(transaction: Transaction, session: Session, options: WriteOptions, previous?: OpenCommit) {
    const { chunkMegabytes = 2 } = options;
    this.#transaction = transaction;
    this.#session = session;
    this.#options = options;
    this.#previous = previous;
    this.#store = new ZarrWriter(transaction, previous);
    this.#layout = new AnnDataLayout(this.#store, session.notice);
    this.#entriesPerChunk = 4_096 * Math.ceil(64 * chunkMegabytes);
    this.#cellCount = previous?.cells ?? 0;
  }

  /** The commit that is updated. */
  get #kept(): OpenCommit | undefined {
    return this.#options.mode === "update" ? this.#previous : undefined;
  }

  openStored(): Promise<Input> {
    const { tree } = this.#previous as OpenCommit;
    return interruptibly(() => openAnnData(tree, (work) => work(tree), {}));
  }

  planUndo(): Promise<Undo> {
    return planUndo(this.#transaction, this.#options.path, this.#previous as OpenCommit);
  }

  checkGrowth(): void {
    refuseStrayNodes(this.#options.path, this.#previous as OpenCommit);
  }

  #sendWritten(writers: readonly ChunkWriter[]): void {
    this.#store.send(writers.flatMap(({ written }) => written.splice(0)));
  }

  /** The writer that joins an array's ragged ends, once it has the earlier rows that it must write again. */
  async #joiner(layout: ArrayLayout, earlier?: EarlierRows): Promise<ChunkWriter> {
    const { rows = 0, width = 1, read } = earlier ?? {};
    const chunkRows = layout.chunkLength / width;
    const start = this.#store.continued.has(layout.path) ? rows - (rows % chunkRows) : 0;
    const writer = new ChunkWriter(layout, this.#arena, start * width);
    for (let first = start; read && first < rows; first += chunkRows) {
      writer.append(await read(first, Math.min(chunkRows, rows - first)));
      this.#sendWritten([writer]);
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
    const receive = ({ pieces, files }: Written) => {
      for (const [i, writer] of writers.entries()) for (const piece of pieces[i]) writer.place(piece);
      discard(largeBuffers(pieces));
      this.#store.send(files);
      this.#sendWritten(writers);
    };
    const done = () => {
      for (const writer of writers) writer.finish();
      this.#sendWritten(writers);
    };
    return { collector, position, settings, receive, done };
  }

  async matrixObserver(plan: MatrixPlan, geneCount: number, position: number): Promise<Observer> {
    this.#touched.push("X");
    const { stored, types } = await this.#matrixTypes(plan, geneCount);
    if (stored.length > 0) this.#store.growing.push("X");
    const before = { cells: this.#kept?.cells ?? 0, entries: stored[0] ? elementCount(stored[0].shape) : 0 };
    const [cells, entries] = [before.cells + plan.total.cells, before.entries + plan.total.entries];
    const arrays = this.#layout.declareMatrix([cells, geneCount], entries, types, this.#entriesPerChunk);
    const writers: ChunkWriter[] = [];
    for (const [i, layout] of arrays.entries()) writers.push(await this.#joiner(layout, numberRows(stored[i])));
    if (stored.length === 0) writers[2]?.append(Float64Array.of(0));
    return this.#joining(writeMatrix, writers, position, (range) => {
      const start = plan.starts.get(range) ?? plan.total;
      return { arrays, start: { cells: before.cells + start.cells, entries: before.entries + start.entries } };
    });
  }

  /** The arrays that X has, and the types of those that it is to have. */
  async #matrixTypes(plan: MatrixPlan, geneCount: number): Promise<{ stored: ArrayRef[]; types: StoredType[] }> {
    const [{ path }, tree] = [this.#options, this.#kept?.tree];
    if (!tree)
      return {
        stored: [],
        types: plan.isDense ? [plan.valueType] : [plan.valueType, indexType(plan.total.entries)],
      };
    const [node, remedy] = [await tree.node("X"), "convert it to a new store first"];
    if (node && !node.isGroup) {
      if (plan.isDense && node.array?.shape[1] === geneCount) return { stored: [node.array], types: [plan.valueType] };
      throw dataError(path, "its matrix is dense, and the new cells do not fit it", remedy);
    }
    if (node?.attributes["encoding-type"] !== "csr_matrix")
      throw dataError(path, "its matrix is not stored by cell", remedy);
    const stored = await Promise.all(["data", "indices", "indptr"].map((name) => requireVector(tree, `X/${name}`)));
    const [values, genes] = stored.map(({ element }) => element.type);
    const valueType = widenedType(values, plan);
    if (values !== valueType)
      this.#session.notice(`${path}: its values are written again as ${valueType}, which the new ones need.`);
    // Those of format 1 are int64, and stay so, since an append must not rewrite them.
    const indexedBy = genes === "int64" ? genes : indexType(stored[0].shape[0] + plan.total.entries);
    return { stored, types: [valueType, indexedBy] };
  }

  async cellObserver(plan: MatrixPlan, cells: CellData, position: number): Promise<Observer> {
    const kept = cells.followStored ? this.#kept : undefined;
    this.#touched.push("obs", "obsm");
    if (kept) this.#store.growing.push("obs", "obsm");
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
    for (const { layout: array, width } of layout.embeddings) {
      const stored = numberRows((await kept?.tree.node(array.path))?.array);
      const read = async (_: number, count: number) => new Float64Array(count * width).fill(Number.NaN);
      writers.push(await this.#joiner(array, stored ?? { rows, width, read }));
    }
    return this.#joining(writeCells, writers, position, (range) => ({
      cells,
      layout,
      firstCell: rows + (plan.starts.get(range) ?? plan.total).cells,
      repeatFlags: plan.repeatFlags,
    }));
  }

  async #writeRuns<Run>(
    runs: CellRuns<Run>,
    parts: readonly (readonly [ArrayLayout, (run: Run) => Elements])[],
  ): Promise<void> {
    const writers = parts.map(([layout]) => new ChunkWriter(layout, this.#arena));
    for await (const run of runs) {
      for (const [i, [, encode]] of parts.entries()) writers[i].append(encode(run));
      this.#sendWritten(writers);
      await this.#transaction.ready?.();
    }
    for (const writer of writers) writer.finish();
    this.#sendWritten(writers);
  }

  writeColumn(column: ColumnSchema, runs: CellRuns<ColumnValues>): Promise<void> {
    const path = `obs/${column.name}`;
    this.#touched.push(path);
    this.#newColumns.push(column.name);
    const parts = declareColumn(this.#store, path, column, this.#cellCount, CELLS_IN_A_CHUNK);
    return this.#writeRuns(
      runs,
      parts.map((part) => [part.layout, partEncoder(part)]),
    );
  }

  writeEmbedding(name: string, width: number, runs: CellRuns<Float64Array>): Promise<void> {
    this.#touched.push(`obsm/${name}`);
    return this.#writeRuns(runs, [[this.#layout.declareEmbedding(name, this.#cellCount, width), (run) => run]]);
  }

  /** Keeps what was not touched, and lists the columns that there now are. */
  #keepRest(touched: readonly string[]): void {
    this.#store.keepAllBut(touched);
    if (touched.includes("obs") || !touched.some((path) => path.startsWith("obs/"))) return;
    const attributes = attributesOf(this.#store.nodes.get("obs"));
    const others = (attributes["column-order"] as string[]).filter((name) => !touched.includes(`obs/${name}`));
    this.#store.group("obs", { ...attributes, "column-order": [...others, ...this.#newColumns] });
  }

  commit({ genes, saved, graphs = new Map(), dropped = [] }: LastParts): Promise<() => Promise<void>> {
    if (genes) this.#layout.writeGenes(genes);
    this.#layout.writeSideData({ saved, graphs });
    if (this.#kept)
      this.#keepRest([
        ...this.#touched,
        ...dropped,
        ...(genes ? ["var", "varm"] : []),
        ...[...graphs.keys()].map((name) => `obsp/${name}`),
        ...savedGroups(saved).map((group) => `uns/${group}`),
      ]);
    return commitNodes(this.#transaction, this.#store, {
      cells: this.#cellCount,
      genes: genes?.genes.ids.length ?? this.#previous?.genes ?? 0,
      attributes: {
        ...(this.#options.isRewrite ? this.#previous : this.#kept)?.tree.rootAttributes,
        ...encoding("anndata"),
      },
      mode: this.#options.mode,
      previous: this.#previous,
    });
  }

  close(): void {
    this.#arena.release();
  }
}

export const createZarrStore: CreateStore = async (transaction, session, options) => {
  const { path, mode } = options;
  const previous = mode === "create" ? undefined : await interruptibly(() => readCommit(path));
  if (previous && (mode === "update" || options.isRewrite))
    await interruptibly(() => refuseUnknownChanges(path, previous));
  if (transaction.followsCrash) await recover(transaction, previous);
  return new AnnDataWriter(transaction, session, options, previous);
};
