// How well a store's components suit new samples.

import type { AddedSample } from "../../atlas/history.ts";
import { componentsModel } from "../../atlas/stored-scores.ts";
import { formatShare, listNames } from "../../stream/errors.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import type { GrowingAtlas } from "./growing.ts";

const POOR_SHARE_OF_TRAINING = 0.5;

export function explainedInTraining(atlas: GrowingAtlas): number | undefined {
  const found = componentsModel(atlas.analysis?.models ?? []);
  return found?.components.explained(found.model);
}

/** Has the next pass fill `shares` with the share of each sample's variance, or deviance, that the components explain. */
export function observeExplained(pipeline: Pipeline, atlas: GrowingAtlas, shares: Map<string, number>): void {
  const found = componentsModel(atlas.analysis?.models ?? []);
  found?.components.observeSpreads(found.model, pipeline, (spreads) => {
    for (const [sample, [inComponents, whole]] of spreads)
      shares.set(sample, whole > 0 ? Math.max(0, Math.min(1, inComponents / whole)) : 1);
  });
}

/** Returns whether a refit is advised. */
export function judgeSamples(
  atlas: GrowingAtlas,
  added: readonly AddedSample[],
  training: number,
  notice: (message: string) => void,
) {
  const names = (samples: readonly AddedSample[]) => listNames(samples.map(({ name }) => name));
  const empty = added.filter(({ cells }) => cells === 0);
  if (empty.length > 0) notice(`Warning: no cell of ${names(empty)} passes the filters.`);
  const poor = added.filter(({ explained = 1 }) => explained < POOR_SHARE_OF_TRAINING * training);
  if (poor.length === 0) return false;
  const remedy = atlas.input.cells.lacksValues
    ? "`cellbrook run` on all the inputs"
    : "`cellbrook append` and `refit: true`";
  notice(
    `Warning: the components of ${atlas.path} explain under half as much of ${names(poor)} as of the training cells (${formatShare(training)}); consider a refit, with ${remedy}.`,
  );
  return true;
}
