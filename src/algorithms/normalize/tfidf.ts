import { kernels } from "../../kernels/index.ts";
import { gatherRows } from "../../stream/block.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import type { OptionsOf } from "../../stream/option-table.ts";
import { defineStep } from "../../stream/step.ts";
import { vectorSchema } from "../numerics/schemas.ts";
import { columnOf } from "../numerics/vectors.ts";
import { geneTotals } from "../qc/gene-qc.ts";
import { requireUnchanged } from "../qc/whole-counts.ts";
import { normalizeDepth } from "./depth.ts";
import { logTransform } from "./log.ts";

export type TfidfOptions = OptionsOf<typeof tfidf.options>;

export interface WeighGenesModel {
  readonly kind: "weighGenes";
  readonly weights: Float64Array;
}

defineTransform<WeighGenesModel>({
  kind: "weighGenes",
  changesValues: true,
  hidesDispersion: true,
  schema: (z, geneCount) => z.object({ weights: vectorSchema(z, geneCount) }),
  describe: () => "each gene multiplied by its inverse frequency",
  forGenes: (model, kept) => ({ ...model, weights: gatherRows(model.weights, 1, kept) }),
  prepare({ weights }, arena) {
    const terms = arena.zeros(3 * weights.length);
    for (const [gene, weight] of weights.entries()) terms[3 * gene + 1] = weight;
    return ({ genes, values }) => kernels.scaleValues(genes, values, values.length, terms, -Infinity, Infinity);
  },
});

/** ln(1 + targetSum · idf · count / the cell's total), with idf = cells / the gene's total. Records `idf`. */
export const tfidf = defineStep({
  name: "tfidf",
  options: { targetSum: normalizeDepth.options.targetSum },
  async fit(pipeline, options) {
    requireUnchanged(pipeline, "TF-IDF");
    pipeline.cache();
    const { cellCount, pairs } = await pipeline.reduce("Gene totals", geneTotals, null);
    const weights = columnOf(pairs, 2, 0).map((total) => cellCount / Math.max(1, total));
    pipeline.annotateGenes({ idf: weights });
    await normalizeDepth(options).fit(pipeline);
    pipeline.add<WeighGenesModel>({ kind: "weighGenes", weights });
    await logTransform().fit(pipeline);
  },
});
