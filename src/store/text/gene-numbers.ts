// A number for each of some genes, such as the amounts of spike-ins.
import { dataError, listNames } from "../../stream/errors.ts";
import { checkLimit } from "../limits.ts";
import type { ReadOptions } from "../read-options.ts";
import { MarkFinder, readCount } from "../tables/counts.ts";
import { findHeading, GENE_HEADINGS } from "./name-looks.ts";
import { isMissing, isNumeric } from "./numbers.ts";
import { excerpt, lineError } from "./records.ts";
import { fieldsOf, openTable, recordsOf } from "./table.ts";

/** From two columns, with a header or not, or from a wider table's column with one of the `headings`. Missing is NaN. */
export async function readGeneNumbers(
  path: string,
  headings: readonly string[],
  decimal?: ReadOptions["decimal"],
): Promise<Map<string, number>> {
  const { dialect, header } = await openTable(path);
  const isPair = dialect.width === 2;
  const field = isPair ? 1 : header.fields.findIndex((heading) => headings.includes(heading.trim().toLowerCase()));
  if (field < 1) {
    const remedy = `give it two columns, the genes and their numbers, or head the numbers "${headings[0]}"`;
    throw dataError(path, `its columns are ${listNames(header.fields)}`, remedy);
  }
  const [corner, top] = [header.fields[0], header.fields[field]];
  const hasHeader = !isPair || corner === "" || !(isNumeric(top) || isMissing(top));
  const nameField = isPair
    ? 0
    : Math.max(0, findHeading(header.fields, ...GENE_HEADINGS), Number(corner === "" && field > 1));
  const [rows, marks] = [new Map<string, { text: string; line: number }>(), new MarkFinder(decimal)];
  for await (const records of recordsOf(dialect, header.line + Number(hasHeader))) {
    for (const record of records) {
      const [fields, { line }] = [fieldsOf(dialect, record), record];
      const name = fields[nameField];
      if (rows.has(name)) throw lineError(path, line, `lists ${excerpt(name)} again`, "list each gene once");
      rows.set(name, { text: fields[field], line });
      marks.add(fields[field], line);
    }
    checkLimit(path, "genes", rows.size);
  }
  const format = { dialect, firstValue: field, valueCount: 1, mark: marks.settle(dialect), isOwn: false };
  const numberOf = (text: string, line: number) =>
    isMissing(text) ? Number.NaN : readCount(format, text, line, field);
  return new Map(Array.from(rows, ([name, { text, line }]) => [name, numberOf(text, line)]));
}
