// What a conversion carries over from its inputs beside their cells: gene columns, loadings, models and the like.

import { isDeepStrictEqual } from "node:util";
import type { GeneData } from "../store/output/contracts.ts";
import type { Chain } from "../stream/chain.ts";
import { gatherValues } from "../stream/columns.ts";
import type { Dataset, DatasetInput } from "../stream/dataset.ts";
import type { CellGraph, Extras, SavedArray } from "../stream/extras.ts";
import { originsOfGenes } from "../stream/gene-mapping.ts";
import { invertMap } from "../stream/genes.ts";
import type { Pipeline } from "../stream/pipeline.ts";
import { transformOf } from "../stream/registry.ts";
import { pickRows } from "./gene-data.ts";
import type { HistoryEntry } from "./history.ts";
import { listedGenes, measuredGenes } from "./listings.ts";
import { holdsNormalizedValues, markNormalized, parseAnalysis } from "./load-analysis.ts";
import { isLedger } from "./sample-ledger.ts";
import { ANALYSIS_GROUP, savedHistory } from "./save-analysis.ts";
import { NEIGHBOUR_GRAPHS, NEIGHBOURS_GROUP } from "./saved-graphs.ts";

const [HISTORY] = savedHistory([]);

/** An input's extras, with its gene matrices on the dataset's genes and `uns` by its top-level entries. */
async function extrasOf({ cells, geneMap }: DatasetInput, geneCount: number) {
  const none: Extras = { geneMatrices: new Map(), saved: new Map(), omitted: [] };
  const { geneMatrices, saved, omitted } = (await cells.readExtras?.()) ?? none;
  const groups = new Map<string, Map<string, SavedArray>>();
  for (const [path, array] of saved) {
    const [group] = path.split("/");
    if (path !== HISTORY && !isLedger(path)) groups.set(group, (groups.get(group) ?? new Map()).set(path, array));
  }
  const rows = geneMatrices.size > 0 ? invertMap(geneMap, geneCount) : [];
  const layers = (cells.layers ?? []).map((name) => (name === "X" || name === "raw" ? name : `layers/${name}`));
  return {
    matrices: new Map([...geneMatrices].map(([name, matrix]) => [name, pickRows(matrix, rows)])),
    groups,
    omitted: [...layers, ...omitted],
    ...(await parseAnalysis(cells.label, saved)),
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
  let isNormalized = holdsNormalizedValues(common);
  for (const input of inputs.slice(1)) {
    const other = await extrasOf(input, genes.ids.length);
    isNormalized ||= holdsNormalizedValues(other);
    // The same models can be spelled as JSON in more than one way.
    const models = common.groups.get(ANALYSIS_GROUP);
    if (models && isDeepStrictEqual(common.analysis, other.analysis)) other.groups.set(ANALYSIS_GROUP, models);
    for (const name of other.omitted) omitted.add(name);
    for (const name of keepCommon(common.matrices, other.matrices)) omitted.add(`varm/${name}`);
    for (const name of keepCommon(common.groups, other.groups)) omitted.add(`uns/${name}`);
  }
  for (const { cells } of inputs)
    for (const name of cells.embeddings?.keys() ?? []) if (!embeddings.has(name)) omitted.add(`obsm/${name}`);
  const keepsHistory = inputs.length === 1 || common.groups.has(ANALYSIS_GROUP);
  return { ...common, isNormalized, omitted: [...omitted], history: keepsHistory ? common.history : [] };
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
  { chain }: Pipeline,
  entry: HistoryEntry,
): Promise<{ data: GeneData; omitted: readonly string[] }> {
  const { dataset } = chain;
  const { matrices, groups, omitted, history, isNormalized } = await commonExtras(dataset);
  const kept = originsOfGenes(chain.models, dataset.genes.ids.length);
  const graphs = await carriedGraphs(chain, omitted);
  const lost = omitted.filter((path) => !graphs.has(path.replace(/^obsp\//, "")));
  if (dataset.inputs[0].cells.isOwn && lost.includes("obsp/connectivities")) groups.delete(NEIGHBOURS_GROUP);
  // One input keeps its own record, which has a column for each of its parts.
  const measured = dataset.inputs.length > 1 ? measuredGenes(dataset.genes.ids.length, await listedGenes(dataset)) : [];
  const data = {
    graphs,
    genes: chain.genes(),
    geneColumns: dataset.geneColumns.map((column) => ({ ...column, values: gatherValues(column.values, kept) })),
    geneMatrices: new Map([...matrices, ...measured].map(([name, all]) => [name, pickRows(all, kept)])),
    saved: new Map([
      ...[...groups.values()].flatMap((group) => [...group]),
      savedHistory([...history, isNormalized ? markNormalized(entry) : entry]),
    ]),
  };
  return { data, omitted: lost };
}
