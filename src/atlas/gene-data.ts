// The part of an output that does not grow with the cells.

import type { GlmPcaModel } from "../algorithms/glm-pca/form.ts";
import type { PcaModel } from "../algorithms/pca/model.ts";
import type { GeneData } from "../store/output/contracts.ts";
import { gatherRows } from "../stream/block.ts";
import { type Column, gatherValues } from "../stream/columns.ts";
import type { Session } from "../stream/contracts.ts";
import type { Dataset } from "../stream/dataset.ts";
import { listNames } from "../stream/errors.ts";
import { type GeneMatrix, type SavedArray, savedScalar, savedVector } from "../stream/extras.ts";
import { originsOfGenes } from "../stream/gene-mapping.ts";
import { invertMap, subsetGenes } from "../stream/genes.ts";
import type { Pipeline } from "../stream/pipeline.ts";
import type { Analysis } from "./fit.ts";
import type { HistoryEntry } from "./history.ts";
import { listedGenes, measuredGenes } from "./listings.ts";
import { savedAnalysis, savedHistory } from "./save-analysis.ts";

/** Row -1 gives zeros. */
export function pickRows({ width, values }: GeneMatrix, rows: ArrayLike<number>): GeneMatrix {
  const picked = new (values instanceof Uint8Array ? Uint8Array : Float64Array)(rows.length * width);
  for (let i = 0; i < rows.length; i++)
    if (rows[i] >= 0) picked.set(values.subarray(rows[i] * width, (rows[i] + 1) * width), i * width);
  return { width, values: picked };
}

function recordedColumns(recorded: Analysis["geneColumns"]): Column[] {
  return [...recorded].map(
    ([name, values]): Column => ({
      name,
      type: name === "n_cells_by_counts" ? "integer" : "number",
      nullable: false,
      values,
    }),
  );
}

/** For a matrix of what the models give. `own` columns, and each input's `listed` genes, count among those that the analysis starts from. */
export function normalizedGeneData(
  analysis: Analysis,
  own: readonly Column[],
  history: readonly HistoryEntry[],
  listed: readonly Int32Array[],
): GeneData {
  const measured = measuredGenes(analysis.genes.ids.length, listed);
  const kept = originsOfGenes(analysis.models, analysis.genes.ids.length);
  const columns = new Map([...own, ...recordedColumns(analysis.geneColumns)].map((column) => [column.name, column]));
  return {
    genes: subsetGenes(analysis.genes, kept),
    geneColumns: [...columns.values()].map((column) => ({ ...column, values: gatherValues(column.values, kept) })),
    geneMatrices: new Map(measured.map(([name, all]) => [name, pickRows(all, kept)])),
    saved: new Map([savedHistory(history), ...savedAnalysis(analysis)]),
  };
}

/** The names in `varm`. */
export const LOADINGS = { pca: "PCs", glmPca: "glmpca_loadings" } as const;

/** What users of AnnData look for in `uns`. */
function publicEntries(model: PcaModel | GlmPcaModel): [string, SavedArray][] {
  if (model.kind === "pca")
    return [
      ["pca/variance", savedVector(model.variance)],
      ["pca/variance_ratio", savedVector(model.varianceRatio)],
    ];
  return [
    ["glmpca/singular_values", savedVector(model.singularValues)],
    ["glmpca/log_likelihood", savedVector(model.logLikelihood)],
    ["glmpca/objective", savedVector(model.objective)],
    ["glmpca/converged", savedScalar(Number(model.converged))],
  ];
}

/** Gene columns, loadings and models. `places` gives each of the dataset's genes its place in the analysis, or -1. */
export async function analysedGeneData(
  pipeline: Pipeline,
  analysis: Analysis,
  places: ArrayLike<number>,
  history: readonly HistoryEntry[],
): Promise<GeneData> {
  const { dataset } = pipeline.chain;
  const modelGenes = analysis.genes.ids.length;
  const finalPlaces = invertMap(originsOfGenes(analysis.models, modelGenes), modelGenes);
  const rows = Int32Array.from(places, (place) => (place < 0 ? -1 : finalPlaces[place]));
  const computed = recordedColumns(pipeline.geneColumns);
  const used: Column = {
    name: "highly_variable",
    type: "boolean",
    nullable: false,
    values: Float64Array.from(rows, (row) => Number(row >= 0)),
  };
  const geneColumns = new Map([...dataset.geneColumns, ...computed, used].map((column) => [column.name, column]));
  const geneMatrices = new Map(measuredGenes(dataset.genes.ids.length, await listedGenes(dataset)));
  const saved = new Map([savedHistory(history), ...savedAnalysis(analysis)]);
  for (const model of analysis.models) {
    if (model.kind !== "pca" && model.kind !== "glmPca") continue;
    const { components: width, loadings } = model;
    geneMatrices.set(LOADINGS[model.kind], { width, values: gatherRows(loadings, width, rows) });
    for (const [path, entry] of publicEntries(model)) saved.set(path, entry);
  }
  return { genes: dataset.genes, geneColumns: [...geneColumns.values()], geneMatrices, saved };
}

/** Whether an analysis made an embedding, as it does `X_umap`, and not a measurement, as of positions in a tissue. */
export function isFromAnalysis(embedding: string): boolean {
  return embedding.startsWith("X_") && embedding !== "X_spatial";
}

/** The inputs' embeddings that a new analysis does not outdate. */
export function lastingEmbeddings({ embeddings, label }: Dataset, session: Session): Map<string, number> {
  const outdated = [...embeddings.keys()].filter(isFromAnalysis);
  if (outdated.length > 0) session.notice(`${label}: left out ${listNames(outdated)}, made by an earlier analysis.`);
  return new Map([...embeddings].filter(([name]) => !outdated.includes(name)));
}
