// Reads the rows of a layer, a graph or another such matrix as an output is to have them.

import { setImmediate } from "node:timers/promises";
import { kernels } from "../../kernels/index.ts";
import { Arena } from "../../kernels/memory.ts";
import { type Rows, trimEntries } from "../../stream/block.ts";
import type { Session } from "../../stream/contracts.ts";
import { damagedError, plural } from "../../stream/errors.ts";
import { canonicalizer } from "../../stream/gene-mapping.ts";
import { keptAmong, placesAmongKept } from "../../stream/kept-rows.ts";
import { type CellRange, type Locator, splitCells } from "../../stream/range.ts";
import { defineJob, readStoredRows } from "../../stream/registry.ts";
import { mergeScales, NO_SCALE, type ScaleSummary, summarizeScale } from "../../stream/scale-summary.ts";
import { startStage } from "../../stream/stage.ts";
import type { Size } from "./sizes.ts";

/** Consecutive rows of one input. */
export interface RowRun extends Pick<CellRange, "label" | "first" | "cellCount"> {
  /** Absent for rows that the input lacks. */
  readonly stored?: { readonly matrix: Locator; readonly width: number };
  /** A bit for each row of the input. Default: all are kept. */
  readonly kept?: Uint32Array;
  /** For columns that are genes: the place of each, or -1. */
  readonly geneMap?: Int32Array;
  /** For a graph of cells: the place of the input's first kept cell. */
  readonly linksFrom?: number;
}

export interface RowTask {
  readonly path: string;
  readonly runs: readonly RowRun[];
  readonly width: number;
  /** Whether `values` are to be whole rows, in which a lacking row is NaN. */
  readonly isDense: boolean;
  readonly blockSize: number;
}

const DENSE_VALUES_AT_ONCE = 1 << 18;

/** Links keep their order and their zeros, since scanpy counts on both. */
function linkMapper(kept: Uint32Array | undefined, shift: number): (rows: Rows) => void {
  const placeOf = kept ? placesAmongKept(kept) : (cell: number) => cell;
  return ({ offsets, genes: cells, values }) => {
    for (let row = 1, from = 0, to = 0; row < offsets.length; offsets[row++] = to) {
      for (; from < offsets[row]; from++) {
        const place = placeOf(cells[from]);
        if (place < 0) continue;
        cells[to] = shift + place;
        values[to++] = values[from];
      }
    }
  };
}

function columnMapper({ geneMap, linksFrom, kept }: RowRun, width: number, arena: Arena): (rows: Rows) => void {
  if (!geneMap) return linksFrom === undefined ? () => undefined : linkMapper(kept, linksFrom);
  const [targets, putInOrder] = [arena.copyUint32(geneMap), canonicalizer(arena, width)];
  return (rows) => {
    kernels.mapGenes(rows.offsets, rows.offsets.length - 1, rows.genes, rows.values, targets);
    putInOrder(rows);
  };
}

async function* sparseRows(task: RowTask, run: RowRun, onStored?: (rows: Rows, arena: Arena) => void) {
  const { stored, kept, label } = run;
  const [lasting, arena] = [new Arena(), new Arena()];
  try {
    if (!stored) {
      for (const [first, end] of splitCells(new Uint8Array(run.cellCount + 1), 0)) {
        yield { offsets: arena.uint32(end - first + 1).fill(0), genes: arena.uint32(0), values: arena.float64(0) };
        arena.release();
      }
      return;
    }
    const { matrix, width } = stored;
    const shape = { index: 0, input: 0, geneCount: width, inputGeneCount: width };
    const range: CellRange = { ...run, ...shape, columns: new Map(), embeddings: [] };
    const mapColumns = columnMapper(run, task.width, lasting);
    let next = run.first;
    for await (const rows of readStoredRows(matrix, range, task.blockSize, arena)) {
      if (kernels.findGeneOutOfRange(rows.genes, rows.genes.length, width) >= 0)
        throw damagedError(label, `${task.path} has an index outside its ${plural(width, "column")}`);
      onStored?.(rows, arena);
      const count = rows.offsets.length - 1;
      if (kept) {
        const places = arena.copyUint32(keptAmong(kept, next, count));
        kernels.keepRows(rows.offsets, rows.genes, rows.values, places, places.length);
        rows.offsets = rows.offsets.subarray(0, places.length + 1);
      }
      next += count;
      mapColumns(rows);
      trimEntries(rows);
      yield rows;
      arena.release();
    }
  } finally {
    arena.release();
    lasting.release();
  }
}

function* denseRows(
  { offsets, genes, values }: Rows,
  width: number,
  fill: number,
  room: Float64Array,
): Generator<Rows> {
  const step = room.length / width;
  for (let first = 0; first < offsets.length - 1; first += step) {
    const count = Math.min(step, offsets.length - 1 - first);
    const dense = room.subarray(0, count * width).fill(fill);
    for (let row = 0; row < count; row++)
      for (let at = offsets[first + row]; at < offsets[first + row + 1]; at++)
        dense[row * width + genes[at]] += values[at];
    yield { offsets: offsets.subarray(first, first + count + 1), genes, values: dense };
  }
}

/** Each lives until the next. */
export async function* partRows(task: RowTask): AsyncGenerator<Rows> {
  const [{ width, isDense }, arena] = [task, new Arena()];
  try {
    const room = isDense && arena.float64(width * Math.ceil(DENSE_VALUES_AT_ONCE / width));
    for (const run of task.runs) {
      for await (const rows of sparseRows(task, run))
        yield* room ? denseRows(rows, width, run.stored ? 0 : Number.NaN, room) : [rows];
    }
  } finally {
    arena.release();
  }
}

/** One of the tasks that together cover a matrix. */
export interface PlacedTask {
  readonly task: RowTask;
  readonly start: Size;
  readonly rows: number;
}

/** All rows in order, for a writer in the main thread. */
export async function* rowsOfPart(
  { path, tasks, total }: { path: string; tasks: readonly PlacedTask[]; total: Size },
  session: Session,
): AsyncGenerator<Rows> {
  const advance = startStage(session, `Writing ${path}`, total.cells, "rows");
  for (const { task, rows } of tasks) {
    for await (const block of partRows(task)) {
      yield block;
      await setImmediate(); // Reads are synchronous, so nothing else would get a turn.
      session.signal?.throwIfAborted();
    }
    advance(rows);
  }
}

/** The scale is that of all that is stored, kept or not. */
export const measureRows = defineJob<RowTask, { entries: number; scale: ScaleSummary }>({
  name: "measureRows",
  async run(task) {
    let [entries, scale] = [0, NO_SCALE];
    const onStored = (rows: Rows, arena: Arena) => {
      scale = mergeScales(scale, summarizeScale(rows, arena));
    };
    for (const run of task.runs)
      for await (const { values } of sparseRows(task, run, onStored)) entries += values.length;
    return { entries, scale };
  },
});
