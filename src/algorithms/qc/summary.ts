// What the QC plots are drawn from. Its size follows the samples, not the cells.
import { binOf, Histogram, scaleOf } from "./histogram.ts";
import { COUNTS } from "./metric-rows.ts";

/** More than any metric has bins. */
const BIN_RANGE = 2048;
/** The bins of a histogram that go into one of a joint distribution. */
const COARSENING = 2;

export class MetricSummary {
  readonly metrics: readonly string[];
  readonly #histograms: Histogram[][] = [];
  /** For each metric, the cells of all samples by their bins of the counts and of that metric. */
  readonly #joint: Map<number, number>[];
  readonly #countsAt: number;

  constructor(metrics: readonly string[]) {
    this.metrics = metrics;
    this.#joint = metrics.map(() => new Map());
    this.#countsAt = metrics.indexOf(COUNTS);
  }

  /** One for each metric. */
  histograms(sample: number): readonly Histogram[] {
    this.#histograms[sample] ??= this.metrics.map((metric) => new Histogram(scaleOf(metric)));
    return this.#histograms[sample];
  }

  /** Adds the row at `at`: a sample's number, then the metrics. */
  add(rows: Float64Array, at: number): void {
    const histograms = this.histograms(rows[at]);
    const countsBin = this.#countsAt < 0 ? Number.NaN : binOf(rows[at + 1 + this.#countsAt], "log");
    for (let i = 0; i < histograms.length; i++) {
      const value = rows[at + 1 + i];
      histograms[i].add(value);
      const key =
        Math.floor(countsBin / COARSENING) * BIN_RANGE + Math.floor(binOf(value, histograms[i].scale) / COARSENING);
      if (!Number.isNaN(key)) this.#joint[i].set(key, (this.#joint[i].get(key) ?? 0) + 1);
    }
  }

  /** The summary as plain data, for samples of these names. */
  describe(samples: readonly string[]) {
    return {
      samples,
      metrics: this.metrics.map((name, i) => ({
        name,
        isLog: scaleOf(name) === "log",
        bySample: samples.map((_, sample) => this.histograms(sample)[i].distribution()),
        againstCounts: {
          coarsening: COARSENING,
          tiles: [...this.#joint[i]].map(([key, cells]) => ({
            x: Math.floor(key / BIN_RANGE),
            y: key % BIN_RANGE,
            cells,
          })),
        },
      })),
    };
  }
}
