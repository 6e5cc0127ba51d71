// Text is decoded strictly: by its byte-order mark, or else in the encoding that the caller named. Nothing is guessed.
import { attempt, type CellbrookError, dataError, formatCount, usageError } from "../../stream/errors.ts";
import { currentRemoteSession } from "../../stream/remote/context.ts";

/** Plain data, so that a worker reads the file as it was opened. */
export interface TextInput {
  readonly path: string;
  /** Absent for a file that cellbrook wrote, which is UTF-8 whatever the caller names. */
  readonly encoding?: string;
}

/** A user's file, in the encoding of the library call that is running. */
export function textInput(path: string): TextInput {
  return { path, encoding: currentRemoteSession()?.options?.encoding ?? "utf-8" };
}

export function checkEncoding(encoding: string | undefined): void {
  try {
    new TextDecoder(encoding);
  } catch {
    const examples = "windows-1252, windows-1251, koi8-r, gbk, shift_jis or utf-16le";
    throw usageError(`\`encoding\` must name a text encoding, such as ${examples}, not ${JSON.stringify(encoding)}.`);
  }
}

export const UTF8_MARK = "efbbbf";
const MARKS = Object.entries({ [UTF8_MARK]: "utf-8", fffe: "utf-16le", feff: "utf-16be" });

function markedEncoding(start: Buffer): string | undefined {
  return MARKS.find(([mark]) => start.toString("hex", 0, 3).startsWith(mark))?.[1];
}

/** Takes the pieces of a file in order, and then nothing, for its end. */
export type Decode = (piece?: Uint8Array) => string;

/** `start` is the first piece. */
export function decoderOf(file: TextInput, start: Buffer, fatal = true): { encoding: string; decode: Decode } {
  const decoder = new TextDecoder(markedEncoding(start) ?? file.encoding, { fatal });
  // Without `stream`, Node 20 decodes Windows-1252 as Latin-1, which loses € and curly quotes.
  return { encoding: decoder.encoding, decode: (piece) => decoder.decode(piece, { stream: piece !== undefined }) };
}

function undecodable(file: TextInput, start: Buffer, line: number): CellbrookError {
  const { encoding } = decoderOf(file, start);
  const usual =
    encoding === "utf-8" ? ', which for Western languages is usually `encoding: "windows-1252"`' : " with `encoding`";
  const heedsOption = file.encoding !== undefined && !markedEncoding(start);
  const remedy = `${heedsOption ? `name its encoding${usual}, or ` : ""}save it as UTF-8`;
  return dataError(file.path, `line ${formatCount(line)} is not valid ${encoding.toUpperCase()}`, remedy);
}

/** For a second reading of a file that failed, so that the first need not count lines. `start` is its first piece. */
export async function findFault(
  file: TextInput,
  start: Buffer,
  pieces: AsyncIterable<Buffer>,
): Promise<CellbrookError> {
  const [ahead, behind] = [decoderOf(file, start), decoderOf(file, start)];
  let [line, last] = [1, ""];
  const countLines = (piece: Uint8Array) => {
    const text = last + behind.decode(piece);
    line += text.match(/\r?\n|\r(?!$)/g)?.length ?? 0;
    last = text.endsWith("\r") ? "\r" : "";
  };
  for await (const piece of pieces) {
    if (attempt(() => ahead.decode(piece))) countLines(piece);
    else if (!piece.every((_, at) => attempt(() => countLines(piece.subarray(at, at + 1))))) break;
  }
  return undecodable(file, start, line + last.length);
}
