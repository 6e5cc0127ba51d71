// The one place where text files become lines, whatever their compression, encoding and line endings.
import { createReadStream } from "node:fs";
import { pipeline, Readable } from "node:stream";
import { constants, createGunzip, gunzipSync } from "node:zlib";
import { damagedError, dataError, errorCode, explainSystemError, messageOf } from "../../stream/errors.ts";
import { withFile } from "../../stream/files.ts";
import { requirePath } from "../../stream/folders.ts";
import { isRemote } from "../../stream/paths.ts";
import { interruptibly } from "../../stream/remote/context.ts";
import { checkLimit, limitOf } from "../limits.ts";

const PIECE_BYTES = 1 << 20;
const PEEK_BYTES = 1 << 12;
const LINE_FEED = 10;
const CARRIAGE_RETURN = 13;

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

async function* plainBytes(path: string, advance?: (storedBytes: number) => void): AsyncGenerator<Buffer> {
  const isCompressed = isGzip(await interruptibly(() => firstBytes(path, 2)));
  const highWaterMark = isCompressed ? PIECE_BYTES / 4 : PIECE_BYTES;
  const file = isRemote(path) ? remoteStream(path, highWaterMark) : createReadStream(path, { highWaterMark });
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

/** By its byte-order mark, or by the zero bytes of its first characters. */
function wideEncoding(start: Buffer): string | undefined {
  if ((start[0] === 0xff && start[1] === 0xfe) || (start[0] > 0 && start[1] === 0 && start[2] !== 0 && !start[3]))
    return "utf-16le";
  if ((start[0] === 0xfe && start[1] === 0xff) || (start[0] === 0 && start[1] > 0 && !start[2] && start[3] !== 0))
    return "utf-16be";
  return undefined;
}

/** Returns a function for the pieces of a file, which turns UTF-16 into UTF-8 and drops a byte-order mark. */
function narrower(start: Buffer): (piece: Buffer) => Buffer {
  const encoding = wideEncoding(start);
  if (!encoding)
    return (piece) => (piece === start && piece.toString("hex", 0, 3) === "efbbbf" ? piece.subarray(3) : piece);
  const decoder = new TextDecoder(encoding);
  return (piece) => Buffer.from(decoder.decode(piece, { stream: true }));
}

function refuseBinary(path: string, bytes: Buffer): Buffer {
  if (!bytes.includes(0)) return bytes;
  throw dataError(
    path,
    "it holds binary data where text is expected",
    "check that it is the right file, and save it as UTF-8 text, such as CSV",
  );
}

/** Makes each carriage return that stands alone a line feed, in place. */
function endLinesWithFeeds(lines: Buffer): Buffer {
  for (let at = lines.indexOf(CARRIAGE_RETURN); at >= 0; at = lines.indexOf(CARRIAGE_RETURN, at + 1)) {
    if (lines[at + 1] !== LINE_FEED) lines[at] = LINE_FEED;
  }
  return lines;
}

/** Yields runs of whole lines, with their endings as they are. The last line is given one. */
async function* byteRuns(path: string, advance?: (storedBytes: number) => void): AsyncGenerator<Buffer> {
  let narrow: ((piece: Buffer) => Buffer) | undefined;
  let unfinished: Buffer[] = [];
  let unfinishedBytes = 0;
  for await (const stored of plainBytes(path, advance)) {
    narrow ??= narrower(stored);
    const piece = refuseBinary(path, narrow(stored));
    const end = piece.lastIndexOf(LINE_FEED) + 1 || piece.subarray(0, -1).lastIndexOf(CARRIAGE_RETURN) + 1;
    if (end > 0) {
      yield Buffer.concat([...unfinished, piece.subarray(0, end)]);
      unfinished = [];
      unfinishedBytes = 0;
    }
    unfinished.push(piece.subarray(end));
    unfinishedBytes += piece.length - end;
    checkLimit(path, "bytes in one line", unfinishedBytes);
  }
  if (unfinishedBytes > 0) yield Buffer.concat([...unfinished, Buffer.of(LINE_FEED)]);
}

/** Yields runs of whole lines as bytes. Every line ends with a line feed, which a carriage return may precede. */
export async function* lineBytes(path: string, advance?: (storedBytes: number) => void): AsyncGenerator<Buffer> {
  for await (const run of byteRuns(path, advance)) yield endLinesWithFeeds(run);
}

const strictUtf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
/** Windows-1252 from 0x80 to 0x9f, where it differs from Latin-1. Some Node releases decode it as Latin-1. */
const WINDOWS_1252 = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";

const UTF8_OR_STRAY_BYTE =
  /[\xc2-\xdf][\x80-\xbf]|[\xe1-\xef][\x80-\xbf]{2}|\xf0[\x90-\xbf][\x80-\xbf]{2}|[\x80-\xff]/g;

/** UTF-8 where it is valid, and otherwise Windows-1252, of which `notices` is told. */
export function decodeText(path: string, bytes: Buffer, notices?: Set<string>): string {
  try {
    return strictUtf8.decode(bytes);
  } catch {
    notices?.add(`${path}: it is not all UTF-8, so it is read as Windows-1252; if names look wrong, save it as UTF-8.`);
    return bytes
      .toString("latin1")
      .replace(UTF8_OR_STRAY_BYTE, (found) =>
        found.length > 1
          ? Buffer.from(found, "latin1").toString()
          : (WINDOWS_1252[found.charCodeAt(0) - 0x80] ?? found),
      );
  }
}

/** Who hears of a file's reading. */
export interface Listeners {
  advance?(storedBytes: number): void;
  readonly notices?: Set<string>;
}

/** Yields runs of whole lines as text, with their endings as they are. */
export async function* textRuns(path: string, { advance, notices }: Listeners = {}): AsyncGenerator<string> {
  for await (const run of byteRuns(path, advance)) yield decodeText(path, run, notices);
}

/** All of a file that is no longer than a list of genes, decompressed. */
export function wholeBytes(path: string): Buffer {
  const most = limitOf("bytes of metadata");
  checkLimit(path, "bytes of metadata", requirePath(path).size);
  let bytes = firstBytes(path, most);
  try {
    if (isGzip(bytes)) bytes = gunzipSync(bytes, { maxOutputLength: most, chunkSize: PIECE_BYTES / 4 });
  } catch (error) {
    if (errorCode(error) === "ERR_BUFFER_TOO_LARGE") checkLimit(path, "bytes of metadata", most + 1);
    throw explainReadError(error, path);
  }
  return bytes;
}

/** The text ends with a line feed. */
export function wholeText(path: string, notices?: Set<string>, bytes = wholeBytes(path)): string {
  return `${decodeText(path, refuseBinary(path, narrower(bytes)(bytes)), notices)}\n`;
}

/** A few thousand characters from the start, or undefined if the file is not text. */
export function peekText(path: string): string | undefined {
  let bytes = firstBytes(path, PEEK_BYTES);
  try {
    if (isGzip(bytes)) bytes = gunzipSync(bytes, { finishFlush: constants.Z_SYNC_FLUSH });
  } catch (error) {
    throw explainReadError(error, path);
  }
  const start = bytes.subarray(0, PEEK_BYTES);
  const narrow = narrower(start)(start);
  return narrow.includes(0) ? undefined : decodeText(path, narrow);
}

/** A part of a string keeps the whole in memory. This gives a copy that does not. */
export function detached(text: string): string {
  return ` ${text}`.slice(1);
}
