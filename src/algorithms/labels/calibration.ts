// What the reference's own cells say about how sure a discriminant may be, and how well a cell must fit.

import { kernels } from "../../kernels/index.ts";
import { defineReducer } from "../../stream/registry.ts";
import { weightedMedian } from "../numerics/quantiles.ts";
import { addAt, addSums } from "../numerics/sums.ts";
import { addInto } from "../numerics/vectors.ts";
import {
  type Classified,
  classCoder,
  type Discriminant,
  prepareDiscriminant,
  READS_TRAINING,
  type Training,
} from "./discriminant.ts";

export interface Typical {
  /** For each class, the median fit of the labelled reference cells that are closest to it. */
  readonly typicalFits: Float64Array;
  /** Likewise, of the fit times the length of the scores. */
  readonly typicalLengths: Float64Array;
}

export interface Calibration extends Typical {
  /** The classes' scores are divided by it before their softmax. */
  readonly temperature: number;
}

/** Cells by the bin of a value's logarithm. */
type Bins = Map<number, number>;

interface Evidence {
  /** At each temperature. */
  readonly errors: Float64Array;
  /** By the closest class. */
  readonly fits: readonly Bins[];
  readonly lengths: readonly Bins[];
}

/** The temperatures are 2^(i/4), from 1 to 64. */
const TEMPERATURES = 25;
/** A median is then right to 0.3%. */
const BINS_PER_DOUBLING = 128;
/** A fit of zero or less counts as this. */
const LEAST_VALUE = 2 ** -40;
/** Shares of what is typical. The first finds cells that point elsewhere, the second those that the components barely see. */
const LEAST = { fit: 0.5, length: 0.4 };

const binOf = (value: number) => Math.round(BINS_PER_DOUBLING * Math.log2(Math.max(LEAST_VALUE, value)));

export const calibrationEvidence = defineReducer<Training & Discriminant & { hasConfidence?: false }, Evidence>({
  name: "calibrationEvidence",
  ...READS_TRAINING,
  start(settings, arena) {
    const { keys, hasConfidence = true } = settings;
    const [classesOf, classify] = [classCoder(settings), prepareDiscriminant(settings, 1, arena)];
    const [errors, work] = [arena.zeros(TEMPERATURES), arena.float64(3 * TEMPERATURES)];
    const [fits, lengths] = [keys.map((): Bins => new Map()), keys.map((): Bins => new Map())];
    return {
      add(block) {
        const [classes, found] = [classesOf(block), classify(block)];
        if (hasConfidence) kernels.addSoftmaxErrors(...found.scoring, classes, TEMPERATURES, work, errors);
        for (const [cell, closest] of found.closest.entries()) {
          if (classes[cell] === keys.length) continue;
          addAt(fits[closest], binOf(found.fits[cell]), 1);
          addAt(lengths[closest], binOf(found.fits[cell] * found.lengths[cell]), 1);
        }
      },
      finish: () => ({ errors: errors.slice(), fits, lengths }),
    };
  },
  merge: addSums,
});

/** A class that no reference cell is closest to gets the median of all cells. */
function mediansOf(classes: readonly Bins[]): Float64Array {
  const medianOf = (bins: Bins) =>
    weightedMedian(
      Float64Array.from(bins.keys(), (bin) => 2 ** (bin / BINS_PER_DOUBLING)),
      Float64Array.from(bins.values()),
    );
  const overall = medianOf(classes.reduce(addSums, new Map()));
  return Float64Array.from(classes, (bins) => (bins.size > 0 ? medianOf(bins) : overall));
}

export function calibrate({ errors, fits, lengths }: Evidence): Calibration {
  return {
    temperature: 2 ** (errors.indexOf(Math.min(...errors)) / 4),
    typicalFits: mediansOf(fits),
    typicalLengths: mediansOf(lengths),
  };
}

export function isUnknown(
  { typicalFits, typicalLengths }: Typical,
  { closest, fits, lengths }: Classified,
  cell: number,
): boolean {
  const [own, fit] = [closest[cell], fits[cell]];
  return fit < LEAST.fit * typicalFits[own] || fit * lengths[cell] < LEAST.length * typicalLengths[own];
}

/** For each class, how many of the cells that bear its label would be called unknown. */
export const ownUnknowns = defineReducer<Training & Discriminant & Calibration, Float64Array>({
  name: "ownUnknowns",
  ...READS_TRAINING,
  start(settings, arena) {
    const [classesOf, classify] = [classCoder(settings), prepareDiscriminant(settings, settings.temperature, arena)];
    const counts = new Float64Array(settings.keys.length + 1);
    return {
      add(block) {
        const found = classify(block);
        for (const [cell, own] of classesOf(block).entries()) counts[own] += Number(isUnknown(settings, found, cell));
      },
      finish: () => counts.slice(0, -1),
    };
  },
  merge: addInto,
});
