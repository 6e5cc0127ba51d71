// Finds, for each sample, the weights closest to uniform under which the cells' mean is the sample's position.
import type { Session } from "../../stream/contracts.ts";
import { usageError } from "../../stream/errors.ts";
import { checkNumber, optionName } from "../../stream/options.ts";
import { evaluateDual, type Spread, sumsLength, type Trial } from "./dual-pass.ts";
import { DualSearch, stalledTolerance } from "./dual-search.ts";
import { cellsIn, inRuns, type Points } from "./points.ts";

export interface WeightOptions {
  /** The divergence from uniform weights. "pearson" is 2 and "kl" is 1; only above 1 can a weight be zero. Default "pearson". */
  alpha?: "pearson" | "kl" | number;
  /** Each moment may be missed by momentAtol + momentRtol · |moment|. Default 0. */
  momentAtol?: number;
  /** Default 0. */
  momentRtol?: number;
  /** Penalize missed moments, by their squared standardized distance / (2 · soft), so that every sample gets weights. True is 0.01. Default false. */
  soft?: boolean | number;
}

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

export function weightSettings({
  alpha: named = "pearson",
  momentAtol = 0,
  momentRtol = 0,
  soft = false,
}: WeightOptions): WeightSettings {
  const alpha = named === "pearson" ? 2 : named === "kl" ? 1 : named;
  if (!Number.isFinite(alpha))
    throw usageError(`${optionName("alpha")} must be pearson, kl or a number, not ${String(alpha)}.`);
  checkNumber("momentAtol", momentAtol, { min: 0 });
  checkNumber("momentRtol", momentRtol, { min: 0 });
  if (typeof soft !== "boolean") checkNumber("soft", soft, { above: 0 });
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
  const solutions: Solution[] = [];
  for (const run of inRuns(samples, kinds.length * sumsLength(points.dimensions))) {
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
    solutions.push(...searches.map(solutionOf));
  }
  return solutions;
}
