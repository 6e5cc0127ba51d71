// A histogram for values whose range is not known beforehand. Its bins are as narrow as a power of two can be for that
// range, so it comes out the same in whatever order the values arrive or the parts merge.

const BINS = 512;

export interface DoublingHistogram {
  /** Zeros are counted apart, since most values of a gene are exactly that. */
  zeros: number;
  /** Of the other values. */
  low: number;
  high: number;
  /** Bin b covers b · step up to (b + 1) · step, and is counted at b modulo their number. */
  step: number;
  counts?: Uint32Array;
}

export const HISTOGRAM_BYTES = 4 * BINS + 256;

export const emptyHistogram = (): DoublingHistogram => ({ zeros: 0, low: Infinity, high: -Infinity, step: 0 });

const slotOf = (bin: number) => bin & (BINS - 1);

function forEachBin({ low, high, step, counts }: DoublingHistogram, take: (bin: number, count: number) => void): void {
  for (let bin = Math.floor(low / step); counts && bin <= Math.floor(high / step); bin++)
    if (counts[slotOf(bin)] > 0) take(bin, counts[slotOf(bin)]);
}

function addBins(from: DoublingHistogram, counts: Uint32Array, step: number): Uint32Array {
  forEachBin(from, (bin, count) => {
    counts[slotOf(Math.floor((bin * from.step) / step))] += count;
  });
  return counts;
}

/** Widens the bins until they cover these values too. */
function reach(histogram: DoublingHistogram, from: number, to: number): Uint32Array {
  const [low, high] = [Math.min(histogram.low, from), Math.max(histogram.high, to)];
  // No finer than this, so that a bin's number is a small whole one.
  let step = Math.max(histogram.step, 2 ** Math.max(-1000, Math.floor(Math.log2(Math.max(-low, high))) - 28));
  while (Math.floor(high / step) - Math.floor(low / step) >= BINS) step *= 2;
  const counts = (step === histogram.step && histogram.counts) || addBins(histogram, new Uint32Array(BINS), step);
  Object.assign(histogram, { low, high, step, counts });
  return counts;
}

/** The value must be finite. */
export function addValue(histogram: DoublingHistogram, value: number): void {
  if (value === 0) histogram.zeros++;
  else {
    const counts =
      (value >= histogram.low && value <= histogram.high && histogram.counts) || reach(histogram, value, value);
    counts[slotOf(Math.floor(value / histogram.step))]++;
  }
}

export function addHistogram(histogram: DoublingHistogram, other: DoublingHistogram): void {
  histogram.zeros += other.zeros;
  if (other.counts) addBins(other, reach(histogram, other.low, other.high), histogram.step);
}

/** Ascending, with the number of cells at each: zero, and the middles of the bins. The lowest and the highest are exact. */
export function binnedValues(histogram: DoublingHistogram): [value: number, count: number][] {
  const { zeros, low, high, step } = histogram;
  const values: [number, number][] = [];
  forEachBin(histogram, (bin, count) => values.push([(bin + 0.5) * step, count]));
  if (values.length > 0) [values[0][0], values[values.length - 1][0]] = [low, high];
  return zeros > 0 ? [[0, zeros] as [number, number], ...values].sort(([a], [b]) => a - b) : values;
}
