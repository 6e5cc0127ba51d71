// An Excel workbook becomes a file of text for each sheet, with a line for each row. The sheets stream, but the library
// holds the packed file and its table of strings.

import { mkdirSync, renameSync } from "node:fs";
import { join } from "node:path";
import { readXlsx, streamXlsxRows } from "hucre/xlsx";
import { dataError, formatBytes, listNames, messageOf } from "../../stream/errors.ts";
import { OpenFile } from "../../stream/files.ts";
import { limitOf } from "../limits.ts";
import { PIECE_BYTES, type Room } from "./room.ts";
import { fieldOf, TEXT_START } from "./table-text.ts";
import { zipEntries } from "./zip.ts";

const MOST_HELD_BYTES = limitOf("held bytes of one workbook");
const MOST_ROWS = 2 ** 20;
const ERROR = /^#(N\/A|DIV\/0!|[A-Z]+[!?])$/;

/** The library verifies neither sizes nor checksums. Returns whether some sheets are charts. */
async function check(file: OpenFile, room: Room): Promise<boolean> {
  const entries = await zipEntries(file);
  const bytesOf = (some: typeof entries) => some.reduce((total, { size }) => total + size, 0);
  const parsed = entries.filter(({ name }) => /\.(xml|rels)$/i.test(name) && !/worksheets\/|calcChain/.test(name));
  const held = Math.max(file.size, bytesOf(parsed));
  if (held > MOST_HELD_BYTES) {
    const problem = `this workbook or its text takes ${formatBytes(held)}, and the limit is ${formatBytes(MOST_HELD_BYTES)}`;
    throw dataError(file.path, problem, "save the sheet as CSV, which may have any size");
  }
  room.expect(bytesOf(entries));
  for (const entry of entries) for await (const _ of entry.content());
  return entries.some(({ name }) => name.includes("chartsheets/"));
}

async function sheetNames(book: Uint8Array): Promise<string[]> {
  const names: string[] = [];
  await readXlsx(book, { sheets: ({ name }) => names.push(name) < 0 });
  return names;
}

function fieldOfCell(value: unknown): string {
  if (typeof value !== "string") return fieldOf(value);
  return ERROR.test(value) ? "" : fieldOf(value.trim());
}

interface Sheet {
  /** The first column with a value, or Infinity. */
  readonly margin: number;
  /** One column, mostly of sentences. */
  readonly isNotes: boolean;
}

/** Leaves out `skipped` columns. */
async function writeSheet(book: Uint8Array, sheet: number, path: string, room: Room, skipped = 0): Promise<Sheet> {
  let [text, lines, width, margin] = [TEXT_START, 0, 0, Infinity];
  let [filledRows, sentences, isOneColumn] = [0, 0, true];
  const out = new OpenFile(path, "w");
  const flush = () => {
    room.take(text.length);
    out.write(Buffer.from(text));
    text = "";
  };
  try {
    for await (const { index, values } of streamXlsxRows(book, { sheet })) {
      const fields = values.map(fieldOfCell);
      const [first, last] = [fields.findIndex(Boolean), fields.findLastIndex(Boolean)];
      if (first < 0) continue;
      if (!(index >= lines && index < MOST_ROWS)) throw new Error("its rows are out of order");
      [width, margin] = [Math.max(width, last + 1), Math.min(margin, first)];
      isOneColumn &&= first === last;
      filledRows++;
      if (isOneColumn && /\S [^ ]+ \S/.test(fields[first])) sentences++;
      text += `${"\n".repeat(index - lines)}${fields.slice(skipped, last + 1).join("\t")}${"\t".repeat(width - last - 1)}\n`;
      lines = index + 1;
      if (text.length >= PIECE_BYTES) flush();
    }
    flush();
  } finally {
    out.close();
  }
  if (margin > skipped && filledRows > 0) return writeSheet(book, sheet, path, room, margin);
  return { margin, isNotes: isOneColumn && 2 * sentences >= filledRows };
}

/** Gives the names of the sheets that hold a table. Their files are named 0, 1 and so on. */
export async function writeSheets(file: OpenFile, target: string, room: Room) {
  const hasCharts = await check(file, room);
  const book = file.read(new Uint8Array(file.size), 0);
  mkdirSync(target);
  const filled: (Sheet & { name: string; path: string })[] = [];
  for (const [place, name] of (await sheetNames(book)).entries()) {
    const path = join(target, `sheet-${place}`);
    const sheet = await writeSheet(book, place, path, room).catch((error: unknown) => {
      if (!(hasCharts && messageOf(error).includes("missing worksheet"))) throw error;
    });
    if (sheet && sheet.margin < Infinity) filled.push({ ...sheet, name, path });
  }
  if (filled.length === 0) throw dataError(file.path, "all its sheets are empty", "check that it is the right file");
  const tables = filled.filter(({ isNotes }) => !isNotes);
  const sheets = tables.length > 0 ? tables : filled;
  const notes = filled.filter((sheet) => !sheets.includes(sheet)).map(({ name }) => name);
  for (const [i, { path }] of sheets.entries()) renameSync(path, join(target, String(i)));
  return {
    sheets: sheets.map(({ name }) => name.replace(/[\\/]|^\.+$/g, "_")),
    notices: notes.length > 0 ? [`${file.path}: passed over ${listNames(notes)}, with only notes on it.`] : [],
  };
}
