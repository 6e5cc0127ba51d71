// X/indptr: its rules, and the cells that it gives to entries. Chunks of it that cannot be read are passed over.
import { formatCount } from "../../stream/errors.ts";
import { readNumbers } from "../arrays/reader.ts";
import type { ArrayRef } from "../arrays/tree.ts";
import { type CellSpan, unlessDamaged } from "./contracts.ts";
import type { BadChunk } from "./zarr-chunks.ts";

async function* readableChunks(
  indptr: ArrayRef,
): AsyncGenerator<{ index: number; first: number; offsets: Float64Array }> {
  const [[length], [chunkRows]] = [indptr.shape, indptr.chunkShape];
  for (let first = 0; first < length; first += chunkRows) {
    const read = () => readNumbers(indptr, first, Math.min(chunkRows, length - first));
    const offsets = await unlessDamaged(indptr.label, read);
    if (offsets) yield { index: first / chunkRows, first, offsets };
  }
}

/** Of the falls in a chunk, it names the first. */
export async function findBadOffsets(indptr: ArrayRef, entryCount: number): Promise<BadChunk[]> {
  const bad: BadChunk[] = [];
  let before = 0;
  for await (const { index, first, offsets } of readableChunks(indptr)) {
    const add = (at: number, problem: string) =>
      bad.push({ path: indptr.path, index, problem, rows: { first: first + at, count: 1 } });
    if (first === 0) {
      [before] = offsets;
      if (before !== 0) add(0, `the offsets start at ${formatCount(before)}, not at 0`);
    }
    const fall = offsets.findIndex((offset, at) => offset < (offsets[at - 1] ?? before));
    if (fall >= 0)
      add(fall, `the offsets fall from ${formatCount(offsets[fall - 1] ?? before)} to ${formatCount(offsets[fall])}`);
    before = offsets[offsets.length - 1];
    if (first + offsets.length === indptr.shape[0] && before !== entryCount)
      add(
        offsets.length - 1,
        `the offsets end at ${formatCount(before)}, but X/data has ${formatCount(entryCount)} values`,
      );
  }
  return bad;
}

/** For each run of entries, the cells that have any of them; or more, where the offsets are lost. */
export async function cellsOfEntries(indptr: ArrayRef, runs: readonly CellSpan[]): Promise<CellSpan[]> {
  const bounds = runs.map(() => ({ start: 0, end: indptr.shape[0] - 1 }));
  for await (const { first, offsets } of runs.length > 0 ? readableChunks(indptr) : []) {
    for (const [i, run] of runs.entries()) {
      const [bound, runEnd] = [bounds[i], run.first + run.count];
      if (offsets[0] <= run.first) bound.start = first + offsets.findLastIndex((offset) => offset <= run.first);
      if (first < bound.end && offsets[offsets.length - 1] >= runEnd)
        bound.end = first + offsets.findIndex((offset) => offset >= runEnd);
    }
  }
  return bounds.map(({ start, end }) => ({ first: start, count: Math.max(0, end - start) }));
}
