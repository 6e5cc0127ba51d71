// Where a thread finds what a task names. Defining a transform, collector, job or reader enters it here, so a thread has
// whatever the modules that it has loaded define. The build makes the workers load every module that defines one.

import { type Arena, withArena } from "../kernels/memory.ts";
import type { Rows, WorkBlock } from "./block.ts";
import type { ColumnValues } from "./columns.ts";
import { gatherValues } from "./columns.ts";
import type { Collector, Job, JobContext, Reducer, SummingJob, Transform } from "./contracts.ts";
import { messageOf, usageError } from "./errors.ts";
import type { CellRange, Locator } from "./range.ts";
import { interruptibly } from "./remote/context.ts";

class Catalogue<Entry> extends Map<string, Entry> {
  enter<Own extends Entry>(name: string, entry: Own): Own {
    if (this.has(name)) throw usageError(`${JSON.stringify(name)} is defined twice; give one of them another name.`);
    this.set(name, entry);
    return entry;
  }

  readonly find = (name: string): Entry => {
    const entry = this.get(name);
    if (entry) return entry;
    throw usageError(`This version of cellbrook has nothing called ${JSON.stringify(name)}; upgrade it.`);
  };
}

/**
 * Yields all cells of the range in order, as stored. Each block's arrays come from `arena`, which is released after it.
 * With `mayBeNarrow`, a reader that gains by it gives narrow entries.
 */
type RowReader<Where> = (
  matrix: Where,
  range: CellRange,
  blockSize: number,
  arena: Arena,
  mayBeNarrow?: boolean,
) => Iterable<Rows> | AsyncIterable<Rows>;

/** `first` counts from the start of the input. */
type ColumnReader<Where> = (column: Where, first: number, count: number) => ColumnValues | Promise<ColumnValues>;

/** Gives the values of a few `rows`, which count from `first`. Undefined if it is no quicker than reading them all. */
type Picker<Where> = (
  column: Where,
  first: number,
  rows: Uint32Array,
) => ColumnValues | Promise<ColumnValues> | undefined;

/** Gives the values of several columns for any run of cells, in the order of their locators. */
interface ColumnSet {
  read(first: number, count: number): ColumnValues[] | Promise<ColumnValues[]>;
  close?(): void;
}

/** For columns that are stored a few rows at a time, so that those of one table are best read together. */
interface TableReader<Where> {
  tableOf(column: Where): unknown;
  open(columns: readonly Where[]): ColumnSet | Promise<ColumnSet>;
}

export const transforms = new Catalogue<Transform>();
const collectors = new Catalogue<Collector>();
const jobs = new Catalogue<Job>();
const rowReaders = new Catalogue<RowReader<never>>();
const columnReaders = new Catalogue<ColumnReader<never>>();
const pickers = new Catalogue<Picker<never>>();
const arrayReaders = new Catalogue<ColumnReader<never>>();
const tableReaders = new Catalogue<TableReader<never>>();

export function transformOf(kind: string): Transform {
  const transform = transforms.get(kind);
  if (transform) return transform;
  throw usageError(
    `There is a model of the step ${JSON.stringify(kind)}, which is not defined here; import the module that defines it, or name that in \`steps\`. If a later version of cellbrook made it, upgrade.`,
  );
}

/** The URLs of the modules in which users have defined steps on this thread. A store names none, but only kinds. */
export const stepModules = new Set<string>();

/** For a worker, before it looks up what a task names. */
export async function importForTask(urls: readonly (string | undefined)[]): Promise<void> {
  for (const url of urls) {
    if (url === undefined || stepModules.has(url)) continue;
    await import(url).catch((error: unknown) => {
      throw usageError(`A worker cannot import ${url} (${messageOf(error)}); every worker must find it at this path.`);
    });
    if (!stepModules.has(url))
      throw usageError(
        `Importing ${url} defines no step for this copy of cellbrook; call defineStep at its top level.`,
      );
  }
}

export const collectorNamed = collectors.find;
export const jobNamed = jobs.find;

export const defineCollector = <Settings, Partial>(collector: Collector<Settings, Partial>) =>
  collectors.enter(collector.name, collector);
export const defineReducer = <Settings, Partial>(reducer: Reducer<Settings, Partial>) =>
  collectors.enter(reducer.name, reducer);

/** A collector that hands the driver something of each block, which must not be a view of kernel memory. */
export function defineBlockCollector<Settings, Item>(
  collector: Omit<Collector<Settings>, "start"> & { map(block: WorkBlock, settings: Settings): Item },
): Collector<Settings, Item[]> {
  return defineCollector({
    ...collector,
    start(settings) {
      const items: Item[] = [];
      return { add: (block) => void items.push(collector.map(block, settings)), finish: () => items };
    },
  });
}

/** A reducer whose partials are cheap enough to make one of each block. `none` is that of no cells. */
export function defineBlockReducer<Settings, Partial>(
  reducer: Omit<Reducer<Settings, Partial>, "start"> & {
    none(settings: Settings): Partial;
    map(block: WorkBlock, settings: Settings): Partial;
  },
): Reducer<Settings, Partial> {
  return defineReducer({
    ...reducer,
    start(settings) {
      let sum = reducer.none(settings);
      const add = (block: WorkBlock) => {
        sum = reducer.merge(sum, reducer.map(block, settings));
      };
      return { add, finish: () => sum };
    },
  });
}

/** What `run` takes from the arena lasts until it ends, so its result must not be a view of that. */
interface JobDefinition<Args, Result> extends Omit<Job, "run"> {
  run(args: Args, context: JobContext & { readonly arena: Arena }): Promise<Result>;
}

export function defineJob<Args, Result>(job: JobDefinition<Args, Result>): Job<Args, Result> {
  const run = (args: Args, context: JobContext) => withArena((arena) => job.run(args, { ...context, arena }));
  return jobs.enter(job.name, { ...job, run });
}

export const defineSummingJob = <Args, Sums>(job: JobDefinition<Args, Sums> & Pick<SummingJob<Args, Sums>, "merge">) =>
  defineJob(job) as SummingJob<Args, Sums>;

/** Each reader stands under the `kind` of the locator that it takes. */
export function defineReaders(readers: {
  readonly rows?: Record<string, RowReader<never>>;
  /** These read a whole range. */
  readonly columns?: Record<string, ColumnReader<never>>;
  /** These read any run of an input's cells, at the cost of the chunks that it touches. */
  readonly arrays?: Record<string, ColumnReader<never>>;
  readonly tables?: Record<string, TableReader<never>>;
  readonly picks?: Record<string, Picker<never>>;
}): void {
  for (const [kind, picker] of Object.entries(readers.picks ?? {})) pickers.enter(kind, picker);
  for (const [kind, reader] of Object.entries(readers.rows ?? {})) rowReaders.enter(kind, reader);
  for (const [kind, reader] of Object.entries(readers.columns ?? {})) columnReaders.enter(kind, reader);
  for (const [kind, reader] of Object.entries(readers.arrays ?? {})) arrayReaders.enter(kind, reader);
  for (const [kind, reader] of Object.entries(readers.tables ?? {})) tableReaders.enter(kind, reader);
}

export const readStoredRows: RowReader<Locator> = (matrix, ...rest) =>
  rowReaders.find(matrix.kind)(matrix as never, ...rest);

export const isStoredArray = ({ kind }: Locator) => arrayReaders.has(kind);

export async function readStoredColumn(column: Locator, first: number, count: number): Promise<ColumnValues> {
  const columns = openStoredColumns([column], first, count);
  return (await columns.read(first, count).finally(columns.close))[0];
}

export const canPick = ({ kind }: Locator) => pickers.has(kind);

/** A few `rows` of the range with `cellCount` cells from `first`. */
export async function pickStoredCells(column: Locator, first: number, cellCount: number, rows: Uint32Array) {
  const picked = await interruptibly(() => pickers.get(column.kind)?.(column as never, first, rows));
  return picked ?? gatherValues(await readStoredColumn(column, first, cellCount), rows);
}

export interface StoredColumns {
  /** Unless the run is the whole range, the values are the caller's own. */
  read(first: number, count: number): Promise<ColumnValues[]>;
  close(): void;
}

/** The columns of one table, or else a single one, of the range with `cellCount` cells from `start`. */
function openSet(columns: readonly Locator[], start: number, cellCount: number): ColumnSet | Promise<ColumnSet> {
  const [column] = columns;
  const [table, array] = [tableReaders.get(column.kind), arrayReaders.get(column.kind)];
  if (table) return table.open(columns as never[]);
  if (array) return { read: async (first, count) => [await array(column as never, first, count)] };
  return Promise.resolve(columnReaders.find(column.kind)(column as never, start, cellCount)).then((whole) => ({
    read: (first, count) => [count === cellCount ? whole : whole.slice(first - start, first - start + count)],
  }));
}

export function openStoredColumns(columns: readonly Locator[], start: number, cellCount: number): StoredColumns {
  const groups = new Map<unknown, { readonly places: number[]; set?: ColumnSet }>();
  for (const [place, column] of columns.entries()) {
    const key = tableReaders.get(column.kind)?.tableOf(column as never) ?? place;
    if (!groups.get(key)?.places.push(place)) groups.set(key, { places: [place] });
  }
  return {
    async read(first, count) {
      const all = new Array<ColumnValues>(columns.length);
      for (const group of groups.values()) {
        const own = () => group.places.map((place) => columns[place]);
        group.set ??= await interruptibly(() => openSet(own(), start, cellCount));
        const { read } = group.set;
        for (const [i, values] of (await interruptibly(() => read(first, count))).entries())
          all[group.places[i]] = values;
      }
      return all;
    },
    close() {
      for (const { set } of groups.values()) set?.close?.();
    },
  };
}
