// The driver's side of writing an AnnData store, new or changed.

import { Arena, withArena } from "../../kernels/memory.ts";
import { discard, largeBuffers } from "../../stream/buffers.ts";
import type { ColumnSchema, ColumnValues } from "../../stream/columns.ts";
import { CELL_NAME } from "../../stream/columns.ts";
import type { Session } from "../../stream/contracts.ts";
import type { ColumnFile } from "../../stream/disk/column-file.ts";
import { type GraphFile, graphRuns } from "../../stream/disk/graph-file.ts";
import { dataError } from "../../stream/errors.ts";
import { savedGroups } from "../../stream/extras.ts";
import type { Input, InputCells } from "../../stream/input.ts";
import { once } from "../../stream/once.ts";
import { RAW } from "../../stream/parts.ts";
import type { Observer } from "../../stream/pass.ts";
import { interruptibly } from "../../stream/remote/context.ts";
import { runJobs, startStage } from "../../stream/stage.ts";
import { type CellArray, deferredGroups, planCellArrays } from "../anndata/cell-arrays.ts";
import { encoding } from "../anndata/elements.ts";
import { AnnDataLayout, CELLS_IN_A_CHUNK } from "../anndata/layout.ts";
import { openAnnData } from "../anndata/open.ts";
import { declareColumn, partEncoder } from "../anndata/write-frames.ts";
import { type ArrayRef, elementCount, requireVector, type Tree } from "../arrays/tree.ts";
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
  WrittenMatrix,
  WrittenPart,
} from "../output/contracts.ts";
import { type MatrixPlan, type Size, widenedType } from "../output/sizes.ts";
import type { Transaction } from "../output/transaction.ts";
import { type ArrayLayout, ChunkWriter } from "./chunk-writer.ts";
import { attributesOf, type OpenCommit, readCommit } from "./commit.ts";
import { commitNodes, planUndo, recover } from "./committing.ts";
import type { EarlierRows } from "./earlier-rows.ts";
import { columnRows, numberRows } from "./earlier-rows.ts";
import { refuseStrayNodes, refuseUnknownChanges } from "./foreign-changes.ts";
import {
  type CellSettings,
  type Written,
  type WrittenCells,
  writeCells,
  writeMatrix,
  writePartRows,
} from "./write-collectors.ts";
import { ZarrWriter } from "./zarr-writer.ts";

function sparseArrays(tree: Tree, path: string): Promise<ArrayRef[]> {
  return Promise.all(["data", "indices", "indptr"].map((name) => requireVector(tree, `${path}/${name}`)));
}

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
  #stored?: InputCells;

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

  async openStored(): Promise<Input> {
    const { tree } = this.#previous as OpenCommit;
    const input = await interruptibly(() => openAnnData(tree, (work) => work(tree), {}));
    this.#stored = { ...input.cells, readExtras: input.cells.readExtras && once(input.cells.readExtras) };
    return { ...input, cells: this.#stored };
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
  async #joiner(layout: ArrayLayout, earlier?: EarlierRows, arena = this.#arena): Promise<ChunkWriter> {
    const { rows = 0, width = 1, read } = earlier ?? {};
    const chunkRows = layout.chunkLength / width;
    const start = this.#store.continued.has(layout.path) ? rows - (rows % chunkRows) : 0;
    const writer = new ChunkWriter(layout, arena, start * width);
    for (let first = start; read && first < rows; first += chunkRows) {
      writer.append(await read(first, Math.min(chunkRows, rows - first)));
      this.#sendWritten([writer]);
      await this.#transaction.ready?.();
      this.#session.signal?.throwIfAborted();
    }
    return writer;
  }

  /** Joins the ragged ends that tasks hand on. */
  #joining(writers: readonly ChunkWriter[]): Pick<Observer<unknown, Written>, "receive"> & { done(): void } {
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
    return { receive, done };
  }

  /** Declares a matrix that gains rows after its `stored` arrays, if it has any. */
  async #extendMatrix(
    path: string,
    stored: readonly ArrayRef[],
    added: Size,
    width: number,
    types: StoredType[],
    arena = this.#arena,
  ) {
    if (stored.length > 0) this.#store.growing.push(path);
    const [values, , offsets] = stored;
    const before = {
      cells: offsets ? offsets.shape[0] - 1 : (values?.shape[0] ?? 0),
      entries: values ? elementCount(values.shape) : 0,
    };
    const after = ({ cells, entries }: Size) => ({ cells: before.cells + cells, entries: before.entries + entries });
    const { cells, entries } = after(added);
    const arrays = this.#layout.declareMatrix(path, [cells, width], entries, types, this.#entriesPerChunk);
    const writers: ChunkWriter[] = [];
    for (const [i, layout] of arrays.entries()) writers.push(await this.#joiner(layout, numberRows(stored[i]), arena));
    if (stored.length === 0) writers[2]?.append(Float64Array.of(0));
    return { ...this.#joining(writers), settingsAt: (start: Size) => ({ arrays, start: after(start) }) };
  }

  async matrixObserver(plan: MatrixPlan, geneCount: number, position: number): Promise<Observer> {
    this.#touched.push("X");
    const { stored, types } = await this.#matrixTypes(plan, geneCount);
    const { settingsAt, ...joining } = await this.#extendMatrix("X", stored, plan.total, geneCount, types);
    const settings = (range: number) => settingsAt(plan.starts.get(range) ?? plan.total);
    return { collector: writeMatrix, position, settings, ...joining };
  }

  async #writeMatrixPart(path: string, part: WrittenMatrix, arena: Arena): Promise<void> {
    const { isDense, valueType, width, total, tasks } = part;
    const tree = part.followsStored && this.#kept?.tree;
    const stored = tree
      ? await (isDense ? [(await tree.node(path))?.array as ArrayRef] : sparseArrays(tree, path))
      : [];
    const entries = (stored[0]?.shape[0] ?? 0) + total.entries;
    const types: StoredType[] = isDense ? [valueType] : [valueType, indexType(entries)];
    const { settingsAt, receive, done } = await this.#extendMatrix(path, stored, total, width, types, arena);
    const advance = startStage(this.#session, `Writing ${part.path}`, total.cells, "rows");
    const argsOf = ({ start, task }: (typeof tasks)[number]) => ({ ...task, ...settingsAt(start) });
    for await (const [{ rows }, written] of runJobs(this.#session, writePartRows, tasks, argsOf)) {
      receive(written);
      advance(rows);
    }
    done();
  }

  async writePart(part: WrittenPart): Promise<void> {
    const path = this.#layout.placePart(part);
    this.#touched.push(part.path === RAW ? "raw" : part.path, path);
    if (part.form === "matrix") return withArena((arena) => this.#writeMatrixPart(path, part, arena));
    return this.#layout.writePart(path, part, (runs, arrays) => this.#writeRuns(runs, arrays));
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
    const stored = await sparseArrays(tree, "X");
    const [values, genes] = stored.map(({ element }) => element.type);
    const valueType = widenedType(values, plan);
    if (values !== valueType)
      this.#session.notice(`${path}: its values are written again as ${valueType}, which the new ones need.`);
    // Those of format 1 are int64, and stay so, since an append must not rewrite them.
    const indexedBy = genes === "int64" ? genes : indexType(stored[0].shape[0] + plan.total.entries);
    return { stored, types: [valueType, indexedBy] };
  }

  /** The stored matrices in a group that a change gives anew, all at once. Its other parts stay unless they are written. */
  async #heldWhole(group: string): Promise<string[]> {
    const [names, extras] = [await this.#kept?.tree.children(group), await this.#stored?.readExtras?.()];
    return (names ?? []).map((name) => `${group}/${name}`).filter((path) => !extras?.omitted.includes(path));
  }

  async cellObserver(
    plan: MatrixPlan,
    cells: CellData,
    position: number,
  ): Promise<Observer<CellSettings, WrittenCells>> {
    const kept = cells.followStored ? this.#kept : undefined;
    this.#touched.push("obs", ...(await this.#heldWhole("obsm")));
    if (kept) this.#store.growing.push("obs", "obsm");
    const rows = kept?.cells ?? 0;
    this.#cellCount = rows + plan.total.cells;
    const layout = this.#layout.declareCells(this.#cellCount, cells);
    this.#touched.push(...layout.embeddings.map((embedding) => embedding.layout.path));
    const readColumn = kept && (await columnRows(this.#stored as InputCells));
    const joiner = async ({ layout: array, width, column, embedding }: CellArray<ArrayLayout>, arena?: Arena) => {
      if (!readColumn) return this.#joiner(array, undefined, arena);
      if (embedding !== undefined) {
        const read = async (_: number, count: number) => new Float64Array(count * width).fill(Number.NaN);
        return this.#joiner(
          array,
          numberRows((await kept.tree.node(array.path))?.array) ?? { rows, width, read },
          arena,
        );
      }
      const read = readColumn(column?.schema ?? { name: CELL_NAME, type: "text" });
      const encode = column ? partEncoder(column.part) : (names: ColumnValues) => names as string[];
      return this.#joiner(array, { rows, width, read: (...run) => read(...run).then(encode) }, arena);
    };
    const chunkBytes = ({ layout: { chunkLength }, width, cellBytes }: CellArray<ArrayLayout>) =>
      (chunkLength / width) * cellBytes;
    const arrays = { ...planCellArrays(cells, layout, chunkBytes, this.#session), repeatFlags: plan.repeatFlags };
    const writers: ChunkWriter[] = [];
    for (const array of arrays.direct) writers.push(await joiner(array));
    const [joining, files] = [this.#joining(writers), [] as ColumnFile[]];
    return {
      collector: writeCells,
      position,
      settings: (range) => ({ ...arrays, firstCell: rows + (plan.starts.get(range) ?? plan.total).cells }),
      receive(written) {
        joining.receive(written);
        files.push(...written.deferred);
      },
      done: async () => {
        joining.done();
        for (const group of deferredGroups(arrays, files))
          await withArena(async (arena) => {
            const own: ChunkWriter[] = [];
            for (const array of group.arrays) own.push(await joiner(array, arena));
            await this.#fill(own, group.runs, (run, i) => run[i]);
          });
      },
    };
  }

  async #fill<Run>(writers: readonly ChunkWriter[], runs: CellRuns<Run>, encode: (run: Run, i: number) => Elements) {
    for await (const run of runs) {
      for (const [i, writer] of writers.entries()) writer.append(encode(run, i));
      this.#sendWritten(writers);
      await this.#transaction.ready?.();
      this.#session.signal?.throwIfAborted();
    }
    this.#joining(writers).done();
  }

  #writeRuns<Run>(runs: CellRuns<Run>, parts: readonly (readonly [ArrayLayout, (run: Run) => Elements])[]) {
    return withArena((arena) => {
      const writers = parts.map(([layout]) => new ChunkWriter(layout, arena));
      return this.#fill(writers, runs, (run, i) => parts[i][1](run));
    });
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

  writeGraph(name: string, graph: GraphFile): Promise<void> {
    const [path, { cellCount, linkCount }] = [`obsp/${name}`, graph];
    this.#touched.push(path);
    const types: StoredType[] = ["float32", indexType(linkCount)];
    const arrays = this.#layout.declareMatrix(path, [cellCount, cellCount], linkCount, types, this.#entriesPerChunk);
    function* runs(): Generator<Elements[]> {
      yield [new Float32Array(0), new Uint32Array(0), Float64Array.of(0)];
      let before = 0;
      for (const { offsets, indices, weights } of graphRuns(graph)) {
        yield [weights, indices, new Float64Array(offsets.subarray(1)).map((offset) => before + offset)];
        before += indices.length;
      }
    }
    return this.#writeRuns(
      runs(),
      arrays.map((layout, i) => [layout, (run) => run[i]]),
    );
  }

  /** Keeps what was not touched, and lists the columns that there now are. */
  #keepRest(touched: readonly string[]): void {
    this.#store.keepAllBut(touched);
    if (touched.includes("obs") || !touched.some((path) => path.startsWith("obs/"))) return;
    const attributes = attributesOf(this.#store.nodes.get("obs"));
    const isTouched = new Set(touched);
    const others = (attributes["column-order"] as string[]).filter((name) => !isTouched.has(`obs/${name}`));
    this.#store.group("obs", { ...attributes, "column-order": [...others, ...this.#newColumns] });
  }

  async commit({ genes, saved, dropped = [] }: LastParts): Promise<() => Promise<void>> {
    if (genes) this.#layout.writeGenes(genes);
    this.#layout.writeSaved(saved);
    if (this.#kept)
      this.#keepRest([
        ...this.#touched,
        ...dropped,
        ...(genes ? ["var", ...(await this.#heldWhole("varm"))] : []),
        ...Array.from(genes?.geneMatrices.keys() ?? [], (name) => `varm/${name}`),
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
