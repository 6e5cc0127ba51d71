// An Arrow store, for `verify`.
import type { Session } from "../../stream/contracts.ts";
import { damagedError, formatCount } from "../../stream/errors.ts";
import { withFile } from "../../stream/files.ts";
import { describePath } from "../../stream/folders.ts";
import { absolutePath, joinPath } from "../../stream/paths.ts";
import type { Locator } from "../../stream/range.ts";
import { holdsIntegers } from "../arrow/fields.ts";
import { MANIFEST } from "../arrow/format.ts";
import type { IpcFile } from "../arrow/ipc-file.ts";
import {
  checkManifestChecksum,
  type Manifest,
  readManifest,
  type StoredTable,
  sequenceOf,
  unusedFiles,
} from "../arrow/manifest.ts";
import { columnLocator, findOwn, requireOwn } from "../arrow/read-fields.ts";
import { readColumn, Table } from "../arrow/table.ts";
import { checkLimit } from "../limits.ts";
import { type ArrowFileTask, openStoredFile } from "./arrow-files.ts";
import { type CellSpan, type Fault, runJobs, type StoreParts } from "./contracts.ts";
import { verifyArrowFile } from "./jobs.ts";

const ALONG_CELLS = ["counts", "sizes", "cells", "embedding", "graph"];

const rowsIn = (files: StoredTable["files"]) =>
  files.flatMap(({ batches }) => batches).reduce((sum, [rows]) => sum + rows, 0);

class ArrowParts implements StoreParts {
  readonly commit: Manifest["commit"];
  readonly places = { commit: MANIFEST, indices: "counts", names: "cells", totals: "cells", saved: "saved" };
  readonly hasSparseMatrix: boolean;
  readonly #label: string;
  readonly #manifest: Manifest;
  #sizes?: Table;

  constructor(label: string, manifest: Manifest) {
    this.#label = label;
    this.#manifest = manifest;
    this.commit = manifest.commit;
    this.hasSparseMatrix = manifest.tables.some(({ role }) => role === "counts");
  }

  #filesOf({ role, files }: StoredTable): ArrowFileTask[] {
    let next = 0;
    return files.map((file) => {
      const [label, first] = [joinPath(this.#label, file.path), next];
      next += rowsIn([file]);
      return { label, path: absolutePath(label), file, firstCell: ALONG_CELLS.includes(role) ? first : undefined };
    });
  }

  #firstTable(role: string): ArrowFileTask[] {
    const table = this.#manifest.tables.find((each) => each.role === role);
    if (!table) throw damagedError(this.#label, `its manifest lists no table "${role}"`);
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
    const wrongLengths = this.#manifest.tables.flatMap(({ role, name, files }) => {
      const kind = role === "genes" ? "genes" : ALONG_CELLS.includes(role) ? "cells" : undefined;
      if (!kind || rowsIn(files) === this.commit[kind]) return [];
      const [found, expected] = [rowsIn(files), this.commit[kind]].map(formatCount);
      return [
        {
          file: MANIFEST,
          problem: `the table ${JSON.stringify(name ?? role)} has ${found} rows for ${expected} ${kind}`,
        },
      ];
    });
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
    this.#sizes ??= new Table(this.#firstTable("sizes").map(openStoredFile));
    const pick = (file: IpcFile) => requireOwn(file, "entries", holdsIntegers);
    return columnLocator(this.#sizes, pick, { asText: false }, first, first + count);
  }

  async readLabels(column: string, { first, count }: CellSpan): Promise<readonly (string | null)[]> {
    const files = this.#firstTable("cells").filter(
      ({ firstCell = 0, file }) => firstCell < first + count && firstCell + rowsIn([file]) > first,
    );
    const start = first - (files[0]?.firstCell ?? 0);
    const pick = (file: IpcFile) =>
      column === "_index" ? findOwn(file, column) : file.fields.find(({ name }) => name === column);
    const locator = columnLocator(new Table(files.map(openStoredFile)), pick, { asText: true }, start, start + count);
    return readColumn(locator, start, count) as (string | null)[];
  }
}

export async function openArrowParts(label: string): Promise<StoreParts> {
  const path = joinPath(label, MANIFEST);
  const facts = describePath(path);
  if (facts?.kind !== "file") throw damagedError(path, "it is missing");
  checkLimit(path, "bytes of metadata", facts.size);
  // Before its version is believed.
  checkManifestChecksum(
    path,
    withFile(path, "r", (file) => file.read(Buffer.alloc(file.size))),
  );
  return new ArrowParts(label, await readManifest(label));
}
