import { kernels } from "../../kernels/index.ts";
import { type Arena, withArena } from "../../kernels/memory.ts";
import { damagedError, dataError, formatCount } from "../../stream/errors.ts";
import { OWN_COMMENT } from "../exports/file-names.ts";
import type { TextInput } from "../text/encoding.ts";
import { textInput } from "../text/encoding.ts";
import { lineBytes, peekText, textRuns } from "../text/lines.ts";
import { parseNonFinite, parsePlain } from "../text/numbers.ts";
import { excerpt, lineError } from "../text/records.ts";
import { TRIPLET_BYTES, type TripletWriter } from "../triplets.ts";

export interface MatrixMarketHeader extends TextInput {
  readonly rows: number;
  readonly columns: number;
  readonly entries: number;
  /** The number of the line with the three sizes. */
  readonly lastLine: number;
  readonly isExport: boolean;
}

/** NaN and infinity are numbers here; steps refuse them. */
const parseNumber = (text: string) => parsePlain(text) ?? parseNonFinite(text);

const isComment = (text: string) => /^\s*([%#]|$)/.test(text);

/** Whether text from the start of a file is a banner, or comments above three sizes. */
export function startsMatrixMarket(start: string): boolean {
  return /^\s*"?%+\s*MatrixMarket/i.test(start) || /^\s*(%[^\r\n]*[\r\n]\s*)+\d+[ \t]+\d+[ \t]+\d+\s/.test(start);
}

export async function readHeader(path: string): Promise<MatrixMarketHeader> {
  const file = textInput(path);
  let number = 0;
  // The size nearly always comes within the first few lines, which are far quicker to get than a run.
  const start = peekText(path)?.replace(/\r$/, "") ?? "";
  for await (const run of /^[ \t]*\d[^\r\n]*[\r\n]/m.test(start) ? [start] : textRuns(file)) {
    for (const [, text] of run.matchAll(/([^\r\n]*)(?:\r\n?|\n)/g)) {
      number++;
      const unsupported = /^\s*%+\s*MatrixMarket\b.*\b(array|complex|pattern|symmetric|hermitian)\b/i.exec(text);
      if (unsupported)
        throw dataError(
          path,
          `it is a Matrix Market file of the "${unsupported[1]}" kind`,
          'write it as "coordinate real general"',
        );
      if (isComment(text)) continue;
      const sizes = text.trim().split(/\s+/).map(parseNumber);
      const [rows = -1, columns = -1, entries = -1] = sizes;
      if (sizes.length === 3 && [rows, columns, entries].every((size) => Number.isSafeInteger(size) && size >= 0)) {
        return { ...file, rows, columns, entries, lastLine: number, isExport: start.includes(OWN_COMMENT) };
      }
      throw lineError(path, number, `should give the numbers of rows, columns and entries, but is ${excerpt(text)}`);
    }
  }
  throw dataError(path, "it is empty, or ends before the line that gives its size", "export or download it again");
}

/** For the lines that the kernel leaves: blank, unusually spelled, or wrong. */
function parseOddLine(
  { path, rows, columns }: MatrixMarketHeader,
  text: string,
  line: number,
): [number, number, number] | undefined {
  if (isComment(text)) return undefined;
  const fields = text.trim().split(/\s+/).map(parseNumber);
  if (fields.length === 5)
    throw dataError(
      path,
      `line ${formatCount(line)} has three values, as old STARsolo velocity output does`,
      "give a matrix with one value for each entry",
    );
  const [row, column, value] = fields;
  if (fields.length !== 3 || row === undefined || column === undefined || value === undefined) {
    throw lineError(path, line, `should be a row, a column and a value, but is ${excerpt(text)}`);
  }
  for (const [name, index, count] of [
    ["row", row, rows],
    ["column", column, columns],
  ] as const) {
    if (!(Number.isInteger(index) && index >= 1 && index <= count))
      throw lineError(path, line, `names ${name} ${index}, outside 1 to ${count}`);
  }
  return [row - 1, column - 1, value];
}

export async function parseEntries(
  header: MatrixMarketHeader,
  cellsInRows: boolean,
  writer: TripletWriter,
  advance: (bytes: number) => void,
): Promise<void> {
  const { path, rows, columns } = header;
  let line = 0;
  let entries = 0;

  function parseRun(bytes: Buffer, arena: Arena): void {
    const text = arena.copyBytes(bytes);
    const stoppedAt = arena.uint32(1);
    let at = 0;
    for (; line < header.lastLine && at < bytes.length; line++) at = bytes.indexOf(10, at) + 1;
    while (at < bytes.length) {
      const { room } = writer;
      const count = kernels.parseCoordinates(
        text.subarray(at),
        text.length - at,
        rows,
        columns,
        cellsInRows,
        room,
        room.length / TRIPLET_BYTES,
        stoppedAt,
      );
      writer.commit(count);
      at += stoppedAt[0];
      line += count;
      entries += count;
      if (at === bytes.length || count === room.length / TRIPLET_BYTES) continue;
      const end = bytes.indexOf(10, at) + 1;
      const entry = parseOddLine(header, bytes.toString("utf8", at, end), ++line);
      if (entry) writer.add(entry[cellsInRows ? 0 : 1], entry[cellsInRows ? 1 : 0], entry[2]);
      if (entry) entries++;
      at = end;
    }
  }

  for await (const bytes of lineBytes(header, advance)) {
    withArena((arena) => parseRun(bytes, arena));
    if (entries > header.entries) {
      throw lineError(path, header.lastLine, `announces ${formatCount(header.entries)} entries, but more follow`);
    }
  }
  if (entries < header.entries) {
    throw damagedError(
      path,
      `it ends at line ${formatCount(line)}, after ${formatCount(entries)} of its ${formatCount(header.entries)} entries`,
    );
  }
}
