// A number for each of some genes, such as the amounts of spike-ins.
import { dataError, listNames } from "../../stream/errors.ts";
import { checkLimit } from "../limits.ts";
import type { ReadOptions } from "../read-options.ts";
import { MarkFinder, readCount } from "../tables/counts.ts";
import { findHeading, GENE_HEADINGS } from "./name-looks.ts";
import { isMissing, isNumeric } from "./numbers.ts";
import { excerpt, lineError } from "./records.ts";
import { columnOf, fieldsOf, openTable, recordsOf, type Table } from "./table.ts";

function layoutOf({ dialect, header: { fields }, sample }: Table, headings: readonly string[]) {
  const isPair = dialect.width === 2;
  if (isPair && fields[0] !== "" && (isNumeric(fields[1]) || isMissing(fields[1])))
    return { nameField: 0, field: 1, hasHeader: false };
  const headed = fields.findIndex((heading) => headings.includes(heading.trim().toLowerCase()));
  const field = headed < 0 && isPair ? 1 : headed;
  if (field < 0 || dialect.width < 2) {
    const remedy = `give it two columns, the genes and their numbers, or head the numbers "${headings[0]}"`;
    throw dataError(dialect.path, `its columns are ${listNames(fields)}`, remedy);
  }
  const others = [...fields.keys()].filter((column) => column !== field);
  const holdsText = (column: number) => columnOf(sample, column).some((text) => text !== "" && !isNumeric(text));
  const nameField =
    others.find((column) => findHeading([fields[column]], ...GENE_HEADINGS) === 0) ??
    others.find(holdsText) ??
    others[0];
  return { nameField, field, hasHeader: true };
}

/** From two columns, with a header or not, or from a wider table's column with one of the `headings`. Missing is NaN. */
export async function readGeneNumbers(
  path: string,
  headings: readonly string[],
  decimal?: ReadOptions["decimal"],
): Promise<Map<string, number>> {
  const table = await openTable(path);
  const [{ dialect, header }, { nameField, field, hasHeader }] = [table, layoutOf(table, headings)];
  const [rows, marks] = [new Map<string, { text: string; line: number }>(), new MarkFinder(decimal)];
  for await (const records of recordsOf(dialect, header.line + Number(hasHeader))) {
    for (const record of records) {
      const [fields, { line }] = [fieldsOf(dialect, record), record];
      const name = fields[nameField];
      if (name === "") throw lineError(path, line, "names no gene", "give each line an id or a symbol");
      if (rows.has(name)) throw lineError(path, line, `lists ${excerpt(name)} again`, "list each gene once");
      rows.set(name, { text: fields[field], line });
      marks.add(fields[field], line);
    }
    checkLimit(path, "genes", rows.size);
  }
  const format = { dialect, mark: marks.settle(dialect), isOwn: false };
  const numberOf = (text: string, line: number) =>
    isMissing(text) ? Number.NaN : readCount(format, text, line, field);
  return new Map(Array.from(rows, ([name, { text, line }]) => [name, numberOf(text, line)]));
}
