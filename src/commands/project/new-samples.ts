// What `append` and `project` say of each new sample.

import { POOR_MIXING } from "../../algorithms/integration/mixing.ts";
import { type AtlasDraw, MIXING, reportMixing, signalShares } from "../../algorithms/integration/query-mixing.ts";
import { dot } from "../../algorithms/numerics/vectors.ts";
import { EXPLAINED } from "../../algorithms/pca/drift.ts";
import { componentsModel } from "../../atlas/components.ts";
import type { Analysis } from "../../atlas/fit.ts";
import type { AddedSample } from "../../atlas/history.ts";
import { composed } from "../../stream/columns.ts";
import { formatShare, listNames } from "../../stream/errors.ts";
import { hooksOf } from "../../stream/model-hooks.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import type { FigureHeading, MappedGroup, SampleFigure } from "../../stream/sample-figures.ts";

export interface FigureResult {
  /** What the `figures` of the new samples are. */
  readonly figures: readonly FigureHeading[];
  /** The share of the training cells' variance that the stored components explain. Absent without them or new cells, and after a refit. */
  readonly trainingExplained?: number;
  /** Whether a new sample's share is far below that, or it does not mix with an integrated atlas. */
  readonly suggestsRefit: boolean;
  /** The groups of cells that were mapped onto an integrated atlas. Absent for any other, and after a refit. */
  readonly mapped?: readonly MappedGroup[];
}

const POOR_SHARE_OF_TRAINING = 0.5;

/** Has the next pass measure what the models that were added have to say, and how the cells mix with those of the `draw`. */
export function observeFigures(pipeline: Pipeline, draw?: AtlasDraw): void {
  for (const model of pipeline.models) hooksOf(model.kind).observeQuery?.(model, pipeline);
  if (draw) reportMixing(pipeline, draw);
}

export function withFigures(samples: readonly AddedSample[], figures: readonly SampleFigure[]): AddedSample[] {
  const columns = figures.map((figure) => new Map(figure.samples.map(({ name, value }) => [composed(name), value])));
  return samples.map(({ name, cells }) => {
    const key = composed(name);
    const own = figures.flatMap((figure, i) => (columns[i].has(key) ? [[figure.name, columns[i].get(key)]] : []));
    const values: Record<string, number> = Object.fromEntries(own);
    return { name, cells, explained: values[EXPLAINED.name], figures: values };
  });
}

export const explainedInTraining = (figures: readonly FigureHeading[]) =>
  figures.find(({ name }) => name === EXPLAINED.name)?.training;

/** Components that were fitted on few cells hold much of their noise, and none of later cells'. This is the share of the rest. */
function shareOfSignal(analysis?: Analysis): number {
  const found = componentsModel(analysis?.models ?? []);
  if (!found) return 1;
  const strengths = found.components.strengths(found.model);
  return (
    dot(
      signalShares(strengths),
      strengths.map((strength) => strength ** 2),
    ) / dot(strengths, strengths)
  );
}

/** Warns of the samples that the store at `path` does not suit. */
export function judgeSamples(
  { path, canRefit, analysis }: { readonly path: string; readonly canRefit: boolean; readonly analysis?: Analysis },
  samples: readonly AddedSample[],
  figures: readonly SampleFigure[],
  notice: (message: string) => void,
): FigureResult {
  const names = (some: readonly AddedSample[]) => listNames(some.map(({ name }) => name));
  const training = explainedInTraining(figures);
  const [least, signal] = [POOR_SHARE_OF_TRAINING * (training ?? 0), shareOfSignal(analysis)];
  const poor = samples.filter(
    ({ explained = 1, figures: own }) => explained < least * ((own?.[MIXING.name] ?? 0) < POOR_MIXING ? 1 : signal),
  );
  const remedy = canRefit ? "`cellbrook append` and `refit: true`" : "`cellbrook run` on all the inputs";
  if (poor.length > 0)
    notice(
      `Warning: the components of ${path} explain under half as much of ${names(poor)} as of the training cells (${formatShare(training ?? 0)}); consider a refit, with ${remedy}.`,
    );
  const apart = samples.filter(({ figures: own }) => (own?.[MIXING.name] ?? 1) < POOR_MIXING);
  const isIntegrated = analysis?.models.some(({ kind }) => hooksOf(kind).integration) === true;
  const way = isIntegrated && canRefit ? remedy : "`cellbrook run` on all the inputs and `integrate`";
  if (apart.length > 0)
    notice(
      `Warning: the cells of ${names(apart)} do not mix with those of ${path} (under ${POOR_MIXING}, where 1 is chance). Unless they are of other types, this is a batch effect; integrate all cells together, with ${way}.`,
    );
  return {
    figures: figures.map(({ samples: _, ...heading }) => heading),
    trainingExplained: training,
    suggestsRefit: poor.length > 0 || (isIntegrated && apart.length > 0),
  };
}
