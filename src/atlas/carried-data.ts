// What a conversion carries over from its inputs beside their cells: gene columns, loadings, models and the like.

import { isDeepStrictEqual } from "node:util";
import type { GeneData } from "../store/output/contracts.ts";
import type { Chain } from "../stream/chain.ts";
import { gatherValues } from "../stream/columns.ts";
import type { Dataset, DatasetInput } from "../stream/dataset.ts";
import type { CellGraph, SavedArray } from "../stream/extras.ts";
import { groupOfSaved } from "../stream/extras.ts";
import { originsOfGenes } from "../stream/gene-mapping.ts";
import { invertMap } from "../stream/genes.ts";
import type { Pipeline } from "../stream/pipeline.ts";
import { transformOf } from "../stream/registry.ts";
import { pickRows } from "./gene-data.ts";
import { recountedColumns } from "./gene-totals.ts";
import type { HistoryEntry } from "./history.ts";
import { MEASURED, measuredGenes } from "./listings.ts";
import { readStored } from "./load-analysis.ts";
import type { StoreRecord } from "./record.ts";
import { ANALYSIS_GROUP, isOfAnalysis } from "./record.ts";
import { NEIGHBOUR_GRAPHS, NEIGHBOURS_GROUP } from "./saved-graphs.ts";
import type { State } from "./state.ts";
import { BLANK_STATE, inputsOf } from "./state.ts";

/** An input's extras, with its gene matrices on the dataset's genes and `uns` by its top-level entries. */
async function extrasOf({ cells, geneMap }: DatasetInput, geneCount: number) {
  const stored = await readStored(cells, true);
  const { geneMatrices, saved, omitted } = stored.extras;
  const groups = new Map<string, Map<string, SavedArray>>();
  for (const [path, array] of saved) {
    const group = groupOfSaved(path);
    if (group !== ANALYSIS_GROUP || isOfAnalysis(path))
      groups.set(group, (groups.get(group) ?? new Map()).set(path, array));
  }
  const rows = geneMatrices.size > 0 ? invertMap(geneMap, geneCount) : [];
  const layers = (cells.layers ?? []).map((name) => (name === "X" || name === "raw" ? name : `layers/${name}`));
  return {
    matrices: new Map(
      [...geneMatrices]
        .filter(([name]) => name !== MEASURED || !cells.parts)
        .map(([name, matrix]) => [name, pickRows(matrix, rows)]),
    ),
    groups,
    omitted: [...layers, ...omitted],
    stored,
  };
}

/** Removes from `kept` what `other` does not have alike, and returns the names that the two do not share. */
function keepCommon<T>(kept: Map<string, T>, other: ReadonlyMap<string, T>): string[] {
  const names = [...new Set([...kept.keys(), ...other.keys()])];
  const differing = names.filter((name) => !isDeepStrictEqual(kept.get(name), other.get(name)));
  for (const name of differing) kept.delete(name);
  return differing;
}

/** Of several inputs, only what all have alike is kept. */
async function commonExtras({ inputs, genes, embeddings }: Dataset) {
  const common = await extrasOf(inputs[0], genes.ids.length);
  const omitted = new Set(common.omitted);
  const kindsOfValues = new Set([common.stored.state.matrix.holds]);
  for (const input of inputs.slice(1)) {
    const other = await extrasOf(input, genes.ids.length);
    kindsOfValues.add(other.stored.state.matrix.holds);
    // The same models can be spelled as JSON in more than one way.
    const models = common.groups.get(ANALYSIS_GROUP);
    if (models && isDeepStrictEqual(common.stored.analysis(), other.stored.analysis()))
      other.groups.set(ANALYSIS_GROUP, models);
    for (const name of other.omitted) omitted.add(name);
    for (const name of keepCommon(common.matrices, other.matrices)) omitted.add(`varm/${name}`);
    for (const name of keepCommon(common.groups, other.groups)) omitted.add(`uns/${name}`);
  }
  for (const { cells } of inputs)
    for (const name of cells.embeddings?.keys() ?? []) if (!embeddings.has(name)) omitted.add(`obsm/${name}`);
  const { state, history } =
    inputs.length === 1 || common.groups.has(ANALYSIS_GROUP) ? common.stored : { state: BLANK_STATE, history: [] };
  const holds = kindsOfValues.has("normalized")
    ? "normalized"
    : kindsOfValues.size > 1
      ? "unknown"
      : [...kindsOfValues][0];
  return { ...common, omitted: [...omitted], history, state: { ...state, matrix: { ...state.matrix, holds } } };
}

/** The conversion's own filters hold once, and are not for later cells. */
function convertedState(state: State, { dataset, models }: Chain, { options }: HistoryEntry): State {
  const [{ cells }, ...others] = dataset.inputs;
  const isAlone = others.length === 0;
  const keepsCells = isAlone && !models.some(({ kind }) => transformOf(kind).dropsCells);
  // A file of another format may have been edited on its way.
  const isUnedited = isAlone && /^cellbrook (Arrow )?store$/.test(cells.format);
  const keepsValues = ["genes", "layer", "annotations", "sampleSheet"].every((name) => options[name] === undefined);
  return {
    ...state,
    hasCellTotals: state.hasCellTotals && isUnedited && keepsValues,
    training: state.training === "all" && !keepsCells ? "some" : state.training,
    inputs: isAlone && state.inputs.length > 0 ? state.inputs : inputsOf(dataset),
    lastAdded: [],
    isAfterRemoval: undefined,
  };
}

/** The neighbour graph, where the cells stay as they are. */
async function carriedGraphs({ dataset, models }: Chain, omitted: readonly string[]): Promise<Map<string, CellGraph>> {
  const graphs = new Map<string, CellGraph>();
  if (dataset.inputs.length > 1 || models.some(({ kind }) => transformOf(kind).dropsCells)) return graphs;
  for (const name of NEIGHBOUR_GRAPHS.filter((each) => omitted.includes(`obsp/${each}`))) {
    const graph = await dataset.inputs[0].cells.readGraph?.(name);
    if (graph) graphs.set(name, graph);
  }
  return graphs;
}

export async function carriedGeneData(
  pipeline: Pipeline,
  entry: HistoryEntry,
): Promise<{ data: GeneData; record: StoreRecord; omitted: readonly string[] }> {
  const { chain } = pipeline;
  const { dataset } = chain;
  const { matrices, groups, omitted, history, state } = await commonExtras(dataset);
  const kept = originsOfGenes(chain.models, dataset.genes.ids.length);
  const graphs = await carriedGraphs(chain, omitted);
  const lost = omitted.filter((path) => !graphs.has(path.replace(/^obsp\//, "")));
  if (dataset.inputs[0].cells.isOwn && lost.includes("obsp/connectivities")) groups.delete(NEIGHBOURS_GROUP);
  const measured = measuredGenes(dataset.genes.ids.length, dataset.listings);
  const data = {
    graphs,
    genes: chain.genes(),
    geneColumns: recountedColumns(pipeline).map((column) => ({ ...column, values: gatherValues(column.values, kept) })),
    geneMatrices: new Map([...matrices, ...measured].map(([name, all]) => [name, pickRows(all, kept)])),
    saved: new Map([...groups.values()].flatMap((group) => [...group])),
  };
  return {
    data,
    record: { state: convertedState(state, chain, entry), history: [...history, entry], isCarried: true },
    omitted: lost,
  };
}
