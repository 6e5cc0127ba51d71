// What users know of their cells and samples: annotations, lists of cells and sample sheets. A table may be as long as
// the matrix and in any order, so it is not held, but joined to the cells through scratch disk (matcher.ts).

import { CELL_NAME, type ColumnSchema, freshName, IS_LISTED } from "../../stream/columns.ts";
import { dataError } from "../../stream/errors.ts";
import type { Join } from "../../stream/join.ts";
import { cachedColumns } from "../cached-columns.ts";
import type { JoinOptions } from "./keyed-table.ts";
import { openKeyedTable } from "./keyed-table.ts";
import { type KnownSamples, Matcher } from "./matcher.ts";
import { type Rows, tableIn } from "./names.ts";

export function joinOf(
  label: string,
  rows: Rows,
  columns: readonly ColumnSchema[],
  notices: readonly string[],
  known: KnownSamples,
): Join {
  const keyColumn = tableIn(rows)?.keyColumn;
  return {
    label,
    columns,
    notices,
    async load(handles, session) {
      const ranges = handles.map((handle) => ({
        ...handle.describe([CELL_NAME, "barcode", "sample", keyColumn ?? CELL_NAME]),
        geneMap: undefined,
      }));
      session.progress({ stage: "Matching cells", done: 0, unit: "" });
      const folder = await new Matcher(label, rows, ranges, known, session).match();
      return cachedColumns(
        folder,
        columns.map(({ name }) => name),
      );
    },
  };
}

/** `taken` are the names of the columns that other tables bring, and gains this one's. */
export async function openAnnotations(path: string, taken: Set<string>, options: JoinOptions): Promise<Join> {
  const table = await openKeyedTable(path, false, options);
  if (table.columns.length === 0)
    throw dataError(
      path,
      "it has no column beside the cells' names",
      "give a table with a header and columns to add, a list of cells to `cells`, or a table of samples to `sampleSheet`",
    );
  const notices = [...table.notices];
  const own = table.columns.map(({ schema }) => schema.name);
  const columns = table.columns.map(({ schema }) => {
    const name = freshName(schema.name, (name) => taken.has(name) || (name !== schema.name && own.includes(name)));
    if (name !== schema.name)
      notices.push(`${path}: its column "${schema.name}" is kept as "${name}", since another table has one.`);
    if (name === "sample") notices.push(`${path}: its samples are none of the inputs', so they take their place.`);
    taken.add(name);
    return { ...schema, name, nullable: true };
  });
  return joinOf(path, table, columns, notices, options);
}

export async function openCellList(cells: string | readonly string[], options: JoinOptions): Promise<Join> {
  const columns: ColumnSchema[] = [{ name: IS_LISTED, type: "boolean", nullable: false }];
  if (typeof cells !== "string") return joinOf("The list of cells", cells, columns, [], options);
  const table = await openKeyedTable(cells, true, options);
  return joinOf(cells, table, columns, table.notices, options);
}
