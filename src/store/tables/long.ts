import { geneTable } from "../../stream/genes.ts";
import type { Input } from "../../stream/input.ts";
import { checkLimit } from "../limits.ts";
import type { OpeningOptions } from "../read-options.ts";
import { changedError, defineImportJob, importedCells } from "../text/imported.ts";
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
class Numbering {
  readonly places = new Map<string, number>();
  readonly #path: string;
  readonly #field: number;
  #last?: string;
  #lastPlace = 0;

  constructor(path: string, field: number) {
    this.#path = path;
    this.#field = field;
  }

  placeOf(fields: readonly string[], line: number): number {
    const name = fields[this.#field];
    if (name === this.#last) return this.#lastPlace;
    let place = this.places.get(name);
    if (place === undefined) {
      if (name === "") throw lineError(this.#path, line, `has no name in column ${this.#field + 1}`);
      place = this.places.size;
      checkLimit(this.#path, "levels in one column", place + 1);
      this.places.set(detached(name), place);
    }
    this.#last = name;
    this.#lastPlace = place;
    return place;
  }
}

/** Gives `take` every entry, and returns the names. */
async function readEntries(
  layout: LongLayout,
  take: (cell: number, gene: number, count: string, line: number) => void,
  advance: Advance,
) {
  const { dialect } = layout;
  const [cells, genes] = [layout.cell, layout.gene].map((field) => new Numbering(dialect.path, field));
  let totals = 0;
  for await (const records of recordsOf(dialect, layout.firstLine, advance)) {
    for (const record of records) {
      const fields = fieldsOf(dialect, record);
      const { line } = record;
      if ((fields[layout.cell] === "" || fields[layout.gene] === "") && isHeading(fields[0], "total")) totals++;
      else take(cells.placeOf(fields, line), genes.placeOf(fields, line), fields[layout.count], line);
    }
  }
  return { cells: cells.places, genes: genes.places, hasTotals: totals > 0 };
}

interface LongPlan {
  readonly layout: LongLayout;
  readonly format: CountFormat;
  readonly cellCount: number;
}

export const importLongTable = defineImportJob<LongPlan>(
  "importLongTable",
  async ({ layout, format, cellCount }, target) => {
    const take = (cell: number, gene: number, count: string, line: number) => {
      if (cell >= cellCount) throw changedError(layout.dialect.path);
      target.entries.add(cell, gene, readCount(format, count, line, layout.count));
    };
    const { cells } = await readEntries(layout, take, target.advance);
    if (cells.size < cellCount) throw changedError(layout.dialect.path);
    for (const name of cells.keys()) target.cells.add(name);
  },
);

export async function openLongTable(table: Table, layout: LongLayout, options: OpeningOptions): Promise<Input> {
  const { dialect, gene, cell, count } = layout;
  const { path } = dialect;
  const marks = new MarkFinder(options.decimal);
  let entryCount = 0;
  const take = (_cell: number, _gene: number, text: string, line: number) => {
    entryCount++;
    marks.add(text, line);
  };
  const { cells, genes, hasTotals } = await readEntries(layout, take, () => options.signal?.throwIfAborted());
  const mark = marks.settle(dialect);
  const format = { dialect, mark, isOwn: false };
  const unused = table.header.fields.filter((name, field) => name !== "" && ![gene, cell, count].includes(field));
  const described = {
    label: path,
    format: "long text table",
    omitsZeros: true,
    cellCount: cells.size,
    entryCount,
    columns: [],
  };
  return {
    cells: importedCells(described, path, entryCount, importLongTable, { layout, format, cellCount: cells.size }),
    genes: geneTable([...genes.keys()]),
    geneColumns: [],
    notices: [
      ...table.notices,
      `${path}: read as a long table, with genes in column ${gene + 1}, cells in column ${cell + 1} and counts in column ${count + 1}.`,
      ...describeUnused(path, unused),
      ...(hasTotals ? [`${path}: left out its row of totals.`] : []),
      ...(options.decimal ? [] : describeMark(path, mark)),
    ].map(detached),
  };
}
