// The driver's side of writing an Arrow store, new or changed.

import type { ColumnSchema, ColumnValues } from "../../stream/columns.ts";
import { dataError } from "../../stream/errors.ts";
import { groupOfSaved, savedGroups } from "../../stream/extras.ts";
import type { Input, InputCells } from "../../stream/input.ts";
import { once } from "../../stream/once.ts";
import type { Observer } from "../../stream/pass.ts";
import { absolutePath } from "../../stream/paths.ts";
import { interruptibly } from "../../stream/remote/context.ts";
import type { CellData, CellRuns, CreateStore, LastParts, StoreWriter, WriteOptions } from "../output/contracts.ts";
import { type MatrixPlan, widenedType } from "../output/sizes.ts";
import type { ArrayData } from "./arrays.ts";
import { matrixArray, plainArray } from "./arrays.ts";
import { countFieldsOf } from "./cell-tables.ts";
import { ArrowCommit, type GrowingTable } from "./committing.ts";
import type { Manifest, StoredFile, StoredTable, TableRole } from "./manifest.ts";
import { openArrowStore } from "./open-store.ts";
import { openStoredFile } from "./open-stored-file.ts";
import type { StoreFile } from "./store-file.ts";
import { writeArrowCells, writeArrowCounts } from "./write-collectors.ts";
import { columnField, matrixField, SIZE_FIELD } from "./write-fields.ts";
import type { WholeTable } from "./write-gene-data.ts";
import { genesTable, graphTable, savedTable } from "./write-gene-data.ts";
import type { CellSettings, CountSettings, TaskFiles, WrittenCounts, WrittenFiles } from "./write-tasks.ts";

/** The part of AnnData that a table is, if it has a name. */
const GROUPS: Readonly<Record<string, string>> = { cells: "obs", embedding: "obsm", graph: "obsp" };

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

async function* batchesOf<Run>(runs: CellRuns<Run>, encode: (run: Run) => ArrayData): AsyncGenerator<ArrayData[]> {
  for await (const run of runs) yield [encode(run)];
}

class ArrowStoreWriter implements StoreWriter {
  readonly #commit: ArrowCommit;
  readonly #path: string;
  /** The stored tables that stay or grow. */
  #kept: readonly StoredTable[];
  readonly #shape: { cells: number; genes: number; entries: number };
  #stored?: Pick<InputCells, "columns" | "readExtras">;
  #sizes?: StoreFile;

  constructor(commit: ArrowCommit, { path, mode }: WriteOptions) {
    const previous = mode === "update" ? commit.previous : undefined;
    this.#commit = commit;
    this.#path = path;
    this.#kept = previous?.tables ?? [];
    this.#shape = { cells: 0, genes: 0, entries: 0, ...previous?.commit };
  }

  async openStored(): Promise<Input> {
    const input = await interruptibly(() => openArrowStore(this.#path, this.#commit.previous as Manifest));
    const cells = { ...input.cells, readExtras: input.cells.readExtras && once(input.cells.readExtras) };
    this.#stored = cells;
    return { ...input, cells };
  }

  checkGrowth(): void {
    const names = this.#kept.map(({ role, name }) => JSON.stringify([role, name]));
    const isNoColumn = ({ role, name }: StoredTable) =>
      role === "cells" && name !== undefined && !this.#stored?.columns.some((column) => column.name === name);
    const twin = this.#kept.find((table, i) => names.indexOf(names[i]) < i || isNoColumn(table));
    if (twin) throw dataError(this.#path, `it has several tables "${twin.role}"`, "convert it to a new store first");
  }

  /** It starts with the files of the kept table of its name. */
  #addTable(role: TableRole, name?: string): GrowingTable {
    const earlier = this.#kept.find((table) => table.role === role && table.name === name);
    return this.#commit.addTable(role, name, earlier?.files);
  }

  #drop(path: string): void {
    const isThere = !path.startsWith("obs/") || this.#stored?.columns.some(({ name }) => path === `obs/${name}`);
    if (isThere) this.#kept = withoutPart(this.#kept, path);
  }

  #taskFiles(tables: readonly GrowingTable[], range: number): TaskFiles {
    return {
      folder: this.#commit.transaction.staging,
      paths: tables.map((table) => this.#commit.pathIn(table, range)),
    };
  }

  /** The last file of a table must have its widest type. */
  #valueType({ files }: StoredTable, plan: MatrixPlan): MatrixPlan["valueType"] {
    const last = files.at(-1);
    if (!last) return plan.valueType;
    const path = this.#path;
    const [, values] = countFieldsOf(openStoredFile({ label: path, folder: absolutePath(path) }, last));
    return widenedType(values.item.kind, plan);
  }

  async matrixObserver(plan: MatrixPlan, _: number, position: number): Promise<Observer<CountSettings, WrittenCounts>> {
    const [counts, sizeTable] = [this.#addTable("counts"), this.#addTable("sizes")];
    const valueType = this.#valueType(counts, plan);
    const sizeFile = this.#commit.newFile(sizeTable, [SIZE_FIELD]);
    this.#sizes = sizeFile;
    this.#shape.entries += plan.total.entries;
    return {
      collector: writeArrowCounts,
      position,
      settings: (range) => ({ ...this.#taskFiles([counts], range), valueType }),
      receive: ({ files, sizes }) => {
        this.#commit.addFiles([counts], files);
        sizeFile.add([plainArray(sizes.length, sizes)]);
      },
      done: () => this.#commit.addFiles([sizeTable], [sizeFile.finish()]),
    };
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
    return {
      collector: writeArrowCells,
      position,
      settings: (range) => ({
        ...this.#taskFiles(tables, range),
        ...cells,
        apart,
        firstCell: before + (plan.starts.get(range) ?? plan.total).cells,
        repeatFlags: plan.repeatFlags,
      }),
      receive: ({ files }) => this.#commit.addFiles(tables, files),
      done: () => undefined,
    };
  }

  writeColumn(column: ColumnSchema, runs: CellRuns<ColumnValues>): Promise<void> {
    const field = columnField(column);
    this.#drop(`obs/${column.name}`);
    return this.#commit.writeWhole("cells", [field], batchesOf(runs, field.encode), column.name);
  }

  writeEmbedding(name: string, width: number, runs: CellRuns<Float64Array>): Promise<void> {
    const batches = batchesOf(runs, (run) => matrixArray(run, width));
    return this.#commit.writeWhole("embedding", [matrixField(name, width)], batches, name);
  }

  async commit({ genes, saved, graphs = new Map(), dropped = [] }: LastParts): Promise<() => Promise<void>> {
    const write = (role: TableRole, { fields, batches }: WholeTable, name?: string) =>
      this.#commit.writeWhole(role, fields, batches, name);
    for (const path of dropped) this.#drop(path);
    const gone = [...dropped, ...savedGroups(saved).map((group) => `uns/${group}`)];
    const stored = (await this.#stored?.readExtras?.())?.saved ?? [];
    const others = [...stored].filter(([path]) => !gone.includes(`uns/${groupOfSaved(path)}`));
    if (genes) await write("genes", genesTable(genes));
    await write("saved", savedTable(new Map([...others, ...saved])));
    for (const [name, graph] of graphs) await write("graph", graphTable(graph), name);
    return this.#commit.finish({ ...this.#shape, ...(genes && { genes: genes.genes.ids.length }) }, this.#kept);
  }

  close(): void {
    this.#sizes?.close();
  }
}

export const createArrowStore: CreateStore = async (transaction, _, options) =>
  new ArrowStoreWriter(await ArrowCommit.begin(transaction, options.path, options.mode), options);
