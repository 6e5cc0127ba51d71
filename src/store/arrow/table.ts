// The batches of one or more files as one run of rows.

import { type ColumnValues, joinValues } from "../../stream/columns.ts";
import { lastUpTo } from "../../stream/lists.ts";
import { isRemote } from "../../stream/paths.ts";
import type { Locator } from "../../stream/range.ts";
import { Batch, type LevelCache } from "./batch.ts";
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
  /** The columns of a table share this list. Each part has the number of its file. */
  readonly parts: readonly Part<number>[];
  /** For each file. One from before the column was added has no field. */
  readonly fields: readonly (FieldLayout | undefined)[];
}

export class Table {
  readonly #parts: Part<IpcFile>[] = [];
  #lastSpan?: { first: number; end: number; parts: Part<number>[]; files: IpcFile[] };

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

  /** The same batches, and their files. Asking again gives the same lists. */
  span(first: number, end: number): { readonly parts: readonly Part<number>[]; readonly files: readonly IpcFile[] } {
    if (this.#lastSpan?.first !== first || this.#lastSpan.end !== end) {
      const files: IpcFile[] = [];
      this.#lastSpan = { first, end, files, parts: this.parts((file) => files.push(file) - 1, first, end) };
    }
    return this.#lastSpan;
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
  const { parts, files } = table.span(first, end);
  return { kind: "arrow-column", asText, width, parts, fields: files.map((file) => pick(file)) };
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

function readPart(
  batch: Batch,
  field: FieldLayout,
  { asText, width = 1 }: ArrowColumnLocator,
  start: number,
  rows: number,
) {
  if (asText) return batch.texts(field, start, rows);
  const run = batch.numbers(field.item ?? field, start * width, rows * width);
  if (field.item)
    for (const row of batch.nulls(field, start, rows)) run.fill(Number.NaN, row * width, (row + 1) * width);
  return run;
}

const missing = ({ asText, width = 1 }: ArrowColumnLocator, rows: number): ColumnValues =>
  asText ? new Array(rows).fill(null) : new Float64Array(rows * width).fill(Number.NaN);

/** With so many of a batch's fields wanted, it is read in one go. */
const MANY_FIELDS = 64;

/** Reads columns that share their parts. The header of a wide table's batch is large, so it is decoded once for all. */
export function openColumns(columns: readonly ArrowColumnLocator[]) {
  const levels: LevelCache = new Map();
  let open: { readonly place: BatchPlace; readonly batch: Batch } | undefined;
  function close(): void {
    open?.batch.release();
    open = undefined;
  }
  function batchAt(place: BatchPlace): Batch {
    if (open?.place !== place) {
      close();
      open = { place, batch: new Batch(place, levels) };
    }
    return open.batch;
  }
  function read(first: number, count: number): ColumnValues[] {
    const runs = columns.map((): ColumnValues[] => []);
    for (const [{ place, fields: file }, start, rows] of overlaps(columns[0].parts, first, count)) {
      const isHeld = columns.length >= MANY_FIELDS && batchAt(place).body.hold();
      for (const [i, column] of columns.entries()) {
        const field = column.fields[file];
        runs[i].push(field ? readPart(batchAt(place), field, column, start, rows) : missing(column, rows));
        if (!isHeld) open?.batch.release();
      }
    }
    return runs.map((own, i) => (own.length > 1 ? joinValues(own) : (own[0] ?? missing(columns[i], count))));
  }
  return { read, close };
}

export function readColumn(column: ArrowColumnLocator, first: number, count: number): ColumnValues {
  const { read, close } = openColumns([column]);
  try {
    return read(first, count)[0];
  } finally {
    close();
  }
}
