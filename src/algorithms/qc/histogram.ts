// A QC metric's values in fixed memory, finely enough for quantiles.

import { type Weighted, weightedQuantile } from "../numerics/quantiles.ts";

/** "log" has 100 bins to a factor of ten, from 1 up. "percent" has 10 bins to a point. */
export type MetricScale = "log" | "percent";

const STEPS = { log: 0.01, percent: 0.1 };
const LAST_POSITIONS = { log: 15, percent: 100 };
const SPARE_BINS = 32;

export function scaleOf(metric: string): MetricScale {
  return metric.startsWith("pct_") ? "percent" : "log";
}

/** Where a value lies on the axis along which bins are even. */
export function positionOf(value: number, scale: MetricScale): number {
  return Math.min(LAST_POSITIONS[scale], scale === "log" ? Math.log10(Math.max(1, value)) : Math.max(0, value));
}

export function binOf(value: number, scale: MetricScale): number {
  return Math.floor(positionOf(value, scale) / STEPS[scale] + 1e-9);
}

export class Histogram {
  readonly scale: MetricScale;
  cellCount = 0;
  #firstBin = 0;
  #counts: Float64Array = new Float64Array(0);
  #sums: Float64Array = new Float64Array(0);

  constructor(scale: MetricScale) {
    this.scale = scale;
  }

  /** Passes over missing values. */
  add(value: number): void {
    if (!Number.isFinite(value)) return;
    const bin = binOf(value, this.scale);
    if (bin < this.#firstBin || bin >= this.#firstBin + this.#counts.length) this.#reach(bin);
    this.#counts[bin - this.#firstBin]++;
    this.#sums[bin - this.#firstBin] += value;
    this.cellCount++;
  }

  #reach(bin: number): void {
    if (this.cellCount === 0) this.#firstBin = bin;
    const first = Math.min(this.#firstBin, Math.max(0, bin - SPARE_BINS));
    const end = Math.max(this.#firstBin + this.#counts.length, bin + SPARE_BINS);
    [this.#counts, this.#sums] = [this.#counts, this.#sums].map((old) => {
      const wider = new Float64Array(end - first);
      wider.set(old, this.#firstBin - first);
      return wider;
    });
    this.#firstBin = first;
  }

  /** The mean of each bin that has cells, ascending. */
  values(): Weighted {
    return [...this.#counts].flatMap((cells, i) => (cells > 0 ? [[this.#sums[i] / cells, cells] as const] : []));
  }

  /** Right to within a bin. */
  quantile(share: number): number {
    return weightedQuantile(this.values(), share);
  }

  /** Bin i of `counts` covers the positions from (firstBin + i) · step to the next. */
  distribution() {
    const values = this.values();
    const quartiles = [0.25, 0.5, 0.75].map((share) => weightedQuantile(values, share));
    return { firstBin: this.#firstBin, step: STEPS[this.scale], counts: this.#counts, quartiles };
  }
}
