// umify turns read counts into UMI-like counts by each value's rank in its cell, from a table that was trained on UMI
// counts. The model holds the table, so that a store needs no other file.
import { formatCount } from "../../stream/errors.ts";
import { CellFault } from "../../stream/faults.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import { stepWithoutPass } from "../../stream/pipeline.ts";
import { interpolate, lastAtMost } from "../numerics/interpolation.ts";
import { RunFinder } from "../numerics/runs.ts";
import { positionsSchema, vectorSchema } from "../numerics/schemas.ts";
import { roundToEven } from "../qc/whole-counts.ts";

/** For each group of cells, the log10 of the UMI count at each quantile of a cell's values. */
export interface UmifyTable {
  /** Group k has the cells whose log10(detected genes) is from breaks[k] up to breaks[k + 1]. */
  readonly breaks: Float64Array;
  /** Its rows are those from starts[k] up to starts[k + 1], by ascending quantile. */
  readonly starts: Uint32Array;
  readonly quantiles: Float64Array;
  readonly logCounts: Float64Array;
}

export interface UmifyModel extends UmifyTable {
  readonly kind: "umify";
  /** Whether a cell out of the table's range is refused, and not given the nearest group. */
  readonly isStrict: boolean;
}

/** The least and most detected genes that a table covers. A break that stands for a whole number may be a little off it. */
export function coveredGenes({ breaks }: UmifyTable): [number, number] {
  const firstFrom = (logarithm: number) => Math.ceil(10 ** logarithm * (1 - 1e-12));
  return [firstFrom(breaks[0]), firstFrom(breaks[breaks.length - 1]) - 1];
}

export function describeCoverage(table: UmifyTable): string {
  return `${coveredGenes(table).map(formatCount).join(" to ")} detected genes`;
}

defineTransform<UmifyModel>({
  kind: "umify",
  title: "Counts",
  drawsCounts: true,
  refit: (model) => ({ step: stepWithoutPass("umify", (pipeline) => pipeline.add(model)) }),
  isCostly: true,
  takesDepth: true,
  schema: (z) =>
    z
      .object({
        isStrict: z.boolean(),
        breaks: vectorSchema(z),
        starts: positionsSchema(z, 2 ** 32),
        quantiles: vectorSchema(z),
        logCounts: vectorSchema(z),
      })
      .refine(
        ({ breaks, starts, quantiles, logCounts }) =>
          breaks.length > 1 &&
          starts.length === breaks.length &&
          [quantiles, logCounts].every(({ length }) => length === starts.at(-1)),
        "expected rows for each group",
      ),
  describe: (model) => `UMI-like counts, by a table for ${describeCoverage(model)}`,
  prepare(model, arena) {
    const { breaks, starts, quantiles, logCounts, isStrict } = model;
    const [least, most] = coveredGenes(model);
    const centres = breaks.slice(1).map((end, group) => (breaks[group] + end) / 2);
    const curveAt = (group: number, quantile: number) =>
      interpolate(quantiles, logCounts, quantile, starts[group], starts[group + 1]);
    const finder = new RunFinder(arena);
    return (block) => {
      for (let cell = 0; cell < block.cellCount; cell++) {
        const values = block.values.subarray(block.offsets[cell], block.offsets[cell + 1]);
        if (isStrict && values.length > 0 && (values.length < least || values.length > most)) {
          const problem = `detects ${formatCount(values.length)} genes, and umify's table covers ${describeCoverage(model)}`;
          throw CellFault.at(
            block,
            cell,
            problem,
            'pass `outOfRange: "nearest"` or drop, or train a table of your own',
          );
        }
        const position = Math.log10(values.length);
        const below = lastAtMost(centres, position);
        const [lower, upper] = [Math.max(0, below), Math.min(centres.length - 1, below + 1)];
        const weight = upper === lower ? 0 : (position - centres[lower]) / (centres[upper] - centres[lower]);
        finder.replace(values, ({ lengths }) => {
          for (let run = 0, rank = 0; run < lengths.length; run++) {
            rank += lengths[run];
            const quantile = rank / values.length;
            lengths[run] = roundToEven(
              10 ** ((1 - weight) * curveAt(lower, quantile) + weight * curveAt(upper, quantile)),
            );
          }
        });
      }
      block.counted = undefined;
    };
  },
});
