// Which of an analysis's embeddings hold the cells' components.

import type { AnyModel } from "../stream/contracts.ts";
import { hooksOf } from "../stream/model-hooks.ts";

/** An embedding, and how many of its first columns count. */
export interface Basis {
  readonly name: string;
  readonly width: number;
}

/** The model of the uncorrected components, which a cell's counts alone give, with its transform. */
export function componentsModel(models: readonly AnyModel[]) {
  const model = models.findLast(({ kind }) => hooksOf(kind).components);
  const { components, title } = model ? hooksOf(model.kind) : {};
  return model && components && { model, components, title };
}

/** The uncorrected components, and then the integrated ones if there are such. */
export function allComponents(models: readonly AnyModel[]): Basis[] {
  const first = models.findLastIndex(({ kind }) => hooksOf(kind).components);
  return models.flatMap((model, place) => {
    const { integration, embedding } = hooksOf(model.kind);
    if (!embedding || !(place === first || (integration && place > first))) return [];
    const [name, width] = embedding(model);
    return { name, width };
  });
}

/** Those for neighbours, layouts, clusters and labels: the integrated ones, if there are such. */
export function componentsOf(models: readonly AnyModel[]): Basis | undefined {
  return allComponents(models).at(-1);
}
