// Solves many symmetric positive definite systems that have their zeros in the same places, as L·D·Lᵀ. Batches that are
// nested, as samples are in donors, leave nearly all zeros standing, so thousands of levels cost little.

export class SparseSystem {
  readonly diagonal: Float64Array;
  /** The entries below it, column by column. */
  readonly entries: Float64Array;
  readonly #starts: Uint32Array;
  readonly #rows: Uint32Array;
  /** For each row, its entries as a column and a slot in turn. */
  readonly #byRow: number[][];

  /** Any two unknowns of one of the `cliques`, which must ascend, may have an entry. Those with the fewest should come first. */
  constructor(size: number, cliques: Iterable<readonly number[]>) {
    const below = Array.from({ length: size }, () => new Set<number>());
    const link = ([first, ...others]: readonly number[]) => {
      for (const other of others) below[first].add(other);
    };
    for (const clique of cliques) link(clique);
    const columns = below.map((rows) => {
      const sorted = [...rows].sort((a, b) => a - b);
      link(sorted);
      rows.clear();
      return sorted;
    });
    this.#rows = new Uint32Array(columns.flat());
    this.#starts = new Uint32Array(size + 1);
    this.#byRow = columns.map(() => []);
    for (const [column, rows] of columns.entries()) {
      this.#starts[column + 1] = this.#starts[column] + rows.length;
      for (const [i, row] of rows.entries()) this.#byRow[row].push(column, this.#starts[column] + i);
    }
    [this.diagonal, this.entries] = [new Float64Array(size), new Float64Array(this.#rows.length)];
  }

  /** A place in `entries`. */
  slotOf(row: number, column: number): number {
    return this.#rows.indexOf(row, this.#starts[column]);
  }

  #factor(): void {
    const [{ diagonal, entries }, starts, rows] = [this, this.#starts, this.#rows];
    const work = new Float64Array(diagonal.length);
    for (const [column, earlier] of this.#byRow.entries()) {
      for (let slot = starts[column]; slot < starts[column + 1]; slot++) work[rows[slot]] = entries[slot];
      for (let i = 0; i < earlier.length; i += 2) {
        const [own, end] = [earlier[i + 1], starts[earlier[i] + 1]];
        const factor = entries[own] * diagonal[earlier[i]];
        diagonal[column] -= factor * entries[own];
        for (let slot = own + 1; slot < end; slot++) work[rows[slot]] -= factor * entries[slot];
      }
      for (let slot = starts[column]; slot < starts[column + 1]; slot++)
        entries[slot] = work[rows[slot]] / diagonal[column];
    }
  }

  /** Turns `sides`, row-major over the unknowns, into the solutions, and uses up the matrix. */
  solve(sides: Float64Array): void {
    this.#factor();
    const [{ diagonal, entries }, starts, rows] = [this, this.#starts, this.#rows];
    const width = sides.length / diagonal.length;
    const subtract = (target: number, source: number, factor: number) => {
      for (let j = 0; factor !== 0 && j < width; j++) sides[target * width + j] -= factor * sides[source * width + j];
    };
    for (let column = 0; column < diagonal.length; column++)
      for (let slot = starts[column]; slot < starts[column + 1]; slot++) subtract(rows[slot], column, entries[slot]);
    for (let column = diagonal.length - 1; column >= 0; column--) {
      for (let j = 0; j < width; j++) sides[column * width + j] /= diagonal[column];
      for (let slot = starts[column]; slot < starts[column + 1]; slot++) subtract(column, rows[slot], entries[slot]);
    }
  }
}
