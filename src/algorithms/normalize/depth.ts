import { join } from "node:path";
import { kernels } from "../../kernels/index.ts";
import { requireSparse, type WorkBlock } from "../../stream/block.ts";
import { isTextual } from "../../stream/columns.ts";
import { dataError, usageError } from "../../stream/errors.ts";
import { CellFault } from "../../stream/faults.ts";
import { withFile } from "../../stream/files.ts";
import { knownOptions } from "../../stream/option-names.ts";
import { checkNumber, optionName } from "../../stream/options.ts";
import type { Pipeline, Step } from "../../stream/pipeline.ts";
import { defineReducer, defineTransform } from "../../stream/registry.ts";
import { fileMedian } from "../numerics/file-median.ts";
import { cellTotals } from "../qc/cell-qc.ts";
import { requireCounts } from "../qc/check-counts.ts";

export interface NormalizeDepthOptions {
  /** The total that each cell is scaled to; "median" is that of the cells that are not empty. Default 10,000. */
  targetSum?: number | "median";
  /** A cell column to divide each cell by, instead. */
  sizeFactors?: string;
}

export type NormalizeDepthModel =
  | { readonly kind: "normalizeDepth"; readonly targetSum: number }
  | { readonly kind: "normalizeDepth"; readonly sizeFactors: string };

export function sizeFactorsOf(block: WorkBlock, column: string): Float64Array {
  const factors = block.columns.get(column) ?? [];
  const cell = factors.findIndex((factor) => typeof factor !== "number" || !(factor > 0 && factor < Infinity));
  if (cell < 0) return factors as Float64Array;
  const remedy = "give every cell a size factor above zero";
  throw CellFault.at(block, cell, `has ${factors[cell]} in the column "${column}"`, remedy);
}

function inverseFactors(block: WorkBlock, column: string): Float64Array {
  return block.arena.copyFloat64(sizeFactorsOf(block, column).map((factor) => 1 / factor));
}

function factorsToTotal(block: WorkBlock, targetSum: number): Float64Array {
  const factors = cellTotals(block);
  for (let cell = 0; cell < factors.length; cell++) factors[cell] = factors[cell] > 0 ? targetSum / factors[cell] : 0;
  return factors;
}

export const normalizeDepthTransform = defineTransform<NormalizeDepthModel>({
  kind: "normalizeDepth",
  changesValues: true,
  schema(z) {
    const kind = z.literal("normalizeDepth");
    return z.union([z.object({ kind, targetSum: z.number().positive() }), z.object({ kind, sizeFactors: z.string() })]);
  },
  describe: (model) =>
    "targetSum" in model ? `each cell scaled to ${model.targetSum}` : `each cell divided by ${model.sizeFactors}`,
  needs: (model) => ("sizeFactors" in model ? [model.sizeFactors] : []),
  prepare(model, _, first) {
    requireSparse(first, "normalizeDepth");
    return (block) => {
      const factors =
        "targetSum" in model ? factorsToTotal(block, model.targetSum) : inverseFactors(block, model.sizeFactors);
      kernels.multiplyRows(block.offsets, block.cellCount, block.values, factors);
    };
  },
});

/** Caches the totals above zero in one file for each range. */
export const positiveTotals = defineReducer<{ folder: string }, { paths: string[]; count: number }>({
  name: "positiveTotals",
  writesFiles: true,
  start({ folder }) {
    const paths = new Set<string>();
    let count = 0;
    return {
      add(block) {
        const totals = cellTotals(block).filter((total) => total > 0);
        const path = join(folder, String(block.range.index));
        withFile(path, paths.has(path) ? "a" : "w", (file) => file.write(totals));
        paths.add(path);
        count += totals.length;
      },
      finish: () => ({ paths: [...paths], count }),
    };
  },
  merge: (earlier, later) => ({ paths: [...earlier.paths, ...later.paths], count: earlier.count + later.count }),
});

async function medianTotal(pipeline: Pipeline): Promise<number> {
  const { paths, count } = await pipeline.reduce("Median depth", positiveTotals, {
    folder: pipeline.session.scratch.folder("totals"),
  });
  if (count === 0)
    throw dataError(pipeline.label, "every cell is empty, so there is no median depth", "give `targetSum` a number");
  return fileMedian(paths, count);
}

/** Evens out sequencing depth. Empty cells stay zero. */
export function normalizeDepth(options: NormalizeDepthOptions = {}): Step {
  const { targetSum, sizeFactors } = knownOptions(options);
  if (targetSum !== "median") checkNumber("targetSum", targetSum, { above: 0 });
  if (targetSum !== undefined && sizeFactors !== undefined) {
    throw usageError(`Give either ${optionName("targetSum")} or ${optionName("sizeFactors")}, not both.`);
  }
  return {
    name: "normalizeDepth",
    makesPasses: targetSum === "median",
    async fit(pipeline) {
      requireCounts(pipeline);
      if (sizeFactors !== undefined && isTextual(pipeline.chain.column(sizeFactors).type)) {
        throw dataError(
          pipeline.label,
          `the column "${sizeFactors}" holds text`,
          "give `sizeFactors` a column of numbers",
        );
      }
      const kind = "normalizeDepth";
      const model: NormalizeDepthModel =
        sizeFactors === undefined
          ? { kind, targetSum: targetSum === "median" ? await medianTotal(pipeline) : (targetSum ?? 1e4) }
          : { kind, sizeFactors };
      pipeline.add(model);
    },
  };
}
