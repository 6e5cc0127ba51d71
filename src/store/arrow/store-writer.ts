// The driver's side of writing an Arrow store.
import { mkdirSync, renameSync } from "node:fs";
import { join } from "node:path";
import pLimit from "p-limit";
import { onFile } from "../../stream/errors.ts";
import { withFile } from "../../stream/files.ts";
import type { Observer } from "../../stream/pass.ts";
import type { CellData, CreateStore, GeneData, StoreWriter } from "../output/contracts.ts";
import { syncToDisk } from "../output/destination.ts";
import type { MatrixPlan } from "../output/sizes.ts";
import { plainArray } from "./arrays.ts";
import { MANIFEST } from "./format.ts";
import { encodeManifest, type StoredFile, type TableRole } from "./manifest.ts";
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

/** The commit that makes a store. File names start with it, so that a later commit never needs a name in use. */
const SEQUENCE = 1;

interface GrowingTable {
  readonly role: TableRole;
  readonly name?: string;
  readonly folder: string;
  readonly files: StoredFile[];
}

/** `part` is the first range that the file covers. */
function pathIn({ folder }: GrowingTable, part = 0): string {
  return `${folder}/${SEQUENCE}-${String(part).padStart(6, "0")}.arrow`;
}

class ArrowStoreWriter implements StoreWriter {
  readonly #folder: string;
  readonly #tables: GrowingTable[] = [];
  readonly #syncLimit = pLimit(4);
  readonly #syncs: Promise<void>[] = [];
  #sizes?: StoreFile;

  constructor(folder: string) {
    this.#folder = folder;
    onFile(folder, () => mkdirSync(folder));
  }

  #addTable(role: TableRole, folder: string = role, name?: string): GrowingTable {
    const path = join(this.#folder, folder);
    onFile(path, () => mkdirSync(path));
    const table = { role, name, folder, files: [] };
    this.#tables.push(table);
    return table;
  }

  /** Starts sending a file to the disk, so that the commit has little left to wait for. */
  #sync(path: string): void {
    const sync = this.#syncLimit(syncToDisk, join(this.#folder, path));
    sync.catch(() => undefined); // Seen by the commit.
    this.#syncs.push(sync);
  }

  #addFiles(tables: readonly GrowingTable[], files: readonly StoredFile[]): void {
    for (const [i, file] of files.entries()) {
      tables[i].files.push(file);
      this.#sync(file.path);
    }
  }

  #taskFiles(tables: readonly GrowingTable[], range: number): TaskFiles {
    const paths = tables.map((table) => pathIn(table, range));
    return { folder: this.#folder, paths };
  }

  matrixObserver(plan: MatrixPlan, _: number, position: number): Observer<CountSettings, WrittenCounts> {
    const [counts, sizeTable] = [this.#addTable("counts"), this.#addTable("sizes")];
    const sizeFile = new StoreFile(this.#folder, pathIn(sizeTable), [SIZE_FIELD]);
    this.#sizes = sizeFile;
    return {
      tap: writeArrowCounts,
      position,
      settings: (range) => ({ ...this.#taskFiles([counts], range), valueType: plan.valueType }),
      receive: ({ files, sizes }) => {
        this.#addFiles([counts], files);
        sizeFile.add([plainArray(sizes.length, sizes)]);
      },
      done: () => this.#addFiles([sizeTable], [sizeFile.finish()]),
    };
  }

  cellObserver(plan: MatrixPlan, cells: CellData, position: number): Observer<CellSettings, WrittenFiles> {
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
        firstCell: (plan.starts.get(range) ?? plan.total).cells,
        repeatFlags: plan.repeatFlags,
      }),
      receive: ({ files }) => this.#addFiles(tables, files),
      done: () => undefined,
    };
  }

  #writeWhole(role: TableRole, { fields, batches }: WholeTable): void {
    const table = this.#addTable(role);
    const file = new StoreFile(this.#folder, pathIn(table), fields);
    try {
      for (const batch of batches) file.add(batch);
      this.#addFiles([table], [file.finish()]);
    } finally {
      file.close();
    }
  }

  async commit({ total }: MatrixPlan, data: GeneData): Promise<void> {
    this.#writeWhole("genes", genesTable(data));
    this.#writeWhole("saved", savedTable(data.saved));
    const commit = { sequence: SEQUENCE, cells: total.cells, genes: data.genes.ids.length, entries: total.entries };
    const tables = this.#tables.map(({ role, name, files }) => ({ role, name, files }));
    const draft = `.${MANIFEST}`;
    withFile(join(this.#folder, draft), "w", (file) => file.write(encodeManifest({ commit, tables })));
    for (const path of [...this.#tables.map(({ folder }) => folder), draft, ""]) this.#sync(path);
    await Promise.all(this.#syncs);
    onFile(this.#folder, () => renameSync(join(this.#folder, draft), join(this.#folder, MANIFEST)));
    await syncToDisk(this.#folder);
  }

  close(): void {
    this.#syncLimit.clearQueue();
    this.#sizes?.close();
  }
}

export const createArrowStore: CreateStore = (folder) => new ArrowStoreWriter(folder);
