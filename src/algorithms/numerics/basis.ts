import { kernels } from "../../kernels/index.ts";
import { type Arena, copyInto, withArena } from "../../kernels/memory.ts";
import type { Random } from "./random.ts";

/** A growing set of orthonormal vectors, in kernel memory. */
export class Basis {
  readonly length: number;
  size = 0;
  readonly #store: Float64Array;
  readonly #random: Random;

  constructor(arena: Arena, length: number, capacity: number, random: Random) {
    this.length = length;
    this.#store = arena.float64(length * capacity);
    this.#random = random;
  }

  vectors(first: number, count: number): Float64Array {
    return this.#store.subarray(first * this.length, (first + count) * this.length);
  }

  /** Element j·(size − first) + i is the product of basis vector first + i with the j-th of `others`. */
  coordinates(others: Float64Array, first: number, arena: Arena): Float64Array {
    const [count, size] = [others.length / this.length, this.size - first];
    const products = arena.float64(size * count);
    kernels.dotAll(this.vectors(first, size), size, others, count, this.length, products);
    return products;
  }

  /**
   * Adds `count` vectors that span what is new in `candidates`. Random ones fill in for those that bring nothing.
   * It is fastest if the candidates have only rounding errors along the vectors before `firstShared`.
   */
  extend(count: number, candidates?: Float64Array, firstShared = 0): void {
    const added = this.vectors(this.size, count);
    if (candidates) added.set(candidates.subarray(0, added.length));
    else added.fill(0);
    for (let i = 0; i < count; i++) this.#normalize(this.vectors(this.size + i, 1));
    this.#orthogonalize(added, count, firstShared);
    // A vector that shrinks in a round has its rounding errors magnified, so rounds go on until none does.
    while (this.#orthogonalize(added, count, 0) < 0.7);
    this.size += count;
  }

  /** To each other and to the vectors from `first` on. Returns the smallest length that a vector kept. */
  #orthogonalize(added: Float64Array, count: number, first: number): number {
    const [length, size] = [this.length, this.size - first];
    withArena((arena) => {
      const weights = this.coordinates(added, first, arena);
      kernels.addCombinations(added, count, this.vectors(first, size), size, weights, -1, length);
    });
    let smallest = 1;
    for (let i = 0; i < count; i++) {
      const vector = this.vectors(this.size + i, 1);
      for (let j = 0; j < i; j++) {
        const earlier = this.vectors(this.size + j, 1);
        kernels.addScaled(vector, earlier, -kernels.dot(vector, earlier, length), length);
      }
      smallest = Math.min(smallest, this.#normalize(vector, 1e-13));
    }
    return smallest;
  }

  /** Returns the vector's former length. One no longer than `negligible` is replaced by a random one. */
  #normalize(vector: Float64Array, negligible = 0): number {
    const norm = Math.sqrt(kernels.dot(vector, vector, vector.length));
    if (norm > negligible) for (let i = 0; i < vector.length; i++) vector[i] /= norm;
    else {
      for (let i = 0; i < vector.length; i++) vector[i] = this.#random.uniform() - 0.5;
      this.#normalize(vector);
    }
    return norm;
  }

  /** Replaces the first `size` vectors by combinations of them, `size` weights for each. Later vectors move up. */
  recombine(size: number, weights: Float64Array): void {
    const count = weights.length / size;
    withArena((arena) => {
      const combined = arena.zeros(count * this.length);
      kernels.addCombinations(combined, count, this.#store, size, arena.copyFloat64(weights), 1, this.length);
      copyInto(this.#store, combined);
    });
    this.#store.copyWithin(count * this.length, size * this.length, this.size * this.length);
    this.size += count - size;
  }
}
