import type { AnyModel } from "../stream/contracts.ts";
import { damagedError, listNames } from "../stream/errors.ts";
import { hooksOf } from "../stream/model-hooks.ts";
import { transforms } from "../stream/registry.ts";
import type { Origins } from "./state.ts";

/** `columns` are those that it still fills. */
type SampleModel = AnyModel & { readonly columns: string[] };

export function sampleOrigins(derived: Origins): Origins {
  return Object.fromEntries(
    Object.entries(derived).filter(([, { model = "" }]) => transforms.get(model)?.sampleSettings),
  );
}

/** Their settings are not checked. */
export function recordedSampleModels(derived: Origins): SampleModel[] {
  const models = new Map<string, SampleModel>();
  for (const [path, { model: kind = "", settings }] of Object.entries(sampleOrigins(derived)))
    models.set(kind, { ...settings, kind, columns: [...(models.get(kind)?.columns ?? []), path.slice("obs/".length)] });
  return [...models.values()];
}

/** Those of the store `label`. */
export async function sampleModels(label: string, derived: Origins): Promise<SampleModel[]> {
  const models = recordedSampleModels(derived);
  if (models.length === 0) return [];
  const { z } = await import("zod");
  for (const model of models)
    if (!hooksOf(model.kind).schema?.(z, 0).safeParse(model).success)
      throw damagedError(label, `the settings of ${listNames(model.columns)} in its state are not valid`);
  return models;
}
