// A gene table from rows of text that name and describe the genes.

import { type Column, isTextual } from "../../stream/columns.ts";
import { holding } from "../../stream/disk/gene-values.ts";
import { areBiotypes, findFeatureTypes, GENE_EXPRESSION } from "../../stream/feature-types.ts";
import { geneTable } from "../../stream/genes.ts";
import type { Input } from "../../stream/input.ts";
import { collectGarbage } from "../../stream/long-lists.ts";
import { areSameNames, mapNames, NameList } from "../../stream/shared-names.ts";
import { addRow, profilesOf, readValue, settleColumns } from "./column-types.ts";
import { filledWidth } from "./fields.ts";
import { areGeneIds, findHeading, isHeading } from "./name-looks.ts";
import type { DecimalMark } from "./numbers.ts";
import type { Dialect, Row } from "./table.ts";

export type Genes = Pick<Input, "genes" | "geneColumns">;

const ROWS_IN_A_RUN = 1 << 13;

/** A part of a string keeps the whole in memory, and so does a joined one its parts. These copies do neither. */
const copied = (texts: readonly string[]): string[] => JSON.parse(JSON.stringify(texts));

/** Rows of text, held by column, so that a row costs no more than its distinct texts. A missing field is empty. */
export class GeneRows {
  readonly #lists: NameList[] = [];
  readonly #lines: number[] = [];
  #waiting: (readonly string[])[] = [];
  #columns?: (readonly string[])[];

  constructor(rows: Iterable<Row> = []) {
    for (const row of rows) this.add(row);
  }

  get length(): number {
    return this.#lines.length;
  }

  /** Not after the first `column`. */
  add({ fields, line }: Row): void {
    this.#lines.push(line);
    if (this.#waiting.push(fields) === ROWS_IN_A_RUN) this.#flush();
  }

  #flush(): void {
    const rows = this.#waiting.splice(0);
    const width = rows.reduce((most, fields) => Math.max(most, filledWidth(fields)), 0);
    while (this.#lists.length < width) {
      this.#lists.push(new NameList());
      this.#lists.at(-1)?.add(new Array(this.length - rows.length).fill(""));
    }
    let previous: readonly string[] = [];
    for (const [field, list] of this.#lists.entries()) {
      const run = rows.map((fields) => fields[field] ?? "");
      previous = list.add(run, () => (areSameNames(previous, run) ? previous : copied(run)));
    }
    collectGarbage(this.length);
  }

  /** Those up to the last that is not empty. */
  get columns(): readonly (readonly string[])[] {
    if (!this.#columns) this.#flush();
    this.#columns ??= this.#lists.splice(0).map((list) => list.finish());
    return this.#columns;
  }

  column(field: number): readonly string[] {
    return this.columns[field] ?? new Array<string>(this.length).fill("");
  }

  *[Symbol.iterator](): Generator<Row> {
    const { columns } = this;
    for (const [row, line] of this.#lines.entries()) yield { fields: columns.map((texts) => texts[row]), line };
  }

  /** Types and reads these fields. */
  typed(
    dialect: Pick<Dialect, "path" | "separator">,
    header: readonly string[],
    fields: readonly number[],
    mark?: DecimalMark,
  ): Column[] {
    const profiles = profilesOf(dialect.path, header, fields);
    for (const { fields, line } of profiles.length > 0 ? this : []) addRow(profiles, fields, line);
    return settleColumns(dialect, profiles, mark).map((column) => {
      const [texts, alone] = [this.column(column.field), { ...column, field: 0 }];
      const read = (text: string) => readValue(alone, [text]);
      const values = isTextual(column.schema.type)
        ? mapNames(texts, (text) => read(text) as string | null)
        : new Float64Array(texts.length).map((_, row) => read(texts[row]) as number);
      return holding(column.schema, values);
    });
  }
}

/** The place of the column that gives the feature types, or -1. `valuesOf` gives a column's values. */
export function findTypeField(header: readonly string[], valuesOf: (field: number) => Iterable<string>): number {
  const fields = typeFields(header);
  const plain = findHeading(header, "featureType");
  return fields[findFeatureTypes(fields.map(valuesOf))] ?? (plain >= 0 && !areBiotypes(valuesOf(plain)) ? plain : -1);
}

/** The columns that may give them. */
export function typeFields(header: readonly string[]): number[] {
  return [...header.keys()].filter((field) => isHeading(header[field], "featureType", "modality"));
}

const areDistinctWords = (texts: readonly string[]) =>
  texts.every((text) => /^\S*[a-z]\S*$/i.test(text)) && 2 * new Set(texts).size > texts.length;

/** The first column names the genes. Ids, symbols and types are found by `header` or by their look; the rest is kept. */
export function genesOfRows(
  dialect: Pick<Dialect, "path" | "separator">,
  header: readonly string[],
  rows: GeneRows,
  mark: DecimalMark | undefined,
): Genes {
  const fields = [...header.keys()];
  const firstOf = (field: number) => rows.column(field).slice(0, 200);
  const looked = fields.find((field) => areGeneIds(firstOf(field)));
  const id = isHeading(header[0], "geneId") ? 0 : (looked ?? Math.max(0, findHeading(header, "geneId")));
  const others = header.map((heading, field) => (field === id ? "" : heading));
  const type = findTypeField(others, (field) => rows.column(field));
  let symbol = findHeading(others, "symbol", "gene");
  if (symbol < 0 && id > 0) symbol = fields.findIndex((field) => field !== id && !typeFields(others).includes(field));
  if (symbol < 0 && looked === 0 && /^(|names?)$/i.test(header[1] ?? "none")) symbol = 1;
  const kept = fields.filter((field) => ![id, symbol, type].includes(field));
  // GTEx keeps its symbols there, where others have sentences or "na".
  if (symbol < 0 && looked === 0 && header[1] === "Description" && areDistinctWords(firstOf(1))) symbol = 1;
  const [names, givenIds, symbols, types] = [0, id, symbol, type].map((field) => rows.columns[field]);
  const ids = mapNames(names ?? rows.column(0), (name, row) => givenIds?.[row] || name);
  return {
    genes: geneTable(
      ids,
      mapNames(ids, (name, row) => symbols?.[row] || name),
      mapNames(ids, (_, row) => types?.[row] || GENE_EXPRESSION),
    ),
    geneColumns: rows.typed(dialect, header, kept, mark),
  };
}
