// A method's table once it is corrected and sorted.

import { sortedByKey } from "../../algorithms/numerics/fast-sort.ts";
import { adjustPValues } from "../../algorithms/numerics/p-values.ts";
import { sum } from "../../algorithms/numerics/vectors.ts";
import { makeUnique } from "../../stream/columns.ts";
import type { SettingsOf } from "../../stream/option-table.ts";
import { withDefaults } from "../../stream/option-table.ts";
import type { DeRow } from "./layout.ts";
import type { DeOptions } from "./options.ts";
import { DE_OPTIONS } from "./options.ts";
import type { Part } from "./parts.ts";
import { FIELD, type ResultTable } from "./table.ts";

/** A column of results.tsv. Text is a place in `texts`, so that each is quoted only once. */
export interface OutputColumn {
  readonly name: string;
  readonly field: number;
  readonly texts?: readonly string[];
}

/** Those up to `qval`. */
export const COMMON_COLUMNS = 5;

/** `added` follow the common columns, and yield their names to all others. */
function outputColumns(
  { layout, genes: { genes, origins }, texts }: ResultTable,
  added: OutputColumn[],
): OutputColumn[] {
  const ofGenes = (names: readonly string[]) => Array.from(origins, (origin) => names[origin]);
  const columns: OutputColumn[] = [
    { name: "feature", field: FIELD.gene, texts: ofGenes(genes.ids) },
    { name: "symbol", field: FIELD.gene, texts: ofGenes(genes.symbols) },
    { name: layout.effect.name, field: FIELD.effect },
    { name: "pval", field: FIELD.pval },
    { name: "qval", field: FIELD.qval },
    ...Object.keys(layout.terms[0].columns ?? {}).map((name) => ({
      name,
      field: FIELD.term,
      texts: layout.terms.map((term) => term.columns?.[name] ?? ""),
    })),
    ...layout.columns.map((column, i) => ({
      name: column.name,
      field: FIELD.own + i,
      texts: "derive" in column || ("type" in column && column.type === "text") ? texts : undefined,
    })),
    { name: "reason", field: FIELD.reason, texts },
  ];
  const names = makeUnique([...columns, ...added].map(({ name }) => name));
  const named = [...columns, ...added].map((column, i) => ({ ...column, name: names[i] }));
  return named.toSpliced(COMMON_COLUMNS, 0, ...named.slice(columns.length)).slice(0, named.length);
}

/** Rows are known by their number in the table. */
export class Results {
  readonly table: ResultTable;
  readonly part?: Part;
  readonly columns: readonly OutputColumn[];
  /** Each term's rows by ascending p-value, with those that have none last. */
  readonly byTerm: readonly Uint32Array[];
  /** All rows, as results.tsv has them. */
  readonly order: Uint32Array;
  /** Those of them that pass the cut-offs. */
  readonly significant: Uint32Array;
  /** For each term: its rows that have a p-value, and its significant ones. */
  readonly counts: readonly { tested: number; significant: number }[];
  readonly #options: SettingsOf<typeof DE_OPTIONS>;
  /** The top table has a cut-off only if one was given. */
  readonly #topQ: number;
  readonly #hasDirection: boolean;

  /** `tests` names the test of each term, for a column. */
  constructor(table: ResultTable, options: DeOptions, part?: Part, tests?: readonly string[]) {
    const { layout, rowCount } = table;
    this.table = table;
    this.part = part;
    const added = [
      part && { name: part.column, texts: layout.terms.map(() => part.name) },
      tests && { name: "test", texts: tests },
    ];
    this.columns = outputColumns(
      table,
      added.flatMap((column) => (column ? [{ ...column, field: FIELD.term }] : [])),
    );
    this.#options = withDefaults(DE_OPTIONS, options);
    this.#topQ = options.maxQ ?? 1;
    this.#hasDirection = options.direction !== undefined;
    this.order = new Uint32Array(rowCount);
    for (let row = 0; row < rowCount; row++) this.order[row] = row;
    const size = layout.isByTerm ? table.geneCount : rowCount;
    const families = Array.from({ length: rowCount / size }, (_, i) => this.order.subarray(i * size, (i + 1) * size));
    this.counts = layout.terms.map(() => ({ tested: 0, significant: 0 }));
    const significant: Uint32Array[] = [];
    // Each is finished while its rows are in memory.
    for (const rows of families) {
      rows.set(this.#sorted(rows));
      this.#correct(rows, FIELD.pval, FIELD.qval);
      for (const [i, column] of layout.columns.entries())
        if ("corrects" in column) this.#correct(rows, this.fieldOf(column.corrects), FIELD.own + i);
      for (const [i, column] of layout.columns.entries())
        if ("derive" in column) for (const row of rows) table.set(row, FIELD.own + i, column.derive(this.row(row)));
      if (layout.backupEffect) this.#mendSigns(rows, layout.backupEffect.name, layout.backupEffect.sign);
      significant.push(this.#count(rows));
    }
    this.byTerm = layout.isByTerm
      ? families
      : layout.terms.map((_, term) => this.order.filter((row) => this.termOf(row) === term));
    this.significant = new Uint32Array(sum(significant.map(({ length }) => length)));
    for (let i = 0, at = 0; i < significant.length; at += significant[i++].length)
      this.significant.set(significant[i], at);
  }

  /** Adds the rows to `counts`, and returns the significant ones. */
  #count(rows: Uint32Array): Uint32Array {
    const significant: number[] = [];
    const [terms, pValues, qValues] = [FIELD.term, FIELD.pval, FIELD.qval].map((field) =>
      this.table.values(rows, field),
    );
    const mostQ = this.table.layout.otherTest ? Infinity : this.#options.maxQ;
    for (let i = 0; i < rows.length; i++) {
      const own = this.counts[terms[i]];
      if (!Number.isNaN(pValues[i])) own.tested++;
      if (qValues[i] > mostQ || !this.passes(rows[i])) continue;
      own.significant++;
      significant.push(rows[i]);
    }
    return Uint32Array.from(significant);
  }

  /** `rows` ascend by p-value, and so by q-value. */
  #mendSigns(rows: Uint32Array, backupName: string, signName = backupName): void {
    const [{ table }, { maxQ }] = [this, this.#options];
    const [backup, sign] = [this.fieldOf(backupName), this.fieldOf(signName)];
    for (let i = 0; i < rows.length && table.get(rows[i], FIELD.qval) <= maxQ; i++) {
      const other = table.get(rows[i], backup);
      if (other * table.get(rows[i], FIELD.effect) < 0 && other * table.get(rows[i], sign) > 0)
        table.set(rows[i], FIELD.effect, other);
    }
  }

  /** Ties keep their order, and NaN goes last. */
  #bySize(rows: Uint32Array, field: number): Uint32Array {
    const values = this.table.values(rows, field);
    return sortedByKey(rows, (_, i) => -Math.abs(values[i]) || 0);
  }

  #sorted(rows: Uint32Array): Uint32Array {
    const { statistic } = this.table.layout;
    const bySize = this.#bySize(rows, statistic ? this.fieldOf(statistic) : FIELD.effect);
    const pValues = this.table.values(bySize, FIELD.pval);
    return sortedByKey(bySize, (_, i) => (Number.isNaN(pValues[i]) ? Infinity : pValues[i]));
  }

  #correct(rows: Uint32Array, from: number, to: number): void {
    const adjusted = adjustPValues(this.table.values(rows, from), this.#options.correction);
    for (let i = 0; i < rows.length; i++) this.table.set(rows[i], to, adjusted[i]);
  }

  labelOf(term: number): string {
    const { label } = this.table.layout.terms[term];
    return this.part ? `${this.part.name}: ${label}` : label;
  }

  /** The field of one of the layout's own columns. */
  fieldOf(name: string): number {
    const place = this.table.layout.columns.findIndex((column) => column.name === name);
    if (place < 0) throw new TypeError(`The results have no column ${name}.`);
    return FIELD.own + place;
  }

  /** Its place in `study.genes`. */
  geneOf(row: number): number {
    return this.table.get(row, FIELD.gene);
  }

  termOf(row: number): number {
    return this.table.get(row, FIELD.term);
  }

  row(row: number): DeRow {
    return Object.fromEntries(
      this.columns.map(({ name, field, texts }) => {
        const value = this.table.get(row, field);
        return [name, texts ? (texts[value] ?? "") : value];
      }),
    );
  }

  passes(row: number, maxQ = this.#options.maxQ, direction = this.#options.direction): boolean {
    const { table } = this;
    const other = table.get(row, FIELD.qval) <= maxQ ? undefined : table.layout.otherTest;
    if (!(table.get(row, other ? this.fieldOf(other.qval) : FIELD.qval) <= maxQ)) return false;
    const { minEffect } = this.#options;
    const effect = table.get(row, other ? this.fieldOf(other.effect) : FIELD.effect);
    if (direction !== "both" && !(direction === "up" ? effect > 0 : effect < 0)) return false;
    return minEffect === 0 || Math.abs(effect) >= minEffect;
  }

  /** The best rows of each term, which are fewer if the output has many terms in all. */
  top(termCount: number): number[][] {
    const [{ top = termCount > 3 ? 3 : 10, sort }, maxQ] = [this.#options, this.#topQ];
    return this.byTerm.map((rows, term) => {
      const direction = this.table.layout.terms[term].seeksMarkers && !this.#hasDirection ? "up" : undefined;
      const best: number[] = [];
      for (const row of sort === "effect" ? this.#bySize(rows, FIELD.effect) : rows) {
        if (best.length === top) break;
        if (this.passes(row, maxQ, direction)) best.push(row);
      }
      return best;
    });
  }
}
