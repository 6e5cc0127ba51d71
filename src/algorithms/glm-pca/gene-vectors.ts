// What projection and the measure of drift share.

import type { Arena } from "../../kernels/memory.ts";
import type { WorkBlock } from "../../stream/block.ts";
import { sum } from "../numerics/vectors.ts";
import type { GlmPcaModel } from "./form.ts";
import { ABSENT, Side } from "./form.ts";

export const GLM_PCA_SCORES = "X_glmpca";

/** The genes' vectors in kernel memory, and the mean training count of those that take part. */
export function geneVectors(
  model: GlmPcaModel,
  { absentGenes }: WorkBlock,
  arena: Arena,
): { genes: Float64Array; meanTotal: number } {
  const { components, geneMeans, loadings, intercepts } = model;
  const { width, own } = new Side(model, "genes");
  const genes = arena.zeros(geneMeans.length * width);
  const means = geneMeans.map((mean, gene) => (absentGenes?.[gene] ? 0 : mean));
  for (const [gene, mean] of means.entries()) {
    const factors = loadings.subarray(gene * components, (gene + 1) * components);
    if (mean > 0) genes.set([...factors, 1, intercepts[gene]], gene * width);
    else genes[gene * width + own] = ABSENT;
  }
  return { genes, meanTotal: sum(means) };
}
