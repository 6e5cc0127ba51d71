// Cell columns of imported inputs and joined tables, cached on scratch disk with a file for each range.
import {
  bytesInCell,
  CELL_NAME,
  type ColumnSchema,
  type ColumnValues,
  isTextual,
  NAME_BYTES,
} from "../stream/columns.ts";
import {
  type CachedColumnLocator,
  type ColumnFile,
  ColumnFileWriter,
  cachedColumn,
  columnFilePath,
  rowsInWindow,
} from "../stream/disk/column-file.ts";
import { defineCollector } from "../stream/registry.ts";
import { checkCellName } from "./limits.ts";

/** Finds columns by name in the files of a folder. They are in the order of `names`. */
export function cachedColumns(folder: string, names: readonly string[]) {
  const places = new Map(names.map((name, place) => [name, place] as const).reverse());
  return (name: string, range: number): CachedColumnLocator =>
    cachedColumn(columnFilePath(folder, range), places.get(name));
}

/** For columns that come one at a time: a file of its own for the `count` cells from `first`. */
export function cacheColumn(folder: string, name: number, values: ColumnValues, first: number, count = values.length) {
  const file = new ColumnFileWriter(folder, name, first);
  file.add([values], count);
  file.finish();
}

export const rowBytesOf = (schemas: readonly ColumnSchema[]) =>
  schemas.reduce((sum, schema) => sum + bytesInCell(schema), 0);

/** Caches rows of cells, which arrive in order, as columns. */
export class RowCacheWriter {
  readonly #label: string;
  readonly #folder: string;
  readonly #bounds: readonly number[];
  readonly #schemas: readonly ColumnSchema[];
  readonly #rowsAtOnce: number;
  #columns: (string | number | null)[][];
  #file?: ColumnFileWriter;
  #range = 0;
  #cells = 0;

  /** A row is a name, which becomes column 0, and a value for each of `schemas`. */
  constructor(label: string, folder: string, bounds: readonly number[], schemas: readonly ColumnSchema[]) {
    this.#label = label;
    this.#folder = folder;
    this.#bounds = bounds;
    this.#schemas = schemas;
    this.#rowsAtOnce = rowsInWindow(NAME_BYTES + rowBytesOf(schemas));
    this.#columns = [[], ...schemas.map(() => [])];
  }

  add(name: string, values: readonly (string | number | null)[] = []): void {
    checkCellName(this.#label, name);
    const count = this.#columns[0].push(name);
    for (let i = 0; i < values.length; i++) this.#columns[i + 1].push(values[i]);
    const endsRange = ++this.#cells === this.#bounds[this.#range + 1];
    if (!endsRange && count < this.#rowsAtOnce) return;
    const typed = (column: (string | number | null)[], i: number) =>
      i === 0 || isTextual(this.#schemas[i - 1].type)
        ? (column as (string | null)[])
        : new Float64Array(column as number[]);
    this.#file ??= new ColumnFileWriter(this.#folder, this.#range, this.#bounds[this.#range]);
    this.#file.add(this.#columns.map(typed), count);
    this.#columns = this.#columns.map(() => []);
    if (!endsRange) return;
    this.#file.finish();
    this.#file = undefined;
    this.#range++;
  }
}

/** Finds the columns that a RowCacheWriter left. */
export function cachedRows(folder: string, schemas: readonly ColumnSchema[]) {
  return cachedColumns(folder, [CELL_NAME, ...schemas.map(({ name }) => name)]);
}

/** Caches the named columns in their order, and gives the task's file. */
export const cacheColumns = defineCollector<{ folder: string; columns: readonly string[] }, ColumnFile[]>({
  name: "cacheColumns",
  needs: ({ columns }) => columns,
  ignoresValues: () => true,
  writesFiles: true,
  start({ folder, columns }) {
    let file: ColumnFileWriter | undefined;
    return {
      add(block) {
        file ??= new ColumnFileWriter(folder, block.range.index, 0);
        file.add(
          columns.map((name) => block.columns.get(name) ?? []),
          block.cellCount,
        );
      },
      finish: () => (file ? [file.finish()] : []),
    };
  },
});
