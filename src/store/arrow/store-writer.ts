// The driver's side of writing an Arrow store, new or growing. File names start with the commit's sequence number, so no
// file is ever written twice.
import { dataError } from "../../stream/errors.ts";
import type { Observer } from "../../stream/pass.ts";
import { absolutePath, joinPath } from "../../stream/paths.ts";
import type { CellData, CreateStore, GeneData, StoreWriter, WriteOptions } from "../output/contracts.ts";
import { type MatrixPlan, widenedType } from "../output/sizes.ts";
import { stageFile, stageFolder } from "../output/staging.ts";
import type { Transaction } from "../output/transaction.ts";
import { plainArray } from "./arrays.ts";
import { countFieldsOf } from "./cell-tables.ts";
import { MANIFEST } from "./format.ts";
import { openRecorded } from "./ipc-file.ts";
import {
  encodeManifest,
  type Manifest,
  readManifest,
  type StoredFile,
  type StoredTable,
  type TableRole,
  unusedFiles,
} from "./manifest.ts";
import { StoreFile } from "./store-file.ts";
import { SIZE_FIELD } from "./write-fields.ts";
import { genesTable, savedTable, type WholeTable } from "./write-gene-data.ts";
import {
  type CellSettings,
  type CountSettings,
  type TaskFiles,
  type WrittenCounts,
  type WrittenFiles,
  writeArrowCells,
  writeArrowCounts,
} from "./write-taps.ts";

interface GrowingTable extends StoredTable {
  readonly folder: string;
  readonly files: StoredFile[];
}

class ArrowStoreWriter implements StoreWriter {
  readonly #transaction: Transaction;
  readonly #options: WriteOptions;
  readonly #previous?: Manifest;
  readonly #sequence: number;
  readonly #tables: GrowingTable[] = [];
  #cellCount = 0;
  #entryCount: number;
  #sizes?: StoreFile;

  constructor(transaction: Transaction, options: WriteOptions, previous?: Manifest) {
    this.#transaction = transaction;
    this.#options = options;
    this.#previous = previous;
    this.#sequence = (previous?.commit.sequence ?? 0) + 1;
    this.#entryCount = options.change === "replace" ? 0 : (previous?.commit.entries ?? 0);
  }

  /** The files that a table starts with. */
  #keptFiles(role: TableRole, name?: string): readonly StoredFile[] {
    const { change } = this.#options;
    const isKept =
      role === "counts" || role === "sizes"
        ? change !== "replace"
        : change === "append" && ["cells", "embedding"].includes(role);
    const tables =
      (isKept && this.#previous?.tables.filter((table) => table.role === role && table.name === name)) || [];
    if (tables.length > 1)
      throw dataError(
        this.#options.path,
        `it has several tables "${role}"`,
        "upgrade cellbrook, or convert it to a new store first",
      );
    return tables[0]?.files ?? [];
  }

  #addTable(role: TableRole, folder: string = role, name?: string): GrowingTable {
    stageFolder(this.#transaction.staging, folder);
    const table = { role, name, folder, files: [...this.#keptFiles(role, name)] };
    this.#tables.push(table);
    return table;
  }

  /** `part` is the first range that the file covers. */
  #pathIn({ folder }: GrowingTable, part = 0): string {
    return `${folder}/${this.#sequence}-${String(part).padStart(6, "0")}.arrow`;
  }

  #addFiles(tables: readonly GrowingTable[], files: readonly StoredFile[]): void {
    for (const [i, file] of files.entries()) {
      tables[i].files.push(file);
      this.#transaction.send(file.path);
    }
  }

  #taskFiles(tables: readonly GrowingTable[], range: number): TaskFiles {
    return { folder: this.#transaction.staging, paths: tables.map((table) => this.#pathIn(table, range)) };
  }

  /** The last file of a table must have its widest type. */
  #valueType({ files }: StoredTable, plan: MatrixPlan): MatrixPlan["valueType"] {
    const last = files.at(-1);
    if (!last) return plan.valueType;
    const label = joinPath(this.#options.path, last.path);
    const [, values] = countFieldsOf(openRecorded({ label, path: absolutePath(label) }, last));
    return widenedType(values.item.kind, plan);
  }

  async matrixObserver(plan: MatrixPlan, _: number, position: number): Promise<Observer<CountSettings, WrittenCounts>> {
    const [counts, sizeTable] = [this.#addTable("counts"), this.#addTable("sizes")];
    const valueType = this.#valueType(counts, plan);
    const sizeFile = new StoreFile(this.#transaction.staging, this.#pathIn(sizeTable), [SIZE_FIELD]);
    this.#sizes = sizeFile;
    this.#entryCount += plan.total.entries;
    return {
      tap: writeArrowCounts,
      position,
      settings: (range) => ({ ...this.#taskFiles([counts], range), valueType }),
      receive: ({ files, sizes }) => {
        this.#addFiles([counts], files);
        sizeFile.add([plainArray(sizes.length, sizes)]);
      },
      done: () => this.#addFiles([sizeTable], [sizeFile.finish()]),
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
      tap: writeArrowCells,
      position,
      settings: (range) => ({
        ...this.#taskFiles(tables, range),
        ...cells,
        firstCell: before + (plan.starts.get(range) ?? plan.total).cells,
        repeatFlags: plan.repeatFlags,
      }),
      receive: ({ files }) => this.#addFiles(tables, files),
      done: () => undefined,
    };
  }

  #writeWhole(role: TableRole, { fields, batches }: WholeTable): void {
    const table = this.#addTable(role);
    const file = new StoreFile(this.#transaction.staging, this.#pathIn(table), fields);
    try {
      for (const batch of batches) file.add(batch);
      this.#addFiles([table], [file.finish()]);
    } finally {
      file.close();
    }
  }

  async commit(data: GeneData): Promise<() => Promise<void>> {
    const transaction = this.#transaction;
    this.#writeWhole("genes", genesTable(data));
    this.#writeWhole("saved", savedTable(data.saved));
    const matrix = this.#sizes
      ? []
      : (["counts", "sizes"] as const).map((role) => ({ role, files: this.#keptFiles(role) }));
    const manifest: Manifest = {
      commit: {
        sequence: this.#sequence,
        cells: this.#cellCount,
        genes: data.genes.ids.length,
        entries: this.#entryCount,
      },
      tables: [
        ...matrix.filter(({ files }) => files.length > 0),
        ...this.#tables.map(({ role, name, files }) => ({ role, name, files })),
      ],
    };
    stageFile(transaction.staging, MANIFEST, encodeManifest(manifest));
    await transaction.commit(MANIFEST);
    return async () => {
      if (!this.#previous) return;
      // The previous commit's files stay until the next, for readers who began earlier.
      const needed = this.#options.change === "replace" ? [manifest] : [manifest, this.#previous];
      await transaction.remove(unusedFiles(await transaction.list(""), needed));
    };
  }

  close(): void {
    this.#sizes?.close();
  }
}

export const createArrowStore: CreateStore = async (transaction, _, options) => {
  const previous = options.change === "create" ? undefined : await readManifest(options.path);
  if (transaction.followsCrash)
    await transaction.remove(unusedFiles(await transaction.list(""), previous ? [previous] : []));
  return new ArrowStoreWriter(transaction, options, previous);
};
