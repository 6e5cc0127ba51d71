// The genes' vectors before the first iteration, when all scores are zero.

import { kernels, paddedWidth } from "../../kernels/index.ts";
import { withArena } from "../../kernels/memory.ts";
import { defineSummingJob } from "../../stream/registry.ts";
import { leadingEigenpairs, type Operator } from "../numerics/krylov.ts";
import { Random } from "../numerics/random.ts";
import { addInto, addScaled, getColumns, setColumns, sum } from "../numerics/vectors.ts";
import { ABSENT, cellOffset, Side } from "./form.ts";
import { readCounts } from "./shards.ts";
import type { ShardTask, Training } from "./training.ts";

interface Product {
  /** Row-major over the genes. */
  readonly matrix: Float64Array;
  /** √μ of each gene in a cell without an offset. */
  readonly roots: Float64Array;
  readonly clip: number;
}

/** Rᵀ·R·matrix for the Pearson residuals R, which are a sparse matrix less the outer product of the roots of the means. */
const residualProduct = defineSummingJob<ShardTask & Product, Float64Array>({
  name: "glmPcaResiduals",
  async run({ shards, form, meanTotal, matrix: given, roots, clip }, { arena }) {
    const width = given.length / roots.length;
    const rowOf = (matrix: Float64Array, row: number) => matrix.subarray(row * width, (row + 1) * width);
    const [matrix, product] = [arena.copyFloat64(given), arena.zeros(given.length)];
    const [ofGenes, ofCells] = [new Float64Array(width), new Float64Array(width)];
    for (const [gene, root] of roots.entries()) addScaled(ofGenes, rowOf(given, gene), root);
    for (const shard of shards) {
      withArena((temporary) => {
        const { offsets, genes, values } = readCounts(shard, temporary);
        const scores = temporary.zeros(shard.cellCount * width);
        const cellRoots = new Float64Array(shard.cellCount).map((_, cell) => {
          const total = sum(values.subarray(offsets[cell], offsets[cell + 1]));
          const cellRoot = Math.exp(cellOffset(form, total, meanTotal) / 2);
          for (let i = offsets[cell]; i < offsets[cell + 1]; i++) {
            const root = cellRoot * roots[genes[i]];
            values[i] = Math.max(-clip, Math.min(clip, values[i] / root - root)) + root;
          }
          addScaled(rowOf(scores, cell), ofGenes, -cellRoot);
          return cellRoot;
        });
        kernels.addProduct(offsets, shard.cellCount, genes, values, matrix, width, scores);
        kernels.addTransposedProduct(offsets, shard.cellCount, genes, values, scores, width, product);
        for (const [cell, root] of cellRoots.entries()) addScaled(ofCells, rowOf(scores, cell), root);
      });
    }
    for (const [gene, root] of roots.entries()) addScaled(rowOf(product, gene), ofCells, -root);
    return product.slice();
  },
  merge: addInto,
});

/** Roughly, since the iterations do the rest. */
async function residualAxes(training: Training): Promise<Float64Array> {
  const { form, geneMeans, cellCount, session } = training;
  const roots = geneMeans.map((mean) => Math.sqrt(form.geneIntercepts === "off" ? Math.sign(mean) : mean));
  let done = 0;
  const operator: Operator = {
    size: roots.length,
    blockWidth: 16,
    isCostly: true,
    async multiply(vectors, products) {
      session.progress({ stage: "Starting GLM-PCA", done: done++, unit: "passes" });
      const width = paddedWidth(vectors.length / roots.length);
      const matrix = setColumns(new Float64Array(roots.length * width), width, vectors);
      getColumns(await training.sum(residualProduct, { matrix, roots, clip: Math.sqrt(cellCount) }), width, products);
    },
  };
  const maxProducts = 4 + 3 * Math.ceil(form.components / 16);
  const settings = { count: form.components, tolerance: 1e-2, maxProducts, seed: session.seed };
  return (await leadingEigenpairs(operator, settings)).vectors;
}

export async function startingGenes(training: Training, start: "svd" | "random"): Promise<Float64Array> {
  const { form, geneMeans, session } = training;
  const { components, width, own } = new Side(form, "genes");
  const random = new Random(session.seed);
  const axes =
    start === "svd"
      ? await residualAxes(training)
      : new Float64Array(components * geneMeans.length).map(() => random.normal() / Math.sqrt(geneMeans.length));
  const genes = setColumns(new Float64Array(geneMeans.length * width), width, axes);
  for (const [gene, mean] of geneMeans.entries()) {
    if (mean > 0) genes.set([1, form.geneIntercepts === "off" ? 0 : Math.log(mean)], gene * width + components);
    else genes.fill(0, gene * width, (gene + 1) * width)[gene * width + own] = ABSENT;
  }
  return genes;
}
