// The lines above a Matrix Market file's entries.
import { dataError } from "../../stream/errors.ts";
import { unpack } from "../../stream/places.ts";
import { OWN_COMMENT } from "../exports/file-names.ts";
import { type TextInput, textInput } from "../text/encoding.ts";
import { peekText, textRuns } from "../text/lines.ts";
import { parsePlain } from "../text/numbers.ts";
import { excerpt, lineError } from "../text/records.ts";
import { ALEVIN_BINARY } from "./folder.ts";

export interface MatrixMarketHeader extends TextInput {
  /** A line has a row, a column and a value; only the first two, and counts 1; or only the next value down the columns. */
  readonly form: "coordinate" | "pattern" | "array";
  /** Set if only one triangle is listed: the factor that gives the other. */
  readonly mirror?: 1 | -1;
  readonly rows: number;
  readonly columns: number;
  /** The lines of entries. */
  readonly entries: number;
  /** The number of the line with the sizes. */
  readonly lastLine: number;
  /** Whether cellbrook wrote it. */
  readonly isExport: boolean;
}

export const isComment = (text: string) => /^\s*([%#]|$)/.test(text);

/** Whether text from the start of a file is a banner, or comments above three sizes. */
export function startsMatrixMarket(start: string): boolean {
  return /^\s*"?%+\s*MatrixMarket/i.test(start) || /^\s*(%[^\r\n]*[\r\n]\s*)+\d+[ \t]+\d+[ \t]+\d+\s/.test(start);
}

type Shape = Pick<MatrixMarketHeader, "form" | "mirror" | "rows" | "columns" | "entries">;

function shapeOf(path: string, banner: string, text: string, line: number): Shape {
  const words = banner.toLowerCase().split(/[^a-z]+/);
  if (words.includes("complex")) throw dataError(path, "it holds complex numbers", "give a matrix of counts");
  const form = (["array", "pattern"] as const).find((word) => words.includes(word)) ?? "coordinate";
  const isHalf = words.includes("symmetric") || words.includes("hermitian");
  const mirror = words.includes("skew") ? -1 : isHalf ? 1 : undefined;
  const sizes = text.trim().split(/\s+/).map(parsePlain);
  const [rows = -1, columns = -1, stated = -1] = sizes;
  const isSize = (size = -1) => Number.isSafeInteger(size) && size >= 0;
  if (sizes.length !== (form === "array" ? 2 : 3) || !sizes.every(isSize)) {
    const wanted = form === "array" ? "rows and columns" : "rows, columns and entries";
    throw lineError(path, line, `should give the numbers of ${wanted}, but is ${excerpt(text)}`);
  }
  if (mirror && rows !== columns)
    throw lineError(path, line, `gives ${rows} rows and ${columns} columns, but the banner says that it is symmetric`);
  // The diagonal of a skew-symmetric array is not listed.
  const entries = form !== "array" ? stated : mirror ? (rows * (rows + mirror)) / 2 : rows * columns;
  return { form, mirror, rows, columns, entries };
}

export async function readHeader(path: string): Promise<MatrixMarketHeader> {
  const file = textInput(path);
  await unpack(path);
  const peeked = peekText(path);
  if (ALEVIN_BINARY.test(path) && !startsMatrixMarket(peeked ?? ""))
    throw dataError(
      path,
      "it is in alevin's own binary format",
      "run salmon alevin with its option dumpMtx, or alevin-fry quant with use-mtx, and give the same folder",
    );
  let [lastLine, banner, isExport] = [0, "", false];
  // The size nearly always comes within the first few lines, which are far quicker to get than a run.
  const start = peeked?.replace(/\r$/, "") ?? "";
  for await (const run of /^[ \t]*\d[^\r\n]*[\r\n]/m.test(start) ? [start] : textRuns(file)) {
    for (const [, text] of run.matchAll(/([^\r\n]*)(?:\r\n?|\n)/g)) {
      lastLine++;
      if (!isComment(text)) return { ...file, ...shapeOf(path, banner, text, lastLine), lastLine, isExport };
      if (/^\s*%+\s*MatrixMarket\b/i.test(text)) banner ||= text;
      isExport ||= text === OWN_COMMENT;
    }
  }
  throw dataError(path, "it is empty, or ends before the line that gives its size", "export or download it again");
}
