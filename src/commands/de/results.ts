// A method's finished table, and the columns that results.tsv has of it.
import { Arena } from "../../kernels/memory.ts";
import { makeUnique } from "../../stream/columns.ts";
import { Family } from "./family.ts";
import type { DeOptions } from "./options.ts";
import type { Part } from "./parts.ts";
import { FIELD, type OutputColumn, type ResultTable, termsInFamily } from "./table.ts";

/** Those up to `qval`. */
export const COMMON_COLUMNS = 5;

/** `added` follow the common columns, and yield their names to all others. */
function outputColumns({ layout, genes, texts }: ResultTable, added: OutputColumn[]): OutputColumn[] {
  const columns: OutputColumn[] = [
    { name: "feature", field: FIELD.origin, texts: genes.ids },
    { name: "symbol", field: FIELD.origin, texts: genes.symbols },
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

export class Results {
  readonly table: ResultTable;
  readonly part?: Part;
  readonly columns: readonly OutputColumn[];
  readonly #options: DeOptions;

  /** Finishes the table. `tests` names the test of each term, for a column. */
  constructor(table: ResultTable, options: DeOptions, part?: Part, tests?: readonly string[]) {
    table.rows.finish();
    [this.table, this.part, this.#options] = [table, part, options];
    const added = [
      part && { name: part.column, texts: table.layout.terms.map(() => part.name) },
      tests && { name: "test", texts: tests },
    ];
    this.columns = outputColumns(
      table,
      added.flatMap((column) => (column ? [{ ...column, field: FIELD.term }] : [])),
    );
  }

  labelOf(term: number): string {
    const { label } = this.table.layout.terms[term];
    return this.part ? `${this.part.name}: ${label}` : label;
  }

  /** Reads, corrects and sorts the family that starts with this term. */
  family(term: number, arena: Arena): Family {
    return new Family(this.table, this.columns, term, this.#options, arena);
  }

  /** In the order of results.tsv. Each lasts until the next. */
  *families(): Generator<Family> {
    const [{ layout }, arena] = [this.table, new Arena()];
    try {
      for (let term = 0; term < layout.terms.length; term += termsInFamily(layout)) {
        yield this.family(term, arena);
        arena.release();
      }
    } finally {
      arena.release();
    }
  }
}
