import { defineGeneJob, type GeneValues } from "../gene-jobs.ts";
import { ZinbFitter } from "./fit.ts";
import { ZinbLikelihood } from "./likelihood.ts";
import type { Points } from "./points.ts";
import { onOffTest, plugInTest, refittedTest, type TESTS, type ZinbTest } from "./tests.ts";

export interface ZinbSettings {
  readonly points: Points;
  readonly test: (typeof TESTS)[number];
  /** Each cell's group, capture efficiency and size factor. */
  readonly codes: Int32Array;
  readonly captures: Float64Array;
  readonly sizeFactors: Float64Array;
  /** Whether counts are divided by both and rounded up. If not, both are in the offsets. */
  readonly scalesCounts: boolean;
}

export interface ZinbGene {
  /** For each of the two groups, sums of the counts, of those over capture, and of those that the model saw. */
  readonly sums: readonly number[];
  /** Absent for a gene without counts. */
  readonly fit?: Omit<ZinbTest, "full"> & {
    /** The mean's coefficients, the zero inflation's, and ln θ. */
    readonly parameters: readonly number[];
    readonly logLikelihood: number;
    /** Averages over the cells. */
    readonly mean: number;
    readonly inflation: number;
  };
}

/** Leaves in `values` what the model is to see. */
function adjustCounts({ cells, values }: GeneValues, settings: ZinbSettings): number[] {
  const { codes, captures, sizeFactors, scalesCounts } = settings;
  const sums = new Float64Array(6);
  for (let i = 0; i < cells.length; i++) {
    const cell = cells[i];
    const captured = values[i] / captures[cell];
    sums[codes[cell]] += values[i];
    sums[2 + codes[cell]] += captured;
    if (scalesCounts) values[i] = Math.ceil(captured / sizeFactors[cell]);
    sums[4 + codes[cell]] += values[i];
  }
  return [...sums];
}

export const zinbFits = defineGeneJob<ZinbSettings, ZinbGene>("zinbFits", async (settings, arena) => {
  const likelihood = new ZinbLikelihood(settings.points, arena);
  const fitter = new ZinbFitter(likelihood);
  return (gene) => {
    const sums = adjustCounts(gene, settings);
    if (gene.cells.length === 0) return { sums };
    const refit = sums[0] > 0 && sums[1] > 0 ? refittedTest : onOffTest;
    const test = settings.test === "plug-in" ? plugInTest : refit;
    const { full, ...outcome } = test(fitter, likelihood.sumsOf(gene.cells, gene.values));
    const { point, value: logLikelihood } = full;
    return { sums, fit: { ...outcome, parameters: [...point], logLikelihood, ...likelihood.averages(point) } };
  };
});
