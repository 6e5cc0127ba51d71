// A table with each sample's cut-offs, as `qc` writes it and as a spreadsheet saves it again.

import { dataError, listNames } from "../../stream/errors.ts";
import { type DecimalMark, isMissing, markOf, parseDecimal, settleDoubt } from "../text/numbers.ts";
import { excerpt, lineError } from "../text/records.ts";
import { openTable, type Row, wholeRows } from "../text/table.ts";
import { soleColumn } from "./keyed-table.ts";

const OPTIONS = ["minGenes", "maxGenes", "minCounts", "maxCounts", "maxPctMt", "maxPctRibo"] as const;
const HEADINGS = "min_genes, max_genes, min_counts, max_counts or max_pct_NAME";

type Option = (typeof OPTIONS)[number];

/** As options of the cell filter. */
export type CutOffRow = Partial<Record<Option, number>> & { maxPct: Record<string, number> };

interface CutOffColumn {
  readonly field: number;
  readonly heading: string;
  readonly option?: Option;
  /** Set for a share. */
  readonly geneSet?: string;
}

function cutOffColumns(path: string, { fields }: Row): CutOffColumn[] {
  const columns = fields.flatMap((heading, field): CutOffColumn[] => {
    const option = OPTIONS.find((name) => name.toLowerCase() === heading.toLowerCase().replace(/[ _.-]/g, ""));
    const geneSet = /^max[ _.-]?pct[ _.-]?(\w+)$/i.exec(heading.trim())?.[1];
    if (option || geneSet) return [{ field, heading, option, geneSet }];
    if (!/^(min|max)([ _.-]|genes?|counts?)/i.test(heading)) return [];
    throw dataError(path, `its column ${excerpt(heading)} is no cut-off that cellbrook knows`, `head it ${HEADINGS}`);
  });
  if (columns.length === 0)
    throw dataError(
      path,
      "it has no column of cut-offs",
      `give the samples.tsv of \`cellbrook qc\`, or add ${HEADINGS}`,
    );
  for (const { heading, option, geneSet } of columns)
    if (columns.filter((other) => (other.option ?? other.geneSet) === (option ?? geneSet)).length > 1)
      throw dataError(path, `it has the column ${excerpt(heading)} twice`, "keep one");
  return columns;
}

/** A spreadsheet makes 7 of the name 007. */
const withoutZeros = (name: string) => name.normalize().replace(/^0+(?=\d+$)/, "");

/** The rows of those of `samples` that have one. An empty field gives no cut-off. */
export async function readCutOffTable(
  path: string,
  samples: readonly string[],
  decimal?: DecimalMark,
): Promise<{ rows: Map<string, CutOffRow>; notices: readonly string[] }> {
  const table = await openTable(path);
  const { dialect, header } = table;
  const sampleField = soleColumn(table, "sample");
  if (sampleField < 0)
    throw dataError(path, `it has no column "sample" (only ${listNames(header.fields)})`, "add one with their names");
  const columns = cutOffColumns(path, header);
  const all = await wholeRows(dialect, header.line + 1);
  const shown = all.flatMap(({ fields }) => fields.filter((_, field) => field !== sampleField).map(markOf));
  const marks = ([".", ","] as const).filter((mark) => shown.includes(mark));

  function limitAt({ fields, line }: Row, { field, heading, geneSet }: CutOffColumn): number | undefined {
    const text = geneSet ? fields[field].replace(/\s*%$/, "") : fields[field];
    if (isMissing(text.trim())) return undefined;
    const own = markOf(text) ?? ".";
    const likely = () => (marks.length === 1 ? marks[0] : settleDoubt(path, dialect.separator, { text, line }));
    const limit = parseDecimal(text, own === "either" ? (decimal ?? likely()) : own);
    if (limit !== undefined && limit >= 0 && limit <= (geneSet ? 100 : Number.MAX_VALUE)) return limit;
    const remedy = `give a number ${geneSet ? "from 0 to 100" : "of at least 0"}, or leave it empty`;
    throw lineError(path, line, `has ${excerpt(fields[field])} for ${excerpt(heading)}`, remedy);
  }

  const byName = new Map<string, Row[]>();
  for (const row of all) {
    const name = row.fields[sampleField].normalize();
    byName.set(name, [...(byName.get(name) ?? []), row]);
  }
  const names = new Set(samples.map((sample) => sample.normalize()));
  const rows = new Map<string, CutOffRow>();
  for (const sample of samples) {
    const shortened = names.has(withoutZeros(sample)) ? undefined : byName.get(withoutZeros(sample));
    const [row, rival] = byName.get(sample.normalize()) ?? shortened ?? [];
    if (rival) throw lineError(path, rival.line, `repeats the sample ${listNames([sample])}`, "keep one row for it");
    if (!row) continue;
    const cutOffs: CutOffRow = { maxPct: {} };
    for (const column of columns) {
      const limit = limitAt(row, column);
      if (column.option) cutOffs[column.option] = limit;
      else if (limit !== undefined) cutOffs.maxPct[column.geneSet as string] = limit;
    }
    rows.set(sample, cutOffs);
  }
  return { rows, notices: table.notices };
}
