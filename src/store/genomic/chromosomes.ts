// The chromosome of each region.
import { dataError } from "../../stream/errors.ts";
import { splitFields } from "../text/fields.ts";
import { excerpt, lineError } from "../text/records.ts";
import type { RegionLayout } from "./region-layout.ts";
import { textReader } from "./rows.ts";
import type { ScannedRows } from "./scanner.ts";

/** In characters. */
const LONGEST_NAME = 1000;

/** Stands for all chromosomes at once. SAM forbids it as the name of one. */
export const WHOLE_GENOME = "*";

const LOCATED_NAME = /^(.+)(?::\d+(?:-|\.\.)\d+|-\d+-\d+|_\d+_\d+)$/;

/** The same for chr1 and 1, or chrM and MT. Undefined for scaffolds and the like, of which there can be any number. */
export function plainChromosome(name: string): string | undefined {
  return /^(?:chr)?(\d{1,2}[a-z]?|[ivx]{1,5}|[wyz]|m)(?:(?<=m)t)?$/i.exec(name)?.[1].toLowerCase();
}

export function checkName(path: string, line: number, what: string, name: string): string {
  if (name !== "" && name.length <= LONGEST_NAME && !/\p{Cc}/u.test(name)) return name;
  const problem = name === "" ? `has no ${what}` : `has the ${what} ${excerpt(name)}`;
  throw lineError(path, line, problem, `give it a name of at most ${LONGEST_NAME} printable characters`);
}

/** For rows whose texts were read as fields of the output. */
export function chromosomeReader(layout: RegionLayout): (rows: ScannedRows, row: number) => string {
  const { dialect, kinds, chromosomeField } = layout;
  const remedy = "add a column called chr, or name the regions as in chr1:100-200, or leave out `byChromosome`";
  if (!kinds.includes("text")) throw dataError(dialect.path, "its regions have no chromosomes", remedy);
  const read = textReader(kinds, chromosomeField ?? kinds.indexOf("text"));
  let last: string | undefined;
  let chromosome = "";
  return (rows, row) => {
    const field = read(rows, row);
    if (field === last) return chromosome;
    const label = /^["']/.test(field) ? splitFields(field, "\t")[0] : field;
    // featureCounts lists the chromosome of each exon.
    const found = chromosomeField === undefined ? LOCATED_NAME.exec(label)?.[1] : label.split(";", 1)[0];
    if (found === undefined || found === WHOLE_GENOME)
      throw lineError(dialect.path, rows.lines[row], `has ${excerpt(label)}, which names no chromosome`, remedy);
    last = field;
    chromosome = checkName(dialect.path, rows.lines[row], "chromosome", found);
    return chromosome;
  };
}
