// The `obs` at the top of MuData has a row for each cell of any modality. `obsmap` links the two, but is out of date in
// a file whose modality was filtered without `update()`, so the names decide.
import { isDeepStrictEqual } from "node:util";
import { type ColumnValues, freshName, gatherValues, joinValues } from "../../stream/columns.ts";
import type { Session } from "../../stream/contracts.ts";
import { cachedColumn, columnFilePath } from "../../stream/disk/column-file.ts";
import type { Input, InputCells, LoadedInput } from "../../stream/input.ts";
import type { Locator } from "../../stream/range.ts";
import { cellColumns, readFrame, type StoredColumn } from "../anndata/read-frames.ts";
import { type ArrayColumnLocator, readArrayColumn } from "../arrays/columns.ts";
import { readNumbers, slicesOf } from "../arrays/reader.ts";
import type { ArrayRef, Tree } from "../arrays/tree.ts";
import { cacheColumn } from "../cached-columns.ts";
import { describeSkipped } from "../stored-columns.ts";

/** About as many cells are looked for at a time. */
const WINDOW_CELLS = 1 << 17;
const NONE = -1;
const SEVERAL = -2;

interface Link {
  readonly own: StoredColumn;
  readonly global: StoredColumn;
  /** For each global row, the modality's cell from 1, or 0. */
  readonly map?: ArrayRef;
}

const namesOf = ({ locator }: StoredColumn, first: number, count: number) => readArrayColumn(locator, first, count);

async function areInSameRows({ own, global }: Link): Promise<boolean> {
  if (global.length < own.length) return false;
  for (const slice of slicesOf(own.length))
    if (!isDeepStrictEqual(await namesOf(own, ...slice), await namesOf(global, ...slice))) return false;
  return true;
}

/** The global row of each of a run of cells, or a negative number. The search starts near the row `from`. */
async function findRows({ own, global, map }: Link, first: number, count: number, from: number): Promise<Int32Array> {
  const names = await namesOf(own, first, count);
  const cellOf = new Map<unknown, number>();
  for (const [cell, name] of names.entries()) cellOf.set(name, cellOf.has(name) ? SEVERAL : cell);
  const [linked, named] = [new Int32Array(count).fill(NONE), new Int32Array(count).fill(NONE)];
  const slices = [...slicesOf(global.length)];
  const nearest = slices.findLastIndex(([start]) => start <= from);
  let left = count;
  for (const [start, length] of [...slices.slice(nearest), ...slices.slice(0, nearest)]) {
    if (left === 0) break;
    const links = map && (await readNumbers(map, start, length));
    for (const [i, name] of (await namesOf(global, start, length)).entries()) {
      const [stated, cell] = [(links?.[i] ?? 0) - 1 - first, cellOf.get(name) ?? NONE];
      if (names[stated] === name && linked[stated] === NONE) {
        linked[stated] = start + i;
        left--;
      } else if (cell >= 0) named[cell] = named[cell] === NONE ? start + i : SEVERAL;
    }
  }
  return linked.map((row, cell) => (row === NONE ? named[cell] : row));
}

/** For the values of some rows: the slices that hold them, each with its rows, and where each row then comes. */
function planReading(rows: Int32Array, length: number) {
  const slices = [...slicesOf(length)].map(([start, count]) => ({ start, count, rows: [] as number[], before: 0 }));
  const sliceOf = (row: number) => slices[Math.floor(row / slices[0].count)];
  const places = rows.map((row) => (row < 0 ? NONE : sliceOf(row).rows.push(row - sliceOf(row).start) - 1));
  for (let i = 1; i < slices.length; i++) slices[i].before = slices[i - 1].before + slices[i - 1].rows.length;
  return {
    // The first gives the type of a column, if no row is wanted.
    slices: slices.filter((slice, i) => i === 0 || slice.rows.length > 0),
    places: places.map((place, cell) => (place < 0 ? NONE : place + sliceOf(rows[cell]).before)),
  };
}

/** Writes the columns to scratch disk in the order of the modality's cells, and returns their folder. */
async function reorder(
  link: Link,
  columns: readonly ArrayColumnLocator[],
  bounds: readonly number[],
  { scratch, signal }: Session,
): Promise<string> {
  const folder = scratch.folder("global-columns");
  for (let [range, end, lastRow] = [0, 0, 0]; range < bounds.length - 1; range = end) {
    const first = bounds[range];
    end = Math.max(
      range + 1,
      bounds.findLastIndex((bound) => bound <= first + WINDOW_CELLS),
    );
    const rows = await findRows(link, first, bounds[end] - first, lastRow);
    lastRow = Math.max(0, rows.at(-1) ?? 0);
    const { slices, places } = planReading(rows, link.global.length);
    for (const [i, column] of columns.entries()) {
      signal?.throwIfAborted();
      const runs: ColumnValues[] = [];
      for (const slice of slices)
        runs.push(gatherValues(await readArrayColumn(column, slice.start, slice.count), slice.rows));
      const found = joinValues(runs);
      for (let each = range; each < end; each++)
        cacheColumn(
          folder,
          each * columns.length + i,
          gatherValues(found, places.subarray(bounds[each] - first, bounds[each + 1] - first)),
          bounds[each],
        );
    }
  }
  return folder;
}

/** `rna:leiden` is a copy of the modality's own `leiden`. A global column with the name of an own one is `global:leiden`. */
function renamed(columns: readonly StoredColumn[], modality: string, { columns: own }: InputCells): StoredColumn[] {
  const taken = new Set(own.map(({ name }) => name));
  const isCopy = (name: string) => name.startsWith(`${modality}:`) && taken.has(name.slice(modality.length + 1));
  return columns
    .filter(({ schema }) => !isCopy(schema.name))
    .map(({ schema, ...column }) => {
      const name = freshName(taken.has(schema.name) ? `global:${schema.name}` : schema.name, (each) => taken.has(each));
      taken.add(name);
      return { ...column, schema: { ...schema, name } };
    });
}

/** `input` is the modality. */
export async function withGlobalColumns(tree: Tree, modality: string, input: Input): Promise<Input> {
  const { cells } = input;
  const frame = await readFrame(tree, "obs", "cells");
  const notices = [...input.notices, ...describeSkipped(tree.label, frame.skipped)];
  const { schemas, locators } = await cellColumns(renamed(frame.columns, modality, cells));
  if (schemas.length === 0 || frame.index.length === 0) return { ...input, notices };
  const map = (await tree.node(`obsmap/${modality}`))?.array;
  const link: Link = {
    own: (await readFrame(tree, `mod/${modality}/obs`, "cells")).index,
    global: frame.index,
    map: map?.shape.length === 1 && map.shape[0] === frame.index.length ? map : undefined,
  };
  const isInPlace = await areInSameRows(link);
  const places = new Map(Array.from(locators.keys(), (name, place) => [name, place]));
  const load: InputCells["load"] = async (session, advance) => {
    const loaded: LoadedInput = await cells.load(session, advance);
    const folder = isInPlace ? undefined : await reorder(link, [...locators.values()], loaded.bounds, session);
    const column = (name: string, range: number): Locator => {
      const stored = locators.get(name);
      if (!stored) return loaded.column(name, range);
      if (folder === undefined) return stored;
      return cachedColumn(columnFilePath(folder, range * places.size + (places.get(name) ?? 0)));
    };
    return { ...loaded, column };
  };
  const columns = [...cells.columns, ...schemas.map((schema) => (isInPlace ? schema : { ...schema, nullable: true }))];
  return { ...input, cells: { ...cells, columns, load, loadColumns: undefined }, notices };
}
