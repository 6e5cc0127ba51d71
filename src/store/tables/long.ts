import { GENE_EXPRESSION, meansGenes } from "../../stream/feature-types.ts";
import { type GeneTable, geneTable } from "../../stream/genes.ts";
import type { Input } from "../../stream/input.ts";
import type { ImportJob, ImportTarget } from "../imports.ts";
import { changedError, defineImportJob, importedCells } from "../imports.ts";
import { checkLimit } from "../limits.ts";
import type { OpeningOptions } from "../read-options.ts";
import { findTypeField } from "../text/gene-rows.ts";
import type { Advance } from "../text/lines.ts";
import { detached } from "../text/lines.ts";
import { isHeading } from "../text/name-looks.ts";
import { describeMark } from "../text/numbers.ts";
import { lineError } from "../text/records.ts";
import { fieldsOf, recordsOf, type Table } from "../text/table.ts";
import { type CountFormat, MarkFinder, readCount } from "./counts.ts";
import type { LongLayout } from "./long-layout.ts";
import { describeUnused } from "./notices.ts";

/** Numbers names in order of appearance. */
export class Numbering {
  readonly places = new Map<string, number>();
  readonly #label: string;
  #last?: string;
  #lastPlace = 0;

  constructor(label: string) {
    this.#label = label;
  }

  placeOf(name: string): number {
    if (name === this.#last) return this.#lastPlace;
    let place = this.places.get(name);
    if (place === undefined) {
      place = this.places.size;
      checkLimit(this.#label, "levels in one column", place + 1);
      this.places.set(detached(name), place);
    }
    this.#last = name;
    this.#lastPlace = place;
    return place;
  }
}

export type TakeEntry = (cell: number, gene: number, count: number) => void;

/** What going through a long table finds, as text or as Arrow. */
export interface LongNames {
  readonly cells: Numbering;
  readonly genes: Numbering;
  readonly entryCount: number;
}

/** The second reading of a table, which must find as many cells as the first. */
export async function importLong(
  label: string,
  cellCount: number,
  target: ImportTarget,
  read: (take: TakeEntry) => LongNames | Promise<LongNames>,
): Promise<void> {
  const { cells } = await read((cell, gene, count) => {
    if (cell >= cellCount) throw changedError(label);
    target.entries.add(cell, gene, count);
  });
  if (cells.places.size < cellCount) throw changedError(label);
  for (const name of cells.places.keys()) target.cells.add(name);
}

/** An antibody can share a gene's name, so a feature is known by that and by its values in the columns of types. */
export const featureKey = (name: string, types: readonly (string | null)[]) =>
  [name, ...types.map((type) => (type && meansGenes(type) ? GENE_EXPRESSION : type))].join("\0");

/** The genes, and which of the columns under these `headings` gives their types, if any. A second reading with that alone numbers them alike. */
export function longGenes({ genes }: LongNames, headings: readonly string[]): [GeneTable, type: number] {
  if (headings.length === 0) return [geneTable([...genes.places.keys()]), -1];
  const rows = Array.from(genes.places.keys(), (key) => key.split("\0"));
  const type = findTypeField(headings, (field) => rows.map((row) => row[1 + field]));
  const typeOf = (row: readonly string[]) => (type < 0 ? "" : row[1 + type]);
  const distinct = [...new Map(rows.map((row) => [featureKey(row[0], [typeOf(row)]), row])).values()];
  const types = distinct.map((row) => typeOf(row) || GENE_EXPRESSION);
  return [
    geneTable(
      distinct.map(([name]) => name),
      undefined,
      types,
    ),
    type,
  ];
}

export function longInput<Plan>(
  label: string,
  format: string,
  { cells, entryCount }: LongNames,
  genes: GeneTable,
  job: ImportJob<Plan & { cellCount: number }>,
  plan: Plan,
): Omit<Input, "notices"> {
  const cellCount = cells.places.size;
  const described = { label, format, omitsZeros: true, cellCount, entryCount, columns: [] };
  const imported = importedCells(described, label, entryCount, job, { ...plan, cellCount });
  return { cells: imported, genes, geneColumns: [] };
}

/** Gives `take` every entry, and returns the names. */
async function readEntries(
  layout: LongLayout,
  take: (cell: number, gene: number, count: string, line: number) => void,
  advance: Advance,
) {
  const { dialect, types } = layout;
  const [cells, genes] = [new Numbering(dialect.path), new Numbering(dialect.path)];
  let [entryCount, totals] = [0, 0];
  for await (const records of recordsOf(dialect, layout.firstLine, advance)) {
    for (const record of records) {
      const fields = fieldsOf(dialect, record);
      const cell = fields[layout.cell];
      const gene = fields[layout.gene];
      if (cell !== "" && gene !== "") {
        const key =
          types.length > 0
            ? featureKey(
                gene,
                types.map((field) => fields[field]),
              )
            : gene;
        take(cells.placeOf(cell), genes.placeOf(key), fields[layout.count], record.line);
        entryCount++;
      } else if (isHeading(fields[0], "total")) totals++;
      else
        throw lineError(dialect.path, record.line, `has no name in column ${(cell ? layout.gene : layout.cell) + 1}`);
    }
  }
  return { cells, genes, entryCount, hasTotals: totals > 0 };
}

interface LongPlan {
  readonly layout: LongLayout;
  readonly format: CountFormat;
  readonly cellCount: number;
}

const importLongTable = defineImportJob<LongPlan>("importLongTable", ({ layout, format, cellCount }, target) =>
  importLong(layout.dialect.path, cellCount, target, (take) =>
    readEntries(
      layout,
      (cell, gene, count, line) => take(cell, gene, readCount(format, count, line, layout.count)),
      target.advance,
    ),
  ),
);

export async function openLongTable(table: Table, layout: LongLayout, options: OpeningOptions): Promise<Input> {
  const { dialect, gene, cell, count } = layout;
  const { path } = dialect;
  const marks = new MarkFinder(options.decimal);
  const take = (_cell: number, _gene: number, text: string, line: number) => marks.add(text, line);
  const found = await readEntries(layout, take, () => options.signal?.throwIfAborted());
  const mark = marks.settle(dialect);
  const format = { dialect, mark, isOwn: false };
  const [genes, type] = longGenes(
    found,
    layout.types.map((field) => table.header.fields[field]),
  );
  const types = layout.types.filter((_, i) => i === type);
  const unused = table.header.fields.filter(
    (name, field) => name !== "" && ![gene, cell, count, ...types].includes(field),
  );
  return {
    ...longInput(path, "long text table", found, genes, importLongTable, { layout: { ...layout, types }, format }),
    notices: [
      ...table.notices,
      `${path}: read as a long table, with genes in column ${gene + 1}, cells in column ${cell + 1} and counts in column ${count + 1}.`,
      ...describeUnused(path, unused),
      ...(found.hasTotals ? [`${path}: left out its row of totals.`] : []),
      ...(options.decimal ? [] : describeMark(path, mark)),
    ].map(detached),
  };
}
