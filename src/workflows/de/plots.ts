// The frame's own figures, from the results.
import { membersOf } from "../../algorithms/qc/gene-sets.ts";
import type { Figure } from "../../report/figure.ts";
import type { Comparison } from "../../report/plots/comparisons.ts";
import type { Session } from "../../stream/contracts.ts";
import { formatCount, listNames } from "../../stream/errors.ts";
import { type GeneTable, subsetGenes, withoutVersion } from "../../stream/genes.ts";
import type { DeOptions } from "./contracts.ts";
import { DEFAULT_MAX_Q, type Results } from "./results.ts";
import { FIELD } from "./table.ts";

const PANELS_IN_FIGURE = 12;
const ENDINGS = Array.from({ length: 5 }, (_, i) => (i > 0 ? `-${i + 1}` : ""));
/** A gene that one group lacks has a far larger one, which says little. */
const LARGEST_LOG_FOLD = 10;

export const PLOT_FILES = ENDINGS.flatMap((ending) =>
  ["ma", "volcano"].flatMap((name) => [`${name}${ending}.svg`, `${name}${ending}.png`]),
);

function highlightLists({ highlight = [] }: DeOptions): (readonly string[])[] {
  const loose = highlight.filter((item) => typeof item === "string");
  return [loose, ...highlight.filter((item) => typeof item !== "string")].filter(({ length }) => length > 0);
}

/** For each gene, the first list that has it, or -1. */
function highlightsOf(genes: GeneTable, lists: readonly (readonly string[])[], session: Session): Int32Array {
  const places = new Int32Array(genes.ids.length).fill(-1);
  for (const [place, list] of [...lists.entries()].reverse())
    for (const gene of membersOf(genes, { genes: list })) places[gene] = place;
  const known = new Set(lists.length > 0 ? [...genes.ids.map(withoutVersion), ...genes.symbols] : []);
  const unknown = lists.flat().filter((name) => !known.has(name) && !known.has(withoutVersion(name)));
  if (unknown.length > 0)
    session.notice(`Warning: --highlight names genes that are absent or were filtered out: ${listNames(unknown)}.`);
  return places;
}

export async function* resultFigures(results: Results, options: DeOptions, session: Session): AsyncGenerator<Figure> {
  const { drawComparisons } = await import("../../report/plots/comparisons.ts");
  const [{ table, byTerm }, { maxQ = DEFAULT_MAX_Q, minEffect = 0 }] = [results, options];
  const { effect, abundance, terms, isByTerm } = table.layout;
  const [genes, lists] = [subsetGenes(table.genes.genes, table.genes.origins), highlightLists(options)];
  const [highlights, abundanceField] = [highlightsOf(genes, lists, session), results.fieldOf(abundance.name)];
  const pLimitOf = (rows: Uint32Array) => {
    const last = rows.findLast((row) => table.get(row, FIELD.qval) <= maxQ);
    return last === undefined ? undefined : table.get(last, FIELD.pval);
  };
  const comparisons = byTerm.slice(0, PANELS_IN_FIGURE * ENDINGS.length).map(
    (rows, term): Comparison => ({
      label: terms[term].label,
      pLimit: pLimitOf(isByTerm ? rows : results.order),
      genes: () => ({
        effects: results.values(rows, FIELD.effect),
        abundances: results.values(rows, abundanceField),
        pValues: results.values(rows, FIELD.pval),
        nameOf: (i) => genes.symbols[results.geneOf(rows[i])],
        isSignificant: (i) => results.passes(rows[i]),
        highlightOf: (i) => highlights[results.geneOf(rows[i])],
      }),
    }),
  );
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
