// The rows that a method gives, packed as numbers, since markers of many groups make millions.

import type { GeneTable } from "../../stream/genes.ts";
import { once } from "../../stream/once.ts";
import type { ResultLayout, ResultRow } from "./layout.ts";
import { PagedRows, type PageFile, ROWS_IN_PAGE } from "./paged-rows.ts";

export interface TableGenes {
  /** All of the input's. */
  readonly genes: GeneTable;
  /** Why some were left out. */
  readonly reasons: ReadonlyMap<number, string>;
  /** The place in `genes` of each gene of the study. */
  readonly origins: Uint32Array;
}

/** The fields of every row. The layout's columns follow. The first two follow from the row's number. */
export const FIELD = { gene: -2, term: -1, reason: 0, effect: 1, pval: 2, qval: 3, own: 4 } as const;

const NO_P_VALUE = "the fit gave no p-value";

export function numberColumns(...names: string[]) {
  return names.map((name) => ({ name, type: "number" }) as const);
}

const LEAST_HELD_ROWS = 1 << 17;

/** Rows are given by gene, which takes a page of each term. They are then read by term, unless all are sorted together. */
function heldRows({ terms, isByTerm }: ResultLayout, geneCount: number): number {
  const needed = Math.max(LEAST_HELD_ROWS, 2 * geneCount, 2 * terms.length * ROWS_IN_PAGE);
  return Math.min(terms.length * geneCount, isByTerm ? needed : Infinity);
}

/** A row for each term and gene, in that order. */
export class ResultTable {
  readonly layout: ResultLayout;
  readonly genes: TableGenes;
  readonly geneCount: number;
  readonly rowCount: number;
  /** A field of text holds a place in this list. */
  readonly texts: string[] = [];
  readonly #places = new Map<string, number>();
  readonly #rows: PagedRows;

  /** With the lists of rows that sorting makes. */
  static bytes(layout: ResultLayout, geneCount: number): number {
    return (
      heldRows(layout, geneCount) * (8 * (FIELD.own + layout.columns.length) + 8) + 8 * layout.terms.length * geneCount
    );
  }

  constructor(layout: ResultLayout, genes: TableGenes, file: () => PageFile) {
    this.layout = layout;
    this.genes = genes;
    this.geneCount = genes.origins.length;
    this.rowCount = layout.terms.length * this.geneCount;
    const blank = Array.from({ length: FIELD.own + layout.columns.length }, (_, field) =>
      field === FIELD.reason ? this.#placeOf(NO_P_VALUE) : Number.NaN,
    );
    this.#rows = new PagedRows(this.rowCount, blank, heldRows(layout, this.geneCount), once(file));
  }

  /** NaN where there is nothing. */
  get(row: number, field: number): number {
    if (field >= 0) return this.#rows.get(row, field);
    return field === FIELD.gene ? row % this.geneCount : Math.floor(row / this.geneCount);
  }

  values(rows: Uint32Array, field: number): Float64Array {
    const values = new Float64Array(rows.length);
    const { geneCount } = this;
    if (field === FIELD.gene) for (let i = 0; i < rows.length; i++) values[i] = rows[i] % geneCount;
    else if (field === FIELD.term) for (let i = 0; i < rows.length; i++) values[i] = Math.floor(rows[i] / geneCount);
    else this.#rows.gather(rows, field, values);
    return values;
  }

  set(row: number, field: number, value: number | string | undefined): void {
    this.#rows.set(row, field, typeof value === "string" ? this.#placeOf(value) : (value ?? Number.NaN));
  }

  /** Fills consecutive rows with `count` of the values, from `first` on. */
  setMany(row: number, field: number, values: Float64Array, first: number, count: number): void {
    this.#rows.setMany(row, field, values, first, count);
  }

  #placeOf(text: string): number {
    if (!this.#places.has(text)) this.#places.set(text, this.texts.push(text) - 1);
    return this.#places.get(text) as number;
  }

  /** A row may be given again, and keeps the effect and the values that are then absent. */
  add({ gene, term = 0, effect, pval = Number.NaN, reason, values }: ResultRow): void {
    const row = term * this.geneCount + gene;
    this.set(row, FIELD.reason, reason ?? (Number.isNaN(pval) ? NO_P_VALUE : undefined));
    if (effect !== undefined) this.set(row, FIELD.effect, effect);
    this.set(row, FIELD.pval, pval);
    const { columns } = this.layout;
    for (let i = 0; i < columns.length; i++) {
      const value = values?.[columns[i].name];
      if (value !== undefined) this.set(row, FIELD.own + i, value);
    }
  }
}
