// Objects that R saved, which only R can read, and the lines of R that export their counts.

import { withoutPacking } from "../../stream/endings.ts";
import { type CellbrookError, dataError } from "../../stream/errors.ts";
import { inflatedStart } from "../packs/kinds.ts";

interface RFormat {
  /** How its content starts. */
  readonly start: RegExp;
  readonly ending: RegExp;
  readonly writer: string;
  /** The call that gives the object, with FILE for the file. */
  readonly reader: string;
}

const hex = (...bytes: number[]) => new RegExp(`^${String.fromCharCode(...bytes)}`);
const FORMATS: readonly RFormat[] = [
  {
    start: /^(X\n\0\0\0|B\n[^\n]\0\0\0|A\r?\n[23]\r?\n\d{6})/,
    ending: /\.rds$/i,
    writer: "saveRDS",
    reader: "readRDS(FILE)",
  },
  {
    start: /^RD[XAB][23]\r?\n[XAB]\r?\n/,
    ending: /\.(rda|rdata|robj)$/i,
    writer: "save",
    reader: "get(load(FILE)[1])",
  },
  { start: hex(11, 14, 10, 0x0c), ending: /\.qs$/i, writer: "qs::qsave", reader: "qs::qread(FILE)" },
  { start: hex(11, 14, 10, 0xc1), ending: /\.qs2$/i, writer: "qs2::qs_save", reader: "qs2::qs_read(FILE)" },
  { start: hex(11, 14, 10, 0xcd), ending: /\.qdata$/i, writer: "qs2::qd_save", reader: "qs2::qd_read(FILE)" },
];

/** Seurat 4 calls the second argument of GetAssayData `slot`, and Seurat 5 `layer`, so it goes without a name. */
const EXPORT = 'DropletUtils::write10xCounts("counts", SeuratObject::GetAssayData(x[["RNA"]], "counts"))';

/** The advice for a file that `reader` loads. */
export function exportInR(path: string, reader: string): string {
  // GEO gzips what R has compressed already, and R undoes only one compression by itself.
  const isWrapped = /\.gz$/i.test(path) && !reader.includes("::");
  const file = isWrapped ? `gzcon(gzfile(${JSON.stringify(path)}, "rb"))` : JSON.stringify(path);
  const load = `x <- ${reader.replace("FILE", () => file)}`;
  return `in R, run the two lines ${load} and ${EXPORT}, and give the folder counts`;
}

function rObjectError(path: string, { writer, reader }: RFormat): CellbrookError {
  const other = "for a SingleCellExperiment, the last argument is SingleCellExperiment::counts(x)";
  return dataError(
    path,
    `it is an R object, saved with ${writer}(), which only R can read`,
    `${exportInR(path, reader)} (${other})`,
  );
}

export function isRObjectName(name: string): boolean {
  return [/\.h5seurat$/i, ...FORMATS.map(({ ending }) => ending)].some((ending) => ending.test(withoutPacking(name)));
}

/** `start` is the first bytes of the file. One that does not show what it holds is known by its name, unless it is text. */
export function refuseRObject(path: string, start: Buffer): void {
  const text = (inflatedStart(start) ?? start).toString("latin1", 0, 64);
  const isNamedSo = ({ ending }: RFormat) => ending.test(withoutPacking(path)) && /[^\t-\r -~]/.test(text);
  const format = FORMATS.find((each) => each.start.test(text)) ?? FORMATS.find(isNamedSo);
  if (format) throw rObjectError(path, format);
}
