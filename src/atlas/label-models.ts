// Models that give new cells the labels of a stored column, such as its clusters. Each lasts as long as that column.

import { type KnownLabelsModel, markOf } from "../algorithms/annotations/fill.ts";
import { keepOriginals } from "../algorithms/annotations/originals.ts";
import type { Model } from "../algorithms/index.ts";
import type { Session } from "../stream/contracts.ts";
import { listNames } from "../stream/errors.ts";
import { hooksOf, type NewCells } from "../stream/model-hooks.ts";
import type { Pipeline } from "../stream/pipeline.ts";
import { componentsOf } from "./components.ts";
import type { Analysis } from "./fit.ts";
import { knownModels, type Stored } from "./load-analysis.ts";
import { addLookup, type Lookup, lookupsBy } from "./lookups.ts";

export function labelModels(models: readonly Model[] = []) {
  return models.flatMap((model) => {
    const { labels } = hooksOf(model.kind);
    return labels ? { model, labels, column: labels.column(model), goesBy: labels.goesBy(model) } : [];
  });
}

/** Each column with the labels that new cells can get there. */
export function givenLabels(models: readonly Model[]) {
  return labelModels(models).map(({ model, labels, column }) => [column, labels.given(model)] as const);
}

/** Without the models of the `changed` columns, and those that choose their cells by one of these or of the `gone`. */
export function withoutLabelsOf(analysis: Analysis, changed: readonly string[], gone: readonly string[] = []) {
  const [all, lostKeys] = [labelModels(analysis.models), new Set(gone)];
  const lost = new Map<Model, string>();
  for (const { model, column, goesBy } of all) {
    if (!changed.includes(column) && !goesBy.some((key) => lostKeys.has(key))) continue;
    lost.set(model, column);
    lostKeys.add(column);
  }
  return {
    analysis: { ...analysis, models: analysis.models.filter((model) => !lost.has(model)) },
    lost: [...lost.values()],
  };
}

export function remarkOnLostLabels(path: string, lost: readonly string[], { notice }: Session): void {
  if (lost.length > 0) notice(`${path}: later cells no longer get ${listNames(lost)}.`);
}

/** The analysis after a change to these columns, if that ends any of its models. */
export function analysisAfter(
  atlas: Stored & { path: string; session: Session },
  written: readonly string[],
  dropped: readonly string[],
) {
  const whole = written.length + dropped.length > 0 && labelModels(knownModels(atlas)).length > 0 && atlas.analysis();
  if (!whole) return undefined;
  const { analysis, lost } = withoutLabelsOf(whole, [...written, ...dropped], dropped);
  remarkOnLostLabels(atlas.path, lost, atlas.session);
  return lost.length > 0 ? analysis : undefined;
}

/** Columns of these names that new cells bring are of another clustering, and must not pass for the store's. */
export function setAside(pipeline: Pipeline, columns: readonly string[]): void {
  keepOriginals(pipeline, columns);
  for (const { name } of pipeline.chain.columns().filter((column) => columns.includes(column.name))) {
    const column = { name, type: "category", nullable: true, levels: [], mark: true } as const;
    pipeline.add<KnownLabelsModel>({ kind: "knownLabels", column, without: [] });
  }
}

/** The columns that `giveLabels` fills, with their marks. */
export function labelledColumns(models: readonly Model[] | undefined, lookups: readonly Lookup[] = []): string[] {
  const own = labelModels(models).map(({ column }) => column);
  return [...own, ...lookupsBy(lookups, own).map(({ column }) => column)].flatMap((name) => [name, markOf(name).name]);
}

/** Each column is followed by what the tables give by it, since a later model may choose its cells by that. */
export function giveLabels(
  pipeline: Pipeline,
  models: readonly Model[],
  lookups: readonly Lookup[],
  cells: NewCells,
): void {
  const inOrder = labelModels(models).sort((a, b) => Math.sign(a.goesBy.length) - Math.sign(b.goesBy.length));
  for (const { model, labels, column } of inOrder) {
    labels.give(model, pipeline, cells);
    for (const lookup of lookupsBy(lookups, [column])) addLookup(pipeline, lookup);
  }
}

/** For a refit: the `earlier` models of labels, learnt again in the pipeline's components. */
export async function learnLabelsAgain(path: string, earlier: readonly Model[], pipeline: Pipeline): Promise<Model[]> {
  const [all, basis] = [labelModels(earlier), componentsOf(pipeline.models)];
  const learnt: Model[] = [];
  for (const labels of new Set(all.map((each) => each.labels))) {
    const models = all.flatMap((each) => (each.labels === labels ? each.model : []));
    if (basis)
      learnt.push(
        ...((await labels.learnAgain(models, pipeline, { basis: basis.name, width: basis.width })) as Model[]),
      );
  }
  const kept = labelModels(learnt).map(({ column }) => column);
  remarkOnLostLabels(
    path,
    all.flatMap(({ column }) => (kept.includes(column) ? [] : column)),
    pipeline.session,
  );
  return learnt;
}
