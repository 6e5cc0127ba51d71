// The rows of a table that are corrected and sorted together: those of one term, or of all.
import { taggedSorter } from "../../algorithms/numerics/fast-sort.ts";
import { adjustPValues } from "../../algorithms/numerics/p-values.ts";
import { type Arena, withArena } from "../../kernels/memory.ts";
import { type SettingsOf, withDefaults } from "../../stream/option-table.ts";
import type { DeRow } from "./layout.ts";
import { DE_OPTIONS, type DeOptions } from "./options.ts";
import type { HeldRows } from "./paged-rows.ts";
import { FIELD, type OutputColumn, type ResultTable, termsInFamily } from "./table.ts";

export interface TermRows {
  readonly term: number;
  /** By ascending p-value, with those that have none last. */
  readonly rows: Uint32Array;
  /** How many have a p-value, and how many pass the cut-offs. */
  readonly tested: number;
  readonly significant: number;
}

/** Rows are known by their number in the table. */
export class Family {
  readonly table: ResultTable;
  /** All rows, as results.tsv has them. */
  readonly order: Uint32Array;
  /** Those of them that pass the cut-offs. */
  readonly significant: Uint32Array;
  readonly terms: readonly TermRows[];
  readonly #columns: readonly OutputColumn[];
  readonly #rows: HeldRows;
  readonly #origins: Uint32Array;
  readonly #options: SettingsOf<typeof DE_OPTIONS>;
  readonly #given: DeOptions;

  /** It lasts as long as the arena. */
  constructor(
    table: ResultTable,
    columns: readonly OutputColumn[],
    firstTerm: number,
    options: DeOptions,
    arena: Arena,
  ) {
    const [{ layout, geneCount }, termCount] = [table, termsInFamily(table.layout)];
    [this.table, this.#columns, this.#given] = [table, columns, options];
    this.#options = withDefaults(DE_OPTIONS, options);
    this.#origins = table.readChoice().origins;
    this.#rows = table.rows.read(firstTerm * geneCount, termCount * geneCount, arena);
    this.order = arena.uint32(termCount * geneCount);
    countFrom(firstTerm * geneCount, this.order);
    this.#sort(this.order, layout.statistic ? this.table.fieldOf(layout.statistic) : FIELD.effect, keyBySize);
    this.#sort(this.order, FIELD.pval, keyByValue);
    this.#correct(FIELD.pval, FIELD.qval);
    for (const [i, column] of layout.columns.entries())
      if ("corrects" in column) this.#correct(this.table.fieldOf(column.corrects), FIELD.own + i);
    for (const [i, column] of layout.columns.entries())
      if ("derive" in column)
        for (const row of this.order) this.#rows.set(row, FIELD.own + i, table.placeOf(column.derive(this.row(row))));
    if (layout.backupEffect) this.#mendSigns(layout.backupEffect.name, layout.backupEffect.sign);
    const last = layout.otherTest ? this.order.length : this.#countUpTo(this.order, FIELD.qval, this.#options.maxQ);
    this.significant = this.order.subarray(0, last).filter((row) => this.passes(row));
    this.terms = Array.from({ length: termCount }, (_, i) => {
      const own = (rows: Uint32Array) =>
        termCount > 1 ? rows.filter((row) => this.get(row, FIELD.term) === firstTerm + i) : rows;
      const rows = own(this.order);
      const tested = this.#countUpTo(rows, FIELD.pval, Infinity);
      return { term: firstTerm + i, rows, tested, significant: own(this.significant).length };
    });
  }

  /** The rows ascend in this field, and those without a value come last. */
  #countUpTo(rows: Uint32Array, field: number, most: number): number {
    let [low, high] = [0, rows.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.get(rows[middle], field) <= most) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** In place, so `rows` must come from an Arena. Ties keep their order. */
  #sort(rows: Uint32Array, field: number, makeKeys: (values: Float64Array) => void): void {
    withArena((arena) => {
      const keys = this.fill(arena.float64(rows.length), rows, field);
      makeKeys(keys);
      taggedSorter(arena, rows.length)(keys, rows);
    });
  }

  #correct(from: number, to: number): void {
    const { order } = this;
    const adjusted = withArena((arena) =>
      adjustPValues(this.fill(arena.float64(order.length), order, from), this.#options.correction),
    );
    for (let i = 0; i < order.length; i++) this.#rows.set(order[i], to, adjusted[i]);
  }

  #mendSigns(backupName: string, signName = backupName): void {
    const [backup, sign] = [this.table.fieldOf(backupName), this.table.fieldOf(signName)];
    for (const row of this.order.subarray(0, this.#countUpTo(this.order, FIELD.qval, this.#options.maxQ))) {
      const other = this.get(row, backup);
      if (other * this.get(row, FIELD.effect) < 0 && other * this.get(row, sign) > 0)
        this.#rows.set(row, FIELD.effect, other);
    }
  }

  /** The largest p-value that passes the cut-off on q, if any does. */
  get pLimit(): number | undefined {
    const count = this.#countUpTo(this.order, FIELD.qval, this.#options.maxQ);
    return count > 0 ? this.get(this.order[count - 1], FIELD.pval) : undefined;
  }

  /** NaN where there is nothing. */
  get(row: number, field: number): number {
    if (field >= 0) return this.#rows.get(row, field);
    const { geneCount } = this.table;
    if (field === FIELD.term) return Math.floor(row / geneCount);
    return field === FIELD.gene ? row % geneCount : this.#origins[row % geneCount];
  }

  /** Fills `out` with a field of the first rows. */
  fill(out: Float64Array, rows: Uint32Array, field: number): Float64Array {
    if (field >= 0) this.#rows.gather(rows, field, out);
    else if (field === FIELD.term && this.terms.length === 1) out.fill(this.terms[0].term);
    else for (let i = 0; i < out.length; i++) out[i] = this.get(rows[i], field);
    return out;
  }

  row(row: number): DeRow {
    return Object.fromEntries(
      this.#columns.map(({ name, field, texts }) => {
        const value = this.get(row, field);
        return [name, texts ? (texts[value] ?? "") : value];
      }),
    );
  }

  passes(row: number, maxQ = this.#options.maxQ, direction = this.#options.direction): boolean {
    const other = this.get(row, FIELD.qval) <= maxQ ? undefined : this.table.layout.otherTest;
    if (!(this.get(row, other ? this.table.fieldOf(other.qval) : FIELD.qval) <= maxQ)) return false;
    const { minEffect } = this.#options;
    const effect = this.get(row, other ? this.table.fieldOf(other.effect) : FIELD.effect);
    if (direction !== "both" && !(direction === "up" ? effect > 0 : effect < 0)) return false;
    return minEffect === 0 || Math.abs(effect) >= minEffect;
  }

  /** A term's best rows, which are fewer if the output has many terms in all. They have a cut-off only if one was given. */
  top({ term, rows }: TermRows, termCount: number): DeRow[] {
    const [{ top = termCount > 3 ? 3 : 10, sort }, { maxQ = 1, direction }] = [this.#options, this.#given];
    const wanted = direction ?? (this.table.layout.terms[term].seeksMarkers ? "up" : undefined);
    return withArena((arena) => {
      const [ranked, best] = [arena.copyUint32(rows), [] as DeRow[]];
      if (sort === "effect") this.#sort(ranked, FIELD.effect, keyBySize);
      for (let i = 0; i < ranked.length && best.length < top; i++)
        if (this.passes(ranked[i], maxQ, wanted)) best.push(this.row(ranked[i]));
      return best;
    });
  }
}

function countFrom(first: number, out: Uint32Array): void {
  for (let i = 0; i < out.length; i++) out[i] = first + i;
}

/** The largest come first, and NaN last. */
function keyBySize(values: Float64Array): void {
  for (let i = 0; i < values.length; i++) values[i] = -Math.abs(values[i]) || 0;
}

/** NaN comes last. */
function keyByValue(values: Float64Array): void {
  for (let i = 0; i < values.length; i++) if (Number.isNaN(values[i])) values[i] = Infinity;
}
