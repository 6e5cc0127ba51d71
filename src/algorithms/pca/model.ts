import { kernels, paddedWidth } from "../../kernels/index.ts";
import { type Arena, withArena } from "../../kernels/memory.ts";
import { denseTerms, perTerm } from "../../stream/dense-terms.ts";
import { formatShare, plural } from "../../stream/errors.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import { vectorSchema } from "../numerics/schemas.ts";
import { dot, sum } from "../numerics/vectors.ts";
import { distanceMeasurer } from "./distances.ts";
import { defineSpreadReducer, reportExplained } from "./drift.ts";

export const PCA_SCORES = "X_pca";

export interface PcaModel {
  readonly kind: "pca";
  readonly components: number;
  /** The number of training cells. */
  readonly cellCount: number;
  /** Taken off each gene before projecting. */
  readonly means: Float64Array;
  /** Row-major, genes × components. In each component, the loading of largest magnitude is positive. */
  readonly loadings: Float64Array;
  readonly singularValues: Float64Array;
  readonly variance: Float64Array;
  readonly varianceRatio: Float64Array;
  readonly operator: "gram" | "passes";
  /** How often the cells were read. */
  readonly passes: number;
  /** The largest ‖XᵀXv − σ²v‖ / σ² among the components. */
  readonly residual: number;
  readonly converged: boolean;
}

function describePca({ components, varianceRatio, passes, residual, converged }: PcaModel): string {
  const outcome = `${converged ? "converged" : "NOT converged"}: ${passes} pass${passes === 1 ? "" : "es"}, residual ${residual.toExponential(1)}`;
  return `${plural(components, "component")} explain ${formatShare(sum(varianceRatio))} of the variance (${outcome})`;
}

/** vectorsᵀ·weights, with the weights row-major over the genes. */
function weigh(vectors: readonly Float64Array[], weights: Float64Array, width: number, arena: Arena): Float64Array {
  const product = arena.zeros(vectors.length * width);
  withArena((temporary) => {
    const geneCount = weights.length / width;
    const joined = temporary.float64(vectors.length * geneCount);
    for (const [k, vector] of vectors.entries()) joined.set(vector, k * geneCount);
    kernels.addCombinations(product, vectors.length, weights, geneCount, joined, 1, width);
  });
  return product;
}

/** The sums of the squares of the scores, and of the centred values. */
const sampleSpreads = defineSpreadReducer(
  "sampleSpreads",
  ({ means, components }: Pick<PcaModel, "means" | "components">, first, arena) => {
    const measure = distanceMeasurer(means, first, arena);
    return (block) => {
      const scores = block.embeddings.get(PCA_SCORES) as Float64Array;
      return Array.from(measure(block), (whole, cell) => {
        const own = scores.subarray(cell * components, (cell + 1) * components);
        return [dot(own, own), whole];
      });
    };
  },
);

function residualOf({ singularValues, varianceRatio, cellCount, means }: PcaModel) {
  const explained = sum(varianceRatio);
  const typical = (dot(singularValues, singularValues) * (1 / explained - 1)) / cellCount;
  return explained < 1 - 1e-9 ? { typical, means } : undefined;
}

defineTransform<PcaModel>({
  kind: "pca",
  schema: (z, geneCount) =>
    z
      .object({
        components: z.int().positive(),
        cellCount: z.int().positive(),
        means: vectorSchema(z, geneCount),
        loadings: vectorSchema(z),
        singularValues: vectorSchema(z),
        variance: vectorSchema(z),
        varianceRatio: vectorSchema(z),
        operator: z.enum(["gram", "passes"]),
        passes: z.int(),
        residual: z.number(),
        converged: z.boolean(),
      })
      .refine(
        ({ loadings, components }) => loadings.length === geneCount * components,
        "expected a loading for each gene and component",
      ),
  describe: describePca,
  title: "PCA",
  figures: ({ components, operator, passes, residual, converged, singularValues, varianceRatio }) => ({
    pca: {
      components,
      operator,
      passes,
      residual,
      converged,
      singularValues: [...singularValues],
      varianceRatio: [...varianceRatio],
    },
  }),
  published: ({ components, loadings, variance, varianceRatio }) => ({
    loadings: { name: "PCs", width: components, values: loadings },
    entries: { "pca/variance": variance, "pca/variance_ratio": varianceRatio },
  }),
  components: { strengths: ({ singularValues }) => singularValues, residual: residualOf },
  observeQuery: ({ means, components, varianceRatio }, pipeline) =>
    reportExplained(pipeline, sampleSpreads, { means, components }, sum(varianceRatio)),
  embedding: ({ components }) => [PCA_SCORES, components],
  prepare({ components, means, loadings }, arena, first) {
    const width = paddedWidth(components);
    // A gene that was not measured gets no weight, as if it sat at the training mean.
    const weights = arena.zeros(first.geneCount * width);
    for (let gene = 0; gene < first.geneCount; gene++) {
      if (!first.absentGenes?.[gene])
        weights.set(loadings.subarray(gene * components, (gene + 1) * components), gene * width);
    }
    const origin = weigh([means], weights, width, arena);
    const scoresOf = perTerm((term) => weigh(term.geneFactors(), weights, width, arena));
    return (block) => {
      const padded = block.arena.zeros(block.cellCount * width);
      kernels.addProduct(block.offsets, block.cellCount, block.genes, block.values, weights, width, padded);
      for (const term of denseTerms(block)) {
        kernels.addCombinations(
          padded,
          block.cellCount,
          scoresOf(term),
          term.rank,
          block.arena.copyFloat64(term.cellFactors),
          1,
          width,
        );
      }
      const scores = new Float64Array(block.cellCount * components);
      for (let cell = 0; cell < block.cellCount; cell++) {
        for (let j = 0; j < components; j++) scores[cell * components + j] = padded[cell * width + j] - origin[j];
      }
      block.embeddings.set(PCA_SCORES, scores);
    };
  },
});
