// From the placed cells and samples of `deconvolve` to each sample's fractions.
import { measureSpread, type Spread } from "../../algorithms/deconvolution/dual-pass.ts";
import { fitSizeModel, SIZE_FAILURES, type SizeModel } from "../../algorithms/deconvolution/size-factors.ts";
import { solveSamples, type WeightSettings } from "../../algorithms/deconvolution/solve.ts";
import { sumByLabel } from "../../algorithms/deconvolution/weights.ts";
import type { Session } from "../../stream/contracts.ts";
import { dataError, listNames, plural } from "../../stream/errors.ts";
import type { BulkSample } from "./bulk-samples.ts";
import type { Reference } from "./reference.ts";
import { type DeconvolvedSample, writeWeightTable } from "./tables.ts";

async function sizeModelOf(
  session: Session,
  { label, points, batchCount }: Reference,
  spread: Spread,
): Promise<SizeModel> {
  const model = await fitSizeModel(session, points, spread, batchCount);
  if (typeof model === "object") return model;
  throw dataError(label, SIZE_FAILURES[model], "give --batch a coarser column, or pass --per read");
}

/** Mixtures of sorted blood cells stay under 0.1, and pass this when half of their cells are of a kind that the reference lacks. */
const MUCH_UNEXPLAINED = 0.3;

function warnOfFailures(session: Session, samples: readonly DeconvolvedSample[]): void {
  const remedies = "lower --dimensions, widen --moment-atol, or pass --soft";
  const messages = {
    outside: `outside the reference, and left without fractions; add the missing kinds of cells to the reference, ${remedies}`,
    "outside-soft": "outside the reference, so the soft fit misses the moments; see the residuals in fit.tsv",
    unconverged: `not solved, and left without fractions, as happens at the edge of the reference; try --alpha pearson, ${remedies}`,
    unlike:
      "unlike any mixture of the labels, so the fractions may mislead; the reference may lack a kind of cell, or be measured otherwise (see unexplained in fit.tsv)",
  };
  const troubleOf = ({ status, unexplained }: DeconvolvedSample) =>
    status === "solved" && unexplained > MUCH_UNEXPLAINED ? "unlike" : status;
  for (const [trouble, message] of Object.entries(messages)) {
    const names = samples.filter((sample) => troubleOf(sample) === trouble).map(({ name }) => name);
    if (names.length > 0)
      session.notice(
        `Warning: ${plural(names.length, "sample")} (${listNames(names, 20)}) ${names.length > 1 ? "are" : "is"} ${message}.`,
      );
  }
}

/** Solves the samples, and writes the weights if a path is given. */
export async function weighSamples(
  session: Session,
  reference: Reference,
  placed: readonly BulkSample[],
  settings: WeightSettings & { per: "cell" | "read"; weightsPath?: string },
): Promise<DeconvolvedSample[]> {
  const { points, labels } = reference;
  const spread = await measureSpread(session, points);
  const sizes = settings.per === "cell" ? await sizeModelOf(session, reference, spread) : undefined;
  const solutions = await solveSamples(
    session,
    points,
    spread,
    placed.map(({ moments }) => moments),
    settings,
  );
  const weighing = { alpha: settings.alpha, sizes, trials: solutions.flatMap(({ trial }) => trial ?? []) };
  const compositions = await sumByLabel(session, points, weighing, labels.length);
  const places = solutions.map(({ trial }) => (trial ? weighing.trials.indexOf(trial) : -1));
  if (settings.weightsPath !== undefined) {
    const columns = places.map((place) => (place < 0 ? null : ([place, compositions[place].total] as const)));
    await writeWeightTable(
      session,
      points,
      settings.weightsPath,
      placed.map(({ name }) => name),
      { ...weighing, labels, columns },
    );
  }
  const unknown = { fractions: labels.map(() => Number.NaN), effectiveCells: Number.NaN };
  const samples = placed.map(({ name, moments, unexplained }, i) => {
    const { fractions, effectiveCells } = compositions[places[i]] ?? unknown;
    return { name, fractions: [...fractions], effectiveCells, unexplained, moments: [...moments], ...solutions[i].fit };
  });
  warnOfFailures(session, samples);
  return samples;
}
