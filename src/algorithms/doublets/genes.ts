// A capture's variable genes, chosen as `run` chooses them by default.

import { kernels } from "../../kernels/index.ts";
import { type Arena, withArena } from "../../kernels/memory.ts";
import { gatherRows, type Rows, type WorkBlock } from "../../stream/block.ts";
import { geneMapper } from "../../stream/gene-mapping.ts";
import { invertMap, positionsWhere } from "../../stream/genes.ts";
import { momentsFromSums } from "../genes/power-sums.ts";
import { bestGenes } from "../genes/ranking.ts";
import { seuratDispersions } from "../genes/seurat.ts";
import { Random } from "../numerics/random.ts";
import { cellTotals, setSummer } from "../qc/cell-qc.ts";
import { pairSums } from "../qc/gene-qc.ts";

const FEWEST_DETECTIONS = 3;
const TARGET_SUM = 1e4;
export const VARIABLE_GENES = 2_000;

export interface GeneChoice {
  /** Those that are no part of a cell's total. */
  readonly uncounted: Uint32Array;
  /** In an order that follows from their counts alone, so that rounding does not depend on the order of the store's genes. */
  readonly variable: Uint32Array;
}

/** Sums of whole numbers, which are exact in any order. */
function totalsReader(arena: Arena, geneCount: number, uncounted: Uint32Array): (block: WorkBlock) => Float64Array {
  const sumUncounted = setSummer(arena, geneCount, [uncounted]);
  return (block) => {
    const [surplus] = sumUncounted(block);
    return cellTotals(block).map((total, cell) => total - surplus[cell]);
  };
}

function normalize({ offsets, values }: Rows, totals: Float64Array): void {
  const factors = totals.map((total) => (total > 0 ? TARGET_SUM / total : 0));
  withArena((arena) => kernels.multiplyRows(offsets, totals.length, values, arena.copyFloat64(factors)));
}

export function logNormalize(rows: Rows, totals: Float64Array): void {
  normalize(rows, totals);
  kernels.logValues(rows.values, rows.values.length, 1, 1);
}

/** Reads the panel twice. The `excluded` genes are treated as if no cell had them. */
export function chooseGenes(panel: () => Iterable<WorkBlock>, geneCount: number, excluded: Uint32Array): GeneChoice {
  return withArena((arena) => {
    const [detections, signatures] = [pairSums("doublets", false, arena, geneCount), arena.zeros(geneCount)];
    const random = new Random(0);
    for (const block of panel()) {
      detections.add(block);
      const weights = block.arena.float64(block.cellCount);
      for (let cell = 0; cell < weights.length; cell++) weights[cell] = random.uniform();
      kernels.addWeightedRows(block.offsets, block.cellCount, block.genes, block.values, weights, 1, signatures);
    }
    const { pairs } = detections.finish();
    for (const gene of excluded) pairs[2 * gene + 1] = 0;
    const isCounted = (gene: number) => pairs[2 * gene + 1] >= FEWEST_DETECTIONS;
    const counted = positionsWhere(geneCount, isCounted).sort((a, b) => signatures[a] - signatures[b]);
    const uncounted = positionsWhere(geneCount, (gene) => !isCounted(gene));

    const [totalsOf, powers] = [
      totalsReader(arena, geneCount, uncounted),
      pairSums("doublets", true, arena, geneCount),
    ];
    for (const block of panel()) {
      normalize(block, totalsOf(block));
      powers.add(block);
    }
    const sums = powers.finish();
    const moments = momentsFromSums({ ...sums, pairs: gatherRows(sums.pairs, 2, counted) });
    const { dispersions_norm: scores } = seuratDispersions(moments);
    const best = bestGenes(VARIABLE_GENES, [scores], (gene) => moments.variances[gene] > 0);
    return { uncounted, variable: best.map((gene) => counted[gene]) };
  });
}

/** Returns a function that leaves a block with the counts of the variable genes, and gives its cells' totals. */
export function geneNarrower(arena: Arena, geneCount: number, { uncounted, variable }: GeneChoice) {
  const totalsOf = totalsReader(arena, geneCount, uncounted);
  const mapGenes = geneMapper(arena, invertMap(variable, geneCount), variable.length);
  return (block: WorkBlock): Float64Array => {
    const totals = totalsOf(block);
    mapGenes(block);
    return totals;
  };
}
