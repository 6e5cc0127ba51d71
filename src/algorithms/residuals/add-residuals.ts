import type { Pipeline } from "../../stream/pipeline.ts";
import type { CountModel } from "./bands.ts";
import type { ResidualsModel } from "./model.ts";
import { momentsOfResiduals, residualSums } from "./moments.ts";

/** A number, "none", or a rule that gives one from the number of training cells. */
export type ResidualClip = number | "none" | ((cellCount: number) => number);

export const RESIDUAL_CLIP = {
  about: "Limit residuals to ± this",
  type: (clip: unknown): clip is Exclude<ResidualClip, string> =>
    typeof clip === "function" || (Number.isFinite(clip) && Number(clip) > 0),
  expects: "a number above 0",
  words: ["none"],
  usually: "√cells",
  value: "n|none",
} as const;

/**
 * Turns the counts into residuals of a model fitted on `cellCount` cells; `recordDepth` must have come before. A pass
 * records `residual_mean` and `residual_variance`, always for residuals clipped at √cells, as R and scanpy do.
 */
export async function addResiduals(
  pipeline: Pipeline,
  fitted: CountModel & { readonly method: string },
  cellCount: number,
  clip: ResidualClip = Math.sqrt,
): Promise<void> {
  const model: ResidualsModel = { ...fitted, kind: "residuals", clip: Math.sqrt(cellCount) };
  const { means, variances } = momentsOfResiduals(await pipeline.reduce("Residual variance", residualSums, model));
  pipeline.annotateGenes({ residual_mean: means, residual_variance: variances });
  const limit = typeof clip === "function" ? clip(cellCount) : clip;
  pipeline.add({ ...model, clip: limit === "none" ? null : limit });
}
