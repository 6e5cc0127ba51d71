import { kernels } from "../../kernels/index.ts";
import { gatherRows } from "../../stream/block.ts";
import { knownOptions } from "../../stream/option-names.ts";
import type { Step } from "../../stream/pipeline.ts";
import { defineTransform } from "../../stream/registry.ts";
import { vectorSchema } from "../numerics/schemas.ts";
import { columnOf } from "../numerics/vectors.ts";
import { geneTotals } from "../qc/gene-qc.ts";
import { requireUnchanged } from "../qc/whole-counts.ts";
import { normalizeDepth } from "./depth.ts";
import { logTransform } from "./log.ts";

export interface TfidfOptions {
  /** The total that each cell is scaled to before the genes are weighed. Default 10,000. */
  targetSum?: number | "median";
}

export interface WeighGenesModel {
  readonly kind: "weighGenes";
  readonly weights: Float64Array;
}

export const weighGenesTransform = defineTransform<WeighGenesModel>({
  kind: "weighGenes",
  changesValues: true,
  hidesDispersion: true,
  schema: (z, geneCount) => z.object({ kind: z.literal("weighGenes"), weights: vectorSchema(z, geneCount) }),
  describe: () => "each gene multiplied by its inverse frequency",
  forGenes: (model, kept) => ({ ...model, weights: gatherRows(model.weights, 1, kept) }),
  prepare({ weights }, arena) {
    const terms = arena.zeros(3 * weights.length);
    for (const [gene, weight] of weights.entries()) terms[3 * gene + 1] = weight;
    return ({ genes, values }) => kernels.scaleValues(genes, values, values.length, terms, -Infinity, Infinity);
  },
});

/** ln(1 + targetSum · idf · count / the cell's total), with idf = cells / the gene's total. Records `idf`. */
export function tfidf(options: TfidfOptions = {}): Step {
  const { targetSum } = knownOptions(options);
  const evenOut = normalizeDepth({ targetSum });
  return {
    name: "tfidf",
    makesPasses: true,
    async fit(pipeline) {
      requireUnchanged(pipeline, "TF-IDF");
      pipeline.cache();
      const { cellCount, pairs } = await pipeline.reduce("Gene totals", geneTotals, null);
      const weights = columnOf(pairs, 2, 0).map((total) => cellCount / Math.max(1, total));
      pipeline.annotateGenes({ idf: weights });
      await evenOut.fit(pipeline);
      pipeline.add<WeighGenesModel>({ kind: "weighGenes", weights });
      await logTransform().fit(pipeline);
    },
  };
}
