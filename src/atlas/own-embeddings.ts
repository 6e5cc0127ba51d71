// Which embeddings are cellbrook's to replace, and what becomes of all others.

import { isPlacedBy, type LayoutModel, layoutModels } from "../algorithms/neighbours/placement.ts";
import { safeNames } from "../store/anndata/elements.ts";
import { foldedName } from "../store/output/staging.ts";
import { freshName } from "../stream/columns.ts";
import type { Session } from "../stream/contracts.ts";
import { listNames } from "../stream/errors.ts";
import type { InputCells, LoadedInput } from "../stream/input.ts";
import type { Pipeline } from "../stream/pipeline.ts";
import { readStoredColumn } from "../stream/registry.ts";
import { overwrittenLabels, remarkOnLostLabels, withoutLabelsOf } from "./label-models.ts";
import { knownModels, readStored, type Stored } from "./load-analysis.ts";
import { overwrittenSampleColumns } from "./sample-models.ts";
import { dependents, withoutOrigins } from "./state.ts";

/** Among the first cells, so many are expected to be reference cells of a layout's model. */
const LANDMARKS_TRIED = 50;
const CELLS_AT_ONCE = 256;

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
async function overwrittenLayouts(cells: InputCells, stored: Stored, session: Session): Promise<LayoutModel[]> {
  const overwritten: LayoutModel[] = [];
  let loaded: LoadedInput | undefined;
  for (const model of layoutModels(knownModels(stored) ?? [])) {
    const [dimensions, width = 0] = [model.embedding, model.basis].map((name) => cells.embeddings?.get(name));
    if (dimensions === undefined) continue;
    loaded ??= await (cells.loadColumns ?? cells.load)(session, () => undefined);
    if (dimensions !== model.dimensions || width < model.width || !(await givesLayout(model, cells, loaded)))
      overwritten.push(model);
  }
  return overwritten;
}

/** The same record, in which those layouts, and such columns, count as the user's. `disowned` are their paths. */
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
  session.notice(`${cells.label}: another program has replaced ${listNames(names)}, which now counts as yours.`);
  const state = { ...stored.state, derived: withoutOrigins(stored.state.derived, disowned) };
  const whole = layouts.length + labels.length > 0 && stored.analysis();
  if (!whole) return { ...stored, state, disowned };
  const models = whole.models.filter((model) => !layouts.some((layout) => layout === model));
  const { analysis, lost } = withoutLabelsOf({ ...whole, models }, labels);
  remarkOnLostLabels(cells.label, lost, session);
  return { ...stored, state, analysis: () => analysis, disowned };
}

/** Those that cellbrook's models have made of its counts. */
async function analysedEmbeddings(cells: InputCells, session: Session): Promise<string[]> {
  if (!cells.embeddings?.size) return [];
  const stored = await readStored(cells);
  const parts = dependents(stored.state.derived, ["X"]);
  const overwritten = (await overwrittenLayouts(cells, stored, session)).map(({ embedding }) => embedding);
  return [...cells.embeddings.keys()].filter((name) => parts.includes(`obsm/${name}`) && !overwritten.includes(name));
}

/** The embeddings of a store that cells are to join. */
export interface JoinedEmbeddings {
  readonly widths: ReadonlyMap<string, number>;
  /** Those that cellbrook makes there. Absent without models, where the inputs' own are taken as they are. */
  readonly made?: readonly string[];
}

/**
 * Has the dataset give every embedding of its inputs, but for those of an earlier analysis by cellbrook. One whose name
 * a model has taken, or an embedding of another width, is kept as NAME_input.
 */
export async function lastingEmbeddings(
  { chain, session, label }: Pipeline,
  { widths, made }: JoinedEmbeddings = { widths: new Map(), made: [] },
): Promise<ReadonlyMap<string, number>> {
  const { dataset } = chain;
  const keyOf = (name: string) => foldedName(safeNames([name])[0]);
  const taken = new Set([...chain.computedEmbeddings().keys(), ...(made ?? [])].map(keyOf));
  const known = new Map(Array.from(widths, ([name, width]) => [keyOf(name), { name, width }]));
  const [outdated, renamed] = [new Set<string>(), new Set<string>()];
  const choices: Map<string, string>[] = [];
  for (const { cells } of dataset.inputs) {
    const analysed = made ? await analysedEmbeddings(cells, session) : [];
    const chosen = new Map<string, string>();
    for (const [own, width] of cells.embeddings ?? []) {
      if (analysed.includes(own)) {
        outdated.add(own);
        continue;
      }
      const isTaken = (name: string) => {
        const other = known.get(keyOf(name));
        return taken.has(keyOf(name)) || (other !== undefined && (other.width !== width || chosen.has(other.name)));
      };
      const free = isTaken(own) ? freshName(`${own}_input`, isTaken) : own;
      const { name } = known.get(keyOf(free)) ?? { name: free };
      known.set(keyOf(free), { name, width });
      chosen.set(name, own);
      if (free !== own) renamed.add(`${JSON.stringify(own)} is kept as ${JSON.stringify(name)}`);
    }
    choices.push(chosen);
  }
  dataset.chooseEmbeddings(choices);
  const partial = [...dataset.embeddings.keys()].filter((name) => choices.some((chosen) => !chosen.has(name)));
  if (outdated.size > 0) session.notice(`${label}: left out ${listNames([...outdated])}, made by an earlier analysis.`);
  for (const sentence of renamed) session.notice(`${label}: its embedding ${sentence}, since that name is taken.`);
  if (partial.length > 0)
    session.notice(`${label}: not every input has ${listNames(partial)}, so some cells get missing values there.`);
  return dataset.embeddings;
}
