// Cell columns on scratch disk. They are written a run of rows at a time, and any of them can be read for any rows. So
// a table that is too wide to hold is turned from rows into columns, or back, by going through such files.
// A run is the place of each column in it, and then their values: float64, or JSON for text. The file ends with the first
// row and the place of each run, and of its own end.
import { bytesOf, discard } from "../buffers.ts";
import { type ColumnValues, joinValues } from "../columns.ts";
import { type OpenFile, withFile } from "../files.ts";
import { lastUpTo } from "../lists.ts";
import type { Locator } from "../range.ts";
import { defineReaders } from "../registry.ts";
import { PartitionWriter, partitionPath } from "./partitions.ts";

/** About what is held of a wide table at a time. */
export const WINDOW_BYTES = 1 << 22;
/** A run's text is decoded whole, even for a few of its rows. */
const MOST_ROWS_IN_A_RUN = 1 << 12;
/** Added to a column's place, which is a multiple of 8. */
const IS_TEXT = 1;

const padded = (bytes: number) => 8 * Math.ceil(bytes / 8);

/** How many rows make a window. */
export const rowsInWindow = (rowBytes: number) => Math.max(1, Math.floor(WINDOW_BYTES / Math.max(1, rowBytes)));

/** A file, and the rows that it has. */
export interface ColumnFile {
  readonly path: string;
  readonly first: number;
  readonly count: number;
}

/** An embedding has several values for each row. */
function rowsOf(values: ColumnValues, rows: number, from: number, to: number): ColumnValues {
  if (from === 0 && to === rows) return values;
  const width = values.length / rows;
  return values instanceof Float64Array ? values.subarray(from * width, to * width) : values.slice(from, to);
}

function encodeRun(columns: readonly ColumnValues[]): Buffer {
  const encoded = columns.map((values) => (values instanceof Float64Array ? bytesOf(values) : JSON.stringify(values)));
  const starts = [padded(4 * (columns.length + 1))];
  for (const each of encoded) starts.push(starts[starts.length - 1] + padded(Buffer.byteLength(each)));
  const run = Buffer.allocUnsafeSlow(starts[columns.length]);
  for (const [i, start] of starts.entries()) {
    const each = encoded[i];
    run.writeUInt32LE(typeof each === "string" ? start + IS_TEXT : start, 4 * i);
    if (typeof each === "string") run.fill(" ", start + run.write(each, start), starts[i + 1]);
    else if (each) run.set(each, start);
  }
  return run;
}

export const columnFilePath = (folder: string, name: number) => partitionPath(`${folder}/columns`, name);

export class ColumnFileWriter {
  readonly #writer: PartitionWriter;
  readonly #name: number;
  readonly #path: string;
  readonly #first: number;
  readonly #index: number[] = [];
  #next: number;
  #size = 0;

  /** `first` is the number by which readers know its first row. */
  constructor(folder: string, name: number, first: number) {
    this.#writer = new PartitionWriter(`${folder}/columns`);
    this.#name = name;
    this.#path = columnFilePath(folder, name);
    this.#first = this.#next = first;
  }

  add(columns: readonly ColumnValues[], rows: number): void {
    for (let from = 0; from < rows; from += MOST_ROWS_IN_A_RUN) {
      const to = Math.min(rows, from + MOST_ROWS_IN_A_RUN);
      const run = encodeRun(columns.map((values) => rowsOf(values, rows, from, to)));
      this.#index.push(this.#next + from, this.#size);
      this.#size = this.#writer.add(this.#name, run) + run.length;
      discard([run.buffer]);
    }
    this.#next += rows;
  }

  /** Without a row there is no file. */
  finish(): ColumnFile {
    if (this.#size > 0) this.#writer.add(this.#name, Float64Array.from([...this.#index, this.#next, this.#size]));
    return { path: this.#path, first: this.#first, count: this.#next - this.#first };
  }
}

/** Neighbouring columns of one run, in one read. */
function readStretch(file: OpenFile, at: number, from: number, count: number): ColumnValues[] {
  const places = file.read(new Uint32Array(count + 1), at + 4 * from);
  const startOf = (i: number) => places[i] - (places[i] % 8);
  const bytes = file.read(Buffer.allocUnsafeSlow(startOf(count) - startOf(0)), at + startOf(0));
  const columns: ColumnValues[] = [];
  for (let i = 0; i < count; i++) {
    const [start, end] = [startOf(i) - startOf(0), startOf(i + 1) - startOf(0)];
    columns.push(
      places[i] % 8 === IS_TEXT
        ? JSON.parse(bytes.toString(undefined, start, end))
        : new Float64Array(bytes.buffer, start, (end - start) / 8),
    );
  }
  return columns;
}

/** Several columns may be views of one buffer, which is the caller's. */
export function readColumnFile(path: string, columns: readonly number[], first: number, count: number): ColumnValues[] {
  const stretches: { from: number; count: number }[] = [];
  const runs = new Map(columns.map((column) => [column, [] as ColumnValues[]]));
  for (const column of [...runs.keys()].sort((a, b) => a - b)) {
    const last = stretches.at(-1);
    if (last && last.from + last.count === column) last.count++;
    else stretches.push({ from: column, count: 1 });
  }
  withFile(path, "r", (file) => {
    const [indexStart] = file.read(new Float64Array(1), file.size - 8);
    const index = file.read(new Float64Array((file.size - indexStart) / 8), indexStart);
    const firstRun = lastUpTo(index.length / 2 - 1, (run) => index[2 * run] - first);
    for (let at = 2 * firstRun; index[at] < first + count && at + 2 < index.length; at += 2) {
      const [start, rows] = [index[at], index[at + 2] - index[at]];
      const [from, to] = [Math.max(0, first - start), Math.min(rows, first + count - start)];
      for (const stretch of stretches)
        for (const [i, values] of readStretch(file, index[at + 1], stretch.from, stretch.count).entries())
          runs.get(stretch.from + i)?.push(rowsOf(values, rows, from, to));
    }
  });
  return columns.map((column) => joinRuns(runs.get(column) ?? []));
}

const joinRuns = (runs: readonly ColumnValues[]) => (runs.length === 1 ? runs[0] : joinValues(runs));

/** Yields some columns of the files, a window at a time. */
export function* windowsOf(
  files: readonly ColumnFile[],
  columns: readonly number[],
  rowBytes: number,
): Generator<ColumnValues[]> {
  const step = rowsInWindow(rowBytes);
  for (const { path, first, count } of files)
    for (let done = 0; done < count; done += step)
      yield readColumnFile(path, columns, first + done, Math.min(step, count - done));
}

/** Returns a function that gives a whole column. It reads ahead, for a caller who takes them in order. */
export function wholeColumns(files: readonly ColumnFile[], cellBytes: readonly number[]) {
  const rows = files.reduce((sum, { count }) => sum + count, 0);
  let held = new Map<number, ColumnValues>();
  return (column: number): ColumnValues => {
    if (!held.has(column)) {
      const [group] = groupsOf([...cellBytes.keys()].slice(column), (each) => rows * cellBytes[each]);
      const windows = [...windowsOf(files, group, 0)];
      held = new Map(group.map((each, i) => [each, joinRuns(windows.map((window) => window[i]))]));
    }
    return held.get(column) as ColumnValues;
  };
}

/** Cuts items into groups that each fit a window, or are alone. */
export function* groupsOf<Item>(items: readonly Item[], bytesOf: (item: Item) => number): Generator<Item[]> {
  for (let first = 0, end = 1; first < items.length; first = end++) {
    let bytes = bytesOf(items[first]);
    for (; end < items.length && bytes + bytesOf(items[end]) <= WINDOW_BYTES; end++) bytes += bytesOf(items[end]);
    yield items.slice(first, end);
  }
}

export interface CachedColumnLocator extends Locator {
  readonly kind: "cached-column";
  readonly path: string;
  readonly column: number;
}

export function cachedColumn(path: string, column = 0): CachedColumnLocator {
  return { kind: "cached-column", path, column };
}

defineReaders({
  tables: {
    "cached-column": {
      tableOf: ({ path }: CachedColumnLocator) => path,
      open(locators: readonly CachedColumnLocator[]) {
        const columns = locators.map(({ column }) => column);
        return { read: (first, count) => readColumnFile(locators[0].path, columns, first, count) };
      },
    },
  },
});
