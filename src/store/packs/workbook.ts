// An Excel workbook becomes a file of text for each sheet, with a line for each row. The library holds the whole
// workbook, so its size has a limit. Those that stream lose the dates or the sheets of some programs' files.

import { mkdirSync } from "node:fs";
import { join } from "node:path";
import readWorkbook from "read-excel-file/universal";
import { dataError, formatBytes, listNames } from "../../stream/errors.ts";
import { type OpenFile, withFile } from "../../stream/files.ts";
import { limitOf } from "../limits.ts";
import type { Room } from "./room.ts";
import { fieldOf, TEXT_START } from "./table-text.ts";
import { zipEntries } from "./zip.ts";

const MOST_BYTES = limitOf("unpacked bytes in one workbook");

/** The library verifies neither sizes nor checksums. */
async function check(file: OpenFile, room: Room): Promise<void> {
  const entries = await zipEntries(file);
  const bytes = entries.reduce((total, { size }) => total + size, 0);
  if (Math.max(bytes, file.size) > MOST_BYTES) {
    const problem = `this workbook unpacks to ${formatBytes(bytes)}, and the limit is ${formatBytes(MOST_BYTES)}`;
    throw dataError(file.path, problem, "save the sheet as CSV, which may have any size");
  }
  room.expect(bytes);
  for (const entry of entries) for await (const _ of entry.content());
}

/** One column, mostly of sentences. */
function isNotes(rows: readonly (readonly unknown[])[]): boolean {
  if (rows.some((row) => row.filter((value) => value !== null).length > 1)) return false;
  const values = rows.flatMap((row) => row.filter((value) => value !== null));
  return 2 * values.filter((value) => typeof value === "string" && /\S [^ ]+ \S/.test(value)).length >= values.length;
}

/** Gives the names of the sheets that hold a table. Their files are named 0, 1 and so on. */
export async function writeSheets(file: OpenFile, target: string, room: Room) {
  await check(file, room);
  const all = await readWorkbook(file.read(new Uint8Array(file.size), 0).buffer);
  // A sheet with only a chart has no data.
  const filled = all.filter(({ data }) => data?.length > 0);
  if (filled.length === 0) throw dataError(file.path, "all its sheets are empty", "check that it is the right file");
  const tables = filled.filter(({ data }) => !isNotes(data));
  const sheets = tables.length > 0 ? tables : filled;
  const notes = filled.filter((sheet) => !sheets.includes(sheet)).map(({ sheet }) => sheet);
  mkdirSync(target);
  for (const [i, { data }] of sheets.entries()) {
    const margin = data[0].findIndex((_, column) => data.some((row) => row[column] !== null));
    withFile(join(target, String(i)), "w", (out) => {
      out.write(Buffer.from(TEXT_START));
      for (const row of data) {
        const fields = row.slice(margin).map(fieldOf);
        room.take(fields.reduce((total, { length }) => total + length + 1, 0));
        out.write(Buffer.from(`${fields.join("\t")}\n`));
      }
    });
  }
  return {
    sheets: sheets.map(({ sheet }) => sheet.replace(/[\\/]|^\.+$/g, "_")),
    notices: notes.length > 0 ? [`${file.path}: passed over ${listNames(notes)}, with only notes on it.`] : [],
  };
}
