import { dataError, formatCount, usageError } from "../../stream/errors.ts";
import { knownOptions } from "../../stream/option-names.ts";
import { checkChoice, optionName } from "../../stream/options.ts";
import type { Pipeline, Step } from "../../stream/pipeline.ts";
import { requireFinite } from "../qc/check-counts.ts";
import { type CellQuantilesModel, sortedCellSums } from "./by-cell.ts";
import { geneHistograms, modelByGene, runsByGene } from "./by-gene.ts";
import { addSorted } from "./ranks.ts";

export interface QuantileNormalizeOptions {
  /** Which of them are the samples that get one distribution. Default "cells". */
  axis?: "cells" | "genes";
  /** That distribution, in any order: a value for each gene, or for each cell along "genes". Default: the samples' mean. */
  target?: ArrayLike<number>;
}

function checkLength(pipeline: Pipeline, target: Float64Array, size: number, what: string): Float64Array {
  if (target.length === size) return target;
  const problem = `it has ${formatCount(size)} ${what} at this step, but the target has ${formatCount(target.length)} values`;
  throw dataError(pipeline.label, problem, "give `target` as many");
}

async function fitByCell(pipeline: Pipeline, given?: Float64Array): Promise<CellQuantilesModel> {
  const kind = "cellQuantiles";
  if (given) return { kind, target: checkLength(pipeline, given, pipeline.genes.ids.length, "genes") };
  const { sums, cellCount } = await pipeline.reduce("Quantiles", sortedCellSums, null);
  return { kind, target: sums.map((sum) => sum / cellCount) };
}

async function fitByGene(pipeline: Pipeline, given?: Float64Array) {
  const histograms = await pipeline.reduce("Quantiles", geneHistograms, { label: pipeline.label });
  const genes = runsByGene(histograms);
  if (given) return modelByGene(genes, checkLength(pipeline, given, histograms.cellCount, "cells"));
  const sums = new Float64Array(histograms.cellCount);
  for (const runs of genes) addSorted(sums, runs);
  return modelByGene(
    genes,
    sums.map((sum) => sum / genes.length),
  );
}

/** Exact quantile normalization, with ties averaged, as qnorm's. The result stays sparse plus rank one. */
export function quantileNormalize(options: QuantileNormalizeOptions = {}): Step {
  const { axis = "cells", target } = knownOptions(options);
  checkChoice("axis", axis, ["cells", "genes"]);
  const given = target && Float64Array.from(target).sort();
  if (given && !given.every(Number.isFinite))
    throw usageError(`${optionName("target")} must hold finite numbers only.`);
  return {
    name: "quantileNormalize",
    makesPasses: !given || axis === "genes",
    async fit(pipeline) {
      requireFinite(pipeline);
      pipeline.add(await (axis === "cells" ? fitByCell(pipeline, given) : fitByGene(pipeline, given)));
    },
  };
}
