// Cell columns of imported inputs, cached on scratch disk with a partition for each range.

import { join } from "node:path";
import { CELL_NAME, type ColumnSchema, type ColumnValues, isTextual, joinValues } from "../stream/columns.ts";
import { encodeFrame, readFrames } from "../stream/disk/frames.ts";
import { PartitionWriter, partitionPath } from "../stream/disk/partitions.ts";
import type { LoadedInput } from "../stream/input.ts";
import type { Locator } from "../stream/range.ts";
import { defineCollector, defineReaders } from "../stream/registry.ts";

export interface CachedColumnLocator extends Locator {
  readonly kind: "cached-column";
  readonly prefix: string;
  readonly range: number;
}

export function cachedColumn(folder: string, column: number, range: number): CachedColumnLocator {
  return { kind: "cached-column", prefix: join(folder, `column${column}`), range };
}

export function cacheColumn({ prefix, range }: CachedColumnLocator, values: ColumnValues): void {
  new PartitionWriter(prefix).add(range, ...encodeFrame({ values }));
}

function readCachedColumn({ prefix, range }: CachedColumnLocator): ColumnValues {
  const [{ values }] = readFrames<{ values: ColumnValues }>([partitionPath(prefix, range)]);
  return values;
}

/** Caches rows of cells, which arrive in order, as columns. */
export class RowCacheWriter {
  readonly #folder: string;
  readonly #bounds: readonly number[];
  readonly #schemas: readonly ColumnSchema[];
  #columns: (string | number | null)[][];
  #range = 0;

  /** A row is a name, which becomes column 0, and a value for each of `schemas`. */
  constructor(folder: string, bounds: readonly number[], schemas: readonly ColumnSchema[]) {
    this.#folder = folder;
    this.#bounds = bounds;
    this.#schemas = schemas;
    this.#columns = [[], ...schemas.map(() => [])];
  }

  add(name: string, values: readonly (string | number | null)[] = []): void {
    const count = this.#columns[0].push(name);
    for (let i = 0; i < values.length; i++) this.#columns[i + 1].push(values[i]);
    if (count !== this.#bounds[this.#range + 1] - this.#bounds[this.#range]) return;
    for (const [i, column] of this.#columns.entries()) {
      const isText = i === 0 || isTextual(this.#schemas[i - 1].type);
      const values = isText ? (column as (string | null)[]) : Float64Array.from(column as number[]);
      cacheColumn(cachedColumn(this.#folder, i, this.#range), values);
    }
    this.#columns = this.#columns.map(() => []);
    this.#range++;
  }
}

/** Finds the columns that a RowCacheWriter left. */
export function cachedRows(folder: string, schemas: readonly ColumnSchema[]): LoadedInput["column"] {
  return (name, range) =>
    cachedColumn(folder, name === CELL_NAME ? 0 : 1 + schemas.findIndex((schema) => schema.name === name), range);
}

/** Caches the named columns in their order, and gives the ranges that have cells. */
export const cacheColumns = defineCollector<{ folder: string; columns: readonly string[] }, number[]>({
  name: "cacheColumns",
  needs: ({ columns }) => columns,
  ignoresValues: () => true,
  writesFiles: true,
  start({ folder, columns }) {
    const ranges: number[] = [];
    let held: ColumnValues[][] = [];
    const flush = () => {
      for (const [i, runs] of held.entries())
        cacheColumn(cachedColumn(folder, i, ranges[ranges.length - 1]), joinValues(runs));
      return ranges;
    };
    return {
      add(block) {
        if (block.range.index !== ranges.at(-1)) {
          flush().push(block.range.index);
          held = columns.map(() => []);
        }
        for (const [i, name] of columns.entries()) held[i].push((block.columns.get(name) ?? []).slice());
      },
      finish: flush,
    };
  },
});

defineReaders({ columns: { "cached-column": readCachedColumn } });
