// Poisson GLM-PCA. Fitting needs each cell's scores between iterations, so it runs on a sample that waits on scratch
// disk. All cells, those of the sample too, then get their scores by projection.
import "./model.ts";
import { dataError, formatCount, plural, usageError } from "../../stream/errors.ts";
import { type OptionsOf, optionTable } from "../../stream/option-table.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineStep } from "../../stream/step.ts";
import { requireWholeCounts } from "../qc/whole-counts.ts";
import { VANISHED } from "./balance.ts";
import { fitGlmPca } from "./fit.ts";
import type { GlmPcaModel } from "./form.ts";
import { type Form, Side, TERM_MODES } from "./form.ts";
import { Training } from "./training.ts";

const GLM_PCA_OPTIONS = optionTable({
  components: {
    about: "The number of components; time grows with its square",
    type: "integer",
    min: 1,
    max: 200,
    default: 50,
  },
  cellOffsets: {
    about: "Each cell's offset; fixed is the logarithm of its count over the mean one",
    type: "choice",
    words: TERM_MODES,
    default: "fixed",
  },
  geneIntercepts: {
    about: "Each gene's intercept; fixed is the logarithm of its mean count",
    type: "choice",
    words: TERM_MODES,
    default: "fitted",
  },
  penalty: {
    about: "The ridge on scores and factors, without which sparse counts may have no optimum",
    type: "number",
    min: 0,
    max: 1e6,
    default: 1,
  },
  start: {
    about: "Where the fit starts; svd is of the Pearson residuals",
    type: "choice",
    words: ["svd", "random"],
    default: "svd",
  },
  fitCells: {
    about: "Fit on at most this many cells, drawn by the seed, and project the rest",
    type: "integer",
    min: 2,
    words: ["all"],
    default: 20_000,
  },
  tolerance: { about: "The relative gain of the objective at which to stop", type: "number", above: 0, default: 1e-6 },
  maxIterations: { about: "The most iterations", type: "integer", min: 1, default: 300 },
});

export type GlmPcaOptions = OptionsOf<typeof GLM_PCA_OPTIONS>;

/** The most numbers in the genes' curvatures, of which each thread holds about four copies. */
const MOST_CURVATURES = 30e6;

function refuseTooLarge({ genes, label }: Pipeline, form: Form): void {
  const most = Math.floor(MOST_CURVATURES / new Side({ ...form, geneIntercepts: "fitted" }, "genes").triangle);
  if (genes.ids.length <= most) return;
  const problem = `GLM-PCA with ${plural(form.components, "component")} takes at most ${plural(most, "gene")}, not ${formatCount(genes.ids.length)}`;
  throw dataError(label, problem, "lower `genes` or `components`");
}

function refuseTooSmall({ label }: Pipeline, { form, cellCount, genes }: Training): void {
  const most = Math.min(cellCount, genes.length) - 1;
  if (form.components <= most) return;
  throw dataError(
    label,
    `${plural(form.components, "component")} cannot be had from ${plural(cellCount, "cell")} and ${plural(genes.length, "gene")} with counts`,
    most > 0 ? `lower \`components\` to ${most} or fewer` : "give more cells and genes",
  );
}

function remarkOnCells({ label, session }: Pipeline, { staged, cellCount, genes }: Training): void {
  const { cellsSeen, emptyCells, geneTotals } = staged;
  if (cellCount < cellsSeen - emptyCells)
    session.notice(
      `${label}: GLM-PCA is fitted on ${formatCount(cellCount)} of the ${formatCount(cellsSeen)} cells, drawn by the seed, and the rest are projected; \`fitCells\` changes that.`,
    );
  if (emptyCells > 0)
    session.notice(
      `${label}: the scores are zero for ${plural(emptyCells, "cell")} with no count in the chosen genes.`,
    );
  if (genes.length < geneTotals.length)
    session.notice(
      `${label}: GLM-PCA leaves out ${plural(geneTotals.length - genes.length, "gene")} with no count in the cells that it is fitted on.`,
    );
}

function remarkOnFit({ session }: Pipeline, { converged, iterations, penalty, singularValues }: GlmPcaModel): void {
  if (!converged)
    session.notice(
      `Warning: GLM-PCA did not converge in ${plural(iterations, "iteration")}; raise \`maxIterations\`${penalty === 0 ? ", or give a `penalty`, without which there may be no optimum" : ""}.`,
    );
  const vanished = singularValues.filter((value) => value <= 100 * VANISHED * Math.max(1, singularValues[0])).length;
  if (vanished > 0)
    session.notice(
      `Warning: the counts do not bear out the last ${plural(vanished, "component")} of GLM-PCA, whose scores are near zero; lower \`components\` or \`penalty\`.`,
    );
}

/** Poisson GLM-PCA of whole counts. Blocks gain the embedding "X_glmpca". */
export const glmPca = defineStep({
  name: "glmPca",
  options: GLM_PCA_OPTIONS,
  check({ components, fitCells }) {
    if (fitCells !== "all" && fitCells <= components)
      throw usageError(`\`fitCells\` must be a whole number of at least ${components + 1}, not ${fitCells}.`);
  },
  async fit(pipeline, { components, cellOffsets, geneIntercepts, penalty, start, fitCells, tolerance, maxIterations }) {
    const form = { components, cellOffsets, geneIntercepts, penalty };
    requireWholeCounts(pipeline, "GLM-PCA");
    refuseTooLarge(pipeline, form);
    const training = await Training.stage(pipeline, form, fitCells === "all" ? Infinity : fitCells);
    refuseTooSmall(pipeline, training);
    remarkOnCells(pipeline, training);
    const model = await fitGlmPca(training, { start, tolerance, maxIterations });
    remarkOnFit(pipeline, model);
    return model;
  },
});
