import { kernels } from "../../kernels/index.ts";
import { formatCount } from "../../stream/errors.ts";
import { canonicalizer } from "../../stream/gene-mapping.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import { cellKey, IDENTITY_COLUMNS } from "../numerics/cell-hash.ts";
import { cellTotals } from "../qc/cell-qc.ts";
import { roundToEven } from "../qc/whole-counts.ts";
import { moleculesBelow } from "./grand-total.ts";

/** How many molecules a cell keeps: `amount`, that share of them, or those whose own uniform draw lies below it. */
type Rule = "depth" | "proportion" | "threshold";

export interface DownsampleModel {
  readonly kind: "downsample";
  readonly rule: Rule;
  readonly amount: number;
  readonly seed: number;
  /** Each gene's place in the order of the ids, in which it is drawn. A merge does not change that order. */
  readonly ranks: Uint32Array;
}

/** Weights beyond 9.5 standard deviations are below 2^-64, and a count's deviation is at most half its root. */
function reachFor(largestTotal: number): number {
  return 64 + Math.ceil(5 * Math.sqrt(largestTotal));
}

defineTransform<DownsampleModel>({
  kind: "downsample",
  title: "Counts",
  drawsCounts: true,
  // The cells outside the ranges are gone, and new ones meet the stored filter.
  refit: ({ rule, amount }) => ({
    options: { sumRange: undefined, countRange: undefined, ...(rule === "depth" && { depth: amount }) },
  }),
  isCostly: true,
  takesDepth: true,
  schema: (z, geneCount) =>
    z.object({
      rule: z.enum(["depth", "proportion", "threshold"]),
      amount: z.number().nonnegative(),
      seed: z.int(),
      ranks: z.custom<Uint32Array>(
        (ranks) =>
          ranks instanceof Uint32Array && ranks.length === geneCount && ranks.toSorted().every((rank, i) => rank === i),
        "expected a place for each gene",
      ),
    }),
  describe: ({ rule, amount }) =>
    rule === "depth"
      ? `each cell cut to ${formatCount(amount)} counts`
      : `${Number(amount.toPrecision(4))} of ${rule === "proportion" ? "each cell's" : "all"} counts kept`,
  needs: () => IDENTITY_COLUMNS,
  prepare({ rule, amount, seed, ranks: givenRanks }, arena, { geneCount }) {
    const words = Math.ceil(geneCount / 64);
    const [ranks, seen, entries] = [arena.copyUint32(givenRanks), arena.zeros(words), arena.uint32(geneCount)];
    const dropZeros = canonicalizer(arena, geneCount);
    return (block) => {
      const { offsets, genes, values } = block;
      const totals = cellTotals(block);
      const reach = reachFor(totals.reduce((a, b) => Math.max(a, b), 0));
      const weights = block.arena.float64(2 * reach + 1);
      for (const [cell, total] of totals.entries()) {
        const key = cellKey(block, cell);
        const keep =
          rule === "threshold"
            ? moleculesBelow(amount, seed, key, total)
            : rule === "depth"
              ? amount
              : roundToEven(amount * total);
        if (keep >= total) continue;
        const [from, count] = [offsets[cell], offsets[cell + 1] - offsets[cell]];
        kernels.seedSampler(seed, ...key);
        kernels.thinCell(
          genes.subarray(from),
          values.subarray(from),
          count,
          total,
          keep,
          ranks,
          seen,
          words,
          entries,
          weights,
          reach,
        );
      }
      dropZeros(block);
      block.counted = undefined;
    };
  },
});
