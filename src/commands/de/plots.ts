// The frame's own figures, from the results.

import { sum } from "../../algorithms/numerics/vectors.ts";
import { membersOf } from "../../algorithms/qc/gene-sets.ts";
import { withArena } from "../../kernels/memory.ts";
import type { Figure } from "../../report/figure.ts";
import { type ComparisonPoints, comparisonPoints } from "../../report/plots/comparison-points.ts";
import type { Session } from "../../stream/contracts.ts";
import { dataError, formatCount, listNames } from "../../stream/errors.ts";
import { geneFinder } from "../../stream/gene-matching.ts";
import { type GeneTable, subsetGenes } from "../../stream/genes.ts";
import { withDefaults } from "../../stream/option-table.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { figureFileNames } from "../output-files.ts";
import type { Family, TermRows } from "./family.ts";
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
  return subsetGenes(table.genes, table.readChoice().origins);
}

function warnOfUnknownGenes(sections: readonly Results[], names: readonly string[], session: Session): void {
  let unknown = names;
  for (const section of sections) {
    if (unknown.length === 0) break;
    const find = geneFinder(testedGenes(section));
    unknown = unknown.filter((name) => find(name).length === 0);
  }
  if (unknown.length > 0)
    session.notice(`Warning: \`highlight\` names genes that are absent or were filtered out: ${listNames(unknown)}.`);
}

/** Returns a function that takes each comparison in turn, and gives the figures that it completes. */
export async function comparisonPlotter(sections: readonly Results[], options: DeOptions, session: Session) {
  const { drawComparisons } = await import("../../report/plots/comparisons.ts");
  const [{ maxQ, minEffect }, lists] = [withDefaults(DE_OPTIONS, options), highlightLists(options)];
  const { layout, genes } = sections[0].table;
  const style = {
    effectLabel: layout.effect.label,
    abundanceLabel: layout.abundance.label,
    largestEffect: layout.effect.name.includes("log2") ? LARGEST_LOG_FOLD : Infinity,
    minEffect,
    maxQ,
    highlights: lists.map((list) => list.join(", ")),
  };
  const highlights = lists.length > 0 ? highlightsOf(genes, lists) : undefined;
  warnOfUnknownGenes(sections, lists.flat(), session);
  const termCount = sum(sections.map(({ table }) => table.layout.terms.length));
  if (termCount > MOST_PANELS)
    session.notice(`The plots show the first ${MOST_PANELS} of ${formatCount(termCount)} comparisons.`);
  const panels: ComparisonPoints[] = [];
  let figure = 0;
  return (family: Family, { rows }: TermRows, label: string): Iterable<Figure> => {
    if (figure === ENDINGS.length) return [];
    const panelCount = Math.min(PANELS_IN_FIGURE, termCount - figure * PANELS_IN_FIGURE);
    withArena((arena) => {
      const valuesOf = (field: number) => family.fill(arena.float64(rows.length), rows, field);
      const tested = {
        label,
        pLimit: family.pLimit,
        effects: valuesOf(FIELD.effect),
        abundances: valuesOf(family.table.fieldOf(family.table.layout.abundance.name)),
        pValues: valuesOf(FIELD.pval),
        nameOf: (i: number) => genes.symbols[family.get(rows[i], FIELD.origin)],
        isSignificant: (i: number) => family.passes(rows[i]),
        highlightOf: (i: number) => (highlights ? highlights[family.get(rows[i], FIELD.origin)] : -1),
      };
      panels.push(comparisonPoints(tested, style, panelCount));
    });
    return panels.length === panelCount ? drawComparisons(panels.splice(0), style, ENDINGS[figure++]) : [];
  };
}
