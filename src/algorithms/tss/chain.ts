// The exact minimum of TSSi's objective for a chain of counts c, over rates r of at least b:
//   2 Σ (r − c ln r) + λ1 Σ |r − b| + λ2 Σ |step between neighbours, and to b at both ends|
// Going forward, the derivative of the best cost so far is kept as pieces of the form A − B/r. It gives each row the bounds
// within which it takes the next row's rate. Each row adds two pieces and drops some at the ends, so the time is linear.
import type { TssMethod } from "./settings.ts";

/** A piece is its left end; the rows, the counts and their rounding error before its birth; and the sign of its λ2. */
const [LEFT, ROWS, COUNTS, LOST, SIGN] = [0, 1, 2, 3, 4];
/** A power of two. */
const PIECE = 8;

export class ChainSolver {
  readonly #rowCost: number;
  readonly #stepCost: number;
  readonly #basal: number;
  /** A ring, from `#first` to `#last`. */
  #pieces = new Float64Array(64 * PIECE);
  #first = 0;
  #last = 0;
  #rows = 0;
  #counts = 0;
  /** What rounding took from `#counts`. Without it, a fraction after millions of reads would lose most of its digits. */
  #lost = 0;
  /** Of the row after those that are yet to be settled. */
  #nextRate = 0;

  constructor({ lambda, basal }: Pick<TssMethod, "lambda" | "basal">) {
    this.#rowCost = 2 + lambda[0];
    this.#stepCost = lambda[1];
    this.#basal = basal;
  }

  /** Starts a chain. */
  begin(): void {
    this.#first = this.#last = this.#rows = this.#counts = this.#lost = this.#nextRate = 0;
    this.#bear(0, 0, 1);
  }

  #bear(at: number, left: number, sign: number): void {
    const pieces = this.#pieces;
    pieces[at + LEFT] = left;
    pieces[at + ROWS] = this.#rows;
    pieces[at + COUNTS] = this.#counts;
    pieces[at + LOST] = this.#lost;
    pieces[at + SIGN] = sign;
  }

  #makeRoom(): void {
    const { length } = this.#pieces;
    const used = (this.#last - this.#first) & (length - 1);
    if (used + 3 * PIECE < length) return;
    const larger = new Float64Array(2 * length);
    for (let i = 0; i < used + PIECE; i++) larger[i] = this.#pieces[(this.#first + i) & (length - 1)];
    [this.#pieces, this.#first, this.#last] = [larger, 0, used];
  }

  /** Where a piece, continued both ways, first reaches `side` · λ2. */
  #crossing(at: number, side: number): number {
    const pieces = this.#pieces;
    const a = this.#rowCost * (this.#rows - pieces[at + ROWS]) + (pieces[at + SIGN] - side) * this.#stepCost;
    const b = 2 * (this.#counts - pieces[at + COUNTS] + (this.#lost - pieces[at + LOST]));
    return a > 0 ? b / a : a === 0 && b === 0 ? 0 : Infinity;
  }

  /** Adds a row to the chain, and writes its two bounds. */
  forward(count: number, bounds: Float64Array, row: number): void {
    this.#makeRoom();
    const pieces = this.#pieces;
    const mask = pieces.length - 1;
    this.#rows++;
    const total = this.#counts + count;
    this.#lost += Math.min(this.#counts, count) - (total - Math.max(this.#counts, count));
    this.#counts = total;

    let first = this.#first;
    let last = this.#last;
    while (first !== last && this.#crossing(first, -1) > pieces[((first + PIECE) & mask) + LEFT])
      first = (first + PIECE) & mask;
    const low = Math.max(pieces[first + LEFT], this.#crossing(first, -1));
    pieces[first + LEFT] = low;

    let right = Infinity;
    for (; last !== first && this.#crossing(last, 1) <= pieces[last + LEFT]; last = (last - PIECE) & mask)
      right = pieces[last + LEFT];
    const high = Math.max(pieces[last + LEFT], Math.min(right, this.#crossing(last, 1)));

    // A piece of no width gives up its place.
    if (high > pieces[last + LEFT]) last = (last + PIECE) & mask;
    this.#bear(last, high, 1);
    if (low > 0) {
      first = (first - PIECE) & mask;
      this.#bear(first, 0, -1);
    }
    this.#first = first;
    this.#last = last;
    bounds[2 * row] = low;
    bounds[2 * row + 1] = high;
  }

  /** Settles the rates of some rows, once all have been added. Calls go from the end of the chain to its start. */
  backward(bounds: Float64Array, from: number, to: number, rates: Float64Array): void {
    let rate = this.#nextRate;
    for (let row = to - 1; row >= from; row--) {
      rate = Math.min(Math.max(rate, bounds[2 * row]), bounds[2 * row + 1]);
      rates[row] = Math.max(rate, this.#basal);
    }
    this.#nextRate = rate;
  }
}
