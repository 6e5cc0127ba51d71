const FAN_IN = 16;

/**
 * Merges partials along a tree that depends on their number alone: each run of 16 folds from the left, and the folds
 * merge likewise. It holds one partial for each level.
 */
export class MergeTree<Partial> {
  readonly #merge: (earlier: Partial, later: Partial) => Partial;
  readonly #levels: ({ partial: Partial; count: number } | undefined)[] = [];

  constructor(merge: (earlier: Partial, later: Partial) => Partial) {
    this.#merge = merge;
  }

  /** Partials must arrive in the order of their cells. */
  add(partial: Partial, level = 0): void {
    const fold = this.#levels[level];
    const next = fold ? { partial: this.#merge(fold.partial, partial), count: fold.count + 1 } : { partial, count: 1 };
    this.#levels[level] = next.count < FAN_IN ? next : undefined;
    if (next.count === FAN_IN) this.add(next.partial, level + 1);
  }

  /** There must have been at least one partial. */
  result(): Partial {
    const folds = this.#levels.flatMap((fold) => (fold ? [fold.partial] : []));
    return folds.reduce((later, earlier) => this.#merge(earlier, later));
  }
}
