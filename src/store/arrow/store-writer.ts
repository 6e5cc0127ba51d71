// The driver's side of writing an Arrow store, new or growing.

import { dataError } from "../../stream/errors.ts";
import type { Observer } from "../../stream/pass.ts";
import { absolutePath } from "../../stream/paths.ts";
import type { CellData, CreateStore, GeneData, StoreWriter, WriteOptions } from "../output/contracts.ts";
import { type MatrixPlan, widenedType } from "../output/sizes.ts";
import { plainArray } from "./arrays.ts";
import { countFieldsOf } from "./cell-tables.ts";
import { ArrowCommit, type GrowingTable } from "./committing.ts";
import type { Manifest, StoredFile, StoredTable, TableRole } from "./manifest.ts";
import { openStoredFile } from "./open-stored-file.ts";
import type { StoreFile } from "./store-file.ts";
import { writeArrowCells, writeArrowCounts } from "./write-collectors.ts";
import { SIZE_FIELD } from "./write-fields.ts";
import { genesTable, graphTable, savedTable } from "./write-gene-data.ts";
import type { CellSettings, CountSettings, TaskFiles, WrittenCounts, WrittenFiles } from "./write-tasks.ts";

class ArrowStoreWriter implements StoreWriter {
  readonly #commit: ArrowCommit;
  readonly #options: WriteOptions;
  readonly #previous?: Manifest;
  #cellCount = 0;
  #entryCount: number;
  #sizes?: StoreFile;

  constructor(commit: ArrowCommit, options: WriteOptions) {
    this.#commit = commit;
    this.#options = options;
    this.#previous = commit.previous;
    this.#entryCount = options.change === "replace" ? 0 : (commit.previous?.commit.entries ?? 0);
  }

  /** The files that a table starts with. */
  #keptFiles(role: TableRole, name?: string): readonly StoredFile[] {
    const { change } = this.#options;
    const isKept =
      role === "counts" || role === "sizes"
        ? change !== "replace"
        : change === "append" && ["cells", "embedding"].includes(role);
    if (!isKept) return [];
    // Only embeddings are told apart by their names.
    const isSame = (table: StoredTable) => table.role === role && (role !== "embedding" || table.name === name);
    const tables = this.#previous?.tables.filter(isSame) ?? [];
    if (tables.length > 1)
      throw dataError(
        this.#options.path,
        `it has several tables "${role}"`,
        "upgrade cellbrook, or convert it to a new store first",
      );
    return tables[0]?.files ?? [];
  }

  #addTable(role: TableRole, folder: string = role, name?: string): GrowingTable {
    return this.#commit.addTable(role, folder, name, this.#keptFiles(role, name));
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
    const { path } = this.#options;
    const [, values] = countFieldsOf(openStoredFile({ label: path, folder: absolutePath(path) }, last));
    return widenedType(values.item.kind, plan);
  }

  async matrixObserver(plan: MatrixPlan, _: number, position: number): Promise<Observer<CountSettings, WrittenCounts>> {
    const [counts, sizeTable] = [this.#addTable("counts"), this.#addTable("sizes")];
    const valueType = this.#valueType(counts, plan);
    const sizeFile = this.#commit.newFile(sizeTable, [SIZE_FIELD]);
    this.#sizes = sizeFile;
    this.#entryCount += plan.total.entries;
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
    const before = this.#options.change === "append" ? (this.#previous?.commit.cells ?? 0) : 0;
    this.#cellCount = before + plan.total.cells;
    const tables = [
      this.#addTable("cells"),
      ...[...cells.embeddings.keys()].map((name, i) => this.#addTable("embedding", `embedding-${i}`, name)),
    ];
    return {
      collector: writeArrowCells,
      position,
      settings: (range) => ({
        ...this.#taskFiles(tables, range),
        ...cells,
        firstCell: before + (plan.starts.get(range) ?? plan.total).cells,
        repeatFlags: plan.repeatFlags,
      }),
      receive: ({ files }) => this.#commit.addFiles(tables, files),
      done: () => undefined,
    };
  }

  commit(data: GeneData): Promise<() => Promise<void>> {
    this.#commit.writeWhole("genes", genesTable(data));
    this.#commit.writeWhole("saved", savedTable(data.saved));
    for (const [name, graph] of data.graphs ?? []) this.#commit.writeWhole("graph", graphTable(graph), name);
    const shape = { cells: this.#cellCount, genes: data.genes.ids.length, entries: this.#entryCount };
    return this.#commit.finish(
      shape,
      ({ role }) => this.#options.change !== "replace" && ["counts", "sizes"].includes(role),
    );
  }

  close(): void {
    this.#sizes?.close();
  }
}

export const createArrowStore: CreateStore = async (transaction, _, options) =>
  new ArrowStoreWriter(await ArrowCommit.begin(transaction, options.path, options.change), options);
