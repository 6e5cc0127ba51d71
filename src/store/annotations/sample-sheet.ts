// A table with a row for each input: its path, its sample name and columns that hold for all its cells.

import { isAbsolute } from "node:path";
import { dataError, listNames, plural } from "../../stream/errors.ts";
import type { Constant } from "../../stream/merged-columns.ts";
import { absolutePath, baseName, isRemote, joinPath, parentPath } from "../../stream/paths.ts";
import { requireRemoteSession } from "../../stream/remote/context.ts";
import { profilesOf, wholeColumns } from "../text/column-types.ts";
import type { DecimalMark } from "../text/numbers.ts";
import { lineError } from "../text/records.ts";
import { openTable, wholeRows } from "../text/table.ts";
import { soleColumn } from "./keyed-table.ts";

export interface SheetRow {
  readonly line: number;
  /** As it is written, and as a path from here. */
  readonly entry?: string;
  readonly path?: string;
  readonly sample?: string;
  readonly constants: readonly Constant[];
}

export interface SampleSheet {
  readonly path: string;
  readonly rows: readonly SheetRow[];
  readonly notices: readonly string[];
}

export async function readSampleSheet(path: string, decimal: DecimalMark | undefined): Promise<SampleSheet> {
  const table = await openTable(path);
  const { dialect, header } = table;
  const rows = await wholeRows(dialect, header.line + 1);
  const pathField = soleColumn(table, "path");
  for (const { fields } of pathField < 0 ? [] : rows)
    if (isRemote(fields[pathField] ?? "")) fields[pathField] = requireRemoteSession().admit(fields[pathField]);
  let sampleField = soleColumn(table, "sample");
  if (sampleField < 0) sampleField = header.fields.findIndex((name) => /^(name|id|library[ _.]?id)$/i.test(name));
  if (pathField < 0 && sampleField < 0)
    throw dataError(
      path,
      `it has neither a column "path" nor a column "sample" (only ${listNames(header.fields)})`,
      "add a header with one or both",
    );
  if (rows.length === 0) throw dataError(path, "it has no row below its header", "give a row for each input");
  for (const [field, what] of [
    [pathField, "path"],
    [sampleField, "sample name"],
  ] as const) {
    const seen = new Set<string>();
    for (const { fields, line } of field < 0 ? [] : rows) {
      const problem =
        fields[field] === ""
          ? `has no ${what}`
          : seen.has(fields[field]) && `repeats the ${what} ${listNames([fields[field]])}`;
      if (problem) throw lineError(path, line, problem, `give each row a ${what} of its own`);
      seen.add(fields[field]);
    }
  }

  const names = header.fields.map((name) => (name === "barcode" ? "barcode_of_sample" : name));
  const others = [...names.keys()].filter(
    (field) => field !== pathField && field !== sampleField && (field > 0 || names[0] !== ""),
  );
  const profiles = profilesOf(path, names, others, table.types);
  const columns = wholeColumns(dialect, profiles, rows, decimal).map(({ values, ...schema }) => {
    // Each value stands for all the cells of an input, so text is always a category.
    const levels = schema.type === "text" ? [...new Set(values as string[])].filter((value) => value !== null) : [];
    return { schema: levels.length > 0 ? { ...schema, type: "category" as const, levels } : schema, values };
  });
  const describe = ({ fields, line }: (typeof rows)[number], row: number): SheetRow => {
    const entry = fields[pathField] as string | undefined;
    return {
      line,
      entry,
      path: entry === undefined || isAbsolute(entry) || isRemote(entry) ? entry : joinPath(parentPath(path), entry),
      sample: fields[sampleField],
      constants: columns.map(({ schema, values }) => ({ schema, value: values[row] })),
    };
  };
  return {
    path,
    rows: rows.map(describe),
    notices: [...table.notices, ...profiles.flatMap((profile) => profile.describeDoubts(path))],
  };
}

export interface SheetInput {
  /** Absent for a matrix in memory. */
  readonly path?: string;
  /** The name that it has without the sheet. */
  readonly name: string;
}

/** The rows by key. A key that several have stands for none. */
function soleRows(rows: readonly SheetRow[], keyOf: (row: SheetRow) => string | undefined) {
  const known = new Map<string, SheetRow | undefined>();
  for (const row of rows) {
    const key = keyOf(row)?.normalize();
    if (key !== undefined) known.set(key, known.has(key) ? undefined : row);
  }
  return known;
}

/** The row of each input: the one with its path, or else its file's name, or else its default name. */
export function matchSheet(sheet: SampleSheet, inputs: readonly SheetInput[]): { rows: SheetRow[]; notices: string[] } {
  const lastPart = (path: string | undefined) => path && baseName(path.replaceAll("\\", "/"));
  const ways = [
    ({ path }: SheetRow) => path && absolutePath(path),
    ({ entry }: SheetRow) => entry && absolutePath(entry),
    ({ entry }: SheetRow) => lastPart(entry),
    ({ entry }: SheetRow) => entry,
    ({ sample }: SheetRow) => sample,
  ].map((keyOf) => soleRows(sheet.rows, keyOf));
  const owners = new Map<SheetRow, string>();
  const rows = inputs.map(({ path, name }) => {
    const label = path ?? name;
    const absolute = path && absolutePath(path);
    const row = [absolute, absolute, lastPart(absolute), name, name]
      .map((key, way) => (key === undefined ? undefined : ways[way].get(key.normalize())))
      .find(Boolean);
    if (!row)
      throw dataError(
        sheet.path,
        `it has no one row for the input ${label}`,
        `add a row with its path, or with the sample ${listNames([name])}`,
      );
    const owner = owners.get(row);
    if (owner !== undefined)
      throw lineError(
        sheet.path,
        row.line,
        `fits both ${owner} and ${label}`,
        "give each input a row with its whole path",
      );
    owners.set(row, label);
    return row;
  });
  const unused = sheet.rows.filter((row) => !owners.has(row)).map(({ sample, entry }) => sample ?? entry ?? "");
  const notice = `${sheet.path}: no input is given for ${plural(unused.length, "row")} (${listNames(unused)}).`;
  return { rows, notices: [...sheet.notices, ...(unused.length > 0 ? [notice] : [])] };
}
