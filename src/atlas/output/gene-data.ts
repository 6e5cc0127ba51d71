// The part of an output that does not grow with the cells.

import type { GeneData, GeneTables } from "../../store/output/contracts.ts";
import type { Column } from "../../stream/columns.ts";
import type { Dataset } from "../../stream/dataset.ts";
import { forgetValues, gatherColumn, holding } from "../../stream/disk/gene-values.ts";
import { type SavedArray, savedScalar, savedVector } from "../../stream/extras.ts";
import { originsOfGenes } from "../../stream/gene-mapping.ts";
import { pickRows } from "../../stream/gene-matrices.ts";
import { invertMap, subsetGenes } from "../../stream/genes.ts";
import type { Unmeasured } from "../../stream/listings.ts";
import { mappedGroupsOf } from "../../stream/model-hooks.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { transformOf } from "../../stream/registry.ts";
import type { Analysis } from "../fit.ts";
import type { HistoryEntry } from "../history.ts";
import { measuredGenes } from "../listings.ts";
import type { StoreRecord } from "../record.ts";
import type { Making, State } from "../state.ts";
import { inputsOf, originsOf, stateOfAnalysis, talliesOf } from "../state.ts";

function recordedColumns(recorded: Analysis["geneColumns"]): Column[] {
  return Array.from(recorded, ([name, values]) =>
    holding({ name, type: name === "n_cells_by_counts" ? "integer" : "number", nullable: false } as const, values),
  );
}

/** The genes at the places `kept`, with their columns and what each input measured of them. */
export function pickGenes(
  { genes, geneColumns, listings }: Pick<Dataset, "genes" | "geneColumns"> & { listings: Unmeasured },
  kept: Uint32Array,
): GeneTables {
  const measured = measuredGenes(genes.ids.length, listings);
  return {
    genes: subsetGenes(genes, kept),
    geneColumns: geneColumns.map((column) => gatherColumn(column, kept)),
    geneMatrices: new Map(measured.map(([name, all]) => [name, pickRows(all, kept)])),
  };
}

/** For a matrix of what the models give. `own` columns, and the genes of the `listings`, count among those that the analysis starts from. */
export function normalizedGeneData(analysis: Analysis, own: readonly Column[], listings: Unmeasured): GeneData {
  const { genes, geneColumns, models } = analysis;
  const columns = new Map([...own, ...recordedColumns(geneColumns)].map((column) => [column.name, column]));
  const kept = originsOfGenes(models, genes.ids.length);
  return { ...pickGenes({ genes, geneColumns: [...columns.values()], listings }, kept), saved: new Map() };
}

/** Gene columns and what the models publish. `places` gives each of the dataset's genes its place in the analysis, or -1, if that is another. */
export function analysedGeneData(pipeline: Pipeline, analysis: Analysis, places?: Int32Array): GeneData {
  const { dataset } = pipeline.chain;
  const modelGenes = analysis.genes.ids.length;
  forgetValues(modelGenes);
  const finalPlaces = invertMap(originsOfGenes(analysis.models, modelGenes), modelGenes);
  const rows = places?.map((place) => (place < 0 ? -1 : finalPlaces[place])) ?? finalPlaces;
  const computed = recordedColumns(pipeline.geneColumns);
  const used: Column = holding(
    { name: "highly_variable", type: "boolean", nullable: false } as const,
    new Float64Array(rows.length).map((_, gene) => Number(rows[gene] >= 0)),
  );
  const geneColumns = new Map([...dataset.geneColumns, ...computed, used].map((column) => [column.name, column]));
  const geneMatrices = new Map(measuredGenes(dataset.genes.ids.length, dataset.listings));
  const saved = new Map<string, SavedArray>();
  for (const model of analysis.models) {
    const { loadings, entries = {} } = transformOf(model.kind).published?.(model) ?? {};
    if (loadings) geneMatrices.set(loadings.name, pickRows(loadings, rows));
    for (const [path, entry] of Object.entries(entries))
      saved.set(path, typeof entry === "number" ? savedScalar(entry) : savedVector(entry));
  }
  return { genes: dataset.genes, geneColumns: [...geneColumns.values()], geneMatrices, saved };
}

/** For a new store whose cells went through `pipeline`. A projection goes on from the record of its `reference`. */
export function analysedRecord(
  { chain, models }: Pipeline,
  entry: HistoryEntry,
  analysis: Analysis,
  made: Pick<State, "recipe"> &
    Partial<Pick<State, "derived" | "lookups">> &
    Pick<Making, "isModelOutput" | "isProjection"> &
    Partial<Pick<StoreRecord, "history">>,
): StoreRecord {
  const { recipe, history = [] } = made;
  const filters = talliesOf(models);
  const state = stateOfAnalysis({ ...made, options: entry.options, models: analysis.models });
  // The reference's layouts keep their settings, for a refit.
  const layouts = Object.entries(made.derived ?? {}).filter(
    ([part]) => part.startsWith("obsm/") && part in state.derived,
  );
  // Steps in an order of the user's may change the counts after they were summed.
  const hasCellTotals = state.hasCellTotals && recipe !== undefined;
  return {
    state: {
      ...state,
      recipe,
      hasCellTotals,
      lookups: made.lookups,
      tallies: [filters],
      inputs: inputsOf(chain.dataset),
      derived: { ...originsOf(models), ...Object.fromEntries(layouts) },
    },
    history: [...history, { ...entry, filters, mapped: mappedGroupsOf(models) }],
    analysis,
  };
}
