// The highest of many scores, of which a few neighbouring ones change at a time.

const LEAF_BITS = 4;

export class ScoreTree {
  readonly #scoreOf: (row: number) => number;
  /** Node i has the children 2i and 2i + 1. A leaf holds the highest score of its rows. */
  readonly #nodes: Float64Array;
  readonly #isStale: Uint8Array;
  readonly #stale: number[] = [];
  #leaves = 1;
  #count = 0;

  constructor(capacity: number, scoreOf: (row: number) => number) {
    this.#scoreOf = scoreOf;
    this.#nodes = new Float64Array(4 * ((capacity >> LEAF_BITS) + 1));
    this.#isStale = new Uint8Array((capacity >> LEAF_BITS) + 1);
  }

  begin(count: number): void {
    this.#count = count;
    for (this.#leaves = 1; this.#leaves << LEAF_BITS < count; ) this.#leaves *= 2;
    for (let node = 1; node < 2 * this.#leaves; node++) this.#nodes[node] = -Infinity;
    this.touch(0, count);
  }

  /** Says that the scores of some rows may have changed. */
  touch(from: number, to: number): void {
    for (let leaf = from >> LEAF_BITS; leaf << LEAF_BITS < to; leaf++) {
      if (!this.#isStale[leaf]) this.#stale.push(leaf);
      this.#isStale[leaf] = 1;
    }
  }

  highest(): number {
    const nodes = this.#nodes;
    for (let leaf = this.#stale.pop(); leaf !== undefined; leaf = this.#stale.pop()) {
      this.#isStale[leaf] = 0;
      let best = -Infinity;
      const end = Math.min(this.#count, (leaf + 1) << LEAF_BITS);
      for (let row = leaf << LEAF_BITS; row < end; row++) {
        const score = this.#scoreOf(row);
        if (score > best) best = score;
      }
      for (let node = this.#leaves + leaf; node > 0 && nodes[node] !== best; node >>= 1) {
        nodes[node] = best;
        if (node > 1 && nodes[node ^ 1] > best) best = nodes[node ^ 1];
      }
    }
    return nodes[1];
  }

  /** After `highest`, appends the rows that have that score, in ascending order. */
  listHighest(rows: number[], node = 1): number[] {
    if (this.#nodes[node] !== this.#nodes[1]) return rows;
    if (node < this.#leaves) return this.listHighest(this.listHighest(rows, 2 * node), 2 * node + 1);
    const first = (node - this.#leaves) << LEAF_BITS;
    for (let row = first; row < Math.min(this.#count, first + (1 << LEAF_BITS)); row++)
      if (this.#scoreOf(row) === this.#nodes[1]) rows.push(row);
    return rows;
  }
}
