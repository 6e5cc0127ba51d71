// What `append` and `project` say of each new sample.

import { EXPLAINED } from "../../algorithms/pca/drift.ts";
import type { AddedSample } from "../../atlas/history.ts";
import { formatShare, listNames } from "../../stream/errors.ts";
import { hooksOf } from "../../stream/model-hooks.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import type { FigureHeading, SampleFigure } from "../../stream/sample-figures.ts";

export interface FigureResult {
  /** What the `figures` of the new samples are. */
  readonly figures: readonly FigureHeading[];
  /** The share of the training cells' variance that the stored components explain. Absent without them or new cells, and after a refit. */
  readonly trainingExplained?: number;
  /** Whether a new sample's share is less than half of that. */
  readonly suggestsRefit: boolean;
}

const POOR_SHARE_OF_TRAINING = 0.5;

/** Has the next pass measure what the models that were added have to say. */
export function observeFigures(pipeline: Pipeline): void {
  for (const model of pipeline.models) hooksOf(model.kind).observeQuery?.(model, pipeline);
}

export function withFigures(samples: readonly AddedSample[], figures: readonly SampleFigure[]): AddedSample[] {
  const columns = figures.map((figure) => new Map(figure.samples.map(({ name, value }) => [name, value])));
  return samples.map(({ name, cells }) => {
    const own = figures.flatMap((figure, i) => (columns[i].has(name) ? [[figure.name, columns[i].get(name)]] : []));
    const values: Record<string, number> = Object.fromEntries(own);
    return { name, cells, explained: values[EXPLAINED.name], figures: values };
  });
}

export const explainedInTraining = (figures: readonly FigureHeading[]) =>
  figures.find(({ name }) => name === EXPLAINED.name)?.training;

/** Warns of the samples that the store at `path` does not suit. */
export function judgeSamples(
  { path, canRefit }: { readonly path: string; readonly canRefit: boolean },
  samples: readonly AddedSample[],
  figures: readonly SampleFigure[],
  notice: (message: string) => void,
): FigureResult {
  const names = (some: readonly AddedSample[]) => listNames(some.map(({ name }) => name));
  const training = explainedInTraining(figures);
  const poor = samples.filter(({ explained = 1 }) => explained < POOR_SHARE_OF_TRAINING * (training ?? 0));
  const remedy = canRefit ? "`cellbrook append` and `refit: true`" : "`cellbrook run` on all the inputs";
  if (poor.length > 0)
    notice(
      `Warning: the components of ${path} explain under half as much of ${names(poor)} as of the training cells (${formatShare(training ?? 0)}); consider a refit, with ${remedy}.`,
    );
  return {
    figures: figures.map(({ samples: _, ...heading }) => heading),
    trainingExplained: training,
    suggestsRefit: poor.length > 0,
  };
}
