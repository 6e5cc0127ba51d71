import { knownOptions } from "../../stream/option-names.ts";
import { checkNumber } from "../../stream/options.ts";
import type { Step } from "../../stream/pipeline.ts";
import { columnOf, sum } from "../numerics/vectors.ts";
import { geneTotals } from "../qc/gene-qc.ts";
import { requireUnchanged } from "../qc/whole-counts.ts";
import { addResiduals, checkClip, type ResidualClip } from "./add-residuals.ts";
import { recordDepth } from "./depth-column.ts";

export interface PearsonResidualsOptions {
  /** The negative binomial's θ for every gene; Infinity is Poisson. Default 100. */
  theta?: number;
  /** Default √cells. */
  clip?: ResidualClip;
}

/** Analytic Pearson residuals, as scanpy's. Records `residual_mean` and `residual_variance`. */
export function pearsonResiduals(options: PearsonResidualsOptions = {}): Step {
  const { theta = 100, clip } = knownOptions(options);
  if (theta !== Infinity) checkNumber("theta", theta, { above: 0 });
  checkClip(clip);
  return {
    name: "pearsonResiduals",
    makesPasses: true,
    async fit(pipeline) {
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
  };
}
