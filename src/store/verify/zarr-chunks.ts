// Reads a run of an array's chunks, and goes on after a bad one.

import { formatCount, plural } from "../../stream/errors.ts";
import { type ArrayReader, withReader } from "../arrays/reader.ts";
import type { ArrayRef } from "../arrays/tree.ts";
import { chunkPlace } from "../zarr/format.ts";
import { type CellSpan, unlessDamaged } from "./contracts.ts";

export interface ChunkTask {
  readonly array: ArrayRef;
  readonly first: number;
  readonly end: number;
  /** Set if the values are codes: the number of their categories. */
  readonly levelCount?: number;
}

export interface BadChunk {
  readonly path: string;
  readonly index: number;
  readonly problem: string;
  /** Those of the array that it concerns. */
  readonly rows: CellSpan;
}

async function findStrayCodes(reader: ArrayReader, { first, count }: CellSpan, levelCount: number) {
  const codes = await reader.numbers(first, count);
  const isStray = (code: number) => code < -1 || code >= levelCount;
  const [start, last] = [codes.findIndex(isStray), codes.findLastIndex(isStray)];
  if (start < 0) return undefined;
  const problem = `it holds the code ${formatCount(codes[start])}, but the column has ${plural(levelCount, "level")}`;
  return { problem, rows: { first: first + start, count: last - start + 1 } };
}

export function findBadChunks({ array, first, end, levelCount }: ChunkTask): Promise<BadChunk[]> {
  const { label, path, shape, chunkShape } = array;
  const [[length = 1], [chunkRows = 1]] = [shape, chunkShape];
  return withReader(array, async (reader) => {
    const bad: BadChunk[] = [];
    for (let index = first; index < end; index++) {
      const rows = { first: index * chunkRows, count: Math.min(chunkRows, length - index * chunkRows) };
      const chunk = await unlessDamaged(
        label,
        () => reader.chunk(chunkPlace(shape.length, index)),
        (problem) => bad.push({ path, index, rows, problem }),
      );
      const stray = chunk && levelCount !== undefined && (await findStrayCodes(reader, rows, levelCount));
      if (stray) bad.push({ path, index, ...stray });
    }
    return bad;
  });
}
