// Judges the separator of delimited text by its first lines.
import { filledWidth, type Separator, splitFields } from "./fields.ts";
import { isNumeric } from "./numbers.ts";

const RECORDS_JUDGED = 40;
const FIELDS_JUDGED = 50;

/** The first line by which Excel is told the separator. */
export const SEPARATOR_LINE = /^"?sep=([\t;,| ])"?[\t;,| ]*(?:[\r\n]|$)/i;

/** The commonest of some widths, and the widest of those that are equally common. */
export function usualWidth(widths: readonly number[]): number {
  const counts = new Map<number, number>();
  for (const width of widths) counts.set(width, (counts.get(width) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1] || b[0] - a[0])[0]?.[0] ?? 1;
}

interface Fit {
  readonly separator: Separator;
  /** The share of the records that it cuts to about the same width. */
  readonly share: number;
  readonly numbers: number;
  /** Whether there is ever something after it. */
  readonly divides: boolean;
}

const QUOTED = /(?<=^|[\t;,| ])"([^"]*(?:""[^"]*)*)"(?=$|[\t;,| ])/gm;

/** The first lines, without comments and with nothing in quotes that could pass for a separator. */
function plainLines(text: string): string[] {
  const lines = text.split(/[\r\n]+/, 4 * RECORDS_JUDGED).filter((line) => line[0] !== "#" || line.endsWith('"'));
  const plain = lines
    .join("\n")
    .replace(QUOTED, (_, inside: string) => (inside === "" ? '""' : isNumeric(inside) ? "0" : "q"));
  return plain
    .split("\n")
    .filter((line) => line[0] !== "#" && /[^\s;,|"]/.test(line))
    .slice(0, RECORDS_JUDGED);
}

function fitOf(lines: readonly string[], separator: Separator): Fit[] {
  if (!lines.some((line) => line.includes(separator))) return [];
  const rows = lines.map((line) => splitFields(line, separator));
  const width = usualWidth(rows.map((row) => row.length).filter((length) => length > 1));
  const fitting = rows.filter((row) => row.length > 1 && Math.abs(row.length - width) <= 1);
  const isTable = fitting.length > 1 && 2 * fitting.length >= rows.length - rows.indexOf(fitting[0]);
  const isOneRow = fitting.length === 1 && fitting[0] === rows.at(-1) && rows.length <= 2;
  if (!isTable && !isOneRow) return [];
  const numbers = fitting.flatMap((row) => row.slice(0, FIELDS_JUDGED)).filter(isNumeric).length;
  return [
    { separator, share: fitting.length / rows.length, numbers, divides: rows.some((row) => filledWidth(row) > 1) },
  ];
}

/** `text` is whole lines from the start of a file. Text of one column gives a tab. */
export function judgeSeparator(text: string, choices: readonly Separator[] = ["\t", ";", ",", "|", " "]): Separator {
  // The second is how cellbrook's own tables start, in which any name may follow.
  const stated = SEPARATOR_LINE.exec(text) ?? /^cell(?: by gene)?([,\t])/.exec(text);
  if (stated) return stated[1] as Separator;
  const lines = plainLines(text);
  const fits = choices.flatMap((separator) => fitOf(lines, separator));
  if (fits.some(({ separator, divides }) => separator === "\t" && divides)) return "\t";
  const spaces = fits.find(({ separator }) => separator === " ");
  const [best] = fits
    .filter((fit) => fit !== spaces)
    .sort((a, b) => Number(b.divides) - Number(a.divides) || b.share - a.share || b.numbers - a.numbers);
  const isPadded = best && lines.some((line) => line.includes(` ${best.separator} `));
  if (spaces && !isPadded && (!best || (spaces.share >= best.share && spaces.numbers > best.numbers))) return " ";
  return best?.separator ?? "\t";
}

/** Whether a list is as R's `write.table` leaves it by default: each quoted name after its quoted number and a space. */
export function isNumberedByR(start: string): boolean {
  return /^"1" "/m.test(start.slice(0, 1 << 12));
}
