import { gatherRows } from "../../stream/block.ts";
import { usageError } from "../../stream/errors.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import type { ResidualsModel } from "../residuals/model.ts";
import { findResiduals } from "../residuals/model.ts";
import { momentsOfResiduals, residualSums } from "../residuals/moments.ts";
import { cellCounter } from "../subset/model.ts";
import { type Choice, chooseByRanks, meanOfKnown, overBatches } from "./ranking.ts";
import { Survey } from "./survey.ts";

export async function chooseByResiduals(pipeline: Pipeline, count: number, batch: string | undefined): Promise<Choice> {
  const position = findResiduals(pipeline);
  if (position < 0)
    throw usageError(
      "The gene flavor residuals needs a model of counts; normalize with pearson or sctransform, or choose another `flavor`.",
    );
  const recorded = pipeline.geneColumn("residual_variance");
  if (recorded && batch === undefined) return chooseByRanks([recorded], count, "batches", false);
  const survey = await Survey.at(pipeline, position, batch);
  const cellCount = await pipeline.reduce("Batches", cellCounter, null, position);
  const model = { ...(pipeline.chain.models[position] as ResidualsModel), clip: Math.sqrt(cellCount) };
  const scores = await survey.measure(
    residualSums,
    () => model,
    (sums) => gatherRows(momentsOfResiduals(sums).variances, 1, survey.origins),
  );
  const { columns, kept } = chooseByRanks(scores, count, "batches", batch !== undefined);
  return { columns: { residual_variances: overBatches(scores, meanOfKnown), ...columns }, kept };
}
