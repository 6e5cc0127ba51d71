// The trimmed mean of each cell's log ratios to a reference cell (Robinson and Oshlack 2010).

import { requireSparse } from "../../stream/block.ts";
import { internalColumn } from "../../stream/columns.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { sortedValues } from "../numerics/fast-sort.ts";
import { lastAtMost } from "../numerics/interpolation.ts";
import { vectorSchema } from "../numerics/schemas.ts";
import { type Cell, cellAt, optionalColumn, totalOf } from "./cells.ts";
import { findReference } from "./reference-cell.ts";

/** Each cell's factor, before the factors are divided by their geometric mean. It is 1 for an empty cell. */
export const RAW_FACTOR = internalColumn("tmm factor");

export interface TmmFactorsModel {
  readonly kind: "tmmFactors";
  /** The reference cell's value for each gene. */
  readonly reference: Float64Array;
  /** A cell column that the counts are divided by first. */
  readonly divisor?: string;
}

const RATIO_TRIM = 0.3;
const LEVEL_TRIM = 0.05;

/** The least and the largest value that are left when `share` is cut from each end by rank. Ties go or stay together. */
function keptSpan(values: Float64Array, share: number): [number, number] {
  const sorted = sortedValues(values);
  const cut = Math.floor(share * sorted.length);
  const tiesOf = (at: number) => [sorted.indexOf(sorted[at]), lastAtMost(sorted, sorted[at])];
  const [[lowFirst, lowLast], [highFirst, highLast]] = [tiesOf(cut), tiesOf(sorted.length - 1 - cut)];
  return [
    sorted[(lowFirst + lowLast) / 2 >= cut ? lowFirst : lowLast + 1] ?? Infinity,
    sorted[(highFirst + highLast) / 2 <= sorted.length - 1 - cut ? highLast : highFirst - 1] ?? -Infinity,
  ];
}

/** The totals may be of more genes than are given. */
export function factorFinder(reference: Float64Array, referenceTotal = totalOf(reference)): (cell: Cell) => number {
  const shares = reference.map((value) => value / referenceTotal);
  const logShares = shares.map(Math.log2);
  const [ratios, levels, variances] = [0, 1, 2].map(() => new Float64Array(reference.length));
  return ({ genes, values, total }) => {
    let [shared, largest] = [0, 0];
    for (let i = 0; i < genes.length; i++) {
      const gene = genes[i];
      if (reference[gene] === 0) continue;
      ratios[shared] = Math.log2(values[i] / total / shares[gene]);
      levels[shared] = Math.log2(values[i] / total) + logShares[gene];
      variances[shared] =
        (total - values[i]) / total / values[i] + (referenceTotal - reference[gene]) / referenceTotal / reference[gene];
      largest = Math.max(largest, Math.abs(ratios[shared++]));
    }
    if (largest < 1e-6) return 1;
    const [lowRatio, highRatio] = keptSpan(ratios.subarray(0, shared), RATIO_TRIM);
    const [lowLevel, highLevel] = keptSpan(levels.subarray(0, shared), LEVEL_TRIM);
    let [weighted, weight] = [0, 0];
    for (let i = 0; i < shared; i++) {
      if (ratios[i] < lowRatio || ratios[i] > highRatio || levels[i] < lowLevel || levels[i] > highLevel) continue;
      weighted += ratios[i] / variances[i];
      weight += 1 / variances[i];
    }
    return weight > 0 ? 2 ** (weighted / weight) : 1;
  };
}

defineTransform<TmmFactorsModel>({
  kind: "tmmFactors",
  isCostly: true,
  takesDepth: true,
  forSubset: () => undefined,
  schema: (z, geneCount) => z.object({ reference: vectorSchema(z, geneCount), divisor: z.string().optional() }),
  describe: () => "each cell compared with a reference cell",
  needs: ({ divisor }) => optionalColumn(divisor),
  makes: () => [{ name: RAW_FACTOR, type: "number", nullable: false }],
  prepare({ reference, divisor }, _, first) {
    requireSparse(first, "TMM");
    const factorOf = factorFinder(reference);
    return (block) => {
      const factors = new Float64Array(block.cellCount).map((_, cell) => factorOf(cellAt(block, cell, divisor)));
      block.columns.set(RAW_FACTOR, factors);
    };
  },
});

/** Adds the column RAW_FACTOR, and returns each gene's total. */
export async function addTmmFactors(pipeline: Pipeline, divisor?: string): Promise<Float64Array> {
  const { reference, totals } = await findReference(pipeline, divisor);
  pipeline.add<TmmFactorsModel>({ kind: "tmmFactors", reference, divisor });
  return totals;
}
