// The tables of the next commit of an Arrow store. File names start with its sequence number, so no file is ever written twice.

import { FORMAT_VERSION } from "../format-version.ts";
import type { CellRuns, WriteMode } from "../output/contracts.ts";
import { stageFile, stageFolder } from "../output/staging.ts";
import type { Transaction } from "../output/transaction.ts";
import type { ArrayData } from "./arrays.ts";
import { MANIFEST } from "./format.ts";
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
import type { FieldPlan } from "./write-fields.ts";

export interface GrowingTable extends StoredTable {
  readonly folder: string;
  readonly files: StoredFile[];
}

export class ArrowCommit {
  readonly transaction: Transaction;
  readonly previous?: Manifest;
  readonly #mode: WriteMode;
  readonly #sequence: number;
  readonly #tables: GrowingTable[] = [];

  private constructor(transaction: Transaction, mode: WriteMode, previous?: Manifest) {
    this.transaction = transaction;
    this.previous = previous;
    this.#mode = mode;
    this.#sequence = (previous?.commit.sequence ?? 0) + 1;
  }

  /** It first clears what a dead writer left. */
  static async begin(transaction: Transaction, path: string, mode: WriteMode): Promise<ArrowCommit> {
    const previous = mode === "create" ? undefined : await readManifest(path);
    if (transaction.followsCrash)
      await transaction.remove(unusedFiles(await transaction.list(""), previous ? [previous] : []));
    return new ArrowCommit(transaction, mode, previous);
  }

  addTable(role: TableRole, name?: string, earlierFiles: readonly StoredFile[] = []): GrowingTable {
    const namesakes = this.#tables.filter((table) => table.role === role && table.name !== undefined);
    const folder = name === undefined ? role : `${role}-${namesakes.length}`;
    stageFolder(this.transaction.staging, folder);
    const table = { role, name, folder, files: [...earlierFiles] };
    this.#tables.push(table);
    return table;
  }

  /** `part` is the first range that the file covers. */
  pathIn({ folder }: GrowingTable, part = 0): string {
    return `${folder}/${this.#sequence}-${String(part).padStart(6, "0")}.arrow`;
  }

  newFile(table: GrowingTable, fields: readonly FieldPlan[]): StoreFile {
    return new StoreFile(this.transaction.staging, this.pathIn(table), fields);
  }

  addFiles(tables: readonly GrowingTable[], files: readonly StoredFile[]): void {
    for (const [i, file] of files.entries()) {
      tables[i].files.push(file);
      this.transaction.send(file.path);
    }
  }

  /** A table of one file. */
  async writeWhole(
    role: TableRole,
    fields: readonly FieldPlan[],
    batches: CellRuns<readonly ArrayData[]>,
    name?: string,
  ): Promise<void> {
    const table = this.addTable(role, name);
    const file = this.newFile(table, fields);
    try {
      for await (const batch of batches) file.add(batch);
      this.addFiles([table], [file.finish()]);
    } finally {
      file.close();
    }
  }

  /** Commits the new tables, and those of `kept` that none replaces. Returns what clears up afterwards. */
  async finish(
    shape: Omit<Manifest["commit"], "sequence">,
    kept: readonly StoredTable[],
  ): Promise<() => Promise<void>> {
    const { transaction, previous } = this;
    const isReplaced = ({ role, name }: StoredTable) =>
      this.#tables.some((table) => table.role === role && table.name === name);
    const { cells, genes, entries } = shape;
    const manifest: Manifest = {
      format_version: FORMAT_VERSION,
      commit: { sequence: this.#sequence, cells, genes, entries },
      tables: [
        ...kept.filter((table) => !isReplaced(table)),
        ...this.#tables.map(({ role, name, files }) => ({ role, name, files })),
      ],
    };
    stageFile(transaction.staging, MANIFEST, encodeManifest(manifest));
    await transaction.commit(MANIFEST);
    return async () => {
      if (!previous) return;
      // The previous commit's files stay until the next, for readers who began earlier.
      const needed = this.#mode === "replace" ? [manifest] : [manifest, previous];
      await transaction.remove(unusedFiles(await transaction.list(""), needed));
    };
  }
}
