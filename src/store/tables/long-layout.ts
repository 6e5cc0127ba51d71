import type { ReadOptions } from "../read-options.ts";
import { typeFields } from "../text/gene-rows.ts";
import {
  areRowNumbers,
  axisOfNames,
  CELL_HEADINGS,
  findHeading,
  GENE_HEADINGS,
  isHeading,
} from "../text/name-looks.ts";
import { columnOf, type Dialect, type Table } from "../text/table.ts";
import { agreedClue, orientationClues } from "./orientation.ts";
import { areLabels, hasHeader, isText } from "./wide-layout.ts";

export interface LongLayout {
  readonly dialect: Dialect;
  readonly firstLine: number;
  readonly gene: number;
  readonly cell: number;
  readonly count: number;
  /** The columns that may give the feature types. */
  readonly types: readonly number[];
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
  return { dialect, firstLine: header.line + 1, gene, cell, count, types: typeFields(fields) };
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
  const describes =
    isHeading(right.heading, "label", "featureType", "modality") || (axes[0] === "genes" && axes[1] === "genes");
  if (!isPaired && (describes || !repeats)) return undefined;
  const isCellFirst = (cellsIn ?? agreedClue(dialect.path, orientationClues(left, right))?.cellsIn) === "rows";
  const [gene, cell] = isCellFirst ? [first + 1, first] : [first, first + 1];
  return { dialect, firstLine: header.line + Number(isHeaded), gene, cell, count: first + 2, types: [] };
}

/** Undefined if the table is not long. */
export function longLayout(table: Table, cellsIn: ReadOptions["cellsIn"]): LongLayout | undefined {
  return byHeadings(table) ?? byLook(table, cellsIn);
}
