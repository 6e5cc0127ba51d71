// The factors of any number of chromosomes on scratch disk, to be found by the number of a stretch.
import { join } from "node:path";
import { type OpenFile, withFile } from "../../stream/files.ts";

export class FactorStore {
  /** A row for each chromosome. */
  readonly #factors: OpenFile;
  /** For each stretch, the number of its row. */
  readonly #rows: OpenFile;
  readonly #row = new Uint32Array(1);

  private constructor(factors: OpenFile, rows: OpenFile) {
    this.#factors = factors;
    this.#rows = rows;
  }

  add(factors: Float64Array, stretches: readonly number[]): void {
    this.#factors.write(factors);
    for (const stretch of stretches) this.#rows.write(this.#row, 4 * stretch);
    this.#row[0]++;
  }

  /** Fills `factors` for each of some stretches in turn, and yields the place of the stretch among them. */
  *read(firstStretch: number, count: number, factors: Float64Array): Generator<number> {
    for (const [i, row] of this.#rows.read(new Uint32Array(count), 4 * firstStretch).entries()) {
      this.#factors.read(factors, row * factors.byteLength);
      yield i;
    }
  }

  static with<T>(folder: string, mode: "r" | "w", work: (store: FactorStore) => T): T {
    return withFile(join(folder, "factors"), mode, (factors) =>
      withFile(join(folder, "factor-rows"), mode, (rows) => work(new FactorStore(factors, rows))),
    );
  }
}
