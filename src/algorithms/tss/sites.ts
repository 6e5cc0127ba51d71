// TSSi's search for start sites: the position that most exceeds what the sites so far explain becomes the next site.
// What they explain is a running sum from each side, which a new site changes only nearby.
import type { Arena } from "../../kernels/memory.ts";
import { ScoreTree } from "./score-tree.ts";
import type { TssMethod } from "./settings.ts";

/** In decay lengths. Farther reads weigh less than 1e-19. */
const REACH = 44;
const NEGLIGIBLE = 1e-18;
const TABULATED = 2048;

/** exp(−bases / tau) */
class Decay {
  readonly #tau: number;
  readonly #table: Float64Array;

  constructor(tau: number) {
    this.#tau = tau;
    this.#table = Float64Array.from({ length: TABULATED }, (_, bases) => Math.exp(-bases / tau));
  }

  over(bases: number): number {
    return bases < TABULATED ? this.#table[bases | 0] : Math.exp(-bases / this.#tau);
  }
}

export class SiteFinder {
  /** The caller fills these two, in ascending order of position. */
  readonly positions: Float64Array;
  readonly values: Float64Array;
  readonly isSite: Uint8Array;
  readonly #method: TssMethod;
  readonly #upstream: Decay;
  readonly #downstream: Decay;
  readonly #reach: number;
  /** 0 where there is no site. */
  readonly #heights: Float64Array;
  /** What the sites at lower and at higher positions explain. */
  readonly #fromBelow: Float64Array;
  readonly #fromAbove: Float64Array;
  readonly #scores: ScoreTree;
  #count = 0;
  #isMinus = false;

  constructor(method: TssMethod, capacity: number, arena: Arena) {
    this.positions = arena.float64(capacity);
    this.values = arena.float64(capacity);
    this.isSite = arena.bytes(capacity);
    this.#method = method;
    this.#upstream = new Decay(method.tau[0]);
    this.#downstream = new Decay(method.tau[1]);
    this.#reach = REACH * Math.max(...method.tau);
    this.#heights = arena.float64(capacity);
    this.#fromBelow = arena.float64(capacity);
    this.#fromAbove = arena.float64(capacity);
    this.#scores = new ScoreTree(capacity, (i) => (this.isSite[i] ? -1 : this.values[i] - this.expected(i)));
  }

  expected(i: number): number {
    return Math.max(this.#method.basal, this.#fromBelow[i] + this.#fromAbove[i]);
  }

  /** `top` is the highest value of the whole segment, which needs no more than to reach the threshold. */
  find(count: number, top: number, isMinus: boolean): void {
    const { threshold } = this.#method;
    this.#count = count;
    this.#isMinus = isMinus;
    const first: number[] = [];
    for (let i = 0; i < count; i++) {
      this.isSite[i] = this.#heights[i] = this.#fromBelow[i] = this.#fromAbove[i] = 0;
      if (this.values[i] === top && top >= threshold) first.push(i);
    }
    if (top < threshold) return;
    this.#scores.begin(count);
    this.#add(first);
    while (this.#scores.highest() >= threshold) this.#add(this.#scores.listHighest([]));
  }

  /** `step` is −1 towards lower positions, and 1 towards higher ones. */
  #decayTowards(step: number): Decay {
    return step < 0 !== this.#isMinus ? this.#upstream : this.#downstream;
  }

  /** The next site that could compete with one for reads, or −1. */
  #neighbour(site: number, step: number): number {
    const { positions, isSite } = this;
    for (let i = site + step; i >= 0 && i < this.#count; i += step) {
      if (step * (positions[i] - positions[site]) > 2 * this.#reach) break;
      if (isSite[i]) return i;
    }
    return -1;
  }

  /** The weighted reads on one side of a site that are nearest to it. The lower site wins a tie. */
  #readsBeside(site: number, step: number): number {
    const { positions, values } = this;
    const decay = this.#decayTowards(step);
    const neighbour = this.#neighbour(site, step);
    const apart = neighbour < 0 ? Infinity : step * (positions[neighbour] - positions[site]);
    const farthest = Math.min(this.#reach, (step < 0 ? apart - 1 : apart) / 2);
    let total = 0;
    for (let i = site + step; i >= 0 && i < this.#count; i += step) {
      const bases = step * (positions[i] - positions[site]);
      if (bases > farthest) break;
      total += values[i] * decay.over(bases);
    }
    return total;
  }

  /** `sites` ascend. */
  #add(sites: readonly number[]): void {
    const { neighbor } = this.#method;
    for (const site of sites) {
      this.isSite[site] = 1;
      this.#scores.touch(site, site + 1);
    }
    const changed: number[] = [];
    let last = -1;
    const measure = (site: number) => {
      if (site <= last) return;
      last = site;
      changed.push(site);
      this.#heights[site] =
        this.values[site] + (neighbor ? this.#readsBeside(site, -1) + this.#readsBeside(site, 1) : 0);
    };
    for (const site of sites) {
      if (neighbor) measure(this.#neighbour(site, -1));
      measure(site);
      if (neighbor) measure(this.#neighbour(site, 1));
    }
    this.#spread(changed, 1, this.#fromBelow);
    this.#spread(changed.reverse(), -1, this.#fromAbove);
  }

  /** Renews the running sum beyond each changed site, until it comes out as it was. */
  #spread(changed: readonly number[], step: number, sums: Float64Array): void {
    const { positions } = this;
    const heights = this.#heights;
    const decay = this.#decayTowards(step);
    const overOneBase = decay.over(1);
    const end = step > 0 ? this.#count : -1;
    let i = changed.length > 0 ? changed[0] : 0;
    for (const site of changed) {
      if (step * (i - site) > 0) continue;
      let sum = sums[site];
      for (i = site + step; i !== end; i += step) {
        sum = (sum * overOneBase + heights[i - step]) * decay.over(step * (positions[i] - positions[i - step]) - 1);
        if (sum < NEGLIGIBLE) sum = 0;
        if (sum === sums[i]) break;
        sums[i] = sum;
      }
      if (step > 0) this.#scores.touch(site + 1, i);
      else this.#scores.touch(i + 1, site);
    }
  }
}
