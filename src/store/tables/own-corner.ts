// The corners of the tables that cellbrook writes, by which their names are read back as they are.
import { attempt } from "../../stream/errors.ts";
import { isSummary } from "../genes/summaries.ts";
import { isMarked, PLAIN_ROWS_CORNER } from "../text/name-looks.ts";
import { descriptionAt, headsLabels } from "./headings.ts";
import { longRoles } from "./long-layout.ts";
import { countsOfGenes, recognize } from "./roles.ts";

/** It says that every other heading is a cell's name. */
export const PLAIN_CORNER = "gene by cell";

/** "gene", unless a cell would then be taken for something else, as one called `length` or `TPM` would. */
export function cornerAbove(cells: readonly string[]): string {
  let areAllCells = false;
  attempt(() => {
    const columns = recognize({
      path: "",
      headings: ["gene", ...cells],
      isHeaded: true,
      isOwn: false,
      valuesOf: (field) => (field === 0 ? ["g"] : ["0.5"]),
      holdsText: (field) => field === 0,
    });
    const { fields, choice } = countsOfGenes(columns, [...columns.headings.keys()].slice(1), {});
    areAllCells = fields.length === cells.length && !choice && !columns.known && !longRoles(columns, {});
  });
  return areAllCells ? "gene" : PLAIN_CORNER;
}

/** "cell", unless one of the `headings` after it would then be taken for no gene, as `x` beside `y` would. */
export function cornerBeside(headings: readonly string[]): string {
  const describes = (field: number) =>
    !isMarked(headings[field], true) && (headsLabels(headings[field], false) || descriptionAt(headings, field));
  const isInDoubt = headings.length > 0 && ([0, headings.length - 1].some(describes) || headings.some(isSummary));
  return isInDoubt ? PLAIN_ROWS_CORNER : "cell";
}

/** Whether cellbrook could have written this header above rows of cells. */
export function isOwnHeader(fields: readonly string[]): boolean {
  return fields[0] === PLAIN_ROWS_CORNER || (fields[0] === "cell" && cornerBeside(fields.slice(1)) === "cell");
}
