// Principal components, from products with Xᵀ·X alone, so that no cell is held. For few genes one pass gives that
// matrix; for many, each product is a pass. Centring and other dense terms are a correction, and blocks stay sparse.
import { type Arena, withArena } from "../../kernels/memory.ts";
import { discard, largeBuffers, shared } from "../../stream/buffers.ts";
import type { MemoryNeed } from "../../stream/contracts.ts";
import { dataError, plural, usageError } from "../../stream/errors.ts";
import { type OptionsOf, optionTable, type SettingsOf } from "../../stream/option-table.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineStep } from "../../stream/step.ts";
import { type KrylovResult, krylovBytes, leadingEigenpairs } from "../numerics/krylov.ts";
import { termSums } from "../numerics/term-sums.ts";
import { setColumns } from "../numerics/vectors.ts";
import { requireFinite } from "../qc/check-counts.ts";
import { productBytes } from "./block-product.ts";
import { DenseCorrection } from "./dense-correction.ts";
import { gramMatrix } from "./gram.ts";
import type { PcaModel } from "./model.ts";
import { BLOCK_WIDTHS, corrected, gramOperator, passOperator } from "./operators.ts";

const PCA_OPTIONS = optionTable({
  components: { about: "The number of components", type: "integer", min: 1, max: 1_000, default: 50 },
  center: { about: "Take each gene's mean off first", type: "boolean", default: true },
  operator: {
    about:
      "With gram the cells are read once, into genes² / 2 numbers; with passes, once for each iteration; auto is gram up to 3,000 genes",
    type: "choice",
    words: ["auto", "gram", "passes"],
    default: "auto",
  },
  tolerance: {
    about: "The residual at which to stop",
    type: "number",
    above: 0,
    usually: "1e-8 for gram, 1e-6 for passes",
  },
  maxIterations: { about: "The most iterations", type: "integer", min: 1, usually: "2000 for gram, 400 for passes" },
});

export type PcaOptions = OptionsOf<typeof PCA_OPTIONS>;

const MOST_GENES_FOR_AUTO_GRAM = 3_000;
const MOST_GENES_FOR_GRAM = 16_000;
const DEFAULTS = { gram: { tolerance: 1e-8, maxIterations: 2_000 }, passes: { tolerance: 1e-6, maxIterations: 400 } };

function checkComponents(pipeline: Pipeline, components: number, most: number, reason: string): void {
  if (components <= most) return;
  const remedy = most > 0 ? `lower \`components\` to ${most} or fewer` : "give cells that differ from each other";
  throw dataError(pipeline.label, `${plural(components, "component")} cannot be had, since ${reason}`, remedy);
}

/** The same convention as scikit-learn, and so scanpy. */
function fixSigns(vectors: Float64Array, length: number): Float64Array {
  for (let start = 0; start < vectors.length; start += length) {
    const vector = vectors.subarray(start, start + length);
    let largest = vector[0];
    for (let i = 1; i < length; i++) if (Math.abs(vector[i]) > Math.abs(largest) * (1 + 1e-9)) largest = vector[i];
    if (largest < 0) for (let i = 0; i < length; i++) vector[i] = -vector[i];
  }
  return vectors;
}

function modelOf(solution: KrylovResult, correction: DenseCorrection, operator: PcaModel["operator"]): PcaModel {
  const { values, vectors, residual, converged } = solution;
  const { cellCount, means, squares } = correction;
  // Those of many genes are large, and every later task gets them.
  const loadings = operator === "passes" ? shared(Float64Array, vectors.length) : new Float64Array(vectors.length);
  return {
    kind: "pca",
    components: values.length,
    cellCount,
    means,
    loadings: setColumns(loadings, values.length, fixSigns(vectors, means.length)),
    singularValues: values.map(Math.sqrt),
    variance: values.map((value) => value / Math.max(1, cellCount - 1)),
    varianceRatio: values.map((value) => value / squares),
    operator,
    passes: operator === "gram" ? 1 : solution.products + 1,
    residual,
    converged,
  };
}

function formFor({ operator = PCA_OPTIONS.operator.default }: PcaOptions, geneCount: number): PcaModel["operator"] {
  if (operator === "auto") return geneCount <= MOST_GENES_FOR_AUTO_GRAM ? "gram" : "passes";
  if (operator === "gram" && geneCount > MOST_GENES_FOR_GRAM) {
    throw usageError(
      `The Gram matrix takes at most ${plural(MOST_GENES_FOR_GRAM, "gene")}, not ${geneCount}; pass \`operator: "passes"\`.`,
    );
  }
  return operator;
}

export function memoryForPca(options: PcaOptions, geneCount: number): MemoryNeed {
  const [form, components] = [
    formFor(options, geneCount),
    Math.min(options.components ?? PCA_OPTIONS.components.default, geneCount),
  ];
  return {
    what: `${plural(components, "component")} of ${plural(geneCount, "gene")}`,
    driverBytes: krylovBytes(geneCount, components, BLOCK_WIDTHS[form]),
    taskBytes: form === "gram" ? gramMatrix.bytes?.(0, geneCount) : productBytes(geneCount * BLOCK_WIDTHS[form]),
    otherRemedy: form === "gram" ? 'pass `operator: "passes"`' : "ask for fewer genes or components",
  };
}

async function fitPca(pipeline: Pipeline, options: SettingsOf<typeof PCA_OPTIONS>, arena: Arena): Promise<PcaModel> {
  const { components, center } = options;
  const geneCount = pipeline.genes.ids.length;
  checkComponents(pipeline, components, geneCount, `the data has ${plural(geneCount, "gene")} at this step`);
  const form = formFor(options, geneCount);

  const cells = form === "gram" ? pipeline : pipeline.sparing();
  const sums = cells.defer(termSums, { rank: pipeline.chain.denseRank() });
  const sparse = await (form === "gram" ? gramOperator(cells, arena) : passOperator(cells));
  await cells.flush("Centring");
  const correction = new DenseCorrection(sums(), center);
  if (!Number.isFinite(correction.squares ** 2))
    throw dataError(pipeline.label, "the values are too large to square", "normalize or scale them first");
  checkComponents(
    pipeline,
    components,
    correction.cellCount - Number(center),
    `the data has ${plural(correction.cellCount, "cell")} at this step`,
  );

  const { tolerance = DEFAULTS[form].tolerance, maxIterations = DEFAULTS[form].maxIterations } = options;
  const { session } = pipeline;
  const settings = { count: components, tolerance, maxProducts: maxIterations, seed: session.seed, session };
  const solution = await leadingEigenpairs(corrected(sparse, correction), settings);
  discard(largeBuffers(sums()));
  const rank = solution.values.filter((value) => value > correction.noise).length;
  checkComponents(pipeline, components, rank, `the data varies in only ${plural(rank, "direction")}`);
  const model = modelOf(solution, correction, form);
  discard([solution.vectors.buffer]);
  return model;
}

/** Principal components by randomized block Krylov iteration. Blocks gain the embedding "X_pca". */
export const pca = defineStep({
  name: "pca",
  options: PCA_OPTIONS,
  async fit(pipeline, options) {
    requireFinite(pipeline);
    const release = pipeline.session.reserve(memoryForPca(options, pipeline.genes.ids.length));
    const model = await withArena((arena) => fitPca(pipeline, options, arena)).finally(release);
    // Scores of many genes take room too, and the workers still hold that of the tiles.
    if (model.operator === "passes") await pipeline.session.executor.renew?.();
    if (!model.converged) {
      pipeline.session.notice(
        `Warning: PCA did not converge (residual ${model.residual.toExponential(1)}), so the later components are inexact; raise \`maxIterations\`.`,
      );
    }
    return model;
  },
});
