// A numeric covariate gives each cell a row of its own. The search then first runs on a copy with the numbers in a few
// bins, which has far fewer rows and ends a step or two from the exact maximum.
import type { Design } from "../design.ts";
import { type Factor, isFactor, strataOf } from "../variables.ts";
import { arrangeRows, type Rows } from "./rows.ts";

const LEAST_ROWS = 4000;
const OFFSET_BINS = 20;
const MOST_BINS = 16;
/** The copy aims at this share of the rows. */
const SHARE = 1 / 16;

/** Replaces each value by the mean of its bin. The bins are of equal width. */
function binned(values: Float64Array, bins: number): Float64Array {
  const [low, high] = [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
  const binOf = (value: number) => Math.min(bins - 1, Math.floor((bins * (value - low)) / (high - low)) || 0);
  const [sums, counts] = [new Float64Array(bins), new Float64Array(bins)];
  for (const value of values) {
    sums[binOf(value)] += value;
    counts[binOf(value)]++;
  }
  return values.map((value) => sums[binOf(value)] / counts[binOf(value)]);
}

/** Nothing if it would save little. */
export function coarseRows(exact: Rows, random: readonly Factor[], offsets: Float64Array): Rows | undefined {
  const { cellCount, variables } = exact.design;
  const numbers = variables.filter((variable) => !isFactor(variable)).length;
  if (numbers === 0 || exact.examples.length < LEAST_ROWS) return undefined;
  const strata = strataOf([...random, ...variables.filter(isFactor)], cellCount).examples.length;
  const room = (SHARE * exact.examples.length) / (strata * OFFSET_BINS);
  const bins = Math.max(2, Math.min(MOST_BINS, Math.round(room ** (1 / numbers))));
  const design: Design = {
    cellCount,
    variables: variables.map((one) => (isFactor(one) ? one : { name: one.name, values: binned(one.values, bins) })),
  };
  const rows = arrangeRows(design, random, binned(offsets, OFFSET_BINS));
  return rows.examples.length < exact.examples.length / 3 ? rows : undefined;
}
