// The curvature H = I + ΛZᵀWZΛ in the random intercepts, each of which is measured in units of its factor's σ.
// The first factor's block is diagonal and is eliminated, so only the levels of the others make a dense system.

import { cholesky, invertCholesky, solveCholesky } from "../../numerics/cholesky.ts";

export class Levels {
  readonly count: number;
  /** For each factor, the level of each segment, numbered across all factors. */
  readonly of: readonly Uint32Array[];
  /** Each factor's first level, and then `count`. */
  readonly starts: readonly number[];
  readonly #rest: number;
  /** The sparse block between the first factor and the rest, by rows: where they start, and their columns. */
  readonly #rowStarts: Uint32Array;
  readonly #columns: number[] = [];
  /** For each factor but the first, the entry of that block that each segment adds to. */
  readonly #entryOf: readonly Uint32Array[];
  readonly #diagonal: Float64Array;
  readonly #block: Float64Array;
  #factor: Float64Array = new Float64Array(0);

  /** The segments are in the order of the first factor's levels. */
  constructor(segmentLevels: readonly Uint32Array[]) {
    const starts = [0];
    this.of = segmentLevels.map((levels, f) => {
      starts.push(starts[f] + levels.reduce((a, b) => Math.max(a, b)) + 1);
      return levels.map((level) => level + starts[f]);
    });
    this.starts = starts;
    this.count = starts[segmentLevels.length];
    this.#rest = this.count - starts[1];
    this.#rowStarts = new Uint32Array(starts[1] + 1);
    this.#entryOf = this.of.map((levels) => new Uint32Array(levels.length));
    const lastEntry = new Int32Array(this.#rest).fill(-1);
    for (let level = 0, segment = 0; level < starts[1]; level++) {
      for (; this.of[0][segment] === level; segment++) {
        for (let f = 1; f < this.of.length; f++) {
          const column = this.of[f][segment] - starts[1];
          if (lastEntry[column] < this.#rowStarts[level]) lastEntry[column] = this.#columns.push(column) - 1;
          this.#entryOf[f][segment] = lastEntry[column];
        }
      }
      this.#rowStarts[level + 1] = this.#columns.length;
    }
    this.#diagonal = new Float64Array(starts[1]);
    this.#block = new Float64Array(this.#columns.length);
  }

  /** Takes each segment's weight, and returns log det H, or NaN if H is not positive definite. */
  decompose(weights: Float64Array, sigmas: Float64Array): number {
    const { of } = this;
    const [rest, first, columns, rowStarts] = [this.#rest, this.starts[1], this.#columns, this.#rowStarts];
    const [diagonal, block, dense] = [this.#diagonal.fill(1), this.#block.fill(0), new Float64Array(rest * rest)];
    for (let i = 0; i < rest; i++) dense[i * rest + i] = 1;
    for (let segment = 0; segment < weights.length; segment++) {
      diagonal[of[0][segment]] += weights[segment] * sigmas[0] * sigmas[0];
      for (let f = 1; f < of.length; f++) {
        const weight = weights[segment] * sigmas[f];
        block[this.#entryOf[f][segment]] += weight * sigmas[0];
        const row = (of[f][segment] - first) * rest - first;
        for (let g = 1; g <= f; g++) dense[row + of[g][segment]] += weight * sigmas[g];
      }
    }
    let logDeterminant = 0;
    for (let level = 0; level < first; level++) {
      logDeterminant += Math.log(diagonal[level]);
      for (let a = rowStarts[level]; a < rowStarts[level + 1]; a++) {
        const share = block[a] / diagonal[level];
        for (let b = rowStarts[level]; b < rowStarts[level + 1]; b++)
          dense[columns[a] * rest + columns[b]] -= share * block[b];
      }
    }
    const factor = cholesky(dense, rest);
    if (!factor) return Number.NaN;
    this.#factor = factor;
    for (let i = 0; i < rest; i++) logDeterminant += 2 * Math.log(factor[i * rest + i]);
    return logDeterminant;
  }

  /** H⁻¹·vector */
  solve(vector: Float64Array): Float64Array {
    const [first, columns, rowStarts, block] = [this.starts[1], this.#columns, this.#rowStarts, this.#block];
    const x = vector.slice();
    for (let level = 0; level < first; level++) {
      x[level] /= this.#diagonal[level];
      for (let a = rowStarts[level]; a < rowStarts[level + 1]; a++) x[first + columns[a]] -= block[a] * x[level];
    }
    if (this.#rest === 0) return x;
    x.set(solveCholesky(this.#factor, x.subarray(first)), first);
    for (let level = 0; level < first; level++) {
      for (let a = rowStarts[level]; a < rowStarts[level + 1]; a++) {
        x[level] -= (block[a] * x[first + columns[a]]) / this.#diagonal[level];
      }
    }
    return x;
  }

  /** For each factor and segment, the entry of H⁻¹Λz at the segment's level, where z marks the segment's levels. */
  leverages(sigmas: Float64Array): Float64Array[] {
    const { of } = this;
    const [rest, first, columns, rowStarts] = [this.#rest, this.starts[1], this.#columns, this.#rowStarts];
    const [block, dense] = [this.#block, invertCholesky(this.#factor, rest)];
    const [diagonal, across] = [new Float64Array(first), new Float64Array(block.length)];
    for (let level = 0; level < first; level++) {
      let own = 1;
      for (let a = rowStarts[level]; a < rowStarts[level + 1]; a++) {
        for (let b = rowStarts[level]; b < rowStarts[level + 1]; b++)
          across[a] -= dense[columns[a] * rest + columns[b]] * block[b];
        across[a] /= this.#diagonal[level];
        own -= across[a] * block[a];
      }
      diagonal[level] = own / this.#diagonal[level];
    }
    const leverages = of.map((levels) => new Float64Array(levels.length));
    for (let segment = 0; segment < of[0].length; segment++) {
      leverages[0][segment] = sigmas[0] * diagonal[of[0][segment]];
      for (let f = 1; f < of.length; f++) {
        const entry = across[this.#entryOf[f][segment]];
        const row = (of[f][segment] - first) * rest - first;
        leverages[0][segment] += sigmas[f] * entry;
        leverages[f][segment] = sigmas[0] * entry;
        for (let g = 1; g < of.length; g++) leverages[f][segment] += sigmas[g] * dense[row + of[g][segment]];
      }
    }
    return leverages;
  }
}
