// The names on the two sides of a join, a run at a time.

import { asText } from "../../stream/columns.ts";
import type { JobContext } from "../../stream/contracts.ts";
import type { CellRange, ColumnPlan } from "../../stream/range.ts";
import { readPlannedColumn } from "../../stream/range-columns.ts";
import { splitFields } from "../text/fields.ts";
import type { TextRecord } from "../text/records.ts";
import { type KeyedTable, keyedRows, namesNoCell } from "./keyed-table.ts";

/** A table, or names. */
export type Rows = KeyedTable | readonly string[];

export const tableIn = (rows: Rows) => ("dialect" in rows ? rows : undefined);

/** What the rows of one partition may take in memory, and what one row takes beside its text. */
const PARTITION_BYTES = 12 << 20;
const ROW_BYTES = 250;

export function partsFor(rows: Rows): number {
  const bytes = "dialect" in rows ? rows.characters + ROW_BYTES * rows.rowCount : ROW_BYTES * rows.length;
  return Math.max(1, Math.ceil(bytes / PARTITION_BYTES));
}

interface NamingFields {
  readonly keyField: number;
  readonly sampleField?: number;
  readonly fovField?: number;
}

export async function forEachRow(
  rows: Rows,
  { keyField, sampleField = -1, fovField = -1 }: NamingFields,
  { advance }: JobContext,
  take: (name: string, sample: string | undefined, record: TextRecord) => void,
): Promise<void> {
  if (!("dialect" in rows)) {
    for (const [i, name] of rows.entries()) take(name, undefined, { text: "", line: i + 1 });
    return;
  }
  const mayHaveStrays = rows.sampleField === undefined && rows.columns.length > 0;
  for await (const records of keyedRows(rows)) {
    for (const record of records) {
      const fields = splitFields(record.text, rows.dialect.separator, Math.max(keyField, sampleField, fovField) + 1);
      const name = fovField < 0 ? fields[keyField] : `${fields[keyField]}_${fields[fovField]}`;
      if (!mayHaveStrays || !namesNoCell(fields[keyField])) take(name, fields[sampleField], record);
    }
    advance(0);
  }
}

/** `column` gives the names. */
export async function forEachCell(
  ranges: readonly CellRange[],
  column: string,
  { advance }: JobContext,
  take: (name: string, sample: string, range: number, cell: number) => void,
): Promise<void> {
  for (const [index, range] of ranges.entries()) {
    const read = async (name: string) =>
      asText(await readPlannedColumn(range.columns.get(name) as ColumnPlan, range), "text");
    const [names, samples] = [await read(column), await read("sample")];
    for (let cell = 0; cell < range.cellCount; cell++) take(names[cell] ?? "", samples[cell] ?? "", index, cell);
    advance(0);
  }
}
