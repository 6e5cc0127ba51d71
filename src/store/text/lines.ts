// The one place where text files become lines, whatever their compression, encoding and line endings.
import { createReadStream } from "node:fs";
import { pipeline } from "node:stream";
import { createGunzip } from "node:zlib";
import { damagedError, dataError, errorCode, explainSystemError, messageOf } from "../../stream/errors.ts";
import { withFile } from "../../stream/files.ts";
import { checkLimit } from "../limits.ts";

const PIECE_BYTES = 1 << 20;
const LINE_FEED = 10;
const CARRIAGE_RETURN = 13;

export function firstBytes(path: string, count: number): Buffer {
  return withFile(path, "r", (file) => file.read(Buffer.alloc(Math.min(count, file.size))));
}

export function isGzip(start: Uint8Array): boolean {
  return start[0] === 0x1f && start[1] === 0x8b;
}

async function* plainBytes(path: string, advance?: (storedBytes: number) => void): AsyncGenerator<Buffer> {
  const isCompressed = isGzip(firstBytes(path, 2));
  const file = createReadStream(path, { highWaterMark: isCompressed ? PIECE_BYTES / 4 : PIECE_BYTES });
  const stream = isCompressed ? pipeline(file, createGunzip({ chunkSize: PIECE_BYTES }), () => undefined) : file;
  let reported = 0;
  try {
    for await (const piece of stream) {
      advance?.(file.bytesRead - reported);
      reported = file.bytesRead;
      yield piece;
    }
  } catch (error) {
    throw errorCode(error)?.startsWith("Z_")
      ? damagedError(path, `its gzip stream fails (${messageOf(error)})`)
      : explainSystemError(error, path);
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

/** Turns UTF-16 into UTF-8 and drops a byte-order mark. Other encodings pass as they are. */
async function* narrowBytes(path: string, pieces: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let convert: ((piece: Buffer) => Buffer) | undefined;
  for await (let piece of pieces) {
    if (!convert) {
      const encoding = wideEncoding(piece);
      const decoder = encoding && new TextDecoder(encoding);
      convert = decoder ? (wide) => Buffer.from(decoder.decode(wide, { stream: true })) : (narrow) => narrow;
      if (piece.toString("hex", 0, 3) === "efbbbf") piece = piece.subarray(3);
    }
    const narrow = convert(piece);
    if (narrow.includes(0))
      throw dataError(
        path,
        "it holds binary data where text is expected",
        "check that it is the right file, and save it as UTF-8 text",
      );
    yield narrow;
  }
}

/** Makes each carriage return that stands alone a line feed, in place. */
function endLinesWithFeeds(lines: Buffer): Buffer {
  for (let at = lines.indexOf(CARRIAGE_RETURN); at >= 0; at = lines.indexOf(CARRIAGE_RETURN, at + 1)) {
    if (lines[at + 1] !== LINE_FEED) lines[at] = LINE_FEED;
  }
  return lines;
}

/** Yields runs of whole lines as bytes. Every line ends with a line feed, which a carriage return may precede. */
export async function* lineBytes(path: string, advance?: (storedBytes: number) => void): AsyncGenerator<Buffer> {
  let unfinished: Buffer[] = [];
  let unfinishedBytes = 0;
  for await (const piece of narrowBytes(path, plainBytes(path, advance))) {
    const end = piece.lastIndexOf(LINE_FEED) + 1 || piece.subarray(0, -1).lastIndexOf(CARRIAGE_RETURN) + 1;
    if (end > 0) {
      yield endLinesWithFeeds(Buffer.concat([...unfinished, piece.subarray(0, end)]));
      unfinished = [];
      unfinishedBytes = 0;
    }
    unfinished.push(piece.subarray(end));
    unfinishedBytes += piece.length - end;
    checkLimit(path, "bytes in one line", unfinishedBytes);
  }
  if (unfinishedBytes > 0) yield endLinesWithFeeds(Buffer.concat([...unfinished, Buffer.of(LINE_FEED)]));
}

const strictUtf8 = new TextDecoder("utf-8", { fatal: true });
/** Windows-1252 from 0x80 to 0x9f, where it differs from Latin-1. Some Node releases decode it as Latin-1. */
const WINDOWS_1252 = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";

/** UTF-8 where it is valid, and otherwise Windows-1252. */
export function decodeText(bytes: Buffer): string {
  try {
    return strictUtf8.decode(bytes);
  } catch {
    return bytes
      .toString("latin1")
      .replace(/[\x80-\x9f]/g, (character) => WINDOWS_1252[character.charCodeAt(0) - 0x80]);
  }
}

export interface Line {
  readonly text: string;
  /** Counted from 1. */
  readonly number: number;
}

/** Yields runs of the lines that are not blank. */
export async function* textLines(path: string): AsyncGenerator<Line[]> {
  let number = 0;
  for await (const bytes of lineBytes(path)) {
    const lines = decodeText(bytes).split(/\r?\n/).slice(0, -1);
    yield lines.map((text) => ({ text, number: ++number })).filter(({ text }) => text.trim() !== "");
  }
}
