// The genes of a store, with their columns and matrices, once new inputs have joined it.

import { sum } from "../../algorithms/numerics/vectors.ts";
import { type GeneTotals, geneMetrics } from "../../algorithms/qc/gene-qc.ts";
import { measuredGenes, withMergedInputs } from "../../atlas/listings.ts";
import { pickRows } from "../../atlas/output/gene-data.ts";
import type { GeneTables } from "../../store/output/contracts.ts";
import { type Column, gatherValues } from "../../stream/columns.ts";
import type { Dataset } from "../../stream/dataset.ts";
import { type GeneMatrix, MEASURED } from "../../stream/extras.ts";
import type { GeneTable } from "../../stream/genes.ts";
import {
  type Listing,
  listingsFor,
  listingsOf,
  measuredCells,
  type Unmeasured,
  unmeasuredByAny,
} from "../../stream/listings.ts";
import { transformOf } from "../../stream/registry.ts";
import type { GrowingAtlas } from "./growing.ts";

/** The stored genes come first. */
function storedRows({ input }: GrowingAtlas, { ids }: GeneTable): Int32Array {
  return Int32Array.from(ids, (_, gene) => (gene < input.genes.ids.length ? gene : -1));
}

export interface MeasuredTotals extends GeneTotals {
  /** The cells in which each gene was measured, if not all. */
  readonly measured?: Float64Array;
}

/** Those of the inputs so far, on so many genes. */
function storedListings(atlas: GrowingAtlas, geneCount: number): Listing[] {
  const [cells, geneMap] = [withMergedInputs(atlas.input.cells, atlas), Int32Array.from(atlas.input.genes.ids.keys())];
  return listingsOf([{ cells, geneMap, name: "stored", isNameGiven: false }], geneCount);
}

function grownMatrices(atlas: GrowingAtlas, genes: GeneTable, listed: Unmeasured): Map<string, GeneMatrix> {
  const rows = storedRows(atlas, genes);
  const others = [...atlas.extras.geneMatrices].filter(([name]) => name !== MEASURED);
  return new Map([
    ...measuredGenes(rows.length, [...storedListings(atlas, rows.length), ...listed]),
    ...others.map(([name, matrix]) => [name, pickRows(matrix, rows)] as const),
  ]);
}

/** The gene totals of the stored counts, if `var` has them. After a draw or a subset it has those of other counts. */
export function storedTotals(atlas: GrowingAtlas): GeneTotals | undefined {
  const { input, analysis, state } = atlas;
  const [sums, cells, means] = ["total_counts", "n_cells_by_counts", "mean_counts"].map(
    (name) => input.geneColumns.find((column) => column.name === name)?.values,
  );
  if (!(analysis && sums instanceof Float64Array && cells instanceof Float64Array && means instanceof Float64Array))
    return undefined;
  const { cellCount } = input.cells;
  const isDrawn = state.training !== "other" && analysis.models.some(({ kind }) => transformOf(kind).drawsCounts);
  const unlisted = unmeasuredByAny(storedListings(atlas, sums.length), sums.length);
  if (isDrawn || sums.some((sum, gene) => !unlisted?.[gene] && means[gene] !== sum / cellCount)) return undefined;
  return { cellCount, pairs: Float64Array.from({ length: 2 * sums.length }, (_, i) => [sums, cells][i % 2][i >> 1]) };
}

function addedUp(atlas: GrowingAtlas, stored: GeneTotals, arrived: MeasuredTotals): Map<string, Float64Array> {
  const pairs = arrived.pairs.map((value, i) => value + (stored.pairs[i] ?? 0));
  const [geneCount, cellCount] = [pairs.length / 2, stored.cellCount + arrived.cellCount];
  const listings = storedListings(atlas, geneCount);
  const groups = unmeasuredByAny(listings, geneCount)
    ? Array.from(atlas.ledger.samples, ([name, { cells }]) => ({ cells, listings: listingsFor(listings, 0, name) }))
    : [];
  // Cells that have no sample may come from any input.
  groups.push({ cells: stored.cellCount - sum(groups.map(({ cells }) => cells)), listings });
  const measured = measuredCells(groups, geneCount).map(
    (cells, gene) => cells + (arrived.measured?.[gene] ?? arrived.cellCount),
  );
  return new Map(Object.entries(geneMetrics({ cellCount, pairs }, measured)));
}

/** What the analysis recorded is never filled in from an input's column of the same name. */
function grownColumns(atlas: GrowingAtlas, { genes, geneColumns }: Dataset, arrived?: MeasuredTotals): Column[] {
  const { analysis, input } = atlas;
  const rows = storedRows(atlas, genes);
  const before = storedTotals(atlas);
  const totals = before && arrived && addedUp(atlas, before, arrived);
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
export function grownGenes(atlas: GrowingAtlas, dataset: Dataset, totals?: MeasuredTotals): GeneTables {
  const { genes, listings } = dataset;
  return {
    genes,
    geneColumns: grownColumns(atlas, dataset, totals),
    geneMatrices: grownMatrices(atlas, genes, listings),
  };
}

/** For a store whose genes stay. `listed` tells which of them the new inputs lack. */
export function sameGenes(atlas: GrowingAtlas, listed: Unmeasured): GeneTables {
  const { genes, geneColumns } = atlas.input;
  return { genes, geneColumns, geneMatrices: grownMatrices(atlas, genes, listed) };
}
