// A pass over rows that are too wide to hold for a whole range: it reads them a window of cells at a time. A stored
// array has chunks of many windows, so jobs first copy those, a few at a time, to files that can be read by row.
import { rmSync } from "node:fs";
import type { Chain } from "./chain.ts";
import { bytesInCell, type ColumnValues, embeddingKey, embeddingName, MANY_COLUMNS, NAME_BYTES } from "./columns.ts";
import type { Session } from "./contracts.ts";
import {
  ColumnFileWriter,
  cachedColumn,
  columnFilePath,
  groupsOf,
  rowsInWindow,
  WINDOW_BYTES,
} from "./disk/column-file.ts";
import { limitGarbage } from "./garbage.ts";
import { type CellRange, type Locator, MOST_CELLS_IN_BLOCK, MOST_CELLS_IN_RANGE, type RangeHandle } from "./range.ts";
import { defineJob, isStoredArray, readStoredColumn } from "./registry.ts";
import { mapInOrder } from "./schedule.ts";

/** Measured: what a task takes more when its rows are wide. */
const WIDE_TASK_BYTES = 40 * 2 ** 20;
/** Up to these, a range's columns and a block's embeddings are held whole. */
const MOST_WHOLE = { rangeBytes: 6 * WINDOW_BYTES, blockBytes: 2 * WINDOW_BYTES, levels: 2 ** 18 };
/** A column that takes so much of a window is read where it is. */
const LARGE_BYTES = WINDOW_BYTES / 8;

interface Copy {
  readonly folder: string;
  readonly name: number;
  readonly columns: readonly Locator[];
  /** Window w has the cells from cuts[w] up to cuts[w + 1]. */
  readonly cuts: readonly number[];
  /** The most cells to read at once. */
  readonly step: number;
}

const copyColumns = defineJob<Copy, void>({
  name: "copyColumns",
  async run({ folder, name, columns, cuts, step }, { advance }) {
    const writer = new ColumnFileWriter(folder, name, cuts[0]);
    for (let window = 0; window < cuts.length - 1; ) {
      const end = Math.max(
        window + 1,
        cuts.findLastIndex((cut) => cut <= cuts[window] + step),
      );
      const [first, count] = [cuts[window], cuts[end] - cuts[window]];
      const read: ColumnValues[] = [];
      for (const column of columns) read.push(await readStoredColumn(column, first, count));
      for (; window < end; window++) {
        const [from, to] = [cuts[window] - first, cuts[window + 1] - first];
        const within = (values: ColumnValues) =>
          values instanceof Float64Array
            ? values.subarray((from * values.length) / count, (to * values.length) / count)
            : values.slice(from, to);
        writer.add(read.map(within), to - from);
      }
      advance(0);
      limitGarbage();
    }
    writer.finish();
  },
});

/** Neighbouring ranges of one input, as many as make a chunk or two. */
function* spansOf(ranges: readonly RangeHandle[]): Generator<{ handle: RangeHandle; range: CellRange }[]> {
  let span: { handle: RangeHandle; range: CellRange }[] = [];
  for (const handle of ranges) {
    const [range, last] = [handle.describe([]), span.at(-1)?.range];
    const follows = last?.input === range.input && last.first + last.cellCount === range.first;
    if (last && !(follows && range.first + range.cellCount - span[0].range.first <= MOST_CELLS_IN_RANGE)) {
      yield span;
      span = [];
    }
    span.push({ handle, range });
  }
  if (span.length > 0) yield span;
}

type Copies = readonly { readonly path: string; readonly keys: readonly string[] }[];

function readingFrom(handle: RangeHandle, copies: Copies, window: number): RangeHandle {
  const describe = (columns: readonly string[]): CellRange => {
    limitGarbage();
    const range = handle.describe(columns);
    const copied = new Map(copies.flatMap(({ path, keys }) => keys.map((key, i) => [key, cachedColumn(path, i)])));
    const from = <Plan extends object>(key: string, plan: Plan) =>
      copied.has(key) ? { ...plan, read: copied.get(key) } : plan;
    return {
      ...range,
      window,
      columns: new Map(Array.from(range.columns, ([name, plan]) => [name, from(name, plan)])),
      embeddings: range.embeddings.map((embedding) => from(embeddingKey(embedding.name), embedding)),
    };
  };
  return { ...handle, describe };
}

export type CopyingSession = Pick<Session, "executor" | "scratch" | "signal">;

/** How a pass reads its columns. It depends on the inputs and the pass alone, and never on threads or memory. */
export class Windows {
  /** What a task takes more for them. */
  readonly taskBytes: number = 0;
  readonly #ranges: readonly RangeHandle[];
  /** What a cell takes, by the column or embedding that is read. */
  readonly #bytes: ReadonlyMap<string, number>;
  readonly #cells?: number;
  readonly #discards: (() => void)[] = [];

  /** `keys` name what is read of the inputs, by a pass that goes up to `position`. */
  constructor(chain: Chain, ranges: readonly RangeHandle[], keys: readonly string[], position: number) {
    const schemas = new Map(chain.dataset.columns.map((column) => [column.name, column]));
    const bytesOf = (key: string) => {
      const [embedding, schema] = [embeddingName(key), schemas.get(key)];
      if (embedding !== undefined) return 8 * (chain.dataset.embeddings.get(embedding) ?? 0);
      return schema ? bytesInCell(schema) : NAME_BYTES;
    };
    this.#ranges = ranges;
    this.#bytes = new Map(keys.map((key) => [key, bytesOf(key)]));
    const computed = chain.computedColumns(position);
    let [rowBytes, columnBytes] = [computed.reduce((sum, column) => sum + bytesInCell(column), 0), 0];
    for (const [key, bytes] of this.#bytes) {
      rowBytes += bytes;
      if (embeddingName(key) === undefined) columnBytes += bytes;
    }
    const cells = ranges.reduce((most, { cellCount }) => Math.max(most, cellCount), 0);
    const isWide =
      columnBytes * cells > MOST_WHOLE.rangeBytes ||
      rowBytes * Math.min(cells, MOST_CELLS_IN_BLOCK) > MOST_WHOLE.blockBytes ||
      this.#bytes.size > MANY_COLUMNS;
    if (isWide) this.#cells = Math.min(MOST_CELLS_IN_BLOCK, rowsInWindow(rowBytes));
    // Levels take their room whether or not they are read.
    const levels = chain.dataset.columns.reduce((sum, column) => sum + (column.levels?.length ?? 0), 0);
    if (isWide || levels > MOST_WHOLE.levels) this.taskBytes = WIDE_TASK_BYTES;
  }

  /** The ranges for the pass. They last until `close`. `bytes` is what its tasks take, so that the same threads serve. */
  async open({ executor, scratch, signal }: CopyingSession, bytes = this.taskBytes): Promise<readonly RangeHandle[]> {
    const window = this.#cells;
    if (this.taskBytes > 0) limitGarbage();
    if (window === undefined) return this.#ranges;
    const [concurrency, { cluster }] = [executor.concurrency(bytes), executor];
    const [handles, bytesOf] = [[] as RangeHandle[], (key: string) => this.#bytes.get(key) ?? 0];
    const small = [...this.#bytes.keys()].filter((key) => bytesOf(key) * window < LARGE_BYTES);
    for (const span of spansOf(this.#ranges)) {
      const { columns, embeddings } = span[0].handle.describe(small);
      const arrays = [
        ...Array.from(columns, ([key, plan]) => ({ key, read: "read" in plan ? plan.read : undefined })),
        ...embeddings.map(({ name, read }) => ({ key: embeddingKey(name), read })),
      ].flatMap(({ key, read }) => (read && isStoredArray(read) ? { key, read } : []));
      const cuts = [span[0].range.first];
      for (const { first, cellCount } of span.map(({ range }) => range))
        for (let done = 0; done < cellCount; done += window) cuts.push(first + Math.min(cellCount, done + window));
      const groups = [...groupsOf(arrays, ({ key }) => bytesOf(key) * (cuts[cuts.length - 1] - cuts[0]))];
      const folder = groups.length > 0 ? scratch.folder("columns") : "";
      const copyOf = (name: number): Copy => ({
        folder,
        name,
        cuts,
        columns: groups[name].map(({ read }) => read),
        step: rowsInWindow(groups[name].reduce((sum, { key }) => sum + bytesOf(key), 0)),
      });
      const copies: Copies[number][] = [];
      const run = (name: number) => executor.run(copyColumns, copyOf(name), { signal });
      for await (const [name] of mapInOrder([...groups.keys()], { concurrency, lookahead: concurrency }, run)) {
        const path = columnFilePath(folder, name);
        copies.push({ path, keys: groups[name].map(({ key }) => key) });
        this.#discards.push(() => (cluster ? cluster.discard(path) : rmSync(path, { force: true })));
      }
      handles.push(...span.map(({ handle }) => readingFrom(handle, copies, window)));
    }
    return handles;
  }

  close(): void {
    for (const discard of this.#discards.splice(0)) discard();
  }
}
