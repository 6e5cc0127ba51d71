// Deconvolution of bulk samples by weighting the cells of a reference, as quipcell does. For each sample it finds the
// weights closest to uniform under which the cells' mean is the sample's position. It solves the dual, which has an
// unknown for each axis and none for a cell, so the cells stay on scratch disk (points.ts) and samples share each pass.

import { iterate } from "../../stream/checkpoints.ts";
import type { Session } from "../../stream/contracts.ts";
import type { OptionsOf } from "../../stream/option-table.ts";
import { optionTable, withDefaults } from "../../stream/option-table.ts";
import { evaluateDual, type Spread, sumsLength, type Trial } from "./dual-pass.ts";
import { DualSearch, stalledTolerance } from "./dual-search.ts";
import { cellsIn, inRuns, type Points } from "./points.ts";

export const WEIGHT_OPTIONS = optionTable({
  alpha: {
    about: "The divergence from uniform weights; pearson is 2 and kl is 1, and only above 1 can a weight be zero",
    type: "number",
    words: ["pearson", "kl"],
    default: "pearson",
  },
  momentAtol: { about: "How far each moment may be missed", type: "number", min: 0, default: 0 },
  momentRtol: { about: "The same as a share of the moment, and added to it", type: "number", min: 0, default: 0 },
  soft: {
    about: "Penalize missed moments, less with a larger value (0.01 if merely on), so that every sample gets weights",
    type: (value): value is boolean | number =>
      typeof value === "boolean" || (Number.isFinite(value) && Number(value) > 0),
    expects: "a number above 0, or true or false",
    value: "rho",
  },
});

/** The solution for one sample. */
export interface SampleFit {
  /** "outside": no weights can meet its moments. "outside-soft": the same, but it has those of the soft fit. Only that and "solved" come with weights. */
  readonly status: "solved" | "outside" | "outside-soft" | "unconverged";
  /** The objective. This and the rest are NaN for a sample without weights. */
  readonly divergence: number;
  /** The dual solution: a cell's weight is a rising function of nu + lambda · (x − moments). */
  readonly nu: number;
  /** For a sample that is "outside", a direction in which it lies beyond every cell. */
  readonly lambda: readonly number[];
  /** The weighted mean of the cells, less the moments. */
  readonly residuals: readonly number[];
  readonly passes: number;
}

export interface Solution {
  readonly fit: SampleFit;
  /** What gives the weights, if there are any. */
  readonly trial?: Trial;
}

export interface WeightSettings {
  readonly alpha: number;
  readonly momentAtol: number;
  readonly momentRtol: number;
  readonly softness: number;
}

export function weightSettings(options: OptionsOf<typeof WEIGHT_OPTIONS>): WeightSettings {
  const { alpha: named, momentAtol, momentRtol, soft } = withDefaults(WEIGHT_OPTIONS, options);
  const alpha = named === "pearson" ? 2 : named === "kl" ? 1 : named;
  return { alpha, momentAtol, momentRtol, softness: soft === true ? 0.01 : soft || 0 };
}

/** The exact search runs beside a soft one, to tell whether the sample lies outside. */
function solutionOf([exact, used = exact]: readonly DualSearch[]): Solution {
  const { trial, passes, residuals, divergence, outcome = "unconverged" } = used;
  const [nu, ...lambda] = trial.coefficients.subarray(0, residuals.length + 1);
  if (outcome === "solved") {
    const status = exact.outcome === "outside" ? "outside-soft" : "solved";
    return { fit: { status, divergence, nu, lambda, residuals: [...residuals], passes }, trial };
  }
  const unknown = lambda.map(() => Number.NaN);
  const direction = outcome === "outside" ? lambda : unknown;
  return {
    fit: { status: outcome, divergence: Number.NaN, nu: Number.NaN, lambda: direction, residuals: unknown, passes },
  };
}

export async function solveSamples(
  session: Session,
  points: Points,
  { scales }: Spread,
  samples: readonly Float64Array[],
  { alpha, momentAtol, momentRtol, softness }: WeightSettings,
): Promise<Solution[]> {
  const kinds = softness > 0 ? [0, softness] : [0];
  const acceptedError = stalledTolerance(alpha, cellsIn(points.parts));
  const runs = [...inRuns(samples, kinds.length * sumsLength(points.dimensions))];
  const step = async ({ runsDone, solutions }: { runsDone: number; solutions: Solution[] }) => {
    const run = runs[runsDone];
    const searches = run.map((moments) => {
      const tolerances = moments.map((moment) => momentAtol + momentRtol * Math.abs(moment));
      return kinds.map((softness) => new DualSearch({ moments, tolerances, scales, softness, acceptedError }));
    });
    for (let open = searches.flat(); open.length > 0; open = open.filter(({ outcome }) => !outcome)) {
      session.signal?.throwIfAborted();
      const done = solutions.length + searches.filter((own) => own.every(({ outcome }) => outcome)).length;
      session.progress({ stage: "Solving", done, total: samples.length, unit: "samples" });
      const terms = await evaluateDual(
        session,
        points,
        alpha,
        open.map(({ trial }) => trial),
      );
      for (const [i, search] of open.entries()) search.advance(terms[i]);
    }
    return { runsDone: runsDone + 1, solutions: solutions.concat(searches.map(solutionOf)) };
  };
  const { solutions } = await iterate(session, {
    title: "Solving",
    details: [samples.length, points.dimensions, runs.length],
    start: () => ({ runsDone: 0, solutions: [] as Solution[] }),
    goesOn: ({ runsDone }) => runsDone < runs.length,
    step,
    finish: (state) => state,
  });
  return solutions;
}
