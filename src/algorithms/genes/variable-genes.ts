import { dataError, formatCount, usageError } from "../../stream/errors.ts";
import { knownOptions } from "../../stream/option-names.ts";
import { checkChoice, checkNumber, optionName } from "../../stream/options.ts";
import type { Pipeline, Step } from "../../stream/pipeline.ts";
import { requireCounts } from "../qc/check-counts.ts";
import type { Choice } from "./ranking.ts";
import { chooseByResiduals, findResiduals } from "./residual-variance.ts";
import { keepGenes } from "./select-genes.ts";
import { chooseBySeurat } from "./seurat.ts";
import { chooseBySeuratV3 } from "./seurat-v3.ts";
import { Survey } from "./survey.ts";
import { chooseByPoisson, chooseByTrend } from "./trend-flavors.ts";

export const GENE_FLAVORS = ["seurat", "seurat_v3", "seurat_v3_paper", "poisson", "trend", "residuals"] as const;

export type GeneFlavor = (typeof GENE_FLAVORS)[number];

export interface VariableGenesOptions {
  /** How many to keep. "auto" uses the cut-offs of seurat, poisson or trend instead. Default 2000. */
  count?: number | "auto";
  /** Default "residuals" after a step that makes them, and otherwise "seurat". */
  flavor?: GeneFlavor;
  /** A cell column. Genes are judged within each of its values, and the results are combined. */
  batch?: string;
  /** For the flavor "poisson": above 0, the noise is negative binomial. Default 0. */
  dispersion?: number;
}

function fixedCount(count: number | "auto", flavor: GeneFlavor): number {
  if (count !== "auto") return count;
  throw usageError(
    `The gene flavor ${flavor} has no cut-off of its own; give ${optionName("genes")} a number instead of auto.`,
  );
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
export function variableGenes(options: VariableGenesOptions = {}): Step {
  knownOptions(options, { genes: "count", geneFlavor: "flavor" });
  const { count = 2000, flavor, dispersion } = options;
  if (count !== "auto") checkNumber("genes", count, { min: 1, whole: true });
  checkChoice("geneFlavor", flavor, GENE_FLAVORS);
  checkNumber("trendDispersion", dispersion, { min: 0, max: 100 });
  if (dispersion !== undefined && flavor !== "poisson")
    throw usageError(
      `${optionName("trendDispersion")} belongs to the Poisson trend; add \`geneFlavor: "poisson"\`, or leave it out.`,
    );
  if (flavor === "residuals" || flavor === "seurat_v3" || flavor === "seurat_v3_paper") fixedCount(count, flavor);
  return {
    name: "variableGenes",
    makesPasses: true,
    async fit(pipeline) {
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
  };
}
