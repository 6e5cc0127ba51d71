// Matches rows to cells by name, one hash partition at a time, and caches the rows' columns by range.

import { join } from "node:path";
import { type ColumnValues, isTextual } from "../../stream/columns.ts";
import type { JobContext } from "../../stream/contracts.ts";
import { ColumnFileWriter, rowsInWindow } from "../../stream/disk/column-file.ts";
import { ItemPartitions, partOf } from "../../stream/disk/items.ts";
import { formatCount } from "../../stream/errors.ts";
import { limitGarbage } from "../../stream/garbage.ts";
import type { CellRange } from "../../stream/range.ts";
import { defineJob } from "../../stream/registry.ts";
import { rowBytesOf } from "../cached-columns.ts";
import { readValue } from "../text/column-types.ts";
import { splitFields } from "../text/fields.ts";
import type { KeyedTable } from "./keyed-table.ts";
import { forEachCell, forEachRow, partsFor, type Rows, tableIn } from "./names.ts";
import { groupKey, rowSplitter, splitCellName, type Tagging } from "./overlaps.ts";
import type { Pair } from "./pairs.ts";
import { hasTag, type TagKind, tagKindOf } from "./tags.ts";

/** One way to match: a column of the table against one of the cells. */
export interface Rule {
  readonly keyField: number;
  /** Set if a row's name is its key and this field, as `CELL_FOV`. */
  readonly fovField?: number;
  /** CELL_NAME, "barcode", "sample" or the table's `keyColumn`. */
  readonly cellColumn: string;
  readonly ignoresSuffix: boolean;
  /** Set if rows and cells are matched by their bare barcodes, within these pairs. */
  readonly paired?: { readonly tagging: Tagging; readonly pairs: readonly Pair[] };
}

export interface MatchArgs {
  readonly rows: Rows;
  readonly ranges: readonly CellRange[];
  readonly rule: Rule;
  readonly folder: string;
}

export interface Match {
  readonly cells: number;
  readonly rows: number;
  readonly example: { readonly row?: string; readonly cell?: string };
  /** The most telling kind of tag in the names that matched. */
  readonly tags: TagKind;
  readonly cellsHaveTags: boolean;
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

const keyOf = (sample: string | undefined, name: string) => (sample === undefined ? name : `${sample}\0${name}`);
const shown = (key: string) =>
  key
    .split("\0")
    .map((part) => JSON.stringify(part))
    .reverse()
    .join(" of the sample ");

/** Give the key of a row or a cell, unless it is to match nothing. */
type Keyers = Record<"row" | "cell", (name: string, sample?: string) => string | undefined>;

function keyersByName({ rows, rule: { ignoresSuffix } }: MatchArgs): Keyers {
  const isBySample = tableIn(rows)?.sampleField !== undefined;
  return {
    // R turns the dash into a point.
    row: (name, sample) => keyOf(sample, ignoresSuffix ? name.replace(/[-.]1$/, "") : name),
    cell: (name, sample) =>
      keyOf(isBySample ? sample : undefined, ignoresSuffix ? name.replace(/[-.]\d{1,3}$/, "") : name),
  };
}

function keyersByPair({ tagging, pairs }: NonNullable<Rule["paired"]>): Keyers {
  // Groups that are paired with each other, several on one side too, get one label.
  const [ofRows, ofCells] = [new Map<string, string>(), new Map<string, string>()];
  for (const { rows, cells } of pairs) {
    const label = ofRows.get(groupKey(rows)) ?? ofCells.get(groupKey(cells)) ?? groupKey(cells);
    ofRows.set(groupKey(rows), label);
    ofCells.set(groupKey(cells), label);
  }
  const keyer =
    (labels: Map<string, string>, split: ReturnType<typeof rowSplitter>) => (name: string, sample?: string) => {
      const tagged = split(name);
      const label = tagged && labels.get(groupKey({ sample, tag: tagged.tag }));
      return tagged && label && keyOf(label.replace(/\0\*$/, "").replace("\0", " "), tagged.barcode);
    };
  return { row: keyer(ofRows, rowSplitter(tagging)), cell: keyer(ofCells, splitCellName) };
}

async function partitionRows({ rows, rule, folder }: MatchArgs, keyers: Keyers, parts: number, context: JobContext) {
  const partitions = new ItemPartitions<RowItem>(join(folder, "rows"));
  const { sampleField, columns = [] } = tableIn(rows) ?? {};
  let example: string | undefined;
  const fields = rule.paired?.tagging ?? { keyField: rule.keyField, fovField: rule.fovField, sampleField };
  await forEachRow(rows, fields, context, (name, sample, { line, text }) => {
    const key = keyers.row(name, sample);
    if (key === undefined) return;
    example ??= shown(key);
    partitions.add(partOf(key, parts), [key, line, columns.length > 0 ? text : ""], text.length);
  });
  return { partitions, example };
}

async function partitionCells(args: MatchArgs, keyers: Keyers, parts: number, context: JobContext) {
  const { rows, ranges, rule, folder } = args;
  const partitions = new ItemPartitions<CellItem>(join(folder, "cells"));
  const mayRepeat = tableIn(rows)?.keyColumn !== undefined;
  let example: string | undefined;
  let haveTags = false;
  await forEachCell(ranges, rule.cellColumn, context, (name, sample, range, cell) => {
    haveTags ||= hasTag(name);
    const key = keyers.cell(name, sample);
    if (key === undefined) return;
    example ??= shown(key);
    const spelled = rule.ignoresSuffix || rule.paired ? name : "";
    partitions.add(partOf(key, parts), [key, range, cell, mayRepeat ? "" : sample, spelled]);
  });
  return { partitions, example, haveTags };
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

function faultOf(row: KnownRow, [key, , , sample, name]: CellItem, { ignoresSuffix }: Rule): Match["fault"] {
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
  if (firstName !== name || (ignoresSuffix && /[-.](?!1$)\d{1,3}$/.test(name)))
    return {
      kind: "suffixes",
      problem: `no name matches exactly, and it is unclear whether line ${formatCount(row.line)} means the cell ${shown(name)}`,
    };
  return undefined;
}

/** The matched rows, dealt into windows of cells. */
class Matches {
  readonly #args: MatchArgs;
  readonly #items: ItemPartitions<[cell: number, text: string]>;
  readonly #window: number;

  constructor(args: MatchArgs) {
    const { columns = [], characters = 0, rowCount = 1 } = tableIn(args.rows) ?? {};
    this.#args = args;
    this.#items = new ItemPartitions(join(args.folder, "matches"));
    this.#window = rowsInWindow(characters / rowCount + rowBytesOf(columns.map(({ schema }) => schema)));
  }

  #partOf(range: number, cell: number): number {
    return range + this.#args.ranges.length * Math.floor(cell / this.#window);
  }

  add(range: number, cell: number, text: string): void {
    this.#items.add(this.#partOf(range, cell), [cell, text], text.length);
  }

  /** Without columns, there is one that tells which cells matched. */
  #valuesIn(range: number, start: number, count: number): ColumnValues[] {
    const { columns = [], dialect } = tableIn(this.#args.rows) ?? {};
    const isMatched = new Float64Array(count);
    const values = columns.map(
      ({ schema }): Record<number, string | number | null> =>
        isTextual(schema.type) ? new Array(count).fill(null) : new Float64Array(count).fill(Number.NaN),
    );
    for (const run of this.#items.take(this.#partOf(range, start))) {
      for (const [cell, text] of run) {
        const fields = splitFields(text, dialect?.separator ?? ",");
        for (let i = 0; i < columns.length; i++) values[i][cell - start] = readValue(columns[i], fields);
        isMatched[cell - start] = 1;
      }
    }
    return columns.length > 0 ? (values as ColumnValues[]) : [isMatched];
  }

  cache({ advance }: JobContext): void {
    for (const [range, { first, cellCount }] of this.#args.ranges.entries()) {
      const file = new ColumnFileWriter(this.#args.folder, range, first);
      for (let start = 0; start < cellCount; start += this.#window) {
        const count = Math.min(this.#window, cellCount - start);
        file.add(this.#valuesIn(range, start, count), count);
        advance(0);
        if (count < cellCount) limitGarbage();
      }
      file.finish();
    }
  }
}

export const matchRows = defineJob<MatchArgs, Match>({
  name: "matchRows",
  async run(args, context) {
    const table = tableIn(args.rows);
    const parts = partsFor(args.rows);
    const keyers = args.rule.paired ? keyersByPair(args.rule.paired) : keyersByName(args);
    const rows = await partitionRows(args, keyers, parts, context);
    const cells = await partitionCells(args, keyers, parts, context);
    const matches = new Matches(args);
    const counts = { cells: 0, rows: 0 };
    let fault: Match["fault"];
    let tags: TagKind = "none";
    for (let part = 0; part < parts; part++) {
      const known = indexRows(rows.partitions.take(part), table);
      for (const run of cells.partitions.take(part)) {
        for (const cell of run) {
          const row = known.get(cell[0]);
          if (!row) continue;
          fault ??= faultOf(row, cell, args.rule);
          const kind: TagKind = tags === "words" ? tags : tagKindOf(cell[0].slice(cell[0].lastIndexOf("\0") + 1));
          if (kind !== "none") tags = kind;
          if (row.sample === undefined) counts.rows += row.copies;
          [, , , row.sample, row.name] = cell;
          counts.cells++;
          matches.add(cell[1], cell[2], row.text);
        }
      }
      context.advance(0);
    }
    if (counts.cells > 0 && !fault) matches.cache(context);
    return {
      ...counts,
      tags,
      cellsHaveTags: cells.haveTags,
      example: { row: rows.example, cell: cells.example },
      fault,
    };
  },
});
