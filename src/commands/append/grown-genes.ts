// The genes of a store, with their columns and matrices, once new inputs have joined it.

import { type GeneTotals, geneMetrics } from "../../algorithms/qc/gene-qc.ts";
import { pickRows } from "../../atlas/gene-data.ts";
import { listedGenes, measuredGenes } from "../../atlas/listings.ts";
import type { GeneTables } from "../../store/output/contracts.ts";
import { type Column, gatherValues } from "../../stream/columns.ts";
import type { Dataset } from "../../stream/dataset.ts";
import type { GeneMatrix } from "../../stream/extras.ts";
import type { GeneTable } from "../../stream/genes.ts";
import { transformOf } from "../../stream/registry.ts";
import type { GrowingAtlas } from "./growing.ts";

/** The stored genes come first. */
function storedRows({ input }: GrowingAtlas, { ids }: GeneTable): Int32Array {
  return Int32Array.from(ids, (_, gene) => (gene < input.genes.ids.length ? gene : -1));
}

/** For each input so far, the places of the genes that it lists. Inputs with the same genes share one list. */
export function storedListings({ input, extras, state }: GrowingAtlas): Int32Array[] {
  const all = Int32Array.from(input.genes.ids.keys());
  const measured = extras.geneMatrices.get("measured");
  if (!measured) return state.inputs.map(() => all);
  const distinct: Int32Array[] = [];
  return Array.from({ length: measured.width }, (_, column) => {
    const listed = all.filter((gene) => measured.values[gene * measured.width + column]);
    const known = distinct.find(
      (other) => other.length === listed.length && other.every((gene, i) => gene === listed[i]),
    );
    return known ?? distinct[distinct.push(listed) - 1];
  });
}

function grownMatrices(atlas: GrowingAtlas, genes: GeneTable, listed: readonly Int32Array[]): Map<string, GeneMatrix> {
  const rows = storedRows(atlas, genes);
  const others = [...atlas.extras.geneMatrices].filter(([name]) => name !== "measured");
  return new Map([
    ...measuredGenes(rows.length, [...storedListings(atlas), ...listed]),
    ...others.map(([name, matrix]) => [name, pickRows(matrix, rows)] as const),
  ]);
}

/** The gene totals of the stored counts, if `var` has them. After a draw or a subset it has those of other counts. */
export function storedTotals({ input, analysis, state }: GrowingAtlas): GeneTotals | undefined {
  const [sums, cells, means] = ["total_counts", "n_cells_by_counts", "mean_counts"].map(
    (name) => input.geneColumns.find((column) => column.name === name)?.values,
  );
  if (!(analysis && sums instanceof Float64Array && cells instanceof Float64Array && means instanceof Float64Array))
    return undefined;
  const { cellCount } = input.cells;
  const isDrawn = state.training !== "other" && analysis.models.some(({ kind }) => transformOf(kind).drawsCounts);
  if (isDrawn || sums.some((sum, gene) => means[gene] !== sum / cellCount)) return undefined;
  return { cellCount, pairs: Float64Array.from({ length: 2 * sums.length }, (_, i) => [sums, cells][i % 2][i >> 1]) };
}

function addedUp(stored: GeneTotals, arrived: GeneTotals): Map<string, Float64Array> {
  const pairs = arrived.pairs.map((value, i) => value + (stored.pairs[i] ?? 0));
  return new Map(Object.entries(geneMetrics({ cellCount: stored.cellCount + arrived.cellCount, pairs })));
}

/** What the analysis recorded is never filled in from an input's column of the same name. */
function grownColumns(atlas: GrowingAtlas, { genes, geneColumns }: Dataset, arrived?: GeneTotals): Column[] {
  const { analysis, input } = atlas;
  const rows = storedRows(atlas, genes);
  const before = storedTotals(atlas);
  const totals = before && arrived && addedUp(before, arrived);
  return geneColumns.map((merged) => {
    const { name } = merged;
    const stored = input.geneColumns.find((column) => column.name === name);
    const isRecorded = analysis && (analysis.geneColumns.has(name) || totals?.has(name) || name === "highly_variable");
    if (!stored || !isRecorded || !(stored.values instanceof Float64Array)) return merged;
    const padded = totals?.get(name) ?? (gatherValues(stored.values, rows) as Float64Array);
    const values = name === "highly_variable" ? padded.map((isUsed) => isUsed || 0) : padded;
    return { ...stored, values, nullable: stored.type !== "number" && values.some(Number.isNaN) };
  });
}

/** The dataset's genes start with the store's. `totals` are those of its cells that are added. */
export async function grownGenes(atlas: GrowingAtlas, dataset: Dataset, totals?: GeneTotals): Promise<GeneTables> {
  const [{ genes }, listed] = [dataset, await listedGenes(dataset)];
  return {
    genes,
    geneColumns: grownColumns(atlas, dataset, totals),
    geneMatrices: grownMatrices(atlas, genes, listed),
  };
}

/** For a store whose genes stay. `listed` are the places among them of each new input's genes. */
export function sameGenes(atlas: GrowingAtlas, listed: readonly Int32Array[]): GeneTables {
  const { genes, geneColumns } = atlas.input;
  return { genes, geneColumns, geneMatrices: grownMatrices(atlas, genes, listed) };
}
