import { listNames } from "../../stream/errors.ts";
import { GENE_EXPRESSION, meansGenes } from "../../stream/feature-types.ts";
import { type GeneTable, geneTable } from "../../stream/genes.ts";
import type { Input } from "../../stream/input.ts";
import { changedError } from "../../stream/remote/link.ts";
import type { ImportJob, ImportTarget } from "../imports.ts";
import { defineImportJob, importedCells } from "../imports.ts";
import { checkLimit } from "../limits.ts";
import type { OpeningOptions } from "../read-options.ts";
import { addRow, profilesOf, readValue, settleColumns, type TextColumn } from "../text/column-types.ts";
import { findTypeField } from "../text/gene-rows.ts";
import type { Advance } from "../text/lines.ts";
import { detached } from "../text/lines.ts";
import { isHeading } from "../text/name-looks.ts";
import { type DecimalMark, describeMark, isNumeric } from "../text/numbers.ts";
import { lineError } from "../text/records.ts";
import { type Dialect, fieldsOf, recordsOf, type Table } from "../text/table.ts";
import { type CountFormat, MarkFinder, readCount } from "./counts.ts";
import type { LongLayout, LongRoles } from "./long-layout.ts";
import { describeBackground, describeUnused } from "./notices.ts";
import { asNamePart, type Columns, describeOthers, otherFields } from "./roles.ts";

/** Numbers names in order of appearance. */
class Numbering {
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

/** An antibody can share a gene's name, so a feature is known by that and by its values in the columns of types. */
const featureKey = (name: string, types: readonly string[]) =>
  [name, ...types.map((type) => (type && meansGenes(type) ? GENE_EXPRESSION : type))].join("\0");

/** What going through a long table finds, as text or as Arrow. */
export class LongNames {
  readonly cells: Numbering;
  readonly genes: Numbering;
  /** One for each of `genes`, if the table has them. */
  readonly symbols: string[] = [];
  entryCount = 0;
  backgroundCount = 0;
  /** The places of the last entry. */
  cell = 0;
  gene = 0;
  readonly #layout: LongLayout;
  readonly #key: readonly number[];

  constructor(label: string, layout: LongLayout) {
    this.cells = new Numbering(label);
    this.genes = new Numbering(label);
    this.#layout = layout;
    this.#key = [...layout.cell, ...layout.origin];
  }

  /** The first of a row's columns of names that is empty, or -1. */
  namelessField(fields: readonly string[]): number {
    const { cell, gene } = this.#layout;
    for (const field of cell) if (fields[field] === "") return field;
    return fields[gene] === "" ? gene : -1;
  }

  /** False for a row of the background. */
  add(fields: readonly string[]): boolean {
    const { cell, gene, symbol, types, background } = this.#layout;
    if (background !== undefined && asNamePart(fields[cell[0]]) === background) {
      this.backgroundCount++;
      return false;
    }
    const kinds = types.length > 0 && types.map((field) => fields[field]);
    const key = this.#key;
    this.cell = this.cells.placeOf(key.length > 1 ? key.map((field) => fields[field]).join("\0") : fields[key[0]]);
    this.gene = this.genes.placeOf(kinds ? featureKey(fields[gene], kinds) : fields[gene]);
    if (symbol >= 0 && this.gene === this.symbols.length) this.symbols.push(detached(fields[symbol] || fields[gene]));
    this.entryCount++;
    return true;
  }
}

export type TakeEntry = (cell: number, gene: number, count: number) => void;

/** What the import of a long table needs in any format. */
export interface LongImport {
  readonly layout: LongLayout;
  readonly cellCount: number;
  /** Those that the parts of the cells' names and their origins give. */
  readonly cellColumns: readonly TextColumn[];
}

/** The second reading of a table, which must find as many cells as the first. */
export async function importLong(
  label: string,
  { layout, cellCount, cellColumns }: LongImport,
  target: ImportTarget,
  read: (take: TakeEntry) => LongNames | Promise<LongNames>,
): Promise<void> {
  const { cells } = await read((cell, gene, count) => {
    if (cell >= cellCount) throw changedError(label);
    target.entries.add(cell, gene, count);
  });
  if (cells.places.size < cellCount) throw changedError(label);
  for (const key of cells.places.keys()) {
    const parts = cellColumns.length > 0 ? key.split("\0") : [key];
    target.cells.add(
      layout.cell.length > 1 ? parts.slice(0, layout.cell.length).map(asNamePart).join("_") : parts[0],
      cellColumns.map((column) => readValue(column, parts)),
    );
  }
}

/** The genes, and which of the columns under these `headings` gives their types, if any. A second reading with that alone numbers them alike. */
function longGenes({ genes, symbols }: LongNames, headings: readonly string[]): [GeneTable, type: number] {
  const hasSymbols = symbols.length > 0;
  if (headings.length === 0) return [geneTable([...genes.places.keys()], hasSymbols ? symbols : undefined), -1];
  const rows = Array.from(genes.places.keys(), (key) => key.split("\0"));
  const type = findTypeField(headings, (field) => rows.map((row) => row[1 + field]));
  const typeOf = (row: readonly string[]) => (type < 0 ? "" : row[1 + type]);
  const distinct = [...new Map(rows.map((row, at) => [featureKey(row[0], [typeOf(row)]), at])).values()];
  const ids = distinct.map((at) => rows[at][0]);
  const types = distinct.map((at) => typeOf(rows[at]) || GENE_EXPRESSION);
  return [geneTable(ids, hasSymbols ? distinct.map((at) => symbols[at]) : undefined, types), type];
}

function namePartColumns(
  { path, headings }: Columns,
  { cell, origin }: LongLayout,
  found: LongNames,
  mark: DecimalMark,
) {
  const own = [...cell, ...origin].map((field) => headings[field]);
  if (own.length === 1) return [];
  const profiles = profilesOf(path, own, [...own.keys()].slice(cell.length === 1 ? 1 : 0));
  for (const key of found.cells.places.keys()) addRow(profiles, key.split("\0"), 1);
  return settleColumns({ path, separator: "," }, profiles, mark);
}

/** `unread` are further columns of the file, which `columns` lacks. */
export function longInput<Plan>(
  format: string,
  columns: Columns,
  { layout: first, choice }: LongRoles,
  found: LongNames,
  job: ImportJob<Plan & LongImport>,
  plan: Plan,
  { unread = [], mark = "." }: { unread?: readonly string[]; mark?: DecimalMark },
): Input {
  const { path, headings, known, isHeaded } = columns;
  const typeHeadings = first.types.map((field) => headings[field]);
  const [genes, type] = longGenes(found, typeHeadings);
  const layout = { ...first, types: first.types.filter((_, i) => i === type) };
  const { gene, symbol, cell, count, types, background = "" } = layout;
  const cellColumns = namePartColumns(columns, layout, found, mark);
  const spell = (field: number) => (isHeaded && headings[field] ? listNames([headings[field]]) : `column ${field + 1}`);
  const used = [gene, symbol, ...cell, ...layout.origin, count, ...types];
  const unusedBesides = (fields: readonly number[]) => [
    ...headings.filter((heading, field) => heading !== "" && !fields.includes(field)).map(detached),
    ...unread,
  ];
  const shape = `${known?.name ?? "a long table"}, with genes in ${spell(gene)} and cells in ${cell.map(spell).join(" with ")}`;
  const outside = found.backgroundCount > 0 ? [`${headings[cell[0]]} ${background}`] : [];
  const reading = { layout: shape, counts: spell(count), leftOut: [...unusedBesides(used), ...outside] };
  const { entryCount } = found;
  const cellCount = found.cells.places.size;
  const schemas = cellColumns.map(({ schema }) => schema);
  const described = { label: path, format, omitsZeros: true, cellCount, entryCount, columns: schemas, reading };
  return {
    cells: importedCells(described, path, entryCount, job, { ...plan, layout, cellCount, cellColumns }),
    genes,
    geneColumns: [],
    notices: [
      `${path}: read as ${shape}; the counts are in ${spell(count)}${describeOthers(choice)}.`,
      ...describeUnused(path, unusedBesides([...used, ...otherFields(choice)])),
      ...describeBackground(path, headings[cell[0]], background, found.backgroundCount),
    ],
  };
}

interface TextPlan {
  readonly format: CountFormat;
  readonly firstLine: number;
}

/** Gives `take` every entry, and `takePart` the numbers that make up each cell's name. Returns the names. */
async function readEntries(
  dialect: Dialect,
  firstLine: number,
  layout: LongLayout,
  take: (cell: number, gene: number, count: string, line: number) => void,
  advance: Advance,
  takePart?: (text: string, line: number, field: number) => void,
) {
  const found = new LongNames(dialect.path, layout);
  let hasTotals = false;
  for await (const records of recordsOf(dialect, firstLine, advance)) {
    for (const record of records) {
      const fields = fieldsOf(dialect, record);
      const nameless = found.namelessField(fields);
      const isByNumbers = layout.cell.length > 1;
      if ((nameless >= 0 || isByNumbers) && /total|sum/i.test(fields[0]) && isHeading(fields[0], "total"))
        hasTotals = true;
      else if (nameless >= 0) throw lineError(dialect.path, record.line, `has no name in column ${nameless + 1}`);
      else {
        const cellCount = found.cells.places.size;
        if (!found.add(fields)) continue;
        take(found.cell, found.gene, fields[layout.count], record.line);
        if (isByNumbers && found.cell === cellCount)
          for (const field of layout.cell) takePart?.(fields[field], record.line, field);
      }
    }
  }
  return { found, hasTotals };
}

const importLongTable = defineImportJob<TextPlan & LongImport>("importLongTable", (plan, target) => {
  const { format, firstLine, layout } = plan;
  return importLong(format.dialect.path, plan, target, async (take) => {
    const parse = (cell: number, gene: number, count: string, line: number) =>
      take(cell, gene, readCount(format, count, line, layout.count));
    return (await readEntries(format.dialect, firstLine, layout, parse, target.advance)).found;
  });
});

export async function openLongTable(
  table: Table,
  columns: Columns,
  roles: LongRoles,
  options: OpeningOptions,
): Promise<Input> {
  const { dialect } = table;
  const { path } = dialect;
  const firstLine = table.header.line + Number(columns.isHeaded);
  const marks = new MarkFinder(options.decimal);
  const take = (_cell: number, _gene: number, text: string, line: number) => marks.add(text, line);
  const takePart = (text: string, line: number, field: number) => {
    if (!isNumeric(text)) readCount({ dialect, mark: ".", isOwn: false, isList: true }, text, line, field);
    marks.add(text, line);
  };
  const heedSignal = () => options.signal?.throwIfAborted();
  const { found, hasTotals } = await readEntries(dialect, firstLine, roles.layout, take, heedSignal, takePart);
  const mark = marks.settle(dialect);
  const plan = { format: { dialect, mark, isOwn: false }, firstLine };
  const input = longInput("long text table", columns, roles, found, importLongTable, plan, { mark });
  return {
    ...input,
    notices: [
      ...table.notices,
      ...input.notices,
      ...(hasTotals ? [`${path}: left out its row of totals.`] : []),
      ...(options.decimal ? [] : describeMark(path, mark)),
    ].map(detached),
  };
}
