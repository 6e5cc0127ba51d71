// Harmony's soft clusters on a worker. Points and the rows of clusters are float32, padded to `paddedWidth`.

import { kernels, paddedWidth } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";
import type { GroupSums } from "./group-sums.ts";

/** Unit vectors. */
export interface Centroids {
  readonly width: number;
  /** Row-major, clusters × width. */
  readonly centroids: Float64Array;
}

/** Harmony's σ. */
const SOFTNESS = 0.1;
const CELLS_AT_ONCE = 128;

export const clusterCountOf = ({ centroids, width }: Centroids) => centroids.length / width;

/** Of a matrix with a row for each cluster. The kernels write four rows at a time. */
export const matrixLength = (clusterCount: number, width: number) =>
  4 * Math.ceil(clusterCount / 4) * paddedWidth(width);

export class Clusters {
  readonly stride: number;
  readonly #count: number;
  readonly #width: number;
  readonly #padded: number;
  readonly #arena: Arena;
  readonly #centroids: Float32Array;
  readonly #biases: Float32Array;
  readonly #totals: Float32Array;
  /** The shares of the cells that were last assigned. */
  readonly #weights: Float32Array;
  /** As large as those cells' points. */
  readonly #spare: Float32Array;

  constructor({ centroids, width }: Centroids, arena: Arena) {
    const count = centroids.length / width;
    const padded = paddedWidth(count);
    [this.#count, this.#width, this.#padded, this.#arena] = [count, width, padded, arena];
    this.stride = paddedWidth(width);
    const transposed = arena.float32(width * padded).fill(0);
    for (let k = 0; k < count; k++)
      for (let j = 0; j < width; j++) transposed[j * padded + k] = centroids[k * width + j];
    this.#centroids = arena.float32(transposed.length);
    kernels.packPanels32(transposed, width, padded, this.#centroids);
    this.#biases = arena.float32(padded).fill(0).fill(-1e30, count);
    this.#totals = arena.float32(padded);
    this.#weights = arena.float32(CELLS_AT_ONCE * padded);
    this.#spare = arena.float32(CELLS_AT_ONCE * this.stride);
  }

  /** Zeros, which last as long as the arena. */
  emptySums(withScores: boolean): GroupSums {
    const length = withScores ? matrixLength(this.#count, this.#width) : 0;
    return { cells: 0, sizes: new Float64Array(this.#count), scores: this.#arena.float32(length).fill(0) };
  }

  /** A group's offsets, a row for each cluster, in the form that `correct` takes. Both lie in kernel memory. */
  packOffsets(offsets: Float32Array, packed: Float32Array): Float32Array {
    kernels.packPanels32(offsets, this.#count, this.stride, packed);
    return packed;
  }

  /** For the cells that follow, until the next call. There are none at first. */
  setPenalties(all: Float32Array, group: number): void {
    for (let k = 0; k < this.#count; k++) this.#biases[k] = Math.LOG2E * all[group * this.#count + k];
  }

  /** Cuts the cells from `start` up to `end` into runs that `assign` takes, as [start, end) among the numbers of points. */
  *runs(start: number, end: number): Generator<[number, number]> {
    for (let first = start; first < end; first += CELLS_AT_ONCE)
      yield [first * this.stride, Math.min(end, first + CELLS_AT_ONCE) * this.stride];
  }

  /** Finds the shares that the next calls use. Three more rows must be readable after the points. */
  assign(points: Float32Array): void {
    const [cells, { stride }] = [points.length / this.stride, this];
    const [weights, padded, sharpness] = [this.#weights, this.#padded, (2 * Math.LOG2E) / SOFTNESS];
    kernels.multiplyPanels32(points, cells, this.#width, stride, false, this.#centroids, padded, weights, false);
    kernels.assignSoftly(points, cells, stride, weights, padded, sharpness, this.#biases, this.#totals);
  }

  addTo(sums: GroupSums, points: Float32Array): void {
    const [cells, { stride }, { sizes, scores }] = [points.length / this.stride, this, sums];
    sums.cells += cells;
    for (let k = 0; k < sizes.length; k++) sizes[k] += this.#totals[k];
    if (scores.length === 0) return;
    kernels.packPanels32(points, cells, stride, this.#spare);
    kernels.multiplyPanels32(this.#weights, this.#count, cells, this.#padded, true, this.#spare, stride, scores, true);
  }

  /** Takes from each point the clusters' offsets, by its shares. */
  correct(points: Float32Array, offsets: Float32Array, out: Float32Array): void {
    const [cells, { stride }] = [points.length / this.stride, this];
    kernels.multiplyPanels32(
      this.#weights,
      cells,
      this.#count,
      this.#padded,
      false,
      offsets,
      stride,
      this.#spare,
      false,
    );
    kernels.subtract32(points, this.#spare, points.length, out);
  }
}
