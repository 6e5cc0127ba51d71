// Lists with one gene or cell on each line.
import { dataError } from "../../stream/errors.ts";
import { checkLimit } from "../limits.ts";
import { textLines } from "./lines.ts";

const HEADINGS =
  /^(x|0|v1|ids?|names?|symbols?|(cell[ _.]?)?barcodes?|cells?([ _.]?ids?)?|(genes?|features?|ensembl)([ _.]?(gene[ _.]?)?(ids?|names?|symbols?))?)$/i;

function unquote(field: string): string {
  const trimmed = field.trim();
  return /^".*"$/.test(trimmed) ? trimmed.slice(1, -1).replaceAll('""', '"').trim() : trimmed;
}

export function isHeading(name: string): boolean {
  return HEADINGS.test(name);
}

/** Yields runs of lines, each split at tabs. */
export async function* tabbedLines(path: string): AsyncGenerator<string[][]> {
  for await (const lines of textLines(path)) yield lines.map(({ text }) => text.trimEnd().split("\t").map(unquote));
}

/** The ids or symbols in a file's first column. Comments and a heading are skipped. */
export async function readGeneList(path: string): Promise<string[]> {
  const names: string[] = [];
  for await (const lines of textLines(path)) {
    for (const { text } of lines) {
      const name = unquote(/^\s*("(?:[^"]|"")*"|[^\t,;]*)/.exec(text)?.[1] ?? "");
      if (name !== "" && !name.startsWith("#") && !(names.length === 0 && isHeading(name))) names.push(name);
    }
    checkLimit(path, "genes", names.length);
  }
  if (names.length === 0) throw dataError(path, "it lists no gene", "give one id or symbol on each line");
  return names;
}
