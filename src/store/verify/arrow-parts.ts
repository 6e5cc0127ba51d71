// An Arrow store, for `verify`.
import type { Session } from "../../stream/contracts.ts";
import { damagedError } from "../../stream/errors.ts";
import { absolutePath } from "../../stream/paths.ts";
import type { Locator } from "../../stream/range.ts";
import { holdsIntegers } from "../arrow/fields.ts";
import { MANIFEST, sequenceOf } from "../arrow/format.ts";
import type { IpcFile } from "../arrow/ipc-file.ts";
import {
  type Manifest,
  readManifest,
  rowsIn,
  runsAlongCells,
  type StoredTable,
  unusedFiles,
  wrongLength,
} from "../arrow/manifest.ts";
import { openStoredFile, type StorePlace } from "../arrow/open-stored-file.ts";
import { findOwn, requireOwn } from "../arrow/read-fields.ts";
import { columnLocator, readColumn, Table } from "../arrow/table.ts";
import type { ArrowFileTask } from "./arrow-files.ts";
import { type CellSpan, type Fault, runJobs, type StoreParts } from "./contracts.ts";
import { verifyArrowFile } from "./jobs.ts";

function tableOf(files: readonly ArrowFileTask[]): Table {
  return new Table(files.map(({ store, file }) => openStoredFile(store, file)));
}

class ArrowParts implements StoreParts {
  readonly commit: Manifest["commit"];
  readonly places = { commit: MANIFEST, indices: "counts", names: "cells", totals: "cells", saved: "saved" };
  readonly hasSparseMatrix: boolean;
  readonly #store: StorePlace;
  readonly #manifest: Manifest;
  #sizes?: Table;

  constructor(label: string, manifest: Manifest) {
    this.#store = { label, folder: absolutePath(label) };
    this.#manifest = manifest;
    this.commit = manifest.commit;
    this.hasSparseMatrix = manifest.tables.some(({ role }) => role === "counts");
  }

  #filesOf(table: StoredTable): ArrowFileTask[] {
    let next = 0;
    return table.files.map((file) => {
      const firstCell = runsAlongCells(table) ? next : undefined;
      next += rowsIn([file]);
      return { store: this.#store, file, firstCell };
    });
  }

  #firstTable(role: string): ArrowFileTask[] {
    const table = this.#manifest.tables.find((each) => each.role === role);
    if (!table) throw damagedError(this.#store.label, `its manifest lists no table "${role}"`);
    return this.#filesOf(table);
  }

  async #scan(session: Session, stage: string, ofCounts: boolean): Promise<Fault[]> {
    const tasks = this.#manifest.tables
      .filter(({ role }) => (role === "counts") === ofCounts)
      .flatMap((table) => this.#filesOf(table))
      .map((task) => ({ size: 1, describe: () => task }));
    const faults: Fault[] = [];
    for await (const found of runJobs(session, verifyArrowFile, tasks, { stage, unit: "files" })) faults.push(...found);
    return faults;
  }

  scanMatrix(session: Session): Promise<Fault[]> {
    return this.#scan(session, "Finding the damage", true);
  }

  async scanRest(session: Session): Promise<Fault[]> {
    const wrongLengths = this.#manifest.tables
      .flatMap((table) => wrongLength(table, this.commit) ?? [])
      .map((problem) => ({ file: MANIFEST, problem }));
    return [...wrongLengths, ...(await this.#scan(session, "Checksums", false))];
  }

  staleFiles(): Fault[] {
    return [];
  }

  /** Any older file may have belonged to the commit before. */
  unusedFiles(keys: readonly string[]): string[] {
    return unusedFiles(keys, [this.#manifest]).filter((key) => (sequenceOf(key) ?? 0) >= this.commit.sequence);
  }

  sizes({ first, count }: CellSpan): Locator {
    this.#sizes ??= tableOf(this.#firstTable("sizes"));
    const pick = (file: IpcFile) => requireOwn(file, "entries", holdsIntegers);
    return columnLocator({ table: this.#sizes, pick, asText: false }, first, first + count);
  }

  async readLabels(column: string, { first, count }: CellSpan): Promise<readonly (string | null)[]> {
    const files = this.#firstTable("cells").filter(
      ({ firstCell = 0, file }) => firstCell < first + count && firstCell + rowsIn([file]) > first,
    );
    const start = first - (files[0]?.firstCell ?? 0);
    const pick = (file: IpcFile) =>
      column === "_index" ? findOwn(file, column) : file.fields.find(({ name }) => name === column);
    const locator = columnLocator({ table: tableOf(files), pick, asText: true }, start, start + count);
    return readColumn(locator, start, count) as (string | null)[];
  }
}

export async function openArrowParts(label: string): Promise<StoreParts> {
  return new ArrowParts(label, await readManifest(label));
}
