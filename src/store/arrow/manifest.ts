// The manifest lists a store's files. It is the commit: what it does not list is not part of the store.
import type { z } from "zod";
import { damagedError, dataError } from "../../stream/errors.ts";
import { withFile } from "../../stream/files.ts";
import { describeFile } from "../../stream/folders.ts";
import { joinPath } from "../../stream/paths.ts";
import { readReplaceable } from "../../stream/remote/reading.ts";
import { checksumOf } from "../codecs/crc32c.ts";
import { checkLimit } from "../limits.ts";
import { ARROW_FORMAT_VERSION, MANIFEST, refuseNewer, STORE_FORMAT } from "./format.ts";
import type { FileRecord } from "./ipc-file.ts";

export interface StoredFile extends FileRecord {
  /** Within the store's folder, with forward slashes. */
  readonly path: string;
}

export type TableRole = "counts" | "sizes" | "cells" | "embedding" | "graph" | "genes" | "saved";

export interface StoredTable {
  /** A TableRole, or one of a later release that can be left out. */
  readonly role: string;
  readonly name?: string;
  /** In the order of the rows. */
  readonly files: readonly StoredFile[];
}

export interface Manifest {
  readonly commit: {
    readonly sequence: number;
    readonly cells: number;
    readonly genes: number;
    readonly entries: number;
  };
  readonly tables: readonly StoredTable[];
}

/** No part is empty or starts with a dot, and none has a backslash or a colon. */
const SAFE_PATH = /^\w[\w.-]*(\/\w[\w.-]*)*$/;
const CHECKSUM_LEAD = ',"checksum":';

const ending = (text: Uint8Array) => `${CHECKSUM_LEAD}${checksumOf(text, 0, "crc32")}}\n`;

/** Its last member is the checksum of all bytes before that member's comma. */
export function encodeManifest(manifest: Manifest): Uint8Array {
  const json = JSON.stringify({ format: STORE_FORMAT, format_version: ARROW_FORMAT_VERSION, ...manifest });
  const text = Buffer.from(json.slice(0, -1));
  return Buffer.concat([text, Buffer.from(ending(text))]);
}

export function checkManifestChecksum(path: string, bytes: Buffer): void {
  const end = Math.max(0, bytes.lastIndexOf(CHECKSUM_LEAD));
  // Git on Windows, or an editor, may change the line ending. A writer that takes over a lock in a bucket adds a space.
  if (bytes.toString("latin1", end).replace(/\r?\n? *$/, "\n") !== ending(bytes.subarray(0, end)))
    throw damagedError(path, "its checksum does not match");
}

function manifestSchema(zod: typeof z): z.ZodType<Manifest> {
  const count = zod.int().nonnegative();
  const pair = zod.tuple([count, count]);
  const file = zod.object({
    path: zod.string(),
    bytes: count,
    head: pair,
    dictionaries: zod.array(count),
    batches: zod.array(pair),
    tail: pair,
  });
  return zod.object({
    format: zod.literal(STORE_FORMAT),
    format_version: zod.literal(ARROW_FORMAT_VERSION),
    commit: zod.object({ sequence: count, cells: count, genes: count, entries: count }),
    tables: zod.array(zod.object({ role: zod.string(), name: zod.string().optional(), files: zod.array(file).min(1) })),
  });
}

let schema: z.ZodType<Manifest> | undefined;

export async function readManifest(store: string): Promise<Manifest> {
  const path = joinPath(store, MANIFEST);
  const stats = describeFile(path);
  if (!stats)
    throw dataError(
      store,
      `this Arrow store has no ${MANIFEST}`,
      "it is unfinished or incomplete, so write or copy it again",
    );
  checkLimit(path, "bytes of metadata", stats.size);
  const bytes = readReplaceable(path, () => withFile(path, "r", (file) => file.read(Buffer.alloc(file.size))));
  let data: { format_version?: unknown } | null;
  try {
    data = JSON.parse(bytes.toString());
  } catch {
    throw damagedError(path, "it is not JSON");
  }
  refuseNewer(store, data?.format_version);
  checkManifestChecksum(path, bytes);
  schema ??= manifestSchema((await import("zod")).z);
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

/** The commit that wrote a file, if it is named like one of ours. */
export function sequenceOf(key: string): number | undefined {
  const [, sequence] = /^[\w-]+\/(\d+)-\d{6,}\.arrow$/.exec(key) ?? [];
  return sequence === undefined ? undefined : Number(sequence);
}

/** Those of `keys` that we wrote and that none of the commits needs. */
export function unusedFiles(keys: readonly string[], commits: readonly Manifest[]): string[] {
  const used = new Set(commits.flatMap(({ tables }) => tables.flatMap(({ files }) => files.map(({ path }) => path))));
  return keys.filter((key) => sequenceOf(key) !== undefined && !used.has(key));
}
