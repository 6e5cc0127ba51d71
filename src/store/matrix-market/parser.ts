// The entries of a Matrix Market file.
import { kernels } from "../../kernels/index.ts";
import { type Arena, withArena } from "../../kernels/memory.ts";
import { damagedError, dataError, formatCount } from "../../stream/errors.ts";
import { lineBytes } from "../text/lines.ts";
import { parseNonFinite, parsePlain } from "../text/numbers.ts";
import { excerpt, lineError } from "../text/records.ts";
import { TRIPLET_BYTES, type TripletWriter } from "../triplets.ts";
import { isComment, type MatrixMarketHeader } from "./header.ts";

/** How a file's entries become those of cells and genes. */
export interface Placing {
  readonly cellsInRows: boolean;
  /** The file may list that many genes several times over, in blocks. */
  readonly geneCount: number;
  /** If it does, a bit for each block that is read. */
  readonly blocks?: number;
}

/** NaN and infinity are numbers here; steps refuse them. */
const parseNumber = (text: string) => parsePlain(text) ?? parseNonFinite(text);

const LINES = {
  coordinate: { width: 3, holds: "a row, a column and a value" },
  pattern: { width: 2, holds: "a row and a column, since the banner says pattern" },
  array: { width: 1, holds: "one value, since the banner says array" },
};

/** For the lines that the kernels leave: unusually spelled, or wrong. `place` is that of an array's next value. */
function parseOddLine(header: MatrixMarketHeader, text: string, line: number, place: readonly number[]): number[] {
  const { path, form, rows, columns } = header;
  const fields = text.trim().split(/\s+/, 6).map(parseNumber);
  if (fields.length === 5 && form === "coordinate")
    throw dataError(
      path,
      `line ${formatCount(line)} has three values, as old STARsolo velocity output does`,
      "give a matrix with one value for each entry",
    );
  if (fields.length !== LINES[form].width || !fields.every((field) => field !== undefined))
    throw lineError(path, line, `should be ${LINES[form].holds}, but is ${excerpt(text)}`);
  if (form === "array") return [...place, fields[0]];
  const [row, column, value = 1] = fields;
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
  { cellsInRows, geneCount, blocks }: Placing,
  writer: TripletWriter,
  advance: (bytes: number) => void,
): Promise<void> {
  const { path, form, mirror, rows, columns } = header;
  let line = 0;
  let entries = 0;
  /** The row and column of an array's next value. */
  let place = [Number(mirror === -1), 0];
  /** The triangle that a symmetric matrix lists. */
  let side = 0;

  function count(more: number): void {
    entries += more;
    if (entries > header.entries)
      throw lineError(path, header.lastLine, `announces ${formatCount(header.entries)} entries, but more follow`);
    if (form !== "array" || more === 0) return;
    const [row, column] = place;
    if (!mirror) place = [entries % rows, Math.floor(entries / rows)];
    else place = row + 1 < rows ? [row + 1, column] : [column + (mirror === 1 ? 1 : 2), column + 1];
  }

  function add(row: number, column: number, value: number): void {
    const [cell, gene] = cellsInRows ? [row, column] : [column, row];
    if (value !== 0 && ((blocks ?? 1) >> Math.floor(gene / geneCount)) & 1) writer.add(cell, gene % geneCount, value);
  }

  function addOddLine(text: string): void {
    const [row, column, value] = parseOddLine(header, text, line, place);
    count(1);
    add(row, column, value);
    if (!mirror || row === column) return;
    side ||= Math.sign(row - column);
    if (side !== Math.sign(row - column))
      throw lineError(
        path,
        line,
        "lies in the other triangle than those before it, though the banner says that the matrix is symmetric",
        'if the file lists all entries, write "general" in the banner',
      );
    add(column, row, mirror * value);
  }

  /** Takes the usual lines at the start of `text`. Returns whether it stopped only because the writer was full. */
  function addUsualLines(text: Uint8Array, stoppedAt: Uint32Array): boolean {
    const { room } = writer;
    const [{ length }, capacity] = [text, room.length / TRIPLET_BYTES];
    const found =
      form === "array"
        ? kernels.parseArrayLines(text, length, rows, place[0], place[1], cellsInRows, room, capacity, stoppedAt)
        : kernels.parseCoordinates(
            text,
            length,
            rows,
            columns,
            form === "pattern",
            cellsInRows,
            room,
            capacity,
            stoppedAt,
          );
    count(found);
    line += found;
    writer.commit(blocks || form === "array" ? kernels.foldTriplets(room, found, geneCount, blocks ?? 1) : found);
    return found === capacity;
  }

  function parseRun(bytes: Buffer, arena: Arena): void {
    const text = arena.copyBytes(bytes);
    const stoppedAt = arena.uint32(1);
    let at = 0;
    for (; line < header.lastLine && at < bytes.length; line++) at = bytes.indexOf(10, at) + 1;
    while (at < bytes.length) {
      // Counts are symmetric only by chance, and so only if they are few.
      if (!mirror) {
        const isFull = addUsualLines(text.subarray(at), stoppedAt);
        at += stoppedAt[0];
        if (isFull || at === bytes.length) continue;
      }
      const end = bytes.indexOf(10, at) + 1;
      const odd = bytes.toString("utf8", at, end);
      line++;
      if (!isComment(odd)) addOddLine(odd);
      at = end;
    }
  }

  for await (const bytes of lineBytes(header, advance)) withArena((arena) => parseRun(bytes, arena));
  if (entries < header.entries) {
    throw damagedError(
      path,
      `it ends at line ${formatCount(line)}, after ${formatCount(entries)} of its ${formatCount(header.entries)} entries`,
    );
  }
}
