// The part of an output that does not grow with the cells.
import type { GeneData } from "../store/output/contracts.ts";
import { gatherRows } from "../stream/block.ts";
import { type Column, gatherValues } from "../stream/columns.ts";
import type { Dataset } from "../stream/dataset.ts";
import { type GeneMatrix, savedVector } from "../stream/extras.ts";
import { originsOfGenes } from "../stream/gene-mapping.ts";
import { invertMap, subsetGenes } from "../stream/genes.ts";
import type { Pipeline } from "../stream/pipeline.ts";
import type { Analysis } from "./fit.ts";
import type { HistoryEntry } from "./history.ts";
import { registry } from "./registry.ts";
import { savedAnalysis, savedHistory } from "./save-analysis.ts";

/** Where the inputs list different genes, tells a zero that was measured from one that was not. */
export function measuredGenes({ inputs, genes }: Dataset): [string, GeneMatrix][] {
  const [geneCount, width] = [genes.ids.length, inputs.length];
  if (inputs.every(({ measured }) => measured.length === geneCount)) return [];
  const values = new Uint8Array(geneCount * width);
  for (const [input, { measured }] of inputs.entries()) for (const gene of measured) values[gene * width + input] = 1;
  return [["measured", { width, values }]];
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

/** For a matrix of what the models give. `own` are further columns over the genes that the analysis starts from. */
export function normalizedGeneData(
  analysis: Analysis,
  own: readonly Column[],
  history: readonly HistoryEntry[],
): GeneData {
  const kept = originsOfGenes(registry, analysis.models, analysis.genes.ids.length);
  const columns = new Map([...own, ...recordedColumns(analysis.geneColumns)].map((column) => [column.name, column]));
  return {
    genes: subsetGenes(analysis.genes, kept),
    geneColumns: [...columns.values()].map((column) => ({ ...column, values: gatherValues(column.values, kept) })),
    geneMatrices: new Map(),
    saved: new Map([savedHistory(history), ...savedAnalysis(analysis)]),
  };
}

/** Gene columns, loadings and models. `places` gives each of the dataset's genes its place in the analysis, or -1. */
export function analysedGeneData(
  pipeline: Pipeline,
  analysis: Analysis,
  places: ArrayLike<number>,
  history: readonly HistoryEntry[],
): GeneData {
  const { dataset } = pipeline.chain;
  const modelGenes = analysis.genes.ids.length;
  const finalPlaces = invertMap(originsOfGenes(registry, analysis.models, modelGenes), modelGenes);
  const rows = Int32Array.from(places, (place) => (place < 0 ? -1 : finalPlaces[place]));
  const computed = recordedColumns(pipeline.geneColumns);
  const used: Column = {
    name: "highly_variable",
    type: "boolean",
    nullable: false,
    values: Float64Array.from(rows, (row) => Number(row >= 0)),
  };
  const geneColumns = new Map([...dataset.geneColumns, ...computed, used].map((column) => [column.name, column]));
  const geneMatrices = new Map(measuredGenes(dataset));
  const saved = new Map([savedHistory(history), ...savedAnalysis(analysis)]);
  const pca = analysis.models.at(-1);
  if (pca?.kind === "pca") {
    geneMatrices.set("PCs", { width: pca.components, values: gatherRows(pca.loadings, pca.components, rows) });
    saved.set("pca/variance", savedVector(pca.variance)).set("pca/variance_ratio", savedVector(pca.varianceRatio));
  }
  return { genes: dataset.genes, geneColumns: [...geneColumns.values()], geneMatrices, saved };
}

/** The inputs' embeddings that a new analysis does not outdate: positions in a tissue stay, `X_umap` goes. */
export function lastingEmbeddings({ embeddings }: Dataset): Map<string, number> {
  return new Map([...embeddings].filter(([name]) => !name.startsWith("X_") || name === "X_spatial"));
}
