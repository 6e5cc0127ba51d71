// The manifest lists a store's files. It is the commit: what it does not list is not part of the store.

import { z } from "zod";
import { damagedError, dataError, formatCount } from "../../stream/errors.ts";
import { readWhole } from "../../stream/files.ts";
import { describeFile } from "../../stream/folders.ts";
import { joinPath } from "../../stream/paths.ts";
import { readReplaceable } from "../../stream/remote/reading.ts";
import { checksumOf } from "../codecs/crc32c.ts";
import { FORMAT_VERSION, refuseNewerFormat } from "../format-version.ts";
import { checkLimit } from "../limits.ts";
import { MANIFEST, STORE_FORMAT, sequenceOf } from "./format.ts";
import type { FileRecord } from "./ipc-file.ts";

export interface StoredFile extends FileRecord {
  /** Within the store's folder, with forward slashes. */
  readonly path: string;
  /** Its columns that are no longer part of the store. */
  readonly dropped?: readonly string[];
}

export type TableRole = "counts" | "sizes" | "cells" | "layer" | "embedding" | "graph" | "genes" | "saved";

const ALONG_CELLS: readonly string[] = [
  "counts",
  "sizes",
  "cells",
  "layer",
  "embedding",
  "graph",
] satisfies TableRole[];

export interface StoredTable {
  /** A TableRole, or one of a later release that can be left out. */
  readonly role: string;
  readonly name?: string;
  /** In the order of the rows. */
  readonly files: readonly StoredFile[];
}

export interface Manifest {
  readonly format_version: number;
  readonly commit: {
    readonly sequence: number;
    readonly cells: number;
    readonly genes: number;
    readonly entries: number;
  };
  readonly tables: readonly StoredTable[];
  /** The commit before, if this one can be taken back. */
  readonly undo?: Pick<Manifest, "format_version" | "commit"> & {
    readonly tables: readonly (Omit<StoredTable, "files"> & { readonly files: readonly (StoredFile | string)[] })[];
  };
  readonly isUndo?: boolean;
}

export function runsAlongCells({ role }: StoredTable): boolean {
  return ALONG_CELLS.includes(role);
}

export function rowsIn(files: readonly StoredFile[]): number {
  return files.flatMap(({ batches }) => batches).reduce((sum, [rows]) => sum + rows, 0);
}

/** The problem, if a table lacks a row for each cell or gene. */
export function wrongLength(table: StoredTable, commit: Manifest["commit"]): string | undefined {
  const { role, name = role, files } = table;
  const axis = runsAlongCells(table) ? "cells" : role === "genes" ? role : undefined;
  const rows = rowsIn(files);
  if (!axis || rows === commit[axis]) return undefined;
  return `the table ${JSON.stringify(name)} has ${formatCount(rows)} rows for ${formatCount(commit[axis])} ${axis}`;
}

/** No part is empty or starts with a dot, and none has a backslash or a colon. */
const SAFE_PATH = /^\w[\w.-]*(\/\w[\w.-]*)*$/;
const CHECKSUM_LEAD = ',"checksum":';

const ending = (text: Uint8Array) => `${CHECKSUM_LEAD}${checksumOf(text, 0, "crc32")}}\n`;

/** Its last member is the checksum of all bytes before that member's comma. */
export function encodeManifest(manifest: Manifest): Uint8Array {
  const json = JSON.stringify({ format: STORE_FORMAT, ...manifest });
  const text = Buffer.from(json.slice(0, -1));
  return Buffer.concat([text, Buffer.from(ending(text))]);
}

function matchesChecksum(bytes: Buffer): boolean {
  const end = Math.max(0, bytes.lastIndexOf(CHECKSUM_LEAD));
  // Git on Windows, or an editor, may change the line ending. A writer that takes over a lock in a bucket adds a space.
  return bytes.toString("latin1", end).replace(/\r?\n? *$/, "\n") === ending(bytes.subarray(0, end));
}

const VERSION = /"format_version"\s*:\s*(\d+)/;

/** A newer format may have any other layout and checksum. */
function checkVersion(store: string, path: string, bytes: Buffer): void {
  const text = bytes.toString("latin1");
  const version = Number(VERSION.exec(text)?.[1]);
  if (!(version > FORMAT_VERSION)) return;
  for (let ours = 1; ours <= FORMAT_VERSION; ours++) {
    if (matchesChecksum(Buffer.from(text.replace(VERSION, `"format_version":${ours}`), "latin1")))
      throw damagedError(path, `it says version ${version} of the format, but has the checksum of version ${ours}`);
  }
  refuseNewerFormat(store, version);
}

const count = z.int().nonnegative();
const pair = z.tuple([count, count]);
const fileSchema = z.object({
  path: z.string(),
  bytes: count,
  head: pair,
  dictionaries: z.array(count),
  batches: z.array(pair),
  tail: pair,
  dropped: z.array(z.string()).optional(),
});
const commitOf = <File extends z.ZodType>(file: File) => ({
  format_version: z.int().min(1).max(FORMAT_VERSION),
  commit: z.object({ sequence: count, cells: count, genes: count, entries: count }),
  tables: z.array(z.object({ role: z.string(), name: z.string().optional(), files: z.array(file).min(1) })),
});
const schema: z.ZodType<Manifest> = z.object({
  format: z.literal(STORE_FORMAT),
  ...commitOf(fileSchema),
  undo: z.object(commitOf(fileSchema.or(z.string()))).optional(),
  isUndo: z.boolean().optional(),
});

export async function readManifest(store: string): Promise<Manifest> {
  const path = joinPath(store, MANIFEST);
  const stats = describeFile(path);
  if (!stats)
    throw dataError(path, "it is missing", "the store is unfinished or incomplete, so write or copy it again");
  checkLimit(path, "bytes of metadata", stats.size);
  const bytes = readReplaceable(path, () => readWhole(path));
  checkVersion(store, path, bytes);
  if (!matchesChecksum(bytes)) throw damagedError(path, "its checksum does not match");
  let data: unknown;
  try {
    data = JSON.parse(bytes.toString());
  } catch {
    throw damagedError(path, "it is not JSON");
  }
  const result = schema.safeParse(data);
  if (!result.success) {
    const [issue] = result.error.issues;
    throw damagedError(path, `${issue.path.join("/")} is not valid (${issue.message})`);
  }
  const stray = result.data.tables.flatMap(({ files }) => files).find((file) => !SAFE_PATH.test(file.path));
  if (stray)
    throw dataError(path, `the name ${JSON.stringify(stray.path)} may lead outside the store`, "write the store again");
  return result.data;
}

/** Those of `keys` that we wrote and that none of the commits needs. */
export function unusedFiles(keys: readonly string[], commits: readonly Manifest[]): string[] {
  const used = new Set(commits.flatMap(({ tables }) => tables.flatMap(({ files }) => files.map(({ path }) => path))));
  return keys.filter((key) => sequenceOf(key) !== undefined && !used.has(key));
}
