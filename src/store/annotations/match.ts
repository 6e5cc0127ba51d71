// Matches rows to cells by name, one hash partition at a time, and caches the rows' columns by range.

import { join } from "node:path";
import { asText, type ColumnValues, isTextual } from "../../stream/columns.ts";
import type { JobContext } from "../../stream/contracts.ts";
import { ItemPartitions, partOf } from "../../stream/disk/items.ts";
import { formatCount } from "../../stream/errors.ts";
import type { CellRange, ColumnPlan } from "../../stream/range.ts";
import { readPlannedColumn } from "../../stream/read-range.ts";
import { defineJob } from "../../stream/registry.ts";
import { cacheColumn, cachedColumn } from "../cached-columns.ts";
import { readValue } from "../text/column-types.ts";
import { splitFields } from "../text/fields.ts";
import { type KeyedTable, keyedRows, namesNoCell } from "./keyed-table.ts";

/** What the rows of one partition may take in memory, and what one row takes beside its text. */
const PARTITION_BYTES = 12 << 20;
const ROW_BYTES = 250;

/** One way to match: a column of the table against one of the cells. */
export interface Rule {
  readonly keyField: number;
  /** CELL_NAME, "barcode" or the table's `keyColumn`. */
  readonly cellColumn: string;
  readonly ignoresSuffix: boolean;
}

export interface MatchArgs {
  /** A table, or names. */
  readonly rows: KeyedTable | readonly string[];
  readonly ranges: readonly CellRange[];
  readonly rule: Rule;
  readonly folder: string;
}

export interface Match {
  readonly cells: number;
  readonly rows: number;
  readonly example: { readonly row?: string; readonly cell?: string };
  /** The first reason not to trust the match. */
  readonly fault?: { readonly kind: "repeated" | "samples" | "suffixes"; readonly problem: string };
}

/** Its key, line and text. */
type RowItem = [string, number, string];
/** Its key, range, place in the range, sample and name. */
type CellItem = [string, number, number, string, string];

interface KnownRow {
  readonly line: number;
  readonly text: string;
  copies: number;
  /** The line of a row with the same key and other values. */
  rival?: number;
  /** Those of the last cell that matched it. */
  sample?: string;
  name?: string;
}

const tableOf = (rows: MatchArgs["rows"]) => ("dialect" in rows ? rows : undefined);
const keyOf = (sample: string | undefined, name: string) => (sample === undefined ? name : `${sample}\0${name}`);
const shown = (key: string) =>
  key
    .split("\0")
    .map((part) => JSON.stringify(part))
    .reverse()
    .join(" of the sample ");

async function partitionRows({ rows, rule, folder }: MatchArgs, parts: number, { advance }: JobContext) {
  const partitions = new ItemPartitions<RowItem>(join(folder, "rows"));
  let example: string | undefined;
  const add = (sample: string | undefined, name: string, line: number, text: string) => {
    // R turns the dash into a point.
    const key = keyOf(sample, rule.ignoresSuffix ? name.replace(/[-.]1$/, "") : name);
    example ??= shown(key);
    partitions.add(partOf(key, parts), [key, line, text]);
  };
  if ("dialect" in rows) {
    const { dialect, sampleField = -1, columns } = rows;
    for await (const records of keyedRows(rows)) {
      for (const { text, line } of records) {
        const fields = splitFields(text, dialect.separator, Math.max(rule.keyField, sampleField) + 1);
        if (sampleField < 0 && columns.length > 0 && namesNoCell(fields[rule.keyField])) continue;
        add(fields[sampleField], fields[rule.keyField], line, columns.length > 0 ? text : "");
      }
      advance(0);
    }
  } else for (const [i, name] of rows.entries()) add(undefined, name, i + 1, "");
  return { partitions, example };
}

async function partitionCells({ rows, ranges, rule, folder }: MatchArgs, parts: number, { advance }: JobContext) {
  const partitions = new ItemPartitions<CellItem>(join(folder, "cells"));
  const isBySample = tableOf(rows)?.sampleField !== undefined;
  const mayRepeat = tableOf(rows)?.keyColumn !== undefined;
  let example: string | undefined;
  for (const [index, range] of ranges.entries()) {
    const read = async (column: string) =>
      asText(await readPlannedColumn(range.columns.get(column) as ColumnPlan, range), "text");
    const [names, samples] = [await read(rule.cellColumn), await read("sample")];
    for (let cell = 0; cell < range.cellCount; cell++) {
      const [name, sample] = [names[cell] ?? "", samples[cell] ?? ""];
      const key = keyOf(isBySample ? sample : undefined, rule.ignoresSuffix ? name.replace(/[-.]\d{1,3}$/, "") : name);
      example ??= shown(key);
      partitions.add(partOf(key, parts), [key, index, cell, mayRepeat ? "" : sample, rule.ignoresSuffix ? name : ""]);
    }
    advance(0);
  }
  return { partitions, example };
}

function indexRows(items: Iterable<RowItem[]>, table: KeyedTable | undefined): Map<string, KnownRow> {
  const valuesOf = (text: string) => {
    const fields = splitFields(text, table?.dialect.separator ?? ",");
    return JSON.stringify(table?.columns.map(({ field }) => fields[field]));
  };
  const known = new Map<string, KnownRow>();
  for (const run of items) {
    for (const [key, line, text] of run) {
      const row = known.get(key);
      if (!row) known.set(key, { line, text, copies: 1, rival: undefined, sample: undefined, name: undefined });
      else {
        row.copies++;
        if (text !== row.text && valuesOf(text) !== valuesOf(row.text)) row.rival ??= line;
      }
    }
  }
  return known;
}

function faultOf(row: KnownRow, [key, , , sample, name]: CellItem): Match["fault"] {
  const { sample: firstSample = sample, name: firstName = name } = row;
  if (firstSample !== sample)
    return {
      kind: "samples",
      problem: `the barcode ${shown(key)} is in the samples ${shown(firstSample)} and ${shown(sample)}`,
    };
  if (row.rival !== undefined)
    return {
      kind: "repeated",
      problem: `lines ${formatCount(row.line)} and ${formatCount(row.rival)} give different values for ${shown(key)}`,
    };
  if (firstName !== name || /[-.](?!1$)\d{1,3}$/.test(name))
    return {
      kind: "suffixes",
      problem: `no name matches exactly, and it is unclear whether line ${formatCount(row.line)} means the cell ${shown(name)}`,
    };
  return undefined;
}

/** Without columns, there is one that tells which cells matched. */
function cacheMatches({ rows, ranges, folder }: MatchArgs, matches: ItemPartitions<[number, string]>): void {
  const table = tableOf(rows);
  for (const [index, { cellCount }] of ranges.entries()) {
    const columns = table?.columns ?? [];
    const isMatched = new Float64Array(cellCount);
    const values = columns.map(
      ({ schema }): Record<number, string | number | null> =>
        isTextual(schema.type) ? new Array(cellCount).fill(null) : new Float64Array(cellCount).fill(Number.NaN),
    );
    for (const run of matches.take(index)) {
      for (const [cell, text] of run) {
        const fields = splitFields(text, table?.dialect.separator ?? ",");
        for (let i = 0; i < columns.length; i++) values[i][cell] = readValue(columns[i], fields);
        isMatched[cell] = 1;
      }
    }
    for (const [i, column] of (columns.length > 0 ? values : [isMatched]).entries())
      cacheColumn(cachedColumn(folder, i, index), column as ColumnValues);
  }
}

export const matchRows = defineJob<MatchArgs, Match>({
  name: "matchRows",
  async run(args, context) {
    const table = tableOf(args.rows);
    const bytes =
      "dialect" in args.rows ? args.rows.characters + ROW_BYTES * args.rows.rowCount : ROW_BYTES * args.rows.length;
    const parts = Math.max(1, Math.ceil(bytes / PARTITION_BYTES));
    const rows = await partitionRows(args, parts, context);
    const cells = await partitionCells(args, parts, context);
    const matches = new ItemPartitions<[number, string]>(join(args.folder, "matches"));
    const counts = { cells: 0, rows: 0 };
    let fault: Match["fault"];
    for (let part = 0; part < parts; part++) {
      const known = indexRows(rows.partitions.take(part), table);
      for (const run of cells.partitions.take(part)) {
        for (const cell of run) {
          const row = known.get(cell[0]);
          if (!row) continue;
          fault ??= faultOf(row, cell);
          if (row.sample === undefined) counts.rows += row.copies;
          [, , , row.sample, row.name] = cell;
          counts.cells++;
          matches.add(cell[1], [cell[2], row.text]);
        }
      }
      context.advance(0);
    }
    if (counts.cells > 0 && !fault) cacheMatches(args, matches);
    return { ...counts, example: { row: rows.example, cell: cells.example }, fault };
  },
});
