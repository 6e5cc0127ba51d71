// Quantile normalization of cells or of genes. Counts have few distinct values and all zeros tie, so ranks come from
// runs of equal values, and the result stays sparse plus rank one.
import { shared } from "../../stream/buffers.ts";
import { dataError, formatCount } from "../../stream/errors.ts";
import { type OptionsOf, optionTable } from "../../stream/option-table.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineStep } from "../../stream/step.ts";
import { isArrayLike } from "../numerics/vectors.ts";
import { requireFinite } from "../qc/check-counts.ts";
import { type CellQuantilesModel, sortedCellSums } from "./by-cell.ts";
import { geneHistograms, modelByGene, runsByGene } from "./by-gene.ts";
import { RankSums } from "./ranks.ts";

const QUANTILE_OPTIONS = optionTable({
  axis: { about: "Which of them get one distribution", type: "choice", words: ["cells", "genes"], default: "cells" },
  target: {
    about: "That distribution, in any order: a value for each gene, or for each cell along genes",
    type: (target: unknown): target is ArrayLike<number> =>
      isArrayLike(target) && Array.from(target).every(Number.isFinite),
    expects: "finite numbers only",
    usually: "the data's own",
    value: "file",
  },
});

export type QuantileNormalizeOptions = OptionsOf<typeof QUANTILE_OPTIONS>;

function checkLength(pipeline: Pipeline, target: Float64Array, size: number, what: string): Float64Array {
  if (target.length === size) return target;
  const problem = `it has ${formatCount(size)} ${what} at this step, but the target has ${formatCount(target.length)} values`;
  throw dataError(pipeline.label, problem, "give `target` as many");
}

async function fitByCell(pipeline: Pipeline, given?: Float64Array): Promise<CellQuantilesModel> {
  const kind = "cellQuantiles";
  if (given) return { kind, target: checkLength(pipeline, given, pipeline.genes.ids.length, "genes") };
  const { sums, cellCount } = await pipeline.reduce("Quantiles", sortedCellSums, null);
  const target = shared(Float64Array, sums.length);
  for (let rank = 0; rank < target.length; rank++) target[rank] = sums[rank] / cellCount;
  return { kind, target };
}

async function fitByGene(pipeline: Pipeline, given?: Float64Array) {
  const histograms = await pipeline.reduce("Quantiles", geneHistograms, { label: pipeline.label });
  const genes = runsByGene(histograms);
  if (given) return modelByGene(genes, checkLength(pipeline, given, histograms.cellCount, "cells"));
  const sums = new RankSums(histograms.cellCount);
  for (const runs of genes) sums.add(runs);
  return modelByGene(
    genes,
    sums.finish().map((sum) => sum / genes.length),
  );
}

/** Exact quantile normalization, with ties averaged, as qnorm's. The result stays sparse plus rank one. */
export const quantileNormalize = defineStep({
  name: "quantileNormalize",
  options: QUANTILE_OPTIONS,
  makesPasses: ({ axis, target }) => !target || axis === "genes",
  async fit(pipeline, { axis, target }) {
    const given = target && Float64Array.from(target).sort();
    requireFinite(pipeline);
    pipeline.add(await (axis === "cells" ? fitByCell(pipeline, given) : fitByGene(pipeline, given)));
  },
});
