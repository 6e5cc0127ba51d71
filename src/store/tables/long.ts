import { geneTable } from "../../stream/genes.ts";
import type { Input } from "../../stream/input.ts";
import { checkLimit } from "../limits.ts";
import type { ReadOptions } from "../read-options.ts";
import { changedError, importedCells, importJob } from "../text/imported.ts";
import { detached, type Listeners } from "../text/lines.ts";
import {
  areRowNumbers,
  axisOfNames,
  CELL_HEADINGS,
  findHeading,
  GENE_HEADINGS,
  isHeading,
} from "../text/name-looks.ts";
import { describeMark } from "../text/numbers.ts";
import { lineError } from "../text/records.ts";
import { columnOf, type Dialect, fieldsOf, recordsOf, type Table } from "../text/table.ts";
import { type CountFormat, MarkFinder, readCount } from "./counts.ts";
import { describeUnused } from "./notices.ts";
import { agreedClue, orientationClues } from "./orientation.ts";
import { areLabels, hasHeader, isText } from "./wide-layout.ts";

export interface LongLayout {
  readonly dialect: Dialect;
  readonly firstLine: number;
  readonly gene: number;
  readonly cell: number;
  readonly count: number;
}

const hasRepeats = (names: readonly string[]) => new Set(names).size < names.length;

function byHeadings({ dialect, header, sample }: Table): LongLayout | undefined {
  const { fields } = header;
  if (dialect.width > 12) return undefined;
  const [gene, cell] = [findHeading(fields, ...GENE_HEADINGS), findHeading(fields, ...CELL_HEADINGS)];
  const others = [...fields.keys()].filter((field) => field !== gene && field !== cell && fields[field] !== "");
  const count = others.length === 1 ? others[0] : findHeading(fields, "count");
  if (gene < 0 || cell < 0 || count < 0) return undefined;
  // One of cellbrook's wide tables, with a gene that is called "gene".
  if (fields[0] === "cell" && !columnOf(sample, gene).some(isText) && !hasRepeats(columnOf(sample, 0)))
    return undefined;
  return { dialect, firstLine: header.line + 1, gene, cell, count };
}

/** Two columns of names and one of numbers may also be the id, symbol and count of a single cell. */
function byLook(table: Table, cellsIn: ReadOptions["cellsIn"]): LongLayout | undefined {
  const { dialect, header } = table;
  const isHeaded = hasHeader(table);
  const rows = isHeaded ? table.sample : [header, ...table.sample];
  const first = Number(dialect.width === 4 && header.fields[0] === "" && areRowNumbers(columnOf(rows, 0)));
  if (dialect.width !== first + 3) return undefined;
  const [left, right] = [first, first + 1].map((field) => ({
    place: `column ${field + 1}`,
    heading: isHeaded ? header.fields[field] : "",
    names: columnOf(rows, field),
  }));
  if (!areLabels(right.names) || areLabels(columnOf(rows, first + 2))) return undefined;
  const axes = [left, right].map(({ names }) => axisOfNames(names));
  const isPaired = axes.includes("cells") && axes.includes("genes");
  const repeats = [left, right].some(({ names }) => hasRepeats(names.filter(Boolean)));
  const describes = isHeading(right.heading, "label", "featureType") || (axes[0] === "genes" && axes[1] === "genes");
  if (!isPaired && (describes || !repeats)) return undefined;
  const isCellFirst = (cellsIn ?? agreedClue(dialect.path, orientationClues(left, right))?.cellsIn) === "rows";
  const [gene, cell] = isCellFirst ? [first + 1, first] : [first, first + 1];
  return { dialect, firstLine: header.line + Number(isHeaded), gene, cell, count: first + 2 };
}

/** Undefined if the table is not long. */
export function longLayout(table: Table, cellsIn: ReadOptions["cellsIn"]): LongLayout | undefined {
  return byHeadings(table) ?? byLook(table, cellsIn);
}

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
  listeners: Listeners,
) {
  const { dialect } = layout;
  const [cells, genes] = [layout.cell, layout.gene].map((field) => new Numbering(dialect.path, field));
  let totals = 0;
  for await (const records of recordsOf(dialect, layout.firstLine, listeners)) {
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

export const importLongTable = importJob<LongPlan>("importLongTable", async ({ layout, format, cellCount }, target) => {
  const take = (cell: number, gene: number, count: string, line: number) => {
    if (cell >= cellCount) throw changedError(layout.dialect.path);
    target.entries.add(cell, gene, readCount(format, count, line, layout.count));
  };
  const { cells } = await readEntries(layout, take, target);
  if (cells.size < cellCount) throw changedError(layout.dialect.path);
  for (const name of cells.keys()) target.cells.add(name);
});

export async function openLongTable(
  table: Table,
  layout: LongLayout,
  options: ReadOptions & { signal?: AbortSignal },
): Promise<Input> {
  const { dialect, gene, cell, count } = layout;
  const { path } = dialect;
  const marks = new MarkFinder(options.decimal);
  const notices = new Set(table.notices);
  let entryCount = 0;
  const take = (_cell: number, _gene: number, text: string, line: number) => {
    entryCount++;
    marks.add(text, line);
  };
  const { cells, genes, hasTotals } = await readEntries(layout, take, {
    advance: () => options.signal?.throwIfAborted(),
    notices,
  });
  const mark = marks.settle(dialect);
  const format = { dialect, firstValue: count, valueCount: 1, mark, isOwn: false };
  const unused = table.header.fields.filter((name, field) => name !== "" && ![gene, cell, count].includes(field));
  const described = { label: path, format: "long text table", cellCount: cells.size, entryCount, columns: [] };
  return {
    cells: importedCells(described, path, entryCount, importLongTable, { layout, format, cellCount: cells.size }),
    genes: geneTable([...genes.keys()]),
    geneColumns: [],
    notices: [
      ...notices,
      `${path}: read as a long table, with genes in column ${gene + 1}, cells in column ${cell + 1} and counts in column ${count + 1}.`,
      ...describeUnused(path, unused),
      ...(hasTotals ? [`${path}: left out its row of totals.`] : []),
      ...(options.decimal ? [] : describeMark(path, mark)),
    ].map(detached),
  };
}
