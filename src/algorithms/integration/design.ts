// The driver's part of a round: from the groups' sums, the levels' penalties and each cluster's ridge regression.

import { paddedWidth } from "../../kernels/index.ts";
import { sum } from "../numerics/vectors.ts";
import type { Centroids } from "./clusters.ts";
import { SparseSystem } from "./elimination.ts";
import type { GroupSums } from "./group-sums.ts";
import { scaleRowsToUnit } from "./start.ts";

/** Of a level's expected size in a cluster. */
const RIDGE = 0.2;
/** A level with less of its cells in a cluster gets no offset there. */
const LEAST_SHARE = 1e-5;

export class Design {
  /** For each covariate, as they were given. */
  readonly levelCounts: readonly number[];
  readonly #clusterCount: number;
  /** For each group its levels, ascending, among those of all covariates that have several. */
  readonly #levels: number[][];
  readonly #covariateOf: number[] = [];
  readonly #cells: Float64Array;
  readonly #cellCount: number;
  /** Row-major, levels × clusters. */
  readonly #penalties: Float64Array;
  /** The last unknown is the intercept. */
  readonly #system: SparseSystem;
  /** For each group, where each pair of its unknowns meets. */
  readonly #slots: number[][];

  constructor(groups: readonly (readonly unknown[])[], cells: readonly number[], clusterCount: number) {
    const names = groups[0].map((_, covariate) => new Set(groups.map((levels) => levels[covariate])));
    this.levelCounts = names.map(({ size }) => size);
    const varied = [...names.keys()].filter((i) => names[i].size > 1).sort((a, b) => names[b].size - names[a].size);
    const ids = varied.map(
      (i, place) => new Map(Array.from(names[i], (name) => [name, this.#covariateOf.push(place) - 1])),
    );
    const count = this.#covariateOf.length;
    this.#levels = groups.map((levels) => varied.map((i, place) => ids[place].get(levels[i]) as number));
    this.#cells = new Float64Array(count);
    for (const [group, levels] of this.#levels.entries())
      for (const level of levels) this.#cells[level] += cells[group];
    [this.#clusterCount, this.#cellCount] = [clusterCount, sum(cells)];
    this.#penalties = new Float64Array(count * clusterCount);
    const unknowns = this.#levels.map((levels) => [...levels, count]);
    this.#system = new SparseSystem(count + 1, unknowns);
    this.#slots = unknowns.map((own) =>
      own.flatMap((row, i) => own.slice(0, i).map((column) => this.#system.slotOf(row, column))),
    );
  }

  /** All that one round leaves for the next. */
  get levelPenalties(): Float64Array {
    return this.#penalties;
  }

  /** For each group and cluster. */
  get penalties(): Float32Array {
    const clusters = this.#clusterCount;
    const penalties = new Float32Array(this.#levels.length * clusters);
    for (const [group, levels] of this.#levels.entries())
      for (const level of levels)
        for (let k = 0; k < clusters; k++) penalties[group * clusters + k] += this.#penalties[level * clusters + k];
    return penalties;
  }

  /** How much of each level is in a cluster, and how much would be if the levels mixed. */
  #sizesIn(cluster: number, sums: readonly GroupSums[]) {
    const observed = new Float64Array(this.#cells.length);
    let total = 0;
    for (const [group, { sizes }] of sums.entries()) {
      total += sizes[cluster];
      for (const level of this.#levels[group]) observed[level] += sizes[cluster];
    }
    return { observed, expected: this.#cells.map((cells) => (cells / this.#cellCount) * total) };
  }

  /** Moves the penalties part of the way to their targets, since all cells answer at once and a whole step would overshoot. */
  penalize(sums: readonly GroupSums[], diversity: number): void {
    const step = 1 / (1 + (diversity * this.#levels[0].length) / 2);
    for (let k = 0; k < this.#clusterCount; k++) {
      const { observed, expected } = this.#sizesIn(k, sums);
      for (let level = 0, at = k; level < observed.length; level++, at += this.#clusterCount) {
        const target = diversity * Math.log((2 * expected[level] + 1) / (observed[level] + expected[level] + 1));
        this.#penalties[at] += step * (target - this.#penalties[at]);
      }
    }
  }

  /** Fills the system and its `sides` for a cluster. Returns whether any level takes part. */
  #setUp(cluster: number, sums: readonly GroupSums[], width: number, sides: Float64Array): boolean {
    const { diagonal, entries } = this.#system;
    const { observed, expected } = this.#sizesIn(cluster, sums);
    const isThere = Array.from(observed, (size, level) => size / this.#cells[level] > LEAST_SHARE);
    const there = this.#levels[0].map(() => 0);
    for (const [level, covariate] of this.#covariateOf.entries()) there[covariate] += Number(isThere[level]);
    const takesPart = [...isThere.map((own, level) => own && there[this.#covariateOf[level]] > 1), true];
    for (const array of [diagonal, entries, sides]) array.fill(0);
    for (let level = 0; level < observed.length; level++)
      diagonal[level] = takesPart[level] ? RIDGE * expected[level] : 1;
    const from = cluster * paddedWidth(width);
    for (const [group, { sizes, scores }] of sums.entries()) {
      const [levels, slots] = [this.#levels[group], this.#slots[group]];
      if (!levels.some((level) => takesPart[level])) continue;
      for (let i = 0, pair = 0; i <= levels.length; pair += i++) {
        const unknown = levels[i] ?? observed.length;
        if (!takesPart[unknown]) continue;
        diagonal[unknown] += sizes[cluster];
        for (let other = 0; other < i; other++)
          if (takesPart[levels[other]]) entries[slots[pair + other]] += sizes[cluster];
        for (let j = 0; j < width; j++) sides[unknown * width + j] += scores[from + j];
      }
    }
    return diagonal[observed.length] > 0;
  }

  /** Puts each group's offsets in the place of its summed `scores`, and returns the next centroids. */
  regress(sums: readonly GroupSums[], { centroids, width }: Centroids): Float64Array {
    const [next, sides] = [centroids.slice(), new Float64Array((this.#cells.length + 1) * width)];
    for (let k = 0; k < this.#clusterCount; k++) {
      if (this.#setUp(k, sums, width, sides)) {
        this.#system.solve(sides);
        next.set(scaleRowsToUnit(sides.subarray(-width), width), k * width);
      }
      const to = k * paddedWidth(width);
      for (const [group, { scores }] of sums.entries()) {
        scores.fill(0, to, to + width);
        for (const level of this.#levels[group])
          for (let j = 0; j < width; j++) scores[to + j] += sides[level * width + j];
      }
    }
    return next;
  }
}
