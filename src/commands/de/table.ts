// The rows that a method gives, packed as numbers, since markers of many groups make millions.

import type { GeneTable } from "../../stream/genes.ts";
import type { ResultLayout, ResultRow } from "./layout.ts";
import { PagedRows, ROWS_IN_PAGE } from "./paged-rows.ts";
import type { ResultFile } from "./result-file.ts";

/** Which of the input's genes a study tests. */
export interface GeneChoice {
  /** For each reason, those that it left out. */
  readonly leftOut: ReadonlyMap<string, Uint32Array>;
  /** The place in the input of each gene of the study. */
  readonly origins: Uint32Array;
}

/** The fields of every row. The layout's columns follow. The first three follow from the row's number. */
export const FIELD = { origin: -3, gene: -2, term: -1, reason: 0, effect: 1, pval: 2, qval: 3, own: 4 } as const;

/** A column of results.tsv. Text is a place in `texts`, so that each is quoted only once. */
export interface OutputColumn {
  readonly name: string;
  readonly field: number;
  readonly texts?: readonly string[];
}

const NO_P_VALUE = "the fit gave no p-value";

export function numberColumns(...names: string[]) {
  return names.map((name) => ({ name, type: "number" }) as const);
}

const LEAST_HELD_ROWS = 1 << 16;
/** The lists that sorting and correcting make of each row. */
const SORTING_BYTES = 48;

/** Rows are given by gene, which takes a page of each term. */
function heldRows({ terms }: ResultLayout, geneCount: number): number {
  return Math.min(terms.length * geneCount, Math.max(LEAST_HELD_ROWS, 2 * terms.length * ROWS_IN_PAGE));
}

/** How many terms are corrected and sorted together. */
export function termsInFamily({ terms, isByTerm }: ResultLayout): number {
  return isByTerm ? 1 : terms.length;
}

/** A row for each term and gene, in that order. */
export class ResultTable {
  readonly layout: ResultLayout;
  /** All of the input's. */
  readonly genes: GeneTable;
  /** It waits on disk like the rows, since each part has its own. */
  readonly readChoice: () => GeneChoice;
  readonly geneCount: number;
  readonly rowCount: number;
  readonly rows: PagedRows;
  /** A field of text holds a place in this list. */
  readonly texts: string[] = [];
  readonly #places = new Map<string, number>();

  /** The memory while it is filled, or while a family of its rows is read, whichever is more. */
  static bytes(layout: ResultLayout, geneCount: number): number {
    const rowBytes = 8 * (FIELD.own + layout.columns.length);
    const family = termsInFamily(layout) * geneCount;
    return Math.max(heldRows(layout, geneCount) * rowBytes, family * (rowBytes + SORTING_BYTES));
  }

  constructor(layout: ResultLayout, genes: GeneTable, choice: GeneChoice, file: ResultFile) {
    this.layout = layout;
    this.genes = genes;
    this.readChoice = file.putAside(choice);
    this.geneCount = choice.origins.length;
    this.rowCount = layout.terms.length * this.geneCount;
    const blank = Array.from({ length: FIELD.own + layout.columns.length }, (_, field) =>
      field === FIELD.reason ? this.placeOf(NO_P_VALUE) : Number.NaN,
    );
    this.rows = new PagedRows(this.rowCount, blank, heldRows(layout, this.geneCount), file);
  }

  /** The field of one of the layout's own columns. */
  fieldOf(name: string): number {
    const place = this.layout.columns.findIndex((column) => column.name === name);
    if (place < 0) throw new TypeError(`The results have no column ${name}.`);
    return FIELD.own + place;
  }

  set(row: number, field: number, value: number | string | undefined): void {
    this.rows.set(row, field, typeof value === "string" ? this.placeOf(value) : (value ?? Number.NaN));
  }

  /** In `texts`. */
  placeOf(text: string): number {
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
