// Lists of genes that users give.
import { dataError } from "../../stream/errors.ts";
import { checkLimit } from "../limits.ts";
import { splitFields } from "./fields.ts";
import { wholeText } from "./lines.ts";
import { areRowNumbers, findHeading, GENE_HEADINGS, headsNames } from "./name-looks.ts";
import { RecordSplitter } from "./records.ts";
import { isNumberedByR, judgeSeparator, SEPARATOR_LINE } from "./separator.ts";

const SEPARATORS = ["\t", ";", ","] as const;
const MOST_TITLE_LINES = 5;

/** The ids or symbols in the column that is headed so, or else in the first column, or else on the only line. */
export async function readGeneList(path: string): Promise<string[]> {
  const text = await wholeText(path);
  const judged = isNumberedByR(text) ? " " : judgeSeparator(text, SEPARATORS);
  // A remark may follow only some of the names.
  const separator = text.includes(judged) ? judged : (SEPARATORS.findLast((each) => text.includes(each)) ?? judged);
  const splitter = new RecordSplitter(path, separator);
  const records = splitter.split(text).filter(({ text }) => !/^\s*#/.test(text) && !SEPARATOR_LINE.test(text));
  splitter.finish();
  checkLimit(path, "genes", records.length);
  const rows = records.map((record) => splitFields(record.text, separator));
  const isHeader = (fields: readonly string[], row: number) =>
    findHeading(fields, ...GENE_HEADINGS) >= 0 || (row === 0 && (fields[0] === "" || headsNames(fields[0])));
  const top = rows.slice(0, MOST_TITLE_LINES).findIndex(isHeader);
  const body = rows.slice(top + 1);
  let column = 0;
  if (top >= 0 && body.length > 0) {
    const header = body.every(({ length }) => length === rows[top].length + 1) ? ["", ...rows[top]] : rows[top];
    const isNumbered = header.length > 1 && header[0] === "" && areRowNumbers(body.map(([first]) => first));
    column = Math.max(
      Number(isNumbered),
      header.findIndex((heading) => findHeading([heading], ...GENE_HEADINGS) === 0),
    );
  }
  const names = (rows.length === 1 && top < 0 ? rows[0] : body.map((fields) => fields[column])).filter(Boolean);
  if (names.length === 0) throw dataError(path, "it lists no gene", "give one id or symbol on each line");
  return names;
}
