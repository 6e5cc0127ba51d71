// Totals, and counts of the reads that belong to no gene, which tools list among the genes.
import { listNames, plural } from "../../stream/errors.ts";
import { positionsWhere } from "../../stream/genes.ts";
import type { Input } from "../../stream/input.ts";
import { isHeading } from "../text/name-looks.ts";
import type { IsStored } from "./stored-genes.ts";
import { keepGenes } from "./subset.ts";

const OF_TOOLS = {
  HTSeq: "X?__\\w+|no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique",
  STAR: "N_(unmapped|multimapping|noFeature|ambiguous)",
  "CITE-seq-Count": "unmapped|no_match|bad_struct|total_reads",
  miRge: "miRNAtotal",
};
const SUMMARY = new RegExp(`^(${Object.values(OF_TOOLS).join("|")})$`);

export const SUMMARIES_NAMED = 8;

/** True of most ids and of no summary, and quick to tell. */
function isNumbered(name: string): boolean {
  const last = name.charCodeAt(name.length - 1);
  return last >= 48 && last <= 57 && name[0] !== "_";
}

/** Seurat turns an underscore into a dash, and R puts an X before one that leads. */
export function isSummary(name: string): boolean {
  if (isNumbered(name)) return false;
  const spelled = name.includes("-") ? name.replaceAll("-", "_") : name;
  return SUMMARY.test(spelled) || (/total|sum/i.test(name) && isHeading(name, "total"));
}

export function describeSummaries(label: string, names: readonly string[], count: number, line = "row"): string {
  const lines = `${plural(count, line)} of totals or unassigned reads`;
  return `${label}: left out ${lines} (${listNames(names.slice(0, SUMMARIES_NAMED))}).`;
}

/** A gene with an id of the usual kind is a gene, whatever its symbol. */
function summariesIn({ genes: { ids, symbols } }: Input): number[] {
  const found: number[] = [];
  for (let gene = 0; gene < ids.length; gene++) {
    if (isNumbered(ids[gene])) continue;
    if (isSummary(ids[gene]) || (symbols[gene] !== ids[gene] && isSummary(symbols[gene]))) found.push(gene);
  }
  return found;
}

export function withoutSummaries(input: Input, isStored: IsStored): Input {
  const { cells, genes } = input;
  const dropped = new Set(summariesIn(input).filter((gene) => !isStored(genes.symbols[gene])));
  if (dropped.size === 0) return input;
  const names = Array.from(dropped, (gene) => (isSummary(genes.ids[gene]) ? genes.ids : genes.symbols)[gene]);
  const leftOut = [...(cells.reading?.leftOut ?? []), ...names];
  return keepGenes(
    { ...input, cells: { ...cells, reading: { layout: cells.format, ...cells.reading, leftOut } } },
    positionsWhere(genes.ids.length, (gene) => !dropped.has(gene)),
    describeSummaries(cells.label, names, names.length, cells.table?.cellsIn === "rows" ? "column" : "row"),
  );
}
