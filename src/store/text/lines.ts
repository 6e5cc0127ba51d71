// Delimited text: bytes become lines here, then records (records.ts), fields (fields.ts) and tables (table.ts).
// Whatever their compression, encoding and line endings, files leave this one as UTF-8, in runs of whole lines, so
// that kernels can parse the bytes and memory does not grow with the file.

import { isUtf8 } from "node:buffer";
import { createReadStream } from "node:fs";
import { pipeline, Readable } from "node:stream";
import { constants, createGunzip, gunzipSync } from "node:zlib";
import { damagedError, dataError, errorCode, explainSystemError, listNames, messageOf } from "../../stream/errors.ts";
import { withFile } from "../../stream/files.ts";
import { isFolder, namesIn, requirePath } from "../../stream/folders.ts";
import { isRemote, joinPath } from "../../stream/paths.ts";
import { placeOf, unpack } from "../../stream/places.ts";
import { interruptibly } from "../../stream/remote/context.ts";
import { checkLimit } from "../limits.ts";
import { kindOfStart } from "../packs/kinds.ts";
import type { TextInput } from "./encoding.ts";
import { decoderOf, findFault, textInput, UTF8_MARK } from "./encoding.ts";

const PIECE_BYTES = 1 << 20;
const PEEK_BYTES = 1 << 12;
const LINE_FEED = 10;
const CARRIAGE_RETURN = 13;
/** The code of TextDecoder's errors. */
const UNDECODABLE = "ERR_ENCODING_INVALID_ENCODED_DATA";
/** Without a byte-order mark, it looks like binary data. */
export const IF_UTF16 = 'if it is UTF-16 text, give `encoding: "utf-16le"` or save it as UTF-8';

export function refusePipe(path: string): void {
  if (requirePath(path).kind === "other")
    throw dataError(path, "it is a pipe or a device, which cannot be read twice", "save the data to a file first");
}

function firstBytes(path: string, count: number): Buffer {
  refusePipe(path);
  return withFile(path, "r", (file) => file.read(Buffer.alloc(Math.min(count, file.size))));
}

function isGzip(start: Uint8Array): boolean {
  return start[0] === 0x1f && start[1] === 0x8b;
}

function explainReadError(error: unknown, path: string): unknown {
  return errorCode(error)?.startsWith("Z_")
    ? damagedError(path, `its gzip stream fails (${messageOf(error)})`)
    : explainSystemError(error, path);
}

function remoteStream(path: string, pieceBytes: number): Readable & { bytesRead: number } {
  async function* pieces(): AsyncGenerator<Buffer> {
    const { size } = await interruptibly(() => requirePath(path));
    while (stream.bytesRead < size) {
      const piece = Buffer.allocUnsafe(Math.min(pieceBytes, size - stream.bytesRead));
      await interruptibly(() => withFile(path, "r", (file) => file.read(piece, stream.bytesRead)));
      stream.bytesRead += piece.length;
      yield piece;
    }
  }
  const stream = Object.assign(Readable.from(pieces(), { highWaterMark: 1 }), { bytesRead: 0 });
  return stream;
}

export type Advance = (storedBytes: number) => void;

/** A workbook or an archive stands for a table only if it holds no other. */
async function unpackTable(path: string): Promise<void> {
  const unpacked = await unpack(path);
  const parts = unpacked && (unpacked.sheets ?? (isFolder(path) ? namesIn(path) : []));
  if (!parts || parts.length < 2) return;
  const problem = `it holds several ${unpacked.sheets ? "sheets" : "files"} (${listNames(parts)})`;
  throw dataError(path, problem, `give one of them, as in ${JSON.stringify(joinPath(path, parts[0]))}`);
}

async function* plainBytes(path: string, advance?: Advance): AsyncGenerator<Buffer> {
  await unpackTable(path);
  const place = placeOf(path);
  const isCompressed = isGzip(await interruptibly(() => firstBytes(path, 2)));
  const highWaterMark = isCompressed ? PIECE_BYTES / 4 : PIECE_BYTES;
  const file = isRemote(place) ? remoteStream(path, highWaterMark) : createReadStream(place, { highWaterMark });
  const stream = isCompressed ? pipeline(file, createGunzip({ chunkSize: PIECE_BYTES }), () => undefined) : file;
  let reported = 0;
  try {
    for await (const piece of stream) {
      advance?.(file.bytesRead - reported);
      reported = file.bytesRead;
      yield piece;
    }
  } catch (error) {
    throw explainReadError(error, path);
  } finally {
    file.destroy();
  }
}

/** Returns a function that turns the pieces of a file into UTF-8 without a byte-order mark. UTF-8 itself is not checked. */
function transcoder(file: TextInput, start: Buffer): (piece?: Buffer) => Buffer {
  const { encoding, decode } = decoderOf(file, start);
  const markLength = start.toString("hex", 0, 3) === UTF8_MARK ? 3 : 0;
  return (piece) => {
    const bytes =
      piece && encoding === "utf-8" ? piece.subarray(piece === start ? markLength : 0) : Buffer.from(decode(piece));
    if (bytes.includes(0))
      throw dataError(
        file.path,
        "it holds binary data where text is expected",
        `check that it is the right file; ${IF_UTF16}`,
      );
    return bytes;
  };
}

/** Several times as fast as decoding. */
function checkUtf8(lines: Buffer): Buffer {
  if (isUtf8(lines)) return lines;
  throw Object.assign(new Error("The text is not UTF-8."), { code: UNDECODABLE });
}

/** Makes each carriage return that stands alone a line feed, in place. */
function endLinesWithFeeds(lines: Buffer): Buffer {
  for (let at = lines.indexOf(CARRIAGE_RETURN); at >= 0; at = lines.indexOf(CARRIAGE_RETURN, at + 1)) {
    if (lines[at + 1] !== LINE_FEED) lines[at] = LINE_FEED;
  }
  return lines;
}

/** Yields runs of whole lines, with their endings as they are. The last line is given one. */
async function* byteRuns(file: TextInput, advance?: Advance): AsyncGenerator<Buffer> {
  let start: Buffer | undefined;
  let transcode: ((piece?: Buffer) => Buffer) | undefined;
  let unfinished: Buffer[] = [];
  let unfinishedBytes = 0;
  try {
    for await (const stored of plainBytes(file.path, advance)) {
      start ??= stored;
      transcode ??= transcoder(file, start);
      const piece = transcode(stored);
      const end = piece.lastIndexOf(LINE_FEED) + 1 || piece.subarray(0, -1).lastIndexOf(CARRIAGE_RETURN) + 1;
      if (end > 0) {
        yield checkUtf8(Buffer.concat([...unfinished, piece.subarray(0, end)]));
        unfinished = [];
        unfinishedBytes = 0;
      }
      unfinished.push(piece.subarray(end));
      unfinishedBytes += piece.length - end;
      checkLimit(file.path, "bytes in one line", unfinishedBytes);
    }
    transcode?.();
    if (unfinishedBytes > 0) yield checkUtf8(Buffer.concat([...unfinished, Buffer.of(LINE_FEED)]));
  } catch (error) {
    if (!start || errorCode(error) !== UNDECODABLE) throw error;
    // Reporting no progress still lets a job be cancelled.
    const again = plainBytes(file.path, () => advance?.(0));
    throw await findFault(file, start, again);
  }
}

/** Yields runs of whole lines as UTF-8. Every line ends with a line feed, which a carriage return may precede. */
export async function* lineBytes(file: TextInput, advance?: Advance): AsyncGenerator<Buffer> {
  for await (const run of byteRuns(file, advance)) yield endLinesWithFeeds(run);
}

/** Yields runs of whole lines as text, with their endings as they are. */
export async function* textRuns(file: TextInput, advance?: Advance): AsyncGenerator<string> {
  for await (const run of byteRuns(file, advance)) yield run.toString();
}

/** All of a user's file that is no longer than a list of genes. */
export async function wholeText(path: string): Promise<string> {
  let text = "";
  for await (const run of textRuns(textInput(path))) {
    text += run;
    checkLimit(path, "bytes of metadata", text.length);
  }
  return text;
}

/** A few thousand characters from the start, to tell the format by; undefined if the file is not text. It is not checked. */
export function peekText(path: string): string | undefined {
  let bytes = firstBytes(path, PEEK_BYTES);
  try {
    if (isGzip(bytes)) bytes = gunzipSync(bytes, { finishFlush: constants.Z_SYNC_FLUSH });
  } catch (error) {
    throw explainReadError(error, path);
  }
  if (kindOfStart(bytes)) return undefined;
  const text = decoderOf(textInput(path), bytes, false).decode(bytes.subarray(0, PEEK_BYTES));
  return text.includes("\0") ? undefined : text;
}

/** A part of a string keeps the whole in memory. This gives a copy that does not. */
export function detached(text: string): string {
  return ` ${text}`.slice(1);
}
