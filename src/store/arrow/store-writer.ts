// The driver's side of writing an Arrow store, new or changed. File names start with the commit's sequence number, so
// no file is ever written twice.

import { withArena } from "../../kernels/memory.ts";
import type { Rows } from "../../stream/block.ts";
import type { ColumnSchema, ColumnValues } from "../../stream/columns.ts";
import type { Session } from "../../stream/contracts.ts";
import { type CellGraph, type GraphFile, graphRuns } from "../../stream/disk/graph-file.ts";
import { dataError } from "../../stream/errors.ts";
import { groupOfSaved, savedGroups } from "../../stream/extras.ts";
import type { Input, InputCells } from "../../stream/input.ts";
import { forTasks } from "../../stream/levels.ts";
import { takeTurn } from "../../stream/long-lists.ts";
import { once } from "../../stream/once.ts";
import type { Observer } from "../../stream/pass.ts";
import { absolutePath } from "../../stream/paths.ts";
import { interruptibly } from "../../stream/remote/context.ts";
import { FORMAT_VERSION } from "../format-version.ts";
import { neededForCells } from "../output/cell-values.ts";
import type {
  CellData,
  CellRuns,
  CreateStore,
  LastParts,
  StoreWriter,
  Undo,
  WriteOptions,
  WrittenPart,
} from "../output/contracts.ts";
import { rowsOfPart } from "../output/part-rows.ts";
import { type MatrixPlan, widenedType } from "../output/sizes.ts";
import { stageFile, stageFolder } from "../output/staging.ts";
import type { Transaction } from "../output/transaction.ts";
import type { ArrayData } from "./arrays.ts";
import { countArrays, listArray, matrixArray, plainArray } from "./arrays.ts";
import { countFieldsOf } from "./cell-tables.ts";
import { MANIFEST } from "./format.ts";
import type { Manifest, StoredFile, StoredTable, TableRole } from "./manifest.ts";
import { encodeManifest, readManifest, unusedFiles } from "./manifest.ts";
import { openArrowStore } from "./open-store.ts";
import { openStoredFile } from "./open-stored-file.ts";
import { StoreFile } from "./store-file.ts";
import { manifestBefore, recordUndo } from "./undo.ts";
import { writeArrowCells, writeArrowCounts } from "./write-collectors.ts";
import { columnField, countFields, graphFields, matrixField, ownField, SIZE_FIELD, TYPES } from "./write-fields.ts";
import type { WholeTable } from "./write-gene-data.ts";
import { genesTable, savedTable } from "./write-gene-data.ts";
import type { CellSettings, CountSettings, TaskFiles, WrittenCounts, WrittenFiles } from "./write-tasks.ts";

/** The part of AnnData that a table is, if it has a name. */
const GROUPS: Readonly<Record<string, string>> = { cells: "obs", layer: "layers", embedding: "obsm", graph: "obsp" };

/** Files are never changed, so a column of the main table of cells is only marked as gone. */
function withoutPart(tables: readonly StoredTable[], path: string): StoredTable[] {
  const column = path.startsWith("obs/") && path.slice("obs/".length);
  const marked = (file: StoredFile) => ({
    ...file,
    dropped: [...new Set([...(file.dropped ?? []), column as string])],
  });
  return tables
    .filter(({ role, name }) => name === undefined || `${GROUPS[role]}/${name}` !== path)
    .map((table) =>
      column && table.role === "cells" && !table.name ? { ...table, files: table.files.map(marked) } : table,
    );
}

async function* batchesOf<Run>(
  runs: CellRuns<Run>,
  encode: (run: Run) => ArrayData | ArrayData[],
): AsyncGenerator<ArrayData[]> {
  for await (const run of runs) yield [encode(run)].flat();
}

async function clearUnused(transaction: Transaction, manifest?: Manifest): Promise<void> {
  const needed = manifest ? [manifest, manifestBefore(manifest)] : [];
  await transaction.remove(unusedFiles(await transaction.list(""), needed));
}

/** The number, which no range has, of the file that gives the stored cells their rows of a new embedding. */
const EARLIER_CELLS = 2 ** 31;

function* missingRows(count: number, width: number): Generator<Float64Array> {
  const step = Math.ceil(2 ** 19 / width);
  for (let left = count; left > 0; left -= step) yield new Float64Array(Math.min(step, left) * width).fill(Number.NaN);
}

interface GrowingTable extends StoredTable {
  readonly folder: string;
  readonly files: StoredFile[];
}

class ArrowStoreWriter implements StoreWriter {
  readonly #transaction: Transaction;
  readonly #session: Session;
  readonly #options: WriteOptions;
  readonly #previous?: Manifest;
  /** That of the commit to come. */
  readonly #shape: { sequence: number; cells: number; genes: number; entries: number };
  readonly #written: GrowingTable[] = [];
  /** The stored tables that stay or grow. */
  #kept: readonly StoredTable[];
  #stored?: Pick<InputCells, "columns" | "readExtras">;
  #sizes?: StoreFile;

  constructor(transaction: Transaction, session: Session, options: WriteOptions, previous?: Manifest) {
    const kept = options.mode === "update" ? previous : undefined;
    const { cells = 0, genes = 0, entries = 0 } = kept?.commit ?? {};
    this.#transaction = transaction;
    this.#session = session;
    this.#options = options;
    this.#previous = previous;
    this.#kept = kept?.tables ?? [];
    this.#shape = { sequence: (previous?.commit.sequence ?? 0) + 1, cells, genes, entries };
  }

  async openStored(): Promise<Input> {
    const input = await interruptibly(() => openArrowStore(this.#options.path, this.#previous as Manifest));
    const cells = { ...input.cells, readExtras: input.cells.readExtras && once(input.cells.readExtras) };
    this.#stored = cells;
    return { ...input, cells };
  }

  checkGrowth(): void {
    const names = this.#kept.map(({ role, name }) => JSON.stringify([role, name]));
    const isNoColumn = ({ role, name }: StoredTable) =>
      role === "cells" && name !== undefined && !this.#stored?.columns.some((column) => column.name === name);
    const twin = this.#kept.find((table, i) => names.indexOf(names[i]) < i || isNoColumn(table));
    if (twin)
      throw dataError(this.#options.path, `it has several tables "${twin.role}"`, "convert it to a new store first");
  }

  /** Unless it replaces the kept table of its name, it starts with the files of that. */
  #addTable(role: TableRole, name?: string, replaces = false): GrowingTable {
    const earlier = replaces ? undefined : this.#kept.find((table) => table.role === role && table.name === name);
    const namesakes = this.#written.filter((table) => table.role === role && table.name !== undefined);
    const table = {
      role,
      name,
      folder: name === undefined ? role : `${role}-${namesakes.length}`,
      files: [...(earlier?.files ?? [])],
    };
    stageFolder(this.#transaction.staging, table.folder);
    this.#written.push(table);
    return table;
  }

  /** `part` is the first range that the file covers. */
  #pathIn({ folder }: GrowingTable, part = 0): string {
    return `${folder}/${this.#shape.sequence}-${String(part).padStart(6, "0")}.arrow`;
  }

  #addFiles(tables: readonly GrowingTable[], files: readonly StoredFile[]): void {
    for (const [i, file] of files.entries()) {
      tables[i].files.push(file);
      this.#transaction.send(file.path);
    }
  }

  /** A table of one file. */
  #writeWhole(role: TableRole, whole: WholeTable<CellRuns<ArrayData[]>>, name?: string): Promise<void> {
    return this.#addFile(this.#addTable(role, name, true), whole);
  }

  async #addFile(table: GrowingTable, { fields, batches }: WholeTable<CellRuns<ArrayData[]>>, part = 0): Promise<void> {
    const file = new StoreFile(this.#transaction.staging, this.#pathIn(table, part), fields);
    try {
      for await (const batch of batches) {
        file.add(batch);
        await takeTurn(0);
      }
      this.#addFiles([table], [file.finish()]);
    } finally {
      file.close();
    }
  }

  #drop(path: string): void {
    const isThere = !path.startsWith("obs/") || this.#stored?.columns.some(({ name }) => path === `obs/${name}`);
    if (isThere) this.#kept = withoutPart(this.#kept, path);
  }

  #taskFiles(tables: readonly GrowingTable[], range: number): TaskFiles {
    return { folder: this.#transaction.staging, paths: tables.map((table) => this.#pathIn(table, range)) };
  }

  /** The last file of a table must have its widest type. */
  #valueType({ files }: StoredTable, plan: MatrixPlan): MatrixPlan["valueType"] {
    const last = files.at(-1);
    if (!last) return plan.valueType;
    const { path } = this.#options;
    const [, values] = countFieldsOf(openStoredFile({ label: path, folder: absolutePath(path) }, last));
    return widenedType(values.item.kind, plan);
  }

  async matrixObserver(plan: MatrixPlan, _: number, position: number): Promise<Observer<CountSettings, WrittenCounts>> {
    const [counts, sizeTable] = [this.#addTable("counts"), this.#addTable("sizes")];
    const valueType = this.#valueType(counts, plan);
    const sizeFile = new StoreFile(this.#transaction.staging, this.#pathIn(sizeTable), [SIZE_FIELD]);
    this.#sizes = sizeFile;
    this.#shape.entries += plan.total.entries;
    return {
      collector: writeArrowCounts,
      position,
      settings: (range) => ({ ...this.#taskFiles([counts], range), valueType }),
      receive: ({ files, sizes }) => {
        this.#addFiles([counts], files);
        sizeFile.add([plainArray(sizes.length, sizes)]);
      },
      done: () => this.#addFiles([sizeTable], [sizeFile.finish()]),
    };
  }

  async writePart(part: WrittenPart): Promise<void> {
    if (part.form !== "matrix" || part.isDense) throw new Error(`An Arrow store does not hold ${part.path}.`);
    const [isGraph, valueType] = [part.path.startsWith("obsp/"), part.valueType as MatrixPlan["valueType"]];
    const name = part.path.slice(part.path.indexOf("/") + 1);
    const table = this.#addTable(isGraph ? "graph" : "layer", name, !part.followsStored);
    const fields = isGraph ? graphFields(valueType) : countFields(part.width, valueType);
    await withArena((arena) => {
      const encode = (rows: Rows) => {
        arena.release();
        return countArrays({ ...rows, arena, geneCount: isGraph ? Infinity : part.width }, valueType);
      };
      return this.#addFile(table, { fields, batches: batchesOf(rowsOfPart(part, this.#session), encode) });
    });
  }

  async cellObserver(
    plan: MatrixPlan,
    cells: CellData,
    position: number,
  ): Promise<Observer<CellSettings, WrittenFiles>> {
    if (!cells.followStored) this.#kept = this.#kept.filter(({ role }) => role !== "cells" && role !== "embedding");
    const before = cells.followStored ? this.#shape.cells : 0;
    this.#shape.cells = before + plan.total.cells;
    const apart = this.#kept.flatMap(({ role, name }) => (role === "cells" && name !== undefined ? [name] : []));
    const tables = [
      ...[undefined, ...apart].map((name) => this.#addTable("cells", name)),
      ...[...cells.embeddings.keys()].map((name) => this.#addTable("embedding", name)),
    ];
    for (const table of tables.filter(({ role, files }) => role === "embedding" && files.length === 0 && before > 0)) {
      const [name, width] = [table.name as string, cells.embeddings.get(table.name as string) as number];
      const batches = batchesOf(missingRows(before, width), (run) => matrixArray(run, width));
      await this.#addFile(table, { fields: [matrixField(name, width)], batches }, EARLIER_CELLS);
    }
    const columns = cells.columns.map((column) => ({ ...column, levels: column.levels && forTasks(column.levels) }));
    return {
      collector: writeArrowCells,
      position,
      settings: (range) => ({
        ...this.#taskFiles(tables, range),
        columns,
        embeddings: cells.embeddings,
        needs: neededForCells(cells),
        apart,
        firstCell: before + (plan.starts.get(range) ?? plan.total).cells,
        repeatFlags: plan.repeatFlags,
      }),
      receive: ({ files }) => this.#addFiles(tables, files),
      done: () => {
        if (this.#shape.cells > 0) return;
        const names = new StoreFile(this.#transaction.staging, this.#pathIn(tables[0]), [
          ownField("_index", TYPES.text),
        ]);
        this.#addFiles(tables, [names.finish()]);
      },
    };
  }

  writeColumn(column: ColumnSchema, runs: CellRuns<ColumnValues>): Promise<void> {
    const field = columnField(column);
    this.#drop(`obs/${column.name}`);
    return this.#writeWhole("cells", { fields: [field], batches: batchesOf(runs, field.encode) }, column.name);
  }

  writeEmbedding(name: string, width: number, runs: CellRuns<Float64Array>): Promise<void> {
    const batches = batchesOf(runs, (run) => matrixArray(run, width));
    return this.#writeWhole("embedding", { fields: [matrixField(name, width)], batches }, name);
  }

  writeGraph(name: string, graph: GraphFile): Promise<void> {
    const encode = ({ offsets, indices, weights }: CellGraph) =>
      [indices, weights].map((items) => listArray(offsets, plainArray(items.length, items)));
    return this.#writeWhole(
      "graph",
      { fields: graphFields("float32"), batches: batchesOf(graphRuns(graph), encode) },
      name,
    );
  }

  async commit({ genes, saved, dropped = [] }: LastParts): Promise<() => Promise<void>> {
    for (const path of dropped) this.#drop(path);
    const gone = [...dropped, ...savedGroups(saved).map((group) => `uns/${group}`)];
    const stored = (await this.#stored?.readExtras?.())?.saved ?? [];
    const others = [...stored].filter(([path]) => !gone.includes(`uns/${groupOfSaved(path)}`));
    if (genes) await this.#writeWhole("genes", genesTable(genes));
    await this.#writeWhole("saved", savedTable(new Map([...others, ...saved])));
    const [previous, written] = [this.#previous, this.#written];
    const kept = this.#kept.filter(
      ({ role, name }) => !written.some((table) => table.role === role && table.name === name),
    );
    const manifest: Manifest = {
      format_version: FORMAT_VERSION,
      commit: { ...this.#shape, ...(genes && { genes: genes.genes.ids.length }) },
      tables: [...kept, ...written.map(({ role, name, files }) => ({ role, name, files }))],
    };
    // The previous commit's files stay until the next, for an undo and for readers who began earlier.
    const undo = previous && this.#options.mode === "update" ? recordUndo(previous, manifest) : undefined;
    return this.#publish({ ...manifest, undo });
  }

  async planUndo(): Promise<Undo> {
    const last = this.#previous as Manifest;
    if (!last.undo) return last.isUndo ? "undone" : "none";
    const { format_version, commit, tables } = manifestBefore(last);
    const restored = { format_version, commit: { ...commit, sequence: this.#shape.sequence }, tables, isUndo: true };
    return { cells: commit.cells, genes: commit.genes, commit: () => this.#publish(restored) };
  }

  async #publish(manifest: Manifest): Promise<() => Promise<void>> {
    stageFile(this.#transaction.staging, MANIFEST, encodeManifest(manifest));
    await this.#transaction.commit(MANIFEST);
    return async () => this.#previous && clearUnused(this.#transaction, manifest);
  }

  close(): void {
    this.#sizes?.close();
  }
}

export const createArrowStore: CreateStore = async (transaction, session, options) => {
  const previous = options.mode === "create" ? undefined : await readManifest(options.path);
  if (transaction.followsCrash) await clearUnused(transaction, previous);
  return new ArrowStoreWriter(transaction, session, options, previous);
};
