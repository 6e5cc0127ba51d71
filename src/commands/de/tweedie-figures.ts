// Gathers what the plots of a Tweedie regression show.
import { designTerms } from "../../algorithms/de/design.ts";
import type { Association } from "../../algorithms/de/tweedie/association.ts";
import { describeAssociations } from "../../algorithms/de/tweedie/jobs.ts";
import type { Variable } from "../../algorithms/de/variables.ts";
import { clusteredOrder } from "../../algorithms/numerics/linkage.ts";
import type { Heatmap } from "../../report/plots/tweedie.ts";
import { figureFileNames } from "../output-files.ts";
import type { Extras } from "./contracts.ts";
import type { Family } from "./family.ts";
import type { Study } from "./study.ts";
import { FIELD } from "./table.ts";
import { MOST_ASSOCIATION_PLOTS } from "./tweedie-options.ts";

const MOST_IN_HEATMAP = 50;
const STRONGEST = 20;

const associationName = (rank: number) => `association-${rank + 1}`;

const ASSOCIATIONS = Array.from({ length: MOST_ASSOCIATION_PLOTS }, (_, rank) => associationName(rank));
export const TWEEDIE_FILES = figureFileNames(["tweedie-index", "heatmap", ...ASSOCIATIONS]);

interface Shown {
  /** Of each feature that was fitted. */
  readonly indices: readonly number[];
  readonly offsets: Float64Array;
  readonly isScaled: boolean;
  readonly plotCount: number;
}

function heatmapOf({ genes: { symbols } }: Study, family: Family): Heatmap {
  const firstOf = (all: Iterable<number>) => [...new Set(all)].slice(0, MOST_IN_HEATMAP);
  const [geneOf, termOf] = [FIELD.gene, FIELD.term].map((field) => (row: number) => family.get(row, field));
  const genes = firstOf(family.significant.map(geneOf));
  const rows = family.significant.filter((row) => genes.includes(geneOf(row)));
  const terms = firstOf(rows.map(termOf)).sort((a, b) => a - b);
  const columns = terms.map(() => genes.map(() => 0));
  for (const row of rows) {
    const [q, effect] = [family.get(row, FIELD.qval), family.get(row, FIELD.effect)];
    const column = columns[terms.indexOf(termOf(row))];
    if (column) column[genes.indexOf(geneOf(row))] = Math.sign(effect) * Math.min(STRONGEST, -Math.log(q));
  }
  return {
    features: genes.map((gene) => symbols[gene]),
    columns: clusteredOrder(columns).map((i) => ({
      label: family.table.layout.terms[terms[i]].label,
      scores: columns[i],
    })),
    strongest: STRONGEST,
  };
}

/** All terms of a regression are one family. */
export async function tweedieFigures(study: Study, family: Family, shown: Shown): Promise<Extras> {
  const [{ offsets, indices, isScaled }, terms] = [shown, designTerms(study.design(false))];
  const heatmap = family.significant.length > 0 ? heatmapOf(study, family) : undefined;
  if (!heatmap) study.session.notice("Nothing is significant, so there is no heatmap and no plot of an association.");
  const variables = new Map<number, Variable[]>();
  const plotted = Array.from(family.significant.subarray(0, shown.plotCount), (row) => {
    const [gene, term] = [family.get(row, FIELD.gene), family.get(row, FIELD.term)];
    const variable = study.cells.effects.find(({ name }) => name === terms[term].variable) as Variable;
    const place = variables.get(gene)?.length ?? 0;
    variables.set(gene, [...(variables.get(gene) ?? []), variable]);
    const subject = {
      feature: study.genes.symbols[gene],
      variable: variable.name,
      term: family.table.layout.terms[term].label,
      coefficient: family.get(row, FIELD.effect),
      q: family.get(row, FIELD.qval),
      isScaled,
    };
    return { gene, place, subject };
  });
  const associations = new Map<number, Association[]>();
  const options = {
    title: "Gathering plots",
    genes: [...variables.keys()].sort((a, b) => a - b),
    bytes: 48 * offsets.length,
  };
  if (plotted.length > 0)
    for await (const found of study.fitGenes(describeAssociations, { variables, offsets }, options))
      associations.set(...found);
  return {
    async *figures() {
      const { drawHeatmap, drawIndices } = await import("../../report/plots/tweedie.ts");
      const { drawAssociation } = await import("../../report/plots/association.ts");
      yield drawIndices(indices);
      if (heatmap) yield drawHeatmap(heatmap);
      for (const [rank, { gene, place, subject }] of plotted.entries())
        yield drawAssociation(associationName(rank), subject, (associations.get(gene) as Association[])[place]);
    },
  };
}
