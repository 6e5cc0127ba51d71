// The batches of one or more files as one run of rows.

import type { ColumnValues } from "../../stream/columns.ts";
import { joinLists, lastUpTo } from "../../stream/lists.ts";
import { isRemote } from "../../stream/paths.ts";
import type { Locator } from "../../stream/range.ts";
import { type LevelCache, withBatch } from "./batch.ts";
import type { FieldLayout } from "./fields.ts";
import type { BatchPlace, IpcFile } from "./ipc-file.ts";

/** A batch, and what its file has for the fields that are wanted. */
export interface Part<Fields> {
  readonly place: BatchPlace;
  /** The place of its first row in the table. */
  readonly first: number;
  readonly fields: Fields;
}

export interface ArrowColumnLocator extends Locator {
  readonly kind: "arrow-column";
  readonly asText: boolean;
  /** Set for a matrix, whose rows are fixed-size lists. */
  readonly width?: number;
  /** A file from before the column was added has no field. */
  readonly parts: readonly Part<FieldLayout | undefined>[];
}

export class Table {
  readonly #parts: Part<IpcFile>[] = [];

  constructor(files: readonly IpcFile[]) {
    let first = 0;
    for (const file of files) {
      for (const place of file.batches) {
        if (place.rows > 0) this.#parts.push({ place, first, fields: file });
        first += place.rows;
      }
    }
  }

  /** The batches that hold rows `first` up to `end`. */
  parts<Fields>(pick: (file: IpcFile) => Fields, first = 0, end = Infinity): Part<Fields>[] {
    const low = Math.max(
      0,
      lastUpTo(this.#parts.length, (i) => this.#parts[i].first - first),
    );
    const picked = new Map<IpcFile, Fields>();
    const parts: Part<Fields>[] = [];
    for (let i = low; i < this.#parts.length && this.#parts[i].first < end; i++) {
      const file = this.#parts[i].fields;
      if (!picked.has(file)) picked.set(file, pick(file));
      parts.push({ ...this.#parts[i], fields: picked.get(file) as Fields });
    }
    return parts;
  }

  /** The remote files that hold rows `first` up to `end`. */
  addresses(first: number, end: number): string[] {
    const files = this.parts(() => undefined, first, end).map(({ place }) => place.file);
    return [...new Set(files.flatMap((file) => ("path" in file && isRemote(file.path) ? file.path : [])))];
  }
}

/** A column or a matrix: its table, and how to find its field in each of the files. */
export interface FieldSource extends Pick<ArrowColumnLocator, "asText" | "width"> {
  readonly table: Table;
  pick(file: IpcFile): FieldLayout | undefined;
}

export function columnLocator(
  { table, pick, asText, width }: FieldSource,
  first: number,
  end: number,
): ArrowColumnLocator {
  return { kind: "arrow-column", asText, width, parts: table.parts(pick, first, end) };
}

/** Yields each part that has any of the rows, with where those start in it and how many they are. */
export function* overlaps<Fields>(
  parts: readonly Part<Fields>[],
  first: number,
  count: number,
): Generator<[part: Part<Fields>, start: number, count: number]> {
  for (const part of parts) {
    const start = Math.max(0, first - part.first);
    const end = Math.min(part.place.rows, first + count - part.first);
    if (end > start) yield [part, start, end - start];
  }
}

export function readColumn({ parts, asText, width }: ArrowColumnLocator, first: number, count: number): ColumnValues {
  const levels: LevelCache = new Map();
  const runs = [...overlaps(parts, first, count)];
  if (asText) {
    return joinLists(
      runs.map(([{ place, fields: field }, start, rows]) =>
        field ? withBatch(place, (batch) => batch.texts(field, start, rows), levels) : new Array(rows).fill(null),
      ),
    );
  }
  const step = width ?? 1;
  const values = new Float64Array(count * step).fill(Number.NaN);
  for (const [{ place, fields: field, first: partFirst }, start, rows] of runs) {
    if (!field) continue;
    withBatch(place, (batch) => {
      const run = batch.numbers(field.item ?? field, start * step, rows * step);
      for (const row of batch.nulls(field, start, rows)) run.fill(Number.NaN, row * step, (row + 1) * step);
      values.set(run, (partFirst + start - first) * step);
    });
  }
  return values;
}
