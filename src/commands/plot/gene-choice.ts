// The genes of a dot plot, a heatmap or violins: those that are named, or each group's markers.
import { addQcIfNamed } from "../../algorithms/qc/named-columns.ts";
import { orderedLevels } from "../../report/levels.ts";
import type { Bracket } from "../../report/plots/gene-grid.ts";
import { isTextual } from "../../stream/columns.ts";
import { dataError, listNames } from "../../stream/errors.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import type { MarkerSet } from "../de/top-markers.ts";
import { colourFinder } from "../report/gene-facts.ts";
import { unknownGenes } from "./genes.ts";

type MarkerBracket = Bracket & { readonly group: string };

export interface GeneChoice {
  /** The place of a gene, or the name of a column of numbers. */
  readonly features: readonly (number | string)[];
  readonly brackets?: readonly MarkerBracket[];
}

/** A column goes before a gene that has its name only in another letter case. */
export async function namedFeatures(
  pipeline: Pipeline,
  names: readonly string[],
  takesColumns: boolean,
): Promise<GeneChoice> {
  if (takesColumns) await addQcIfNamed(pipeline, names);
  const [find, all] = [colourFinder(pipeline), pipeline.chain.columns()];
  const columns = takesColumns ? all.flatMap(({ name, type }) => (isTextual(type) ? [] : name)) : [];
  const features = names.map((name) => (columns.includes(name) ? name : find(name)));
  const unknown = names.filter((_, i) => features[i] === -1);
  const misplaced = all.find(({ name }) => unknown.includes(name));
  if (misplaced) {
    const remedy = isTextual(misplaced.type) ? "give it to `group`" : "draw it with the kind violin";
    throw dataError(pipeline.label, `${listNames([misplaced.name])} is a cell column, and no gene`, remedy);
  }
  if (unknown.length > 0) throw unknownGenes(pipeline, unknown, columns);
  return { features: [...new Set(features)] };
}

export interface MarkerRules {
  readonly path: string;
  /** The figure's groups, in order. */
  readonly groups: readonly string[];
  /** Whether those are of the column that was tested. */
  readonly areTested: boolean;
  /** The genes for each of so many groups. */
  topAmong(groups: number): number;
}

/** In the order of the figure's groups. A gene that marks several is shown under each. */
export function markerFeatures(pipeline: Pipeline, all: readonly MarkerSet[], rules: MarkerRules): GeneChoice {
  const [{ label, session }, { path, groups, areTested }] = [pipeline, rules];
  const marked = new Set(all.map(({ group }) => group));
  const absent = [...marked].filter((group) => areTested && group !== "" && !groups.includes(group));
  if (absent.length === marked.size)
    throw dataError(
      path,
      `${label} has no cell of its groups ${listNames(absent)}`,
      "run `cellbrook de` on these cells",
    );
  if (absent.length > 0) session.notice(`${label} has no cell of ${listNames(absent)}, whose markers are left out.`);
  const unmarked = groups.filter((group) => areTested && !marked.has(group) && !marked.has(""));
  if (unmarked.length > 0) session.notice(`${path} has no markers of ${listNames(unmarked)}.`);

  const parts = [...new Set(all.map(({ part }) => part))];
  const order = orderedLevels(marked, { ordered: true, levels: groups });
  const sets = all
    .filter(({ group }) => !absent.includes(group))
    .sort((a, b) => parts.indexOf(a.part) - parts.indexOf(b.part) || order.indexOf(a.group) - order.indexOf(b.group));
  const [find, top] = [colourFinder(pipeline), rules.topAmong(sets.length)];
  const [features, brackets, lacked] = [[] as number[], [] as MarkerBracket[], new Set<string>()];
  for (const { group, part, genes } of sets) {
    const first = features.length;
    for (const { id, symbol } of genes.slice(0, top)) {
      const gene = find(id, symbol);
      if (gene >= 0) features.push(gene);
      else lacked.add(symbol);
    }
    const name = [part, group].filter(Boolean).join(": ");
    if (name && features.length > first) brackets.push({ name, group, first, count: features.length - first });
  }
  if (features.length === 0)
    throw dataError(
      label,
      `it has none of the markers of ${path}, such as ${listNames([...lacked], 3)}`,
      "give the input that was tested",
    );
  if (lacked.size > 0)
    session.notice(`Warning: ${label} lacks the markers ${listNames([...lacked])}, which are left out.`);
  return { features, brackets };
}

/** Genes go by their symbols, with the id where two share one. */
export function featureNames({ genes: { ids, symbols } }: Pipeline, { features }: GeneChoice): string[] {
  const isShared = (gene: number) =>
    features.some((other) => typeof other === "number" && other !== gene && symbols[other] === symbols[gene]);
  return features.map((own) =>
    typeof own === "string" ? own : isShared(own) ? `${symbols[own]} (${ids[own]})` : symbols[own],
  );
}
