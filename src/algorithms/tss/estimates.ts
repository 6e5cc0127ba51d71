// Transcription start sites from counts of 5′ ends, after TSSi: the estimates (chain.ts) and the sites (sites.ts) of
// consecutive rows of one segment. Segments do not affect each other, so one set of arrays serves them all in turn, and a
// segment that is too long for it goes through in windows (long-segment.ts).
import type { Arena } from "../../kernels/memory.ts";
import { median } from "../numerics/quantiles.ts";
import { ChainSolver } from "./chain.ts";
import type { TssMethod } from "./settings.ts";
import { SiteFinder } from "./sites.ts";

/** A row is one position in one replicate. */
export const [START, END, COUNT, REPLICATE, ROW_WIDTH] = [0, 1, 2, 3, 4];

function combine(
  average: TssMethod["average"],
  values: Float64Array,
  from: number,
  to: number,
  stride: number,
): number {
  if (to - from === stride) return values[from];
  let combined = values[from];
  if (average === "median") {
    const few: number[] = [];
    for (let i = from; i < to; i += stride) few.push(values[i]);
    return median(few);
  }
  for (let i = from + stride; i < to; i += stride) {
    if (average === "min") combined = Math.min(combined, values[i]);
    else if (average === "max") combined = Math.max(combined, values[i]);
    else combined += values[i];
  }
  return average === "mean" ? combined / ((to - from) / stride) : combined;
}

export class Estimates {
  readonly method: TssMethod;
  readonly solver: ChainSolver;
  /** These three go by row. */
  readonly rows: Float64Array;
  readonly bounds: Float64Array;
  readonly fits: Float64Array;
  /** The rest go by position, from the last call of `gather`. */
  readonly sites: SiteFinder;
  /** With one more, for the end. */
  readonly firstRows: Uint32Array;
  readonly counts: Float64Array;
  readonly ratios: Float64Array;
  positionCount = 0;

  constructor(method: TssMethod, capacity: number, arena: Arena) {
    this.method = method;
    this.solver = new ChainSolver(method);
    this.rows = arena.float64(ROW_WIDTH * capacity);
    this.bounds = arena.float64(2 * capacity);
    this.fits = arena.float64(capacity);
    this.sites = new SiteFinder(method, capacity, arena);
    this.firstRows = arena.uint32(capacity + 1);
    this.counts = arena.float64(capacity);
    this.ratios = arena.float64(capacity);
  }

  /** Continues the solver's chain. */
  forward(from: number, to: number): void {
    for (let row = from; row < to; row++) this.solver.forward(this.rows[ROW_WIDTH * row + COUNT], this.bounds, row);
  }

  /** Combines the replicates of each position. */
  gather(from: number, to: number): void {
    const { rows, sites } = this;
    const { average, lambda, basal, fit } = this.method;
    const cost = 2 + (lambda[0] + 2 * lambda[1]);
    let i = 0;
    for (let row = from, end = from; row < to; row = end, i++) {
      const position = rows[ROW_WIDTH * row + START];
      while (end < to && rows[ROW_WIDTH * end + START] === position) end++;
      this.firstRows[i] = row;
      this.counts[i] = combine(average, rows, ROW_WIDTH * row + COUNT, ROW_WIDTH * end + COUNT, ROW_WIDTH);
      const ratio = (2 * this.counts[i]) / cost;
      this.ratios[i] = ratio > 1 ? ratio : basal;
      sites.positions[i] = position;
      sites.values[i] = fit ? combine(average, this.fits, row, end, 1) : this.ratios[i];
    }
    this.firstRows[i] = to;
    this.positionCount = i;
  }

  /** The highest estimate of some positions. */
  highest(from: number, to: number): number {
    let top = 0;
    for (let i = from; i < to; i++) top = Math.max(top, this.sites.values[i]);
    return top;
  }

  /** Does all, for rows that are a whole segment. */
  analyse(from: number, to: number, isMinus: boolean): void {
    if (this.method.fit) {
      this.solver.begin();
      this.forward(from, to);
      this.solver.backward(this.bounds, from, to, this.fits);
    }
    this.gather(from, to);
    this.sites.find(this.positionCount, this.highest(0, this.positionCount), isMinus);
  }
}
