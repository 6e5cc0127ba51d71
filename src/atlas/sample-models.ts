// Models that are fitted on each sample by itself. A store keeps only their settings, in the origins of their columns,
// so they need no analysis, outlast a refit, and go when those columns go or become the user's.

import type { ColumnValues } from "../stream/columns.ts";
import type { AnyModel, Session } from "../stream/contracts.ts";
import { damagedError, listNames } from "../stream/errors.ts";
import type { InputCells } from "../stream/input.ts";
import { hooksOf } from "../stream/model-hooks.ts";
import { readStoredColumn, transforms } from "../stream/registry.ts";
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

/** The paths of their columns that another program has deleted or written over, judging by so many ranges of cells. */
export async function overwrittenSampleColumns(cells: InputCells, derived: Origins, session: Session, ranges = 1) {
  const lost: string[] = [];
  for (const model of cells.cellCount > 0 ? await sampleModels(cells.label, derived) : []) {
    const { bounds, column } = await (cells.loadColumns ?? cells.load)(session, () => undefined);
    const there = model.columns.filter((name) => cells.columns.some((each) => each.name === name));
    let isOwn = true;
    for (let range = 0; isOwn && range < Math.min(ranges, bounds.length - 1); range++) {
      const values = new Map<string, ColumnValues>();
      for (const name of there)
        values.set(name, await readStoredColumn(column(name, range), bounds[range], bounds[range + 1] - bounds[range]));
      isOwn = hooksOf(model.kind).gaveColumns?.(model, values) ?? true;
    }
    lost.push(...model.columns.filter((name) => !isOwn || !there.includes(name)));
  }
  return lost.map((name) => `obs/${name}`);
}
