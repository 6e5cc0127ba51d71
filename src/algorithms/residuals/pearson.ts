// Pearson residuals of a model of counts, which this step takes from totals and SCTransform fits. Both give the same
// model, which keeps the residuals of zeros as a low-rank term.
import { type OptionsOf, optionTable } from "../../stream/option-table.ts";
import { defineStep } from "../../stream/step.ts";
import { columnOf, sum } from "../numerics/vectors.ts";
import { geneTotals } from "../qc/gene-qc.ts";
import { requireUnchanged } from "../qc/whole-counts.ts";
import { addResiduals, RESIDUAL_CLIP } from "./add-residuals.ts";
import { recordDepth } from "./depth-column.ts";

const PEARSON_OPTIONS = optionTable({
  theta: {
    about: "The negative binomial's θ for every gene; infinity is Poisson",
    type: (theta: unknown): theta is number => typeof theta === "number" && theta > 0,
    expects: "a number above 0",
    default: 100,
    value: "θ|inf",
  },
  clip: RESIDUAL_CLIP,
});

export type PearsonResidualsOptions = OptionsOf<typeof PEARSON_OPTIONS>;

/** Analytic Pearson residuals, as scanpy's. Records `residual_mean` and `residual_variance`. */
export const pearsonResiduals = defineStep({
  name: "pearsonResiduals",
  options: PEARSON_OPTIONS,
  async fit(pipeline, { theta, clip }) {
    requireUnchanged(pipeline, "The Pearson residual model");
    recordDepth(pipeline);
    pipeline.cache();
    const { cellCount, pairs } = await pipeline.reduce("Gene totals", geneTotals, null);
    const totals = columnOf(pairs, 2, 0);
    const grandTotal = sum(totals) || 1;
    const fitted = {
      method: `Pearson residuals with θ = ${theta}`,
      rates: totals.map((total) => total / grandTotal),
      slopes: totals.map(() => 1),
      dispersions: totals.map(() => 1 / theta),
      leastVariance: 0,
    };
    await addResiduals(pipeline, fitted, cellCount, clip);
  },
});
