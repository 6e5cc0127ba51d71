// What users know of their cells and samples: annotations, lists of cells and sample sheets. A table may be as long as
// the matrix and in any order, so it is not held, but joined to the cells through scratch disk (match.ts).

import { CELL_NAME, type ColumnSchema, freshName, IS_LISTED } from "../../stream/columns.ts";
import { dataError, formatCount, listNames, plural } from "../../stream/errors.ts";
import type { Join } from "../../stream/join.ts";
import type { CellRange } from "../../stream/range.ts";
import { cachedColumn } from "../cached-columns.ts";
import type { JoinOptions } from "./keyed-table.ts";
import { openKeyedTable } from "./keyed-table.ts";
import { type Match, type MatchArgs, matchRows, type Rule } from "./match.ts";

/** In the order in which they are preferred. */
function rulesFor(keyFields: readonly number[], [range]: readonly CellRange[], ignoresSuffix: boolean): Rule[] {
  const [name, barcode] = [CELL_NAME, "barcode"].map((column) => JSON.stringify(range.columns.get(column)));
  const cellColumns = ignoresSuffix || name === barcode ? ["barcode"] : [CELL_NAME, "barcode"];
  return keyFields.flatMap((keyField) => cellColumns.map((cellColumn) => ({ keyField, cellColumn, ignoresSuffix })));
}

function refuse(label: string, { fault, example }: Match, samples: ReadonlySet<string>): never {
  const bySample = `add a column "sample" with the inputs' sample names (${listNames([...samples], 3)}), which \`samples\` can set`;
  if (!fault)
    throw dataError(
      label,
      `none of its names is a cell's (it has ${example.row}, and the cells have ${example.cell})`,
      'name the cells as the inputs do, in a column "barcode" or in the first column',
    );
  const remedies = {
    repeated: `keep one row for each cell, or ${bySample}`,
    samples: `give the cells' full names (BARCODE-SAMPLE), or ${bySample}`,
    suffixes: "write the barcodes as the inputs do",
  };
  throw dataError(label, fault.problem, remedies[fault.kind]);
}

export function joinOf(
  label: string,
  rows: MatchArgs["rows"],
  columns: readonly ColumnSchema[],
  notices: readonly string[],
  samples: ReadonlySet<string>,
): Join {
  const [keyFields, rowCount] = "dialect" in rows ? [rows.keyFields, rows.rowCount] : [[0], rows.length];
  const keyColumn = "dialect" in rows ? rows.keyColumn : undefined;
  return {
    label,
    columns,
    notices,
    async load(handles, session) {
      const { executor, scratch, signal } = session;
      const ranges = handles.map((handle) => ({
        ...handle.describe([CELL_NAME, "barcode", "sample", keyColumn ?? CELL_NAME]),
        geneMap: undefined,
      }));
      const cellCount = ranges.reduce((sum, range) => sum + range.cellCount, 0);
      session.progress({ stage: "Matching cells", done: 0, unit: "" });
      const tried: (Match & { rule: Rule; folder: string })[] = [];
      const isComplete = (match: Match) => !match.fault && (match.cells === cellCount || match.rows === rowCount);
      const rules = keyColumn
        ? [{ keyField: keyFields[0], cellColumn: keyColumn, ignoresSuffix: false }]
        : [false, true].flatMap((ignoresSuffix) => rulesFor(keyFields, ranges, ignoresSuffix));
      for (const rule of rules) {
        if (tried.some((match) => isComplete(match) || (rule.ignoresSuffix && match.cells > 0))) break;
        const folder = scratch.folder("join");
        tried.push({ ...(await executor.run(matchRows, { rows, ranges, rule, folder }, { signal })), rule, folder });
      }
      const best =
        tried.find(isComplete) ?? tried.toSorted((a, b) => b.cells - a.cells || Number(!b.fault) - Number(!a.fault))[0];
      if (best.cells === 0) refuse(label, tried.find(({ rule }) => rule.cellColumn === "barcode") ?? best, samples);
      if (best.fault) refuse(label, best, samples);
      const how = best.rule.ignoresSuffix ? ", by ignoring the -1 at the end of barcodes" : "";
      session.notice(
        `${label}: matched ${formatCount(best.cells)} of ${plural(cellCount, "cell")} and ${formatCount(best.rows)} of its ${plural(rowCount, "row")}${how}.`,
      );
      return (column, range) =>
        cachedColumn(
          best.folder,
          columns.findIndex(({ name }) => name === column),
          range,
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
  return joinOf(path, table, columns, notices, options.samples);
}

export async function openCellList(cells: string | readonly string[], options: JoinOptions): Promise<Join> {
  const columns: ColumnSchema[] = [{ name: IS_LISTED, type: "boolean", nullable: false }];
  if (typeof cells !== "string") return joinOf("The list of cells", cells, columns, [], options.samples);
  const table = await openKeyedTable(cells, true, options);
  return joinOf(cells, table, columns, table.notices, options.samples);
}
