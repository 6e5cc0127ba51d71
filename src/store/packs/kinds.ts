// Tells from a file's first bytes how it is packed.

import { constants, gunzipSync } from "node:zlib";
import { withoutPacking } from "../../stream/endings.ts";
import { type CellbrookError, dataError } from "../../stream/errors.ts";
import { withFile } from "../../stream/files.ts";
import { describePath } from "../../stream/folders.ts";
import { isZippedStore, namesInZip } from "../zarr/zip-files.ts";

export type Compression = "gzip" | "bzip2" | "xz" | "zstd";
export type Packing = Compression | "tar" | "zip" | "Excel" | "Parquet";

const UNPACK = "unpack it, and give what it holds";
const SAVE = "save it as .xlsx or as CSV";
/** What each is, and the remedy. */
const UNREAD = {
  "7z": ["a 7z archive", UNPACK],
  rar: ["a rar archive", UNPACK],
  lz4: ["compressed with lz4", UNPACK],
  lzip: ["compressed with lzip", UNPACK],
  Z: ["compressed with the old program compress", UNPACK],
  xls: ["an old Excel workbook (.xls) or an Office file with a password", `${SAVE}, without a password`],
  xlsb: ["a binary Excel workbook (.xlsb)", SAVE],
  ods: ["an OpenDocument file, such as .ods", SAVE],
  sealed: ["an encrypted Parquet file", "write it again without encryption"],
} as const;

export type Kind = Packing | keyof typeof UNREAD;

const START_BYTES = 1 << 12;
/** In hexadecimal. Where text could begin alike, a mark goes on to a byte that text lacks. */
const MARKS: readonly (readonly [Kind, RegExp])[] = [
  ["gzip", /^1f8b/],
  ["bzip2", /^425a683[1-9](314159265359|177245385090)/],
  ["xz", /^fd377a585a00/],
  ["zstd", /^(28b52ffd|5.2a4d18)/],
  ["zip", /^504b0304/],
  ["tar", /^.{514}7573746172(00|202000)/],
  ["Parquet", /^50415231(..){0,60}(0[0-8]|1.)/],
  ["sealed", /^50415245(..){0,60}(0[0-8]|1.)/],
  ["7z", /^377abcaf271c/],
  ["rar", /^526172211a07/],
  ["lz4", /^04224d18/],
  ["lzip", /^4c5a495001/],
  ["Z", /^1f9d/],
  ["xls", /^d0cf11e0a1b11ae1/],
];
/** HDF5, also after a user block, and Arrow. */
const READ_IN_PARTS = /^((.{1024}|.{2048}|.{4096})?894844460d0a1a0a|4152524f573100|ffffffff)/;
/** An entry by which a zip file shows itself to be a document. */
const DOCUMENTS = { "xl/workbook.xml": "Excel", "xl/workbook.bin": "xlsb", "META-INF/manifest.xml": "ods" } as const;

export function kindOfStart(start: Buffer): Kind | undefined {
  const hex = start.toString("hex", 0, 512);
  return MARKS.find(([, mark]) => mark.test(hex))?.[0];
}

/** What the first bytes of a gzipped file hold. Undefined if they are not gzip, or damaged. */
export function inflatedStart(start: Buffer): Buffer | undefined {
  try {
    return gunzipSync(start, { finishFlush: constants.Z_SYNC_FLUSH });
  } catch {
    return undefined;
  }
}

/** Whether a gzipped file holds what cannot be read as a stream of text. If it is damaged, its reader will say so. */
function holdsFile(start: Buffer): boolean {
  const content = inflatedStart(start);
  if (!content) return false;
  return kindOfStart(content) !== undefined || READ_IN_PARTS.test(content.toString("hex", 0, START_BYTES));
}

function kindOfZip(path: string): Kind | undefined {
  const names = namesInZip(path);
  const document = Object.entries(DOCUMENTS).find(([name]) => names.includes(name));
  return document?.[1] ?? (isZippedStore(path) ? undefined : "zip");
}

/** Undefined for what is read as it is, or refused as it is. */
export function kindOf(path: string): Kind | undefined {
  const { kind: form, size } = describePath(path) ?? {};
  if (form !== "file" || !size) return undefined;
  const start = withFile(path, "r", (file) => file.read(Buffer.alloc(Math.min(size, START_BYTES))));
  const kind = kindOfStart(start);
  if (kind === "gzip") return holdsFile(start) ? kind : undefined;
  if ((kind === "xz" || kind === "bzip2") && /\.(rds|rda|rdata)$/i.test(withoutPacking(path))) return undefined;
  return kind === "zip" ? kindOfZip(path) : kind;
}

export function isReadable(kind: Kind): kind is Packing {
  return !Object.hasOwn(UNREAD, kind);
}

export function unreadError(path: string, kind: keyof typeof UNREAD): CellbrookError {
  const [what, remedy] = UNREAD[kind];
  return dataError(path, `it is ${what}, which is not read`, remedy);
}
