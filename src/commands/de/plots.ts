// The frame's own figures, from the results.

import { membersOf } from "../../algorithms/qc/gene-sets.ts";
import type { Figure } from "../../report/figure.ts";
import type { Comparison } from "../../report/plots/comparisons.ts";
import type { Session } from "../../stream/contracts.ts";
import { dataError, formatCount, listNames } from "../../stream/errors.ts";
import { geneFinder } from "../../stream/gene-matching.ts";
import { type GeneTable, subsetGenes } from "../../stream/genes.ts";
import { withDefaults } from "../../stream/option-table.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { figureFileNames } from "../output-files.ts";
import type { DeOptions } from "./options.ts";
import { DE_OPTIONS } from "./options.ts";
import type { Results } from "./results.ts";
import { FIELD } from "./table.ts";

const PANELS_IN_FIGURE = 12;
const ENDINGS = Array.from({ length: 5 }, (_, i) => (i > 0 ? `-${i + 1}` : ""));
const MOST_PANELS = PANELS_IN_FIGURE * ENDINGS.length;
/** A gene that one group lacks has a far larger one, which says little. */
const LARGEST_LOG_FOLD = 10;

export const PLOT_FILES = figureFileNames(["ma", "volcano"], ENDINGS.length);

function highlightLists({ highlight = [] }: DeOptions): (readonly string[])[] {
  const loose = highlight.filter((item) => typeof item === "string");
  return [loose, ...highlight.filter((item) => typeof item !== "string")].filter(({ length }) => length > 0);
}

/** For each gene, the first list that has it, or -1. */
function highlightsOf(genes: GeneTable, lists: readonly (readonly string[])[]): Int32Array {
  const places = new Int32Array(genes.ids.length).fill(-1);
  for (const [place, list] of [...lists.entries()].reverse())
    for (const gene of membersOf(genes, { genes: list })) places[gene] = place;
  return places;
}

/** Before any test. Some genes of a list may well be absent, but not all. */
export function checkHighlights({ genes, label }: Pipeline, options: DeOptions): void {
  const list = highlightLists(options).find((names) => membersOf(genes, { genes: names }).length === 0);
  const remedy = `give \`highlight\` ids or symbols like ${listNames([genes.ids[0], genes.symbols[0]])}`;
  if (list) throw dataError(label, `it has none of the genes ${listNames(list)}`, remedy);
}

function testedGenes({ table }: Results): GeneTable {
  return subsetGenes(table.genes.genes, table.genes.origins);
}

function warnOfUnknownGenes(sections: readonly Results[], names: readonly string[], session: Session): void {
  let unknown = names;
  for (const genes of names.length > 0 ? sections.map(testedGenes) : []) {
    const find = geneFinder(genes);
    unknown = unknown.filter((name) => find(name).length === 0);
  }
  if (unknown.length > 0)
    session.notice(`Warning: \`highlight\` names genes that are absent or were filtered out: ${listNames(unknown)}.`);
}

function panelsOf(results: Results, highlights: Int32Array, maxQ: number): Comparison[] {
  const { table, byTerm } = results;
  const { abundance, isByTerm } = table.layout;
  const [{ genes, origins }, abundanceField] = [table.genes, results.fieldOf(abundance.name)];
  const hasHighlights = highlights.some((list) => list >= 0);
  const pLimitOf = (rows: Uint32Array) => {
    const last = table.values(rows, FIELD.qval).findLastIndex((q) => q <= maxQ);
    return last < 0 ? undefined : table.get(rows[last], FIELD.pval);
  };
  return byTerm.slice(0, MOST_PANELS).map((rows, term) => ({
    label: results.labelOf(term),
    pLimit: pLimitOf(isByTerm ? rows : results.order),
    genes: () => ({
      effects: results.table.values(rows, FIELD.effect),
      abundances: results.table.values(rows, abundanceField),
      pValues: results.table.values(rows, FIELD.pval),
      nameOf: (i) => genes.symbols[origins[results.geneOf(rows[i])]],
      isSignificant: (i) => results.passes(rows[i]),
      highlightOf: (i) => (hasHighlights ? highlights[origins[results.geneOf(rows[i])]] : -1),
    }),
  }));
}

export async function* resultFigures(
  sections: readonly Results[],
  options: DeOptions,
  session: Session,
): AsyncGenerator<Figure> {
  const { drawComparisons } = await import("../../report/plots/comparisons.ts");
  const [{ maxQ, minEffect }, lists] = [withDefaults(DE_OPTIONS, options), highlightLists(options)];
  const [{ effect, abundance }, terms] = [sections[0].table.layout, sections.flatMap(({ byTerm }) => byTerm)];
  warnOfUnknownGenes(sections, lists.flat(), session);
  const highlights = highlightsOf(sections[0].table.genes.genes, lists);
  const comparisons = sections
    .slice(0, MOST_PANELS)
    .flatMap((results) => panelsOf(results, highlights, maxQ))
    .slice(0, MOST_PANELS);
  if (comparisons.length < terms.length)
    session.notice(`The plots show the first ${comparisons.length} of ${formatCount(terms.length)} comparisons.`);
  const style = {
    effectLabel: effect.label,
    abundanceLabel: abundance.label,
    largestEffect: effect.name.includes("log2") ? LARGEST_LOG_FOLD : Infinity,
    minEffect,
    maxQ,
    highlights: lists.map((list) => list.join(", ")),
  };
  for (const [i, ending] of ENDINGS.entries()) {
    const some = comparisons.slice(i * PANELS_IN_FIGURE, (i + 1) * PANELS_IN_FIGURE);
    if (some.length > 0) yield* drawComparisons(some, style, ending);
  }
}
