// The corner of a table with genes in rows that cellbrook writes.
import { attempt } from "../../stream/errors.ts";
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
