// Which rows and columns of a wide table are names, labels and numbers, judged by its first rows.

import { dataError, listNames } from "../../stream/errors.ts";
import { once } from "../../stream/once.ts";
import { KNOWN_FORMATS, type ReadOptions, refuseLayer } from "../read-options.ts";
import { filledWidth } from "../text/fields.ts";
import {
  areRowNumbers,
  axisOfHeading,
  axisOfNames,
  CELL_HEADINGS,
  headsNames,
  isHeading,
  isMarked,
} from "../text/name-looks.ts";
import { isMissing, isNumeric, isText } from "../text/numbers.ts";
import type { Description } from "../text/preambles.ts";
import { excerpt, lineError } from "../text/records.ts";
import { checkWidth, columnOf, type Dialect, type Row, type Table } from "../text/table.ts";
import { headsLabels } from "./headings.ts";
import { type Clue, type Side, settleOrientation, wideClues } from "./orientation.ts";
import { isOwnHeader, PLAIN_CORNER } from "./own-corner.ts";
import {
  type Columns,
  type Counts,
  countsOfCells,
  countsOfGenes,
  fieldHeaded,
  otherFields,
  plainCounts,
  recognize,
  roleOf,
} from "./roles.ts";

export interface WideLayout {
  readonly dialect: Dialect;
  /** Whether it starts as cellbrook's tables do. No name is then taken for anything but a name, bar a marked heading. */
  readonly isOwn: boolean;
  readonly cellsInRows: boolean;
  /** The line of the first row of numbers. */
  readonly firstLine: number;
  /** The columns that together name a row. Without any, the rows are numbered. */
  readonly nameFields: readonly number[];
  /** Whether those are a chromosome, a start and an end. */
  readonly namesRegions?: boolean;
  /** The columns that describe the rows. */
  readonly labelFields: readonly number[];
  /** Marks the rows that are no cells. */
  readonly background?: { readonly field: number; readonly value: string };
  readonly firstValue: number;
  readonly valueCount: number;
  /** The fields of the numbers, if others lie between them. */
  readonly scattered?: readonly number[];
}

export interface WideHead {
  readonly layout: WideLayout;
  readonly columns: Columns;
  readonly counts: Counts;
  /** Whether the format tells which columns those are, whatever their headings. */
  readonly isGiven: boolean;
  /** Further rows above the numbers, which describe the columns. */
  readonly labelRows: readonly Row[];
  readonly notices: readonly string[];
}

/** Words or dashes among numbers do not make a column one of labels, nor a stray number one of counts. */
export function areLabels(fields: readonly string[]): boolean {
  let numbers = 0;
  // A tenth of numbers settles it.
  for (const field of fields) if (isNumeric(field) && 10 * ++numbers >= fields.length) return false;
  return fields.filter(isText).length > 9 * numbers;
}

/** Cells may be named by numbers, which then rise from column to column as counts do not. */
export function hasHeader({ header: { fields }, isMarked }: Table): boolean {
  const [corner, ...rest] = fields;
  if (isMarked || corner === "" || headsNames(corner) || isHeading(corner, "sample")) return true;
  if (/\b(genes?|cells?|samples?)\b.*\b(genes?|cells?|samples?)\b/i.test(corner)) return true;
  // The first row of a table without a header may end in a gap.
  if (rest.some(isMissing) && !rest.some(isText) && isText(corner) && !rest.includes("")) return false;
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

function textColumns(path: string, headings: readonly string[], rows: readonly Row[], isHeaded: boolean): Columns {
  const valuesOf = (field: number) => columnOf(rows, field);
  return { path, headings, isHeaded, isOwn: false, valuesOf, holdsText: (field) => areLabels(valuesOf(field)) };
}

/** The columns of a table that may be wide or long, with the tool that wrote it. */
export function columnsOf(table: Table): Columns {
  const { dialect, header, sample } = table;
  const columns =
    dialect.isPlain || hasHeader(table)
      ? textColumns(dialect.path, header.fields, sample, true)
      : textColumns(dialect.path, new Array(dialect.width).fill(""), [header, ...sample], false);
  const holdsNames = (heading: string, field: number) =>
    field > 0 && !isMarked(heading, true) && columns.valuesOf(field).some(isText);
  const isOwn = isOwnHeader(header.fields) && header.line === 1 && !header.fields.slice(0, 40).some(holdsNames);
  return dialect.isPlain || header.fields[0] === PLAIN_CORNER
    ? columns
    : recognize({ ...columns, isOwn, description: table.description });
}

/** Whether the first column holds no counts, and whether it could name the rows. */
function judgeFirstColumn(columns: Columns, areCellsRows: boolean) {
  const { headings, isHeaded, isOwn, valuesOf } = columns;
  const corner = isHeaded ? headings[0] : undefined;
  const role = roleOf(columns, 0, areCellsRows);
  const isTelling = role !== "position" && (corner === "" || headsNames(corner ?? ""));
  const isLed =
    isTelling ||
    role !== "number" ||
    (!isNameColumn(columns, headings.length - 1) && namesRows(corner, isHeaded ? headings.slice(1) : [], valuesOf(0)));
  const mayName = isTelling || role === "text" || role === "number" || headsLabels(headings[0], isOwn);
  return { isLed, isTelling, mayName: isLed && mayName };
}

function isNameColumn(columns: Columns, field: number): boolean {
  const isHeadedSo = field > 0 && axisOfHeading(columns.headings[field]) !== undefined;
  return isHeadedSo && roleOf(columns, field, true) !== "number";
}

/** Which columns hold the counts, and which name and describe the rows. */
function judgeColumns(columns: Columns, areCellsRows: boolean, options: ReadOptions) {
  const { headings, known, isHeaded, valuesOf } = columns;
  const { isLed, isTelling, mayName } = judgeFirstColumn(columns, areCellsRows);
  const given = (known?.cell ?? [known?.gene]).map((heading) => fieldHeaded(columns, heading)).filter((at) => at >= 0);
  const isFirstFree = !isLed || (given.length > 0 && headings[0] !== "");
  const [fields, others]: number[][] = [[], []];
  for (let field = Number(!isFirstFree); field < headings.length; field++)
    if (!given.includes(field)) fields.push(field);
  const counts = areCellsRows ? countsOfCells(columns, fields) : countsOfGenes(columns, fields, options);
  const isMeasured = new Uint8Array(headings.length);
  for (const own of [counts.fields, otherFields(counts.choice)]) for (const field of own) isMeasured[field] = 1;
  for (let field = isMeasured.indexOf(0); field >= 0; field = isMeasured.indexOf(0, field + 1)) others.push(field);
  const isNumbered =
    isHeaded &&
    headings[0] === "" &&
    others[1] === 1 &&
    areRowNumbers(valuesOf(0)) &&
    (given.length > 0 || !valuesOf(1).every(isNumeric));
  const named = isTelling && !isNumbered ? undefined : others.find((field) => isNameColumn(columns, field));
  const isDistinct = (field: number) =>
    isLed && columns.holdsText(field) && new Set(valuesOf(field)).size === valuesOf(field).length;
  const usual = named ?? (mayName ? Number(isNumbered) : others.find(isDistinct));
  const whole = others.find((field) => isHeading(headings[field], ...CELL_HEADINGS) && columns.holdsText(field));
  const nameFields = known?.cell && whole !== undefined ? [whole] : given.length > 0 ? given : [usual ?? []].flat();
  const isLabel = (field: number) =>
    (field > 0 || !isNumbered) && !(nameFields.length === 1 && field === nameFields[0]);
  const background = known?.background === undefined ? undefined : { field: given[0], value: known.background };
  return { counts, nameFields, labelFields: others.filter(isLabel), background };
}

/** The same, for a table whose format tells. */
function givenColumns(columns: Columns, { firstValue, valueCount }: Pick<Description, "firstValue" | "valueCount">) {
  const fields = [...columns.headings.keys()].slice(1);
  const counts = plainCounts(columns, fields.splice(firstValue - 1, valueCount));
  return { counts, nameFields: [0], labelFields: fields, background: undefined };
}

function orient({ path, isOwn }: Columns, clues: readonly Clue[]): { cellsInRows: boolean; notices: string[] } {
  if (!isOwn) return settleOrientation(path, clues);
  const rival = clues.find(({ cellsIn }) => cellsIn === "columns");
  const warning = `Warning: ${path}: its corner says "cell", so its rows are read as cells, although ${rival?.reason}; \`cellsIn\` settles it.`;
  return { cellsInRows: true, notices: rival ? [warning] : [] };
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

export function wideHead(table: Table, found: Columns, options: ReadOptions): WideHead {
  const { dialect, header, description } = table;
  const isPlainCorner = header.fields[0] === PLAIN_CORNER;
  const cellsIn = options.cellsIn ?? (isPlainCorner ? "columns" : undefined);
  const given = dialect.isPlain || isPlainCorner ? { firstValue: 1, valueCount: dialect.width - 1 } : description;
  const { path } = dialect;
  const { headings, isHeaded, known } = found;
  const startsAsOwn = isHeaded && isOwnHeader(headings) && header.line === 1 && !known;
  const below = isHeaded ? table.sample : [header, ...table.sample];
  const top =
    isHeaded && !given ? below.findIndex((row, i) => !isLabelRow(row, below.slice(i + 1, i + 9), startsAsOwn)) : 0;
  const isOwn = startsAsOwn && top <= 0;
  const rows = below.slice(top);
  const columns = { ...textColumns(path, headings, rows, isHeaded), isOwn, known };
  const judge = (areCellsRows: boolean): ReturnType<typeof judgeColumns> =>
    given ? givenColumns(columns, given) : judgeColumns(columns, areCellsRows, options);
  const labelRows = description?.labelRows ?? below.slice(0, top).filter(({ fields }) => filledWidth(fields) > 1);
  // Where the rows' heading has a row of its own, the corner heads the columns.
  const indexName = below.slice(0, top).find((row) => !labelRows.includes(row))?.fields[0];
  const sidesOf = ({ nameFields: [name], counts }: ReturnType<typeof judgeColumns>): [Side, Side] => [
    { place: "the rows", heading: indexName ?? headings[name], names: name === undefined ? [] : columnOf(rows, name) },
    { place: "the columns", heading: indexName && headings[0], names: isHeaded ? counts.names : [] },
  ];

  const asCells = once(() => judge(true));
  const { cellsInRows, notices } = known
    ? { cellsInRows: known.shape === "cells in rows", notices: [] as string[] }
    : cellsIn
      ? { cellsInRows: cellsIn === "rows", notices: [] as string[] }
      : orient(columns, wideClues(columns, asCells().counts, ...sidesOf(asCells())));
  if (cellsInRows || given) refuseLayer(path, options);
  const judged = cellsInRows ? asCells() : judge(false);
  const { counts, ...placing } = judged;
  const [firstValue, valueCount] = [counts.fields[0], counts.fields.length];
  if (rows.length === 0 || valueCount === 0) {
    const start = excerpt(header.fields.slice(0, 9).join(" "));
    throw dataError(
      path,
      `it is text, but has no rows of names and numbers (it starts with ${start})`,
      `${KNOWN_FORMATS}; labels go to \`annotations\``,
    );
  }
  if (isHeaded && !isOwn && !counts.choice) checkHeader(path, header, firstValue, valueCount);
  for (const row of labelRows) checkWidth(dialect, row);
  const [rowSide, columnSide] = sidesOf(judged);
  const [cellSide, geneSide] = cellsInRows ? [rowSide, columnSide] : [columnSide, rowSide];
  if (geneSide.names.length === 0)
    throw dataError(
      path,
      `${geneSide.place}, which are read as genes, have no names`,
      "add them, or give `cellsIn` if these are the cells",
    );
  if (counts.isOneSample) notices.length = 0;
  else if (cellSide.names.length === 0) notices.push(`${path}: its cells have no names, so they are numbered.`);
  const isCornerMute = !known && !table.isMarked && (!isHeaded || (headings[0] !== "" && !headsNames(headings[0])));
  if (placing.nameFields[0] === 0 && isCornerMute && rowSide.names.every(isNumeric))
    notices.push(
      `${path}: the numbers in its first column (${listNames(rowSide.names.slice(0, 2))}) are read as names.`,
    );
  const scattered = counts.fields[valueCount - 1] === firstValue + valueCount - 1 ? undefined : counts.fields;
  const layout = {
    dialect,
    isOwn,
    cellsInRows,
    firstLine: rows[0].line,
    firstValue,
    valueCount,
    scattered,
    ...placing,
    // The rows of deepTools have no name but their place.
    ...(table.isMarked &&
      firstValue === 3 &&
      headings.slice(0, 3).join() === "chr,start,end" && {
        nameFields: [0, 1, 2],
        labelFields: [0, 1, 2],
        namesRegions: true,
      }),
  };
  return { layout, columns, counts, isGiven: given !== undefined, labelRows, notices };
}
