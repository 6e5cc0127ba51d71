// Which rows and columns of a wide table are names, labels and numbers, judged by its first rows.
import { dataError, listNames } from "../../stream/errors.ts";
import { KNOWN_FORMATS, type ReadOptions } from "../read-options.ts";
import { filledWidth } from "../text/fields.ts";
import { areRowNumbers, axisOfHeading, axisOfNames, headsLabels, headsNames, isHeading } from "../text/name-looks.ts";
import { isMissing, isNumeric, parseNonFinite } from "../text/numbers.ts";
import { excerpt, lineError } from "../text/records.ts";
import { checkWidth, columnOf, type Dialect, type Row, type Table } from "../text/table.ts";
import { describeStrays } from "./notices.ts";
import { orientationClues, type Side, settleOrientation } from "./orientation.ts";

export interface WideLayout {
  readonly dialect: Dialect;
  /** Whether it starts as cellbrook's tables do. No name is then taken for anything but a name, bar a marked heading. */
  readonly isOwn: boolean;
  readonly cellsInRows: boolean;
  /** The line of the first row of numbers. */
  readonly firstLine: number;
  /** The column that names the rows, or -1. */
  readonly nameField: number;
  /** Whether the first column only counts the rows. */
  readonly isNumbered: boolean;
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

/** Words or dashes among numbers do not make a column one of labels, nor a stray number one of counts. */
export function areLabels(fields: readonly string[]): boolean {
  return fields.filter(isText).length > 9 * fields.filter(isNumeric).length;
}

/** Cells may be named by numbers, which then rise from column to column as counts do not. */
export function hasHeader({ header: { fields } }: Table): boolean {
  const [corner, ...rest] = fields;
  if (corner === "" || headsNames(corner) || isHeading(corner, "sample")) return true;
  if (/\b(genes?|cells?|samples?)\b.*\b(genes?|cells?|samples?)\b/i.test(corner)) return true;
  const rises =
    rest.length > 4 && rest.every((name, i) => /^\d+$/.test(name) && (i === 0 || Number(name) > Number(rest[i - 1])));
  return (
    rises ||
    !isNumeric(rest.at(-1) ?? "") ||
    rest.slice(-200).filter(isText).length > 2 ||
    (rest.length > 2 && areRowNumbers(rest))
  );
}

function isLabelRow({ fields }: Row, next: readonly Row[], startsAsOwn: boolean): boolean {
  if (next.length === 0) return false;
  // pandas gives the name of the index a row of its own.
  if (filledWidth(fields) === 1) return headsNames(fields[0]);
  const last = next.at(-1)?.fields ?? [];
  const overNumbers = fields.slice(1, 200).filter((_, i) => isNumeric(last[i + 1] ?? ""));
  if (overNumbers.some(isText))
    return (
      !overNumbers.some(isNumeric) &&
      (overNumbers.length > 1 || isHeading(fields[0], "label", "symbol") || fields[0] === "")
    );
  return (
    !startsAsOwn &&
    isHeading(fields[0], "label") &&
    /^(clusters?|batch|donor|plate|replicate|sample|time)/i.test(fields[0])
  );
}

/** A first column of numbers holds names if they could be ids, and its heading is unlike the others. */
function namesRows(corner: string | undefined, others: readonly string[], names: readonly string[]): boolean {
  if (!names.every(isNumeric)) return true;
  const axis = corner === undefined ? undefined : axisOfNames([corner]);
  if (axis && axis === axisOfNames(others)) return false;
  return new Set(names).size === names.length && names.every((name) => /^\d+$/.test(name));
}

/** Which columns hold numbers, and which one names the rows. */
function judgeColumns(width: number, headings: readonly string[], rows: readonly Row[], isOwn: boolean) {
  const isLabel = (field: number) => areLabels(columnOf(rows, field)) || headsLabels(headings[field] ?? "", isOwn);
  const isNameColumn = (field: number) =>
    field > 0 && axisOfHeading(headings[field] ?? "") !== undefined && isLabel(field);
  const corner = headings.at(0);
  const isCornerTelling = corner === "" || headsNames(corner ?? "");
  const isLed =
    isCornerTelling ||
    isLabel(0) ||
    (!isNameColumn(width - 1) && namesRows(corner, headings.slice(1), columnOf(rows, 0)));
  let [firstValue, end] = [Number(isLed), width];
  while (isLed && firstValue < end && isLabel(firstValue)) firstValue++;
  while (firstValue < end && isLabel(end - 1)) end--;
  const isNumbered =
    corner === "" && firstValue > 1 && areRowNumbers(columnOf(rows, 0)) && !columnOf(rows, 1).every(isNumeric);
  const named =
    isCornerTelling && !isNumbered
      ? -1
      : headings.findIndex((_, field) => (field < firstValue || field >= end) && isNameColumn(field));
  const nameField = named >= 0 ? named : isLed ? Number(isNumbered) : -1;
  return { nameField, isNumbered, firstValue, valueCount: end - firstValue };
}

function orient(path: string, rows: Side, columns: Side, isOwn: boolean): [boolean, string[]] {
  const clues = orientationClues(rows, columns);
  if (isOwn) {
    const rival = clues.find(({ cellsIn }) => cellsIn === "columns");
    const warning = `Warning: ${path}: its corner says "cell", so its rows are read as cells, although ${rival?.reason}; \`cellsIn\` settles it.`;
    return [true, rival ? [warning] : []];
  }
  const { cellsInRows, notices } = settleOrientation(path, clues);
  return [cellsInRows, notices];
}

function checkHeader(path: string, { fields, line }: Row, firstValue: number, valueCount: number): void {
  const remedy = "give every column one name";
  const unnamed = fields.indexOf("", Math.max(1, firstValue));
  if (unnamed >= 0 && unnamed < firstValue + valueCount)
    throw lineError(path, line, `has no name for column ${unnamed + 1}`, remedy);
  // A header that lacks a name in the middle would pass for one that lacks its corner.
  if (
    fields[0] === "" &&
    firstValue === 1 &&
    axisOfHeading(fields[1]) &&
    axisOfHeading(fields[1]) !== axisOfHeading(fields[2] ?? "")
  )
    throw lineError(path, line, `has ${excerpt(fields[1])} above a column of numbers`, remedy);
}

export function wideHead(table: Table, cellsIn: ReadOptions["cellsIn"]): WideHead {
  const { dialect } = table;
  const { path, width } = dialect;
  const header = dialect.isPlain || hasHeader(table) ? table.header : undefined;
  const headings = header?.fields ?? [];
  const startsAsOwn = headings[0] === "cell" && header?.line === 1;
  const below = header ? table.sample : [table.header, ...table.sample];
  const top =
    header && !dialect.isPlain
      ? below.findIndex((row, i) => !isLabelRow(row, below.slice(i + 1, i + 9), startsAsOwn))
      : 0;
  const isOwn = startsAsOwn && top <= 0;
  const rows = below.slice(top);
  const plain = { nameField: 0, isNumbered: false, firstValue: 1, valueCount: width - 1 };
  const placing = dialect.isPlain ? plain : judgeColumns(width, headings, rows, isOwn);
  const { nameField, firstValue, valueCount } = placing;
  if (rows.length === 0 || valueCount === 0) {
    const start = excerpt(table.header.fields.slice(0, 9).join(" "));
    throw dataError(
      path,
      `it is text, but has no rows of names and numbers (it starts with ${start})`,
      `${KNOWN_FORMATS}; labels go to \`annotations\``,
    );
  }
  if (header && !isOwn) checkHeader(path, header, firstValue, valueCount);

  const labelRows = below.slice(0, top).filter(({ fields }) => filledWidth(fields) > 1);
  for (const row of labelRows) checkWidth(dialect, row);
  // Where the rows' heading has a row of its own, the corner heads the columns.
  const indexName = below.slice(0, top).find((row) => !labelRows.includes(row))?.fields[0];
  const rowNames = nameField < 0 ? [] : columnOf(rows, nameField);
  const rowSide = { place: "the rows", heading: indexName ?? headings[nameField], names: rowNames };
  const columnSide = {
    place: "the columns",
    heading: indexName && headings[0],
    names: headings.slice(firstValue, firstValue + valueCount),
  };
  const [cellsInRows, notices] = cellsIn ? [cellsIn === "rows", []] : orient(path, rowSide, columnSide, isOwn);
  const [cellSide, geneSide] = cellsInRows ? [rowSide, columnSide] : [columnSide, rowSide];
  if (geneSide.names.length === 0)
    throw dataError(
      path,
      `${geneSide.place}, which are read as genes, have no names`,
      "add them, or give `cellsIn` if these are the cells",
    );
  const strays = dialect.isPlain ? [] : columnSide.names.filter((name) => headsLabels(name, isOwn));
  notices.push(...describeStrays(path, strays));
  if (cellSide.names.length === 0) notices.push(`${path}: its cells have no names, so they are numbered.`);
  if (nameField === 0 && rowNames.every(isNumeric) && headings[0] !== "" && !headsNames(headings[0] ?? ""))
    notices.push(`${path}: the numbers in its first column (${listNames(rowNames.slice(0, 2))}) are read as names.`);
  return { layout: { dialect, isOwn, cellsInRows, firstLine: rows[0].line, ...placing }, header, labelRows, notices };
}
