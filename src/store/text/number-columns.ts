// Small tables of numbers that users give, such as a target distribution.
import { dataError, listNames } from "../../stream/errors.ts";
import { checkLimit } from "../limits.ts";
import type { ReadOptions } from "../read-options.ts";
import { MarkFinder, readCount } from "../tables/counts.ts";
import { isNumeric } from "./numbers.ts";
import { fieldsOf, openTable, recordsOf, type Table } from "./table.ts";

export interface NumberColumns {
  /** Where each row is in the file. */
  readonly lines: readonly number[];
  readonly columns: readonly Float64Array[];
}

async function readFields(
  { dialect }: Table,
  firstLine: number,
  fields: readonly number[],
  decimal: ReadOptions["decimal"],
): Promise<NumberColumns> {
  const rows: { line: number; texts: string[] }[] = [];
  const marks = new MarkFinder(decimal);
  for await (const records of recordsOf(dialect, firstLine)) {
    for (const record of records) {
      const all = fieldsOf(dialect, record);
      rows.push({ line: record.line, texts: fields.map((field) => all[field]) });
      for (const field of fields) marks.add(all[field], record.line);
    }
    checkLimit(dialect.path, "genes", rows.length);
  }
  const format = { dialect, mark: marks.settle(dialect), isOwn: false };
  return {
    lines: rows.map(({ line }) => line),
    columns: fields.map((field, i) =>
      Float64Array.from(rows, ({ line, texts }) => readCount(format, texts[i], line, field)),
    ),
  };
}

/** The columns with these headings, in any letter case. */
export async function readNumberColumns(path: string, headings: readonly string[]): Promise<NumberColumns> {
  const table = await openTable(path, headings.length === 1 ? ["\t", ";"] : undefined);
  const found = table.header.fields.map((heading) => heading.toLowerCase());
  const fields = headings.map((heading) => found.indexOf(heading));
  if (fields.includes(-1))
    throw dataError(
      path,
      `its columns are ${listNames(table.header.fields)}`,
      `give it the columns ${listNames(headings)}`,
    );
  return readFields(table, table.header.line + 1, fields, undefined);
}

/** One number on each line, after a name or alone, and under a heading or not. */
export async function readNumberList(path: string, decimal?: ReadOptions["decimal"]): Promise<Float64Array> {
  const guessed = await openTable(path);
  const isBare =
    guessed.dialect.separator === "," &&
    guessed.sample.every(({ fields }) => fields.length <= 2 && /^[+-]?\d+$/.test(fields[0]));
  const isNumbered = guessed.header.fields[0] === "" || guessed.dialect.width === 1;
  if (isBare && !isNumbered && decimal === undefined)
    throw dataError(
      path,
      "a comma in its lines may be a decimal comma or a separator",
      'give `decimal: ","` for the first or `decimal: "."` for the second',
    );
  const table = isBare && decimal === "," ? await openTable(path, ["\t"]) : guessed;
  const { header, dialect } = table;
  if (dialect.width > 2) throw dataError(path, `it has ${dialect.width} columns`, "give one number on each line");
  const hasHeader = header.fields[0] === "" || !isNumeric(header.fields[dialect.width - 1]);
  return (await readFields(table, header.line + Number(hasHeader), [dialect.width - 1], decimal)).columns[0];
}
