// The cells that one comparison tests, and the depth that each is thinned to.
import { mix } from "../../numerics/cell-hash.ts";
import { sortedByKey } from "../../numerics/fast-sort.ts";
import { Random } from "../../numerics/random.ts";
import { groupBy } from "../../numerics/vectors.ts";
import { type Factor, isFactor, type Quantity, strataOf, type Variable, variableAt } from "../variables.ts";

/** Its arrays have a value for each member. */
export interface Contrast {
  /** Ascending. */
  readonly cells: Uint32Array;
  /** Side 1 is compared with side 0. There are more only where all groups are compared at once. */
  readonly sides: Factor;
  /** The cells of each side, before any sampling. */
  readonly allSizes: Float64Array;
  readonly covariates: readonly Variable[];
  /** Members are matched and permuted only within their stratum. */
  readonly strata: Int32Array;
  /** The chance that each molecule stays. */
  readonly chances: Float64Array;
  /** What the counts that stay are divided by. */
  readonly divisors: Float64Array;
}

/** Its arrays have a value for each cell of the study. */
export interface ContrastSource {
  readonly codes: Int32Array;
  readonly covariates: readonly Variable[];
  /** Absent if nothing is to be thinned. */
  readonly totals?: Float64Array;
  /** Absent for values that are taken as they are. */
  readonly divisors?: Float64Array;
  /** The cells of a side that are tested. */
  readonly most: number;
  readonly seed: number;
}

const MOST_CLASSES = 5;
const CELLS_IN_STRATUM = 40;

function quantileClasses({ name, values }: Quantity, count: number): Quantity {
  const sorted = values.toSorted();
  const cuts = Array.from({ length: count - 1 }, (_, i) => sorted[Math.floor(((i + 1) * sorted.length) / count)]);
  return { name, values: values.map((value) => cuts.reduce((rank, cut) => rank + Number(value >= cut), 0)) };
}

/** The combinations of the labels, and of as many classes of each number as leave the strata well filled. */
function strataFor(covariates: readonly Variable[], cellCount: number): Int32Array {
  const [factors, numbers] = [covariates.filter(isFactor), covariates.filter((one): one is Quantity => !isFactor(one))];
  const room = cellCount / CELLS_IN_STRATUM / strataOf(factors, cellCount).examples.length;
  const classes = Math.max(1, Math.min(MOST_CLASSES, Math.floor(room ** (1 / numbers.length)) || 1));
  return strataOf([...factors, ...numbers.map((one) => quantileClasses(one, classes))], cellCount).codes;
}

/**
 * The depth that each member is thinned to: the least that any side of its stratum has at the member's quantile.
 * The quantile is drawn within the member's rank, which gives even a side of one cell the others' distribution.
 */
export function matchedDepths(totals: Float64Array, sides: Int32Array, strata: Int32Array, random: Random) {
  const byDepth = sortedByKey(
    new Uint32Array(totals.length).map((_, member) => member),
    (member) => totals[member],
  );
  const depths = totals.slice();
  for (const members of groupBy(byDepth, (member) => strata[member]).values()) {
    const bySide = [...groupBy(members, (member) => sides[member]).values()];
    for (const own of bySide) {
      for (let rank = 0; rank < own.length; rank++) {
        const quantile = (rank + random.uniform()) / own.length;
        for (const other of bySide)
          depths[own[rank]] = Math.min(depths[own[rank]], totals[other[Math.floor(quantile * other.length)]]);
      }
    }
  }
  return depths;
}

/**
 * Returns a function that makes a contrast from the side of each group, which is -1 for a group that takes no part.
 * A side with too many cells keeps those that come first in one seeded order, so the contrasts share their samples.
 */
export function contrastMaker(source: ContrastSource): (sideOf: readonly number[]) => Contrast {
  const { codes, most, seed } = source;
  const order = sortedByKey(
    new Uint32Array(codes.length).map((_, cell) => cell),
    (cell) => mix(seed, cell),
  );
  const [groups, chosen] = [order.map((cell) => codes[cell]), new Uint32Array(order.length)];
  return (sideOf) => {
    const sizes = new Float64Array(sideOf.reduce((a, b) => Math.max(a, b)) + 1);
    let count = 0;
    for (let i = 0; i < order.length; i++) {
      const side = sideOf[groups[i]];
      if (side >= 0 && sizes[side]++ < most) chosen[count++] = order[i];
    }
    const cells = sortedByKey(chosen.subarray(0, count), (cell) => cell);
    const levels = Array.from(sizes, (_, side) => String(side));
    const sides = { name: "", levels, codes: new Int32Array(count).map((_, i) => sideOf[codes[cells[i]]]) };
    const covariates = source.covariates.map((covariate) => variableAt(covariate, cells));
    const strata = strataFor(covariates, cells.length);
    const [totals, divisors] = [source.totals, source.divisors].map((all) =>
      new Float64Array(count).map((_, i) => all?.[cells[i]] ?? 1),
    );
    const depths = source.totals ? matchedDepths(totals, sides.codes, strata, new Random(seed)) : totals;
    return {
      cells,
      sides,
      allSizes: sizes,
      covariates,
      strata,
      chances: depths.map((depth, i) => (depth < totals[i] ? depth / totals[i] : 1)),
      // In this order, cells that are thinned to one depth get the same divisor to the last bit, and so tie.
      divisors: depths.map((depth, i) => (depth < totals[i] ? (divisors[i] / totals[i]) * depth : divisors[i]) || 1),
    };
  };
}
