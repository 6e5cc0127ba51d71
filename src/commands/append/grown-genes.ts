// The genes of a store, with their columns and matrices, once new inputs have joined it.

import { sum } from "../../algorithms/numerics/vectors.ts";
import { type GeneTotals, geneMetrics } from "../../algorithms/qc/gene-qc.ts";
import { measuredGenes, withMergedInputs } from "../../atlas/listings.ts";
import type { GeneTables } from "../../store/output/contracts.ts";
import { discard } from "../../stream/buffers.ts";
import { type Column, gatherValues, isTextual } from "../../stream/columns.ts";
import type { Dataset } from "../../stream/dataset.ts";
import { ColumnMap, forgetValues, gatherColumn, holding, revised } from "../../stream/disk/gene-values.ts";
import { MEASURED } from "../../stream/extras.ts";
import { type GeneMatrix, pickRows } from "../../stream/gene-matrices.ts";
import type { GeneTable } from "../../stream/genes.ts";
import {
  type Listing,
  listingsFor,
  listingsOf,
  measuredCells,
  type Unmeasured,
  unmeasuredByAny,
} from "../../stream/listings.ts";
import { isLong } from "../../stream/long-lists.ts";
import { transformOf } from "../../stream/registry.ts";
import type { GrowingAtlas } from "./growing.ts";

/** The stored genes come first. */
function storedRows({ input }: GrowingAtlas, { ids }: GeneTable): Int32Array {
  return new Int32Array(ids.length).map((_, gene) => (gene < input.genes.ids.length ? gene : -1));
}

export interface MeasuredTotals extends GeneTotals {
  /** The cells in which each gene was measured, if not all. */
  readonly measured?: Float64Array;
}

/** Those of the inputs so far, on so many genes. */
function storedListings(atlas: GrowingAtlas, geneCount: number): Listing[] {
  const [cells, geneMap] = [withMergedInputs(atlas.input.cells, atlas), storedRows(atlas, atlas.input.genes)];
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

function storedNumbers({ input }: GrowingAtlas, wanted: string): Float64Array | undefined {
  const values = input.geneColumns.find(({ name }) => name === wanted)?.values;
  return values instanceof Float64Array ? values : undefined;
}

/** Whether `var` has the gene totals of the stored counts. After a draw or a subset it has those of other counts. */
export function hasStoredTotals(atlas: GrowingAtlas): boolean {
  const { input, analysis, state } = atlas;
  if (!analysis || !storedNumbers(atlas, "n_cells_by_counts")) return false;
  const [sums, means] = ["total_counts", "mean_counts"].map((name) => storedNumbers(atlas, name));
  const isDrawn = state.training !== "other" && analysis.models.some(({ kind }) => transformOf(kind).drawsCounts);
  if (isDrawn || !sums || !means) return false;
  const unlisted = unmeasuredByAny(storedListings(atlas, sums.length), sums.length);
  return sums.every((sum, gene) => unlisted?.[gene] || means[gene] === sum / input.cells.cellCount);
}

/** It uses up `arrived`. */
function addedUp(atlas: GrowingAtlas, arrived: MeasuredTotals): Map<string, Float64Array> {
  const [{ pairs }, storedCells] = [arrived, atlas.input.cells.cellCount];
  for (const [offset, name] of ["total_counts", "n_cells_by_counts"].entries()) {
    forgetValues(pairs.length / 2);
    const values = storedNumbers(atlas, name) ?? [];
    for (let gene = 0; gene < values.length; gene++) pairs[2 * gene + offset] += values[gene];
  }
  const [geneCount, cellCount] = [pairs.length / 2, storedCells + arrived.cellCount];
  const listings = storedListings(atlas, geneCount);
  const groups = unmeasuredByAny(listings, geneCount)
    ? Array.from(atlas.ledger.samples, ([name, { cells }]) => ({ cells, listings: listingsFor(listings, 0, name) }))
    : [];
  // Cells that have no sample may come from any input.
  groups.push({ cells: storedCells - sum(groups.map(({ cells }) => cells)), listings });
  const isWhole = !arrived.measured && !unmeasuredByAny(listings, geneCount);
  const measured = isWhole
    ? undefined
    : measuredCells(groups, geneCount).map((cells, gene) => cells + (arrived.measured?.[gene] ?? arrived.cellCount));
  forgetValues(geneCount);
  const metrics: Record<string, Float64Array> = geneMetrics({ cellCount, pairs }, measured);
  const columns = Object.keys(metrics).reduce((all, name) => all.set(name, metrics[name]), new ColumnMap());
  if (isLong(geneCount)) discard([pairs.buffer]);
  return columns;
}

/** What the analysis recorded is never filled in from an input's column of the same name. */
function grownColumns(atlas: GrowingAtlas, { genes, geneColumns }: Dataset, arrived?: MeasuredTotals): Column[] {
  const { analysis, input } = atlas;
  const rows = storedRows(atlas, genes);
  const totals = arrived && addedUp(atlas, arrived);
  return geneColumns.map((merged) => {
    const { name } = merged;
    const stored = input.geneColumns.find((column) => column.name === name);
    const isRecorded = analysis && (analysis.geneColumns.has(name) || totals?.has(name) || name === "highly_variable");
    if (!stored || !isRecorded || isTextual(stored.type)) return merged;
    forgetValues(rows.length);
    const known = totals?.get(name);
    if (!known && stored.type === "number") return revised(gatherColumn(stored, rows), { nullable: false });
    const padded = known ?? (gatherValues(stored.values, rows) as Float64Array);
    const values = name === "highly_variable" ? padded.map((isUsed) => isUsed || 0) : padded;
    totals?.delete(name);
    return holding(revised(stored, { nullable: stored.type !== "number" && values.some(Number.isNaN) }), values);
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
