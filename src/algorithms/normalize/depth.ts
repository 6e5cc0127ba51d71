import { join } from "node:path";
import { kernels } from "../../kernels/index.ts";
import { type Arena, withArena } from "../../kernels/memory.ts";
import { requireSparse, type WorkBlock } from "../../stream/block.ts";
import { isTextual } from "../../stream/columns.ts";
import { PartitionWriter, readRecords } from "../../stream/disk/partitions.ts";
import { dataError, usageError } from "../../stream/errors.ts";
import { CellFault } from "../../stream/faults.ts";
import { positionsWhere } from "../../stream/genes.ts";
import { type OptionsOf, optionTable } from "../../stream/option-table.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineReducer } from "../../stream/registry.ts";
import { defineStep } from "../../stream/step.ts";
import { unlistedIn } from "../genes/measured.ts";
import { positionsSchema } from "../numerics/schemas.ts";
import { Tally } from "../numerics/tally.ts";
import { cellTotals, setSummer } from "../qc/cell-qc.ts";
import { requireCounts } from "../qc/check-counts.ts";

const DEPTH_OPTIONS = optionTable({
  targetSum: {
    about: "Scale each cell to this total; the median is that of the cells that are not empty",
    type: "number",
    above: 0,
    words: ["median"],
    usually: "10000",
  },
  sizeFactors: { about: "Divide each cell by this cell column instead", type: "text", value: "column" },
});

export type NormalizeDepthOptions = OptionsOf<typeof DEPTH_OPTIONS>;

export type NormalizeDepthModel =
  | { readonly kind: "normalizeDepth"; readonly targetSum: number; readonly counted?: Uint32Array }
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

/** Returns a function that sums each cell over the `counted` genes, or over all. */
function depthReader(arena: Arena, geneCount: number, counted?: Uint32Array): (block: WorkBlock) => Float64Array {
  if (!counted) return cellTotals;
  const sumCounted = setSummer(arena, geneCount, [counted]);
  return (block) => block.arena.copyFloat64(sumCounted(block)[0]);
}

/** Overwrites the depths. */
function factorsToTotal(factors: Float64Array, targetSum: number): Float64Array {
  for (let cell = 0; cell < factors.length; cell++) factors[cell] = factors[cell] > 0 ? targetSum / factors[cell] : 0;
  return factors;
}

/** The cell column that the pipeline divides cells by, if it does. */
export function sizeFactorColumn({ chain }: Pipeline): string | undefined {
  const depth = chain.models.find((model): model is NormalizeDepthModel => model.kind === "normalizeDepth");
  return depth && "sizeFactors" in depth ? depth.sizeFactors : undefined;
}

/** Caches the totals above zero in a partition for each range. */
const positiveTotals = defineReducer<{ folder: string; counted?: Uint32Array }, string[]>({
  name: "positiveTotals",
  takesNarrow: "counts",
  writesFiles: true,
  start({ folder, counted }, arena, geneCount) {
    const depthsOf = depthReader(arena, geneCount, counted);
    const writer = new PartitionWriter(join(folder, "totals"));
    const add = (block: WorkBlock) => {
      const totals = depthsOf(block).filter((total) => total > 0);
      writer.add(block.range.index, totals);
    };
    return { add, finish: () => writer.files() };
  },
  merge: (earlier, later) => earlier.concat(later),
});

async function medianTotal(pipeline: Pipeline, counted?: Uint32Array): Promise<number> {
  const folder = pipeline.session.scratch.folder("totals");
  const paths = await pipeline.reduce("Median depth", positiveTotals, { folder, counted });
  const [[median]] = withArena((arena) => {
    const tally = new Tally(1, join(folder, "sorted"), arena);
    for (const totals of readRecords(paths, new Float64Array(1 << 14))) tally.add(0, totals);
    return tally.quantiles([0.5]);
  });
  if (median > 0) return median;
  throw dataError(pipeline.label, "every cell is empty, so there is no median depth", "give `targetSum` a number");
}

/** Evens out sequencing depth. Empty cells stay zero. */
export const normalizeDepth = defineStep<typeof DEPTH_OPTIONS, NormalizeDepthModel>({
  name: "normalizeDepth",
  options: DEPTH_OPTIONS,
  makesPasses: ({ targetSum }) => targetSum === "median",
  check({ targetSum, sizeFactors }) {
    if (targetSum !== undefined && sizeFactors !== undefined)
      throw usageError("Give either `targetSum` or `sizeFactors`, not both.");
  },
  async fit(pipeline, { targetSum, sizeFactors }) {
    requireCounts(pipeline);
    if (sizeFactors !== undefined && isTextual(pipeline.chain.column(sizeFactors).type)) {
      throw dataError(
        pipeline.label,
        `the column "${sizeFactors}" holds text`,
        "give `sizeFactors` a column of numbers",
      );
    }
    const kind = "normalizeDepth";
    if (sizeFactors !== undefined) return { kind, sizeFactors };
    const unlisted = unlistedIn(pipeline.chain);
    const counted = unlisted && positionsWhere(unlisted.length, (gene) => !unlisted[gene]);
    const target = targetSum === "median" ? await medianTotal(pipeline, counted) : (targetSum ?? 1e4);
    return { kind, targetSum: target, ...(counted && { counted }) };
  },
  model: {
    changesValues: true,
    takesNarrow: "counts",
    schema: (z, geneCount) =>
      z.union([
        z.object({ targetSum: z.number().positive(), counted: positionsSchema(z, geneCount).optional() }),
        z.object({ sizeFactors: z.string() }),
      ]),
    describe: (model) =>
      "targetSum" in model ? `each cell scaled to ${model.targetSum}` : `each cell divided by ${model.sizeFactors}`,
    needs: (model) => ("sizeFactors" in model ? [model.sizeFactors] : []),
    prepare(model, arena, first) {
      requireSparse(first, "normalizeDepth");
      const depthsOf = depthReader(arena, first.geneCount, "targetSum" in model ? model.counted : undefined);
      return (block) => {
        const factors =
          "targetSum" in model
            ? factorsToTotal(depthsOf(block), model.targetSum)
            : inverseFactors(block, model.sizeFactors);
        if (block.narrow) block.narrow = { ...block.narrow, factors };
        else kernels.multiplyRows(block.offsets, block.cellCount, block.values, factors);
      };
    },
  },
});
