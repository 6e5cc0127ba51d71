import { dataError, formatCount, plural } from "../../stream/errors.ts";
import { knownOptions } from "../../stream/option-names.ts";
import { checkChoice, checkNumber } from "../../stream/options.ts";
import type { Pipeline, Step } from "../../stream/pipeline.ts";
import { requireWholeCounts } from "../qc/whole-counts.ts";
import { VANISHED } from "./balance.ts";
import { fitGlmPca } from "./fit.ts";
import { type Form, Side, TERM_MODES } from "./form.ts";
import type { GlmPcaModel } from "./model.ts";
import { Training } from "./training.ts";

export interface GlmPcaOptions {
  /** Time grows with its square. Default 50. */
  components?: number;
  /** "fixed" is the logarithm of the cell's count over the mean one. Default "fixed". */
  cellOffsets?: "fitted" | "fixed" | "off";
  /** "fixed" is the logarithm of the gene's mean count. Default "fitted". */
  geneIntercepts?: "fitted" | "fixed" | "off";
  /** The ridge on scores and factors. Without it, sparse counts can have their optimum at infinity. Default 1. */
  penalty?: number;
  /** Default "svd", of the Pearson residuals. */
  start?: "svd" | "random";
  /** The most cells to fit on, drawn by the seed. The others are projected. Default 20,000. */
  fitCells?: number | "all";
  /** The relative gain of the objective at which to stop. Default 1e-6. */
  tolerance?: number;
  /** Default 300. */
  maxIterations?: number;
}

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
export function glmPca(options: GlmPcaOptions = {}): Step {
  knownOptions(options);
  const { components = 50, cellOffsets = "fixed", geneIntercepts = "fitted", penalty = 1 } = options;
  const { start = "svd", fitCells = 20_000, tolerance = 1e-6, maxIterations = 300 } = options;
  checkNumber("components", components, { min: 1, max: 200, whole: true });
  checkChoice("cellOffsets", cellOffsets, TERM_MODES);
  checkChoice("geneIntercepts", geneIntercepts, TERM_MODES);
  checkNumber("penalty", penalty, { min: 0, max: 1e6 });
  checkChoice("start", start, ["svd", "random"]);
  if (fitCells !== "all") checkNumber("fitCells", fitCells, { min: components + 1, whole: true });
  checkNumber("tolerance", tolerance, { above: 0 });
  checkNumber("maxIterations", maxIterations, { min: 1, whole: true });
  const form = { components, cellOffsets, geneIntercepts, penalty };
  return {
    name: "glmPca",
    makesPasses: true,
    async fit(pipeline) {
      requireWholeCounts(pipeline, "GLM-PCA");
      refuseTooLarge(pipeline, form);
      const training = await Training.stage(pipeline, form, fitCells === "all" ? Infinity : fitCells);
      refuseTooSmall(pipeline, training);
      remarkOnCells(pipeline, training);
      const model = await fitGlmPca(training, { start, tolerance, maxIterations });
      remarkOnFit(pipeline, model);
      pipeline.add(model);
    },
  };
}
