// From the placed cells and samples of `deconvolve` to each sample's fractions.
import { measureSpread, type Spread } from "../../algorithms/deconvolution/dual-pass.ts";
import { LEAST_READS } from "../../algorithms/deconvolution/marker-shares.ts";
import {
  fitSizeModel,
  measureLabelSizes,
  SIZE_FAILURES,
  type SizeModel,
} from "../../algorithms/deconvolution/size-factors.ts";
import { solveSamples, type WeightSettings } from "../../algorithms/deconvolution/solve.ts";
import { sumByLabel } from "../../algorithms/deconvolution/weights.ts";
import type { Session } from "../../stream/contracts.ts";
import { dataError, formatCount, formatShare, listNames, plural } from "../../stream/errors.ts";
import type { BulkSample } from "./bulk-samples.ts";
import type { Reference } from "./reference.ts";
import { type DeconvolvedSample, QUIPCELL_TABLE, writeWeightTable } from "./tables.ts";
import { estimateByMarkers, type MarkerEstimate, unknownName } from "./unknown.ts";

async function sizeModelOf(
  session: Session,
  { label, points, batchCount }: Reference,
  spread: Spread,
): Promise<SizeModel> {
  const model = await fitSizeModel(session, points, spread, batchCount);
  if (typeof model === "object") return model;
  throw dataError(label, SIZE_FAILURES[model], 'give `batch` a coarser column, or pass `per: "read"`');
}

/** Mixtures of sorted blood cells stay under 0.1, and pass this when half of their cells are of a kind that the reference lacks. */
const MUCH_UNEXPLAINED = 0.3;

function warnOfFailures(session: Session, samples: readonly DeconvolvedSample[], { labels, markers }: Reference): void {
  const most = formatShare(Math.max(...samples.map(({ unknown }) => unknown || 0)));
  const remedies = "lower `dimensions`, widen `momentAtol`, or pass `soft: true`";
  const messages = {
    outside: `outside the reference, and left without fractions; add the missing kinds of cells to the reference, ${remedies}`,
    "outside-soft": "outside the reference, so the soft fit misses the moments; see the residuals in fit.tsv",
    unconverged: `not solved, and left without fractions, as happens at the edge of the reference; try \`alpha: "pearson"\`, ${remedies}`,
    unknown: `in part explained by no label, and up to ${most} is written as "${unknownName(labels)}"; either the reference lacks a kind of cell, or the bulk was measured otherwise, as in another experiment (${QUIPCELL_TABLE} has the fractions without that share)`,
    shallow: `too shallow to show an unknown share, which takes ${formatCount(LEAST_READS)} reads, so a kind of cell that the reference lacks is counted as the nearest label`,
    unlike:
      "unlike any mixture of the labels, so the fractions may mislead; the reference may lack a kind of cell, or be measured otherwise (see unexplained in fit.tsv)",
  };
  const troublesOf = ({ status, unknown, unclaimed, unexplained }: DeconvolvedSample): string[] => {
    if (unknown > 0) return [status, "unknown"];
    const trouble = status === "solved" && unexplained > MUCH_UNEXPLAINED ? "unlike" : status;
    return markers && Number.isNaN(unclaimed) ? [trouble, "shallow"] : [trouble];
  };
  for (const [trouble, message] of Object.entries(messages)) {
    const names = samples.filter((sample) => troublesOf(sample).includes(trouble)).map(({ name }) => name);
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
  const { points, labels, subtypes, markers } = reference;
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
  const compositions = await sumByLabel(session, points, weighing, subtypes.length);
  const places = solutions.map(({ trial }) => (trial ? weighing.trials.indexOf(trial) : -1));
  if (settings.weightsPath !== undefined) {
    const columns = places.map((place) => (place < 0 ? null : ([place, compositions[place].total] as const)));
    await writeWeightTable(
      session,
      points,
      settings.weightsPath,
      placed.map(({ name }) => name),
      { ...weighing, labels: subtypes.map(({ label }) => labels[label]), columns },
    );
  }
  const unsolved = { fractions: new Float64Array(subtypes.length).fill(Number.NaN), effectiveCells: Number.NaN };
  const estimates: (MarkerEstimate | null)[] = [];
  if (markers) {
    const perRead = sizes
      ? await sumByLabel(session, points, { ...weighing, sizes: undefined }, subtypes.length)
      : compositions;
    const marked = placed.map(
      ({ levels }, i) => levels && { levels, fractions: (perRead[places[i]] ?? unsolved).fractions },
    );
    const cellCounts = subtypes.map(({ cellCount }) => cellCount);
    const labelSizes = sizes && (await measureLabelSizes(session, points, sizes, cellCounts));
    estimates.push(...(await estimateByMarkers(session, markers, marked, labelSizes)));
  }
  const byLabel = (fractions: Float64Array) => {
    const sums = labels.map(() => 0);
    for (const [i, { label }] of subtypes.entries()) sums[label] += fractions[i];
    return sums;
  };
  const samples = placed.map(({ name, moments, unexplained }, i): DeconvolvedSample => {
    const { fractions, effectiveCells } = compositions[places[i]] ?? unsolved;
    const estimate = places[i] < 0 ? undefined : estimates.at(i);
    // The weights force whatever is foreign onto the labels, so the markers do better wherever there is much of it.
    const isByMarkers = estimate && (estimate.unknown > 0 || unexplained > MUCH_UNEXPLAINED);
    return {
      name,
      fractions: byLabel(isByMarkers ? estimate.fractions : fractions),
      unknown: estimate?.unknown ?? Number.NaN,
      unclaimed: estimates.at(i)?.unclaimed ?? Number.NaN,
      fractionsFrom: isByMarkers ? "markers" : "weights",
      quipcellFractions: byLabel(fractions),
      effectiveCells,
      unexplained,
      moments: [...moments],
      ...solutions[i].fit,
    };
  });
  warnOfFailures(session, samples, reference);
  return samples;
}
