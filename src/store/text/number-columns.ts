// Small tables of numbers that users give, such as a target distribution or the amounts of spike-ins.

import { dataError, listNames } from "../../stream/errors.ts";
import { MarkFinder, readCount } from "../tables/counts.ts";
import { findHeading, GENE_HEADINGS } from "./name-looks.ts";
import type { DecimalMark } from "./numbers.ts";
import { isMissing, isNumeric } from "./numbers.ts";
import { excerpt, lineError } from "./records.ts";
import type { Dialect, Row } from "./table.ts";
import { columnOf, openTable, type Table, wholeRows } from "./table.ts";

export interface NumberColumns {
  /** Where each row is in the file. */
  readonly lines: readonly number[];
  readonly columns: readonly Float64Array[];
}

function numbersIn(
  dialect: Dialect,
  rows: readonly Row[],
  fields: readonly number[],
  decimal?: DecimalMark,
  takesMissing = false,
): Float64Array[] {
  const marks = new MarkFinder(decimal);
  for (const row of rows) for (const field of fields) marks.add(row.fields[field], row.line);
  const format = { dialect, mark: marks.settle(dialect), isOwn: false, takesMissing, isList: true };
  return fields.map((field) => Float64Array.from(rows, (row) => readCount(format, row.fields[field], row.line, field)));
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
  const rows = await wholeRows(table.dialect, table.header.line + 1);
  return { lines: rows.map(({ line }) => line), columns: numbersIn(table.dialect, rows, fields) };
}

/** One number on each line, after a name or alone, and under a heading or not. */
export async function readNumberList(path: string, decimal?: DecimalMark): Promise<Float64Array> {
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
  return numbersIn(dialect, await wholeRows(dialect, header.line + Number(hasHeader)), [dialect.width - 1], decimal)[0];
}

function layoutOf({ dialect, header: { fields }, sample }: Table, headings: readonly string[], chosen?: number) {
  const isPair = dialect.width === 2;
  if (isPair && fields[0] !== "" && (isNumeric(fields[1]) || isMissing(fields[1])))
    return { nameField: 0, field: 1, hasHeader: false };
  const headed = chosen ?? fields.findIndex((heading) => headings.includes(heading.trim().toLowerCase()));
  const field = headed < 0 && isPair ? 1 : headed;
  if (field < 0 || dialect.width < 2) {
    const remedy = `give it two columns, the genes and their numbers, or head the numbers "${headings[0]}"`;
    throw dataError(dialect.path, `its columns are ${listNames(fields)}`, remedy);
  }
  const others = [...fields.keys()].filter((column) => column !== field);
  const holdsText = (column: number) => columnOf(sample, column).some((text) => text !== "" && !isNumeric(text));
  const nameField =
    others.find((column) => findHeading([fields[column]], ...GENE_HEADINGS) === 0) ??
    others.find((column) => holdsText(column) && new Set(columnOf(sample, column)).size === sample.length) ??
    others.find(holdsText) ??
    others[0];
  return { nameField, field, hasHeader: true };
}

/** From two columns, with a header or not, or from a wider table's column that is chosen or has one of the `headings`. Missing is NaN. */
export async function readGeneNumbers(
  path: string,
  headings: readonly string[],
  decimal?: DecimalMark,
  choose?: (header: readonly string[]) => number | undefined,
): Promise<Map<string, number>> {
  const table = await openTable(path);
  const [{ dialect, header }, { nameField, field, hasHeader }] = [
    table,
    layoutOf(table, headings, choose?.(table.header.fields)),
  ];
  const rows = await wholeRows(dialect, header.line + Number(hasHeader));
  const names = new Set<string>();
  for (const { fields, line } of rows) {
    const name = fields[nameField];
    if (name === "") throw lineError(path, line, "names no gene", "give each line an id or a symbol");
    if (names.size === names.add(name).size)
      throw lineError(path, line, `lists ${excerpt(name)} again`, "list each gene once");
  }
  const [numbers] = numbersIn(dialect, rows, [field], decimal, true);
  return new Map(Array.from(names, (name, row) => [name, numbers[row]]));
}
