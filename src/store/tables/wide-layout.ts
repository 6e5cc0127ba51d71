// Which rows and columns of a wide table are names, labels and numbers, judged by its first rows.
import { dataError, listNames } from "../../stream/errors.ts";
import { KNOWN_FORMATS, type ReadOptions } from "../read-options.ts";
import { filledWidth } from "../text/fields.ts";
import { areRowNumbers, axisOfHeading, axisOfNames, headsNames, isHeading } from "../text/name-looks.ts";
import { isMissing, isNumeric, parseNonFinite } from "../text/numbers.ts";
import { excerpt, lineError } from "../text/records.ts";
import { checkWidth, columnOf, type Dialect, type Row, type Table } from "../text/table.ts";
import { agreedClue, orientationClues } from "./orientation.ts";

export interface WideLayout {
  readonly dialect: Dialect;
  /** Whether it starts as cellbrook's tables do. No name is then taken for anything but a name. */
  readonly isOwn: boolean;
  readonly cellsInRows: boolean;
  /** The line of the first row of numbers. */
  readonly firstLine: number;
  /** The column that names the rows, or -1. */
  readonly nameField: number;
  readonly firstValue: number;
  readonly valueCount: number;
}

export interface WideHead {
  readonly layout: WideLayout;
  /** Absent if the table starts with numbers. */
  readonly header?: Row;
  /** Further rows above the numbers, which describe the columns. */
  readonly labelRows: readonly Row[];
  readonly notices: readonly string[];
}

export function isText(field: string): boolean {
  return !isNumeric(field) && !isMissing(field) && parseNonFinite(field) === undefined;
}

/** A stray word among numbers does not make a column or row one of labels. */
export function areLabels(fields: readonly string[]): boolean {
  return fields.filter(isText).length > fields.filter(isNumeric).length;
}

export function hasHeader({ header: { fields } }: Table): boolean {
  const [corner, ...rest] = fields;
  const last = rest.slice(-200);
  if (corner === "" || headsNames(corner) || isHeading(corner, "sample")) return true;
  return (
    !isNumeric(last.at(-1) ?? "") ||
    (areLabels(last) && last.length > 2 && last.filter(isText).length > 2) ||
    (rest.length > 2 && areRowNumbers(rest))
  );
}

function isLabelRow({ fields }: Row, next: readonly Row[], isOwn: boolean): boolean {
  if (next.length === 0) return false;
  // pandas gives the name of the index a row of its own.
  if (filledWidth(fields) === 1) return !isOwn && headsNames(fields[0]);
  const last = next.at(-1)?.fields ?? [];
  const overNumbers = fields.slice(1, 200).filter((_, i) => isNumeric(last[i + 1] ?? ""));
  if (overNumbers.some(isText))
    return (
      !overNumbers.some(isNumeric) &&
      (overNumbers.length > 1 || isHeading(fields[0], "label", "symbol") || fields[0] === "")
    );
  return (
    !isOwn && isHeading(fields[0], "label") && /^(clusters?|batch|donor|plate|replicate|sample|time)/i.test(fields[0])
  );
}

/** A first column of numbers holds names if it is headed so, or if they could be ids. */
function namesRows(corner: string | undefined, others: readonly string[], names: readonly string[]): boolean {
  if (!names.every(isNumeric) || (corner !== undefined && (corner === "" || headsNames(corner)))) return true;
  const axis = corner === undefined ? undefined : axisOfNames([corner]);
  if (axis && axis === axisOfNames(others)) return false;
  return new Set(names).size === names.length && names.every((name) => /^\d+$/.test(name));
}

function orient(path: string, corner: string, rows: string[], columns: string[], isOwn: boolean): [boolean, string[]] {
  const clues = orientationClues(
    { place: "the rows", heading: corner, names: rows },
    { place: "the columns", names: columns },
  );
  if (isOwn) {
    const rival = clues.find(({ cellsIn }) => cellsIn === "columns");
    const warning = `Warning: ${path}: its corner says "cell", so its rows are read as cells, although ${rival?.reason}; --cells-in settles it.`;
    return [true, rival ? [warning] : []];
  }
  const clue = agreedClue(path, clues);
  const reading =
    clue?.cellsIn === "rows" ? "cells in rows and genes in columns" : "genes in rows and cells in columns";
  const reason = clue
    ? `since ${clue.reason}`
    : "which is the default; give --cells-in rows if it is the other way round";
  return [clue?.cellsIn === "rows", [`${path}: read with ${reading}, ${reason}.`]];
}

export function wideHead(table: Table, cellsIn: ReadOptions["cellsIn"]): WideHead {
  const { dialect } = table;
  const { path, width } = dialect;
  const header = hasHeader(table) ? table.header : undefined;
  const headings = header?.fields ?? [];
  const isOwn = headings[0] === "cell" && header?.line === 1;
  const below = header ? table.sample : [table.header, ...table.sample];
  const top = header ? below.findIndex((row, i) => !isLabelRow(row, below.slice(i + 1, i + 9), isOwn)) : 0;
  const rows = below.slice(top);

  const isLabel = (field: number) =>
    areLabels(columnOf(rows, field)) ||
    (!isOwn && isHeading(headings[field] ?? "", "label", "geneId", "symbol", "total"));
  const isNamed = namesRows(headings[0], headings.slice(1), columnOf(rows, 0));
  let [firstValue, end] = [Number(isNamed), width];
  while (isNamed && firstValue < end && isLabel(firstValue)) firstValue++;
  while (firstValue < end && isLabel(end - 1)) end--;
  if (rows.length === 0 || firstValue === end) {
    if (width > 1) for (const row of rows) checkWidth(dialect, row);
    throw dataError(
      path,
      `it is text, but has no rows of names and numbers (it starts with ${excerpt(table.header.fields.slice(0, 9).join(" "))})`,
      KNOWN_FORMATS,
    );
  }
  if (
    header &&
    headings[0] === "" &&
    firstValue === 1 &&
    axisOfHeading(headings[1]) &&
    axisOfHeading(headings[1]) !== axisOfHeading(headings[2] ?? "")
  )
    throw lineError(
      path,
      header.line,
      `has ${excerpt(headings[1])} above a column of numbers`,
      "give every column one name",
    );

  const isNumbered = firstValue > 1 && headings[0] === "" && areRowNumbers(columnOf(rows, 0));
  const nameField = isNamed ? Number(isNumbered) : -1;
  const columnNames = headings.slice(firstValue, end);
  const [cellsInRows, notices] = cellsIn
    ? [cellsIn === "rows", []]
    : orient(path, headings[nameField] ?? "", isNamed ? columnOf(rows, nameField) : [], columnNames, isOwn);
  if (cellsInRows ? !header : !isNamed)
    throw dataError(
      path,
      `its ${cellsInRows ? "columns" : "rows"}, which are read as genes, have no names`,
      "add them, or give --cells-in if these are the cells",
    );
  if (cellsInRows ? !isNamed : !header) notices.push(`${path}: its cells have no names, so they are numbered.`);
  const unnamed = columnNames.indexOf("");
  if (header && unnamed >= 0 && !isOwn)
    throw lineError(
      path,
      header.line,
      `has no name for column ${firstValue + unnamed + 1}`,
      "give every column one name",
    );
  if (isNamed && columnOf(rows, 0).every(isNumeric) && headings[0] !== "" && !headsNames(headings[0] ?? ""))
    notices.push(
      `${path}: the numbers in its first column (${listNames(columnOf(rows, 0).slice(0, 2))}) are read as names.`,
    );

  const labelRows = below.slice(0, top).filter(({ fields }) => filledWidth(fields) > 1);
  for (const row of labelRows) checkWidth(dialect, row);
  const valueCount = end - firstValue;
  const layout = { dialect, isOwn, cellsInRows, firstLine: rows[0].line, nameField, firstValue, valueCount };
  return { layout, header, labelRows, notices };
}
