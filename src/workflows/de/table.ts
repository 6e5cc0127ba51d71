// The rows that a method gives, packed as numbers, since markers of many groups make millions.
import { dataError, formatCount, plural } from "../../stream/errors.ts";
import type { GeneTable } from "../../stream/genes.ts";
import type { ResultLayout, ResultRow } from "./contracts.ts";

export interface TableGenes {
  /** All of the input's. */
  readonly genes: GeneTable;
  /** Why some were left out. */
  readonly reasons: ReadonlyMap<number, string>;
  /** The place in `genes` of each gene of the study. */
  readonly origins: Uint32Array;
}

/** The fields of every row. The layout's columns follow. */
export const FIELD = { gene: 0, term: 1, reason: 2, effect: 3, pval: 4, qval: 5, own: 6 } as const;

const PAGE_BITS = 14;
const PAGE_ROWS = 1 << PAGE_BITS;
const MOST_ROWS = 10_000_000;

export class ResultTable {
  readonly layout: ResultLayout;
  readonly genes: TableGenes;
  /** A field of text holds a place in this list. */
  readonly texts: string[] = [];
  rowCount = 0;
  readonly #places = new Map<string, number>();
  readonly #pages: Float64Array[] = [];
  readonly #width: number;

  constructor(label: string, layout: ResultLayout, genes: TableGenes) {
    if (layout.terms.length * genes.origins.length > MOST_ROWS) {
      const asked = `${plural(layout.terms.length, "comparison")} of ${plural(genes.origins.length, "feature")}`;
      throw dataError(label, `${asked} make over ${formatCount(MOST_ROWS)} rows`, "choose fewer groups with --where");
    }
    this.layout = layout;
    this.genes = genes;
    this.#width = FIELD.own + layout.columns.length;
  }

  /** NaN where there is nothing. */
  get(row: number, field: number): number {
    return this.#pages[row >> PAGE_BITS][(row % PAGE_ROWS) * this.#width + field];
  }

  set(row: number, field: number, value: number | string | undefined): void {
    const stored = typeof value === "string" ? this.#placeOf(value) : (value ?? Number.NaN);
    this.#pages[row >> PAGE_BITS][(row % PAGE_ROWS) * this.#width + field] = stored;
  }

  #placeOf(text: string): number {
    if (!this.#places.has(text)) this.#places.set(text, this.texts.push(text) - 1);
    return this.#places.get(text) as number;
  }

  add({ gene, term = 0, effect, pval = Number.NaN, reason, values }: ResultRow): void {
    const row = this.rowCount++;
    if (row % PAGE_ROWS === 0) this.#pages.push(new Float64Array(PAGE_ROWS * this.#width));
    this.set(row, FIELD.gene, gene);
    this.set(row, FIELD.term, term);
    this.set(row, FIELD.reason, reason ?? (Number.isNaN(pval) ? "the fit gave no p-value" : undefined));
    this.set(row, FIELD.effect, effect);
    this.set(row, FIELD.pval, pval);
    const { columns } = this.layout;
    for (let i = 0; i < columns.length; i++) this.set(row, FIELD.own + i, values?.[columns[i].name]);
  }
}
