// The choice of genes: by a filter, by a list, or by how much they vary. Every flavour works from sums over the cells,
// and ends in the same model, the positions that are kept, which passes apply as early as they can.
import { dataError, formatCount, usageError } from "../../stream/errors.ts";
import { type OptionsOf, optionTable } from "../../stream/option-table.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineStep } from "../../stream/step.ts";
import { requireCounts } from "../qc/check-counts.ts";
import { findResiduals } from "../residuals/model.ts";
import type { Choice } from "./ranking.ts";
import { chooseByResiduals } from "./residual-variance.ts";
import { keepGenes } from "./select-genes.ts";
import { chooseBySeurat } from "./seurat.ts";
import { chooseBySeuratV3 } from "./seurat-v3.ts";
import { Survey } from "./survey.ts";
import { chooseByPoisson, chooseByTrend } from "./trend-flavors.ts";

const GENE_FLAVORS = ["seurat", "seurat_v3", "seurat_v3_paper", "poisson", "trend", "residuals"] as const;

export type GeneFlavor = (typeof GENE_FLAVORS)[number];

const VARIABLE_OPTIONS = optionTable({
  count: {
    about: "How many variable genes to keep; auto uses the cut-offs of seurat, poisson or trend",
    type: "integer",
    min: 1,
    words: ["auto"],
    default: 2000,
  },
  flavor: {
    about: "How variable genes are judged",
    type: "choice",
    words: GENE_FLAVORS,
    usually: "residuals for residuals, else seurat",
    value: "name",
  },
  batch: { about: "Judge the genes within each value of this cell column", type: "text", value: "column" },
  dispersion: {
    about: "Above 0, the noise of the poisson flavor is negative binomial",
    type: "number",
    min: 0,
    max: 100,
    usually: "0",
  },
});

export type VariableGenesOptions = OptionsOf<typeof VARIABLE_OPTIONS>;

function fixedCount(count: number | "auto", flavor: GeneFlavor): number {
  if (count !== "auto") return count;
  throw usageError(`The gene flavor ${flavor} has no cut-off of its own; give \`genes\` a number instead of auto.`);
}

async function choose(
  pipeline: Pipeline,
  flavor: GeneFlavor,
  count: number | "auto",
  { batch, dispersion = 0 }: VariableGenesOptions,
): Promise<Choice> {
  if (flavor === "seurat") return chooseBySeurat(pipeline, count, batch);
  if (flavor === "residuals") return chooseByResiduals(pipeline, fixedCount(count, flavor), batch);
  const survey = await Survey.ofCounts(pipeline, flavor, batch);
  if (flavor === "poisson") return chooseByPoisson(survey, count, dispersion);
  if (flavor === "trend") return chooseByTrend(survey, count);
  return chooseBySeuratV3(survey, fixedCount(count, flavor), flavor === "seurat_v3" ? "rank" : "batches");
}

/** Keeps the genes that vary most, and records the flavour's gene columns. */
export const variableGenes = defineStep({
  name: "variableGenes",
  options: VARIABLE_OPTIONS,
  check({ count, flavor, dispersion }) {
    if (dispersion !== undefined && flavor !== "poisson")
      throw usageError(`\`dispersion\` belongs to the Poisson trend; add \`flavor: "poisson"\`, or leave it out.`);
    if (flavor === "residuals" || flavor === "seurat_v3" || flavor === "seurat_v3_paper") fixedCount(count, flavor);
  },
  async fit(pipeline, options) {
    const { count, flavor } = options;
    const hasResiduals = findResiduals(pipeline) >= 0;
    if (!hasResiduals) requireCounts(pipeline);
    const chosen = flavor ?? (hasResiduals ? "residuals" : "seurat");
    const { columns, kept } = await choose(pipeline, chosen, count, options);
    pipeline.annotateGenes(columns);
    if (kept.length === 0)
      throw dataError(
        pipeline.label,
        "no gene varies enough between the cells to be chosen",
        'give more cells, or pass `genes: "all"`',
      );
    if (count !== "auto" && kept.length < count) {
      const vary = chosen === "poisson" || chosen === "trend" ? "vary more than the trend" : "vary";
      pipeline.session.notice(
        `${pipeline.label}: only ${formatCount(kept.length)} genes ${vary}, fewer than the ${formatCount(count)} asked for; all are used.`,
      );
    }
    keepGenes(pipeline, "variable", kept);
  },
});
