// Layouts and columns that another program has written over. They become the user's, and their models end.

import { isPlacedBy, type LayoutModel, layoutModels } from "../algorithms/neighbours/placement.ts";
import { asText, type ColumnValues } from "../stream/columns.ts";
import type { Session } from "../stream/contracts.ts";
import { listNames } from "../stream/errors.ts";
import type { InputCells, LoadedInput } from "../stream/input.ts";
import { hooksOf } from "../stream/model-hooks.ts";
import { readStoredColumn } from "../stream/registry.ts";
import { labelModels, remarkOnLostLabels, withoutLabelsOf } from "./label-models.ts";
import { knownModels, type Stored } from "./load-analysis.ts";
import { sampleModels } from "./sample-models.ts";
import { type Origins, withoutOrigins } from "./state.ts";

/** Among the first cells, so many are expected to be reference cells of a layout's model. */
const LANDMARKS_TRIED = 50;
const CELLS_AT_ONCE = 256;

const load = (cells: InputCells, session: Session) => (cells.loadColumns ?? cells.load)(session, () => undefined);

async function givesLayout(model: LayoutModel, { cellCount }: InputCells, { bounds, embedding }: LoadedInput) {
  const tried = LANDMARKS_TRIED * Math.max(1, cellCount / (model.points.length / model.width));
  for (let range = 0; embedding && range + 1 < bounds.length; range++) {
    for (let first = bounds[range]; first < Math.min(tried, bounds[range + 1]); first += CELLS_AT_ONCE) {
      const count = Math.min(CELLS_AT_ONCE, bounds[range + 1] - first);
      const read = async (name: string) =>
        (await readStoredColumn(embedding(name, range), first, count)) as Float64Array;
      if (isPlacedBy(model, await read(model.basis), await read(model.embedding))) return true;
    }
  }
  return false;
}

/** The layouts that another program has written over, as scanpy's `umap` does. Their models no longer place the cells there. */
export async function overwrittenLayouts(cells: InputCells, stored: Stored, session: Session): Promise<LayoutModel[]> {
  const overwritten: LayoutModel[] = [];
  let loaded: LoadedInput | undefined;
  for (const model of layoutModels(knownModels(stored) ?? [])) {
    const [dimensions, width = 0] = [model.embedding, model.basis].map((name) => cells.embeddings?.get(name));
    if (dimensions === undefined) continue;
    loaded ??= await load(cells, session);
    if (dimensions !== model.dimensions || width < model.width || !(await givesLayout(model, cells, loaded)))
      overwritten.push(model);
  }
  return overwritten;
}

const hasColumn = ({ columns }: InputCells, wanted: string) => columns.some(({ name }) => name === wanted);

/** Yields the stored values of these columns, for the first `most` ranges of cells. */
async function* columnRuns(cells: InputCells, names: readonly string[], session: Session, most = Infinity) {
  const { bounds, column } = await load(cells, session);
  for (const [range, end] of bounds.slice(1, 1 + most).entries()) {
    const values = new Map<string, ColumnValues>();
    for (const name of names)
      values.set(name, await readStoredColumn(column(name, range), bounds[range], end - bounds[range]));
    yield values;
  }
}

/** The columns of models with `labels` that are deleted or written over, as by scanpy's `leiden`. */
async function overwrittenLabels(cells: InputCells, stored: Stored, session: Session): Promise<string[]> {
  async function* labelsIn(column: string) {
    for await (const values of columnRuns(cells, [column], session)) yield asText(values.get(column) ?? [], "text");
  }
  const overwritten: string[] = [];
  for (const { model, labels, column } of cells.cellCount > 0 ? labelModels(knownModels(stored)) : []) {
    const wereLearnt = stored.state.derived[`obs/${column}`]?.command !== undefined;
    if (!hasColumn(cells, column) || !(await labels.areStill(model, labelsIn(column), wereLearnt)))
      overwritten.push(column);
  }
  return overwritten;
}

/** Likewise for models with `sampleSettings`, as paths. It judges by so many ranges of cells. */
export async function overwrittenSampleColumns(cells: InputCells, derived: Origins, session: Session, ranges = 1) {
  const lost: string[] = [];
  for (const model of cells.cellCount > 0 ? await sampleModels(cells.label, derived) : []) {
    let own = model.columns.filter((name) => hasColumn(cells, name));
    for await (const values of columnRuns(cells, own, session, ranges)) {
      if (hooksOf(model.kind).gaveColumns?.(model, values) ?? true) continue;
      own = [];
      break;
    }
    lost.push(...model.columns.filter((name) => !own.includes(name)));
  }
  return lost.map((name) => `obs/${name}`);
}

/** The same record, in which all those count as the user's. `disowned` are their paths. */
export async function disownOverwritten<Own extends Stored>(
  cells: InputCells,
  stored: Own,
  session: Session,
): Promise<Own & { readonly disowned: readonly string[] }> {
  const layouts = await overwrittenLayouts(cells, stored, session);
  const columns = await overwrittenSampleColumns(cells, stored.state.derived, session);
  const labels = await overwrittenLabels(cells, stored, session);
  const disowned = [
    ...layouts.map(({ embedding }) => `obsm/${embedding}`),
    ...columns,
    ...labels.map((name) => `obs/${name}`),
  ];
  if (disowned.length === 0) return { ...stored, disowned };
  const names = disowned.map((path) => path.slice(path.indexOf("/") + 1));
  session.notice(`${cells.label}: another program has changed ${listNames(names)}, which now counts as yours.`);
  const state = { ...stored.state, derived: withoutOrigins(stored.state.derived, disowned) };
  const whole = layouts.length + labels.length > 0 && stored.analysis();
  if (!whole) return { ...stored, state, disowned };
  const models = whole.models.filter((model) => !layouts.some((layout) => layout === model));
  const { analysis, lost } = withoutLabelsOf({ ...whole, models }, labels);
  remarkOnLostLabels(cells.label, lost, session);
  return { ...stored, state, analysis: () => analysis, disowned };
}
