// Which of a table's two sets of names are the cells.
import { dataError, listNames } from "../../stream/errors.ts";
import type { ReadOptions } from "../read-options.ts";
import { type Axis, axisOfHeading, axisOfNames } from "../text/name-looks.ts";
import { descriptionAt, isBareAxis, measureOf } from "./headings.ts";
import type { Columns, Counts } from "./roles.ts";

export interface Side {
  /** For messages, such as "the rows". */
  readonly place: string;
  readonly heading?: string;
  readonly names: readonly string[];
}

export interface Clue {
  readonly cellsIn: NonNullable<ReadOptions["cellsIn"]>;
  readonly reason: string;
}

function cluesOf({ place, heading = "", names }: Side, cellsIn: (axis: Axis) => Clue["cellsIn"]): Clue[] {
  const [looked, headed] = [axisOfNames(names), axisOfHeading(heading)];
  const clues: Clue[] = [];
  if (looked)
    clues.push({
      cellsIn: cellsIn(looked),
      reason: `the names of ${place} (${listNames(names.slice(0, 2))}) look like ${looked}`,
    });
  if (headed) clues.push({ cellsIn: cellsIn(headed), reason: `the heading of ${place} is ${JSON.stringify(heading)}` });
  return clues;
}

export function orientationClues(rows: Side, columns: Side): Clue[] {
  return [
    ...cluesOf(rows, (axis) => (axis === "cells" ? "rows" : "columns")),
    ...cluesOf(columns, (axis) => (axis === "cells" ? "columns" : "rows")),
  ];
}

const MAY_BE_SAMPLE = /^(area|volume|height|spatial[ _.-]?\d)$/i;

/** Of a wide table, with the `counts` that it has if its rows are cells. What describes cells tells where names do not. */
export function wideClues({ headings }: Columns, counts: Counts, rows: Side, columns: Side): Clue[] {
  const clues = orientationClues(rows, columns);
  if (clues.length > 0) return clues;
  const [first = 0, last = 0] = [counts.fields[0], counts.fields.at(-1)];
  const isOfCells = (heading: string, field: number) =>
    (field < first || field > last) &&
    !isBareAxis(heading) &&
    !measureOf(heading) &&
    !MAY_BE_SAMPLE.test(heading) &&
    (descriptionAt(headings, field) ?? "annotation") !== "annotation";
  const telling = headings.find(isOfCells);
  return telling ? [{ cellsIn: "rows", reason: `its column ${JSON.stringify(telling)} describes cells` }] : [];
}

export const UNCLEAR_ORIENTATION = "it is unclear where the cells are";

/** The first of the clues, all of which must agree. */
export function agreedClue(path: string, clues: readonly Clue[]): Clue | undefined {
  const rival = clues.find(({ cellsIn }) => cellsIn !== clues[0].cellsIn);
  if (!rival) return clues[0];
  throw dataError(
    path,
    `${UNCLEAR_ORIENTATION}, since ${clues[0].reason} but ${rival.reason}`,
    'give `cellsIn: "rows"` or `cellsIn: "columns"`',
  );
}

/** Genes are in rows unless a clue says otherwise. */
export function settleOrientation(path: string, clues: readonly Clue[]): { cellsInRows: boolean; notices: string[] } {
  const clue = agreedClue(path, clues);
  const cellsInRows = clue?.cellsIn === "rows";
  const reading = cellsInRows ? "cells in rows and genes in columns" : "genes in rows and cells in columns";
  const reason = clue
    ? `since ${clue.reason}`
    : 'which is the default; give `cellsIn: "rows"` if it is the other way round';
  return { cellsInRows, notices: [`${path}: read with ${reading}, ${reason}.`] };
}
