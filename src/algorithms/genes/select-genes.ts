import { dataError, formatCount, listNames, plural, usageError } from "../../stream/errors.ts";
import { geneMapper } from "../../stream/gene-mapping.ts";
import { geneFinder } from "../../stream/gene-matching.ts";
import { invertMap, positionsWhere, subsetGenes } from "../../stream/genes.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import type { Pipeline, Step } from "../../stream/pipeline.ts";
import { defineStep } from "../../stream/step.ts";
import { positionsSchema } from "../numerics/schemas.ts";

export interface SelectGenesModel {
  readonly kind: "selectGenes";
  /** The step that chose them. */
  readonly reason: "filter" | "variable" | "list";
  /** Positions among the genes that the earlier models leave, ascending. */
  readonly kept: Uint32Array;
}

const REASONS = { filter: "passed the filter", variable: "chosen as variable", list: "chosen by a list" };

defineTransform<SelectGenesModel>({
  kind: "selectGenes",
  schema: (z, geneCount) =>
    z.object({
      reason: z.enum(["filter", "variable", "list"]),
      kept: positionsSchema(z, geneCount),
    }),
  describe: ({ reason, kept }) => `${plural(kept.length, "gene")} ${REASONS[reason]}`,
  title: "Genes",
  figures: ({ reason, kept }) => ({
    ...(reason === "filter" && { genesKept: kept.length }),
    variableGenes: kept.length,
  }),
  choosesGenes: ({ reason }) => reason !== "filter",
  genesAfter: ({ kept }, genes) => subsetGenes(genes, kept),
  takesNarrow: "scaled",
  keptGenes: ({ kept }) => kept,
  prepare: ({ kept }, arena, { geneCount }) => geneMapper(arena, invertMap(kept, geneCount), kept.length),
});

export function keepGenes(pipeline: Pipeline, reason: SelectGenesModel["reason"], kept: Uint32Array): void {
  const model: SelectGenesModel = { kind: "selectGenes", reason, kept };
  pipeline.add(model);
}

const listedGenes = defineStep({
  name: "selectGenes",
  options: {
    genes: { about: "The ids or symbols of the genes to keep", type: "text", list: "always", required: true },
  },
  makesPasses: false,
  check({ genes }) {
    if (genes.length === 0) throw usageError("The gene list is empty; give at least one id or symbol.");
  },
  fit(pipeline, { genes: names }) {
    const { genes, label } = pipeline;
    const found = names.map(geneFinder(genes));
    const listed = new Set(found.flat());
    const kept = positionsWhere(genes.ids.length, (gene) => listed.has(gene));
    if (kept.length === 0) {
      const examples = listNames([genes.ids[0], genes.symbols[0]]);
      throw dataError(
        label,
        `it has none of the listed genes (${listNames(names, 3)})`,
        `list ids or symbols like ${examples}`,
      );
    }
    const missing = names.filter((_, i) => found[i].length === 0);
    if (missing.length > 0) {
      pipeline.session.notice(
        `${label}: ${formatCount(missing.length)} of the listed genes are absent or were filtered out: ${listNames(missing)}.`,
      );
    }
    keepGenes(pipeline, "list", kept);
  },
});

/** Keeps the genes with these ids or symbols, in the order of the data. */
export const selectGenes = (names: string | readonly string[]): Step => listedGenes({ genes: [names].flat() });
