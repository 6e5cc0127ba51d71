// A dense matrix, read in place by strips of cells and made sparse on the way.

import { kernels } from "../../kernels/index.ts";
import { Arena, withArena } from "../../kernels/memory.ts";
import type { Rows } from "../../stream/block.ts";
import {
  boundsEvery,
  type CellRange,
  entriesPerRange,
  type Locator,
  MOST_CELLS_IN_RANGE,
  splitCells,
} from "../../stream/range.ts";
import type { RowPiece } from "./csr.ts";
import { allocateRows, joinPieces } from "./csr.ts";
import { ArrayReader, withReader } from "./reader.ts";
import type { ArrayRef } from "./tree.ts";
import { matrixShape } from "./tree.ts";

export interface DenseLocator extends Locator {
  readonly kind: "dense";
  readonly array: ArrayRef;
  readonly cellsInRows: boolean;
}

/** A strip is the cells of one chunk, over all genes. */
const MOST_STRIP_VALUES = 1 << 22;
/** Smaller strips are read several at a time. */
const USUAL_STRIP_VALUES = 1 << 20;
const TILE_VALUES = 1 << 15;

/** Turns a pair along the array's axes into one for cells and genes, and back. */
export function cellsFirst<T>({ cellsInRows }: DenseLocator, [first, second]: readonly T[]): [T, T] {
  return cellsInRows ? [first, second] : [second, first];
}

/** The first place and the one past the last. */
type Span = readonly [number, number];

/** A rectangle of the matrix. Its values lie in kernel memory until the next one is made. */
export interface Tile {
  readonly top: number;
  readonly left: number;
  readonly height: number;
  readonly width: number;
  /** From one row of `values` to the next. */
  readonly step: number;
  readonly values: Float64Array;
}

/** Hands over a part of the array chunk by chunk, in tiles that fit the cache. Absent chunks of zeros are skipped. */
export async function eachTile(
  reader: ArrayReader,
  [rows, columns]: readonly Span[],
  take: (tile: Tile) => void,
): Promise<void> {
  // A field of records that holds several numbers is a matrix too, with chunks of whole rows.
  const { chunkShape } = reader.array;
  const [chunkHeight, chunkWidth = columns[1]] = chunkShape;
  const tileHeight = Math.max(1, Math.floor(TILE_VALUES / chunkWidth));
  return withArena(async (arena) => {
    const buffer = arena.float64(TILE_VALUES);
    for (let chunkTop = rows[0] - (rows[0] % chunkHeight); chunkTop < rows[1]; chunkTop += chunkHeight) {
      for (let chunkLeft = columns[0] - (columns[0] % chunkWidth); chunkLeft < columns[1]; chunkLeft += chunkWidth) {
        const chunk = await reader.chunk([chunkTop / chunkHeight, chunkLeft / chunkWidth].slice(0, chunkShape.length));
        if ("fill" in chunk && chunk.fill === 0) continue;
        const [bottom, right] = [
          Math.min(rows[1], chunkTop + chunkHeight),
          Math.min(columns[1], chunkLeft + chunkWidth),
        ];
        for (let top = Math.max(rows[0], chunkTop); top < bottom; top += tileHeight) {
          for (let left = Math.max(columns[0], chunkLeft); left < right; left += TILE_VALUES) {
            const [height, width] = [Math.min(tileHeight, bottom - top), Math.min(TILE_VALUES, right - left)];
            const values = buffer.subarray(0, (height - 1) * chunkWidth + width);
            reader.convert(chunk, (top - chunkTop) * chunkWidth + left - chunkLeft, values);
            take({ top, left, height, width, step: chunkWidth, values });
          }
        }
      }
    }
  });
}

export interface MatrixRowsLocator extends Locator {
  readonly kind: "matrix-rows";
  readonly array: ArrayRef;
}

/** Row-major. By default all rows. */
export async function readMatrixRows(array: ArrayRef, first = 0, count = array.shape[0]): Promise<Float64Array> {
  const [, columns = 0] = matrixShape(array) ?? [];
  const [rows, span] = [new Float64Array(count * columns), [first, first + count] as const];
  await withReader(array, (reader) =>
    eachTile(reader, [span, [0, columns]], ({ top, left, height, width, step, values }) => {
      for (let row = 0; row < height; row++)
        rows.set(values.subarray(row * step, row * step + width), (top - first + row) * columns + left);
    }),
  );
  return rows;
}

/** The cells that are read together, or undefined if the chunks are too long for the matrix to be read in place. */
function stripCells(matrix: DenseLocator): number | undefined {
  const [cellCount, geneCount] = cellsFirst(matrix, matrix.array.shape);
  const cells = Math.min(cellCount, cellsFirst(matrix, matrix.array.chunkShape)[0]);
  if (cells > 1 && cells * geneCount > MOST_STRIP_VALUES) return undefined;
  if (cells > MOST_CELLS_IN_RANGE) return MOST_CELLS_IN_RANGE;
  return cells * Math.max(1, Math.floor(Math.min(USUAL_STRIP_VALUES / geneCount, MOST_CELLS_IN_RANGE) / cells));
}

/** Ranges of whole strips. Undefined for a matrix that cannot be read in place. */
export function denseBounds(matrix: DenseLocator): number[] | undefined {
  const strip = stripCells(matrix);
  if (strip === undefined) return undefined;
  const [cellCount, geneCount] = cellsFirst(matrix, matrix.array.shape);
  const wanted = Math.min(MOST_CELLS_IN_RANGE, (4 * entriesPerRange((cellCount * geneCount) / 4)) / geneCount);
  const perRange = strip * Math.max(1, Math.floor(wanted / strip));
  return boundsEvery(perRange, cellCount);
}

export async function* readDense(
  matrix: DenseLocator,
  range: CellRange,
  blockSize: number,
  arena: Arena,
): AsyncGenerator<Rows> {
  const [, geneCount] = cellsFirst(matrix, matrix.array.shape);
  const strip = Math.min(range.cellCount, stripCells(matrix) ?? 1);
  const reader = new ArrayReader(matrix.array);
  const lasting = new Arena();
  try {
    // Only as much of this as holds entries is ever touched.
    const room = strip * geneCount;
    const entries = {
      offsets: lasting.uint32(TILE_VALUES + 1),
      genes: lasting.uint32(room),
      values: lasting.float64(room),
    };
    for (let top = range.first, last = range.first + range.cellCount; top < last; top += strip) {
      const bottom = Math.min(last, top + strip);
      const tiles: RowPiece[] = [];
      const offsets = new Uint32Array(bottom - top + 1);
      let start = 0;
      await eachTile(
        reader,
        cellsFirst<Span>(matrix, [
          [top, bottom],
          [0, geneCount],
        ]),
        (tile) => {
          const [cell, gene] = cellsFirst(matrix, [tile.top, tile.left]);
          const [cells, genes] = cellsFirst(matrix, [tile.height, tile.width]);
          const [cellStep, geneStep] = cellsFirst(matrix, [tile.step, 1]);
          const own = entries.offsets.subarray(0, cells + 1);
          const room = { genes: entries.genes.subarray(start), values: entries.values.subarray(start) };
          kernels.compressRows(tile.values, cells, genes, cellStep, geneStep, gene, own, room.genes, room.values);
          for (let row = 0; row < cells; row++) offsets[cell - top + row + 1] += own[row + 1] - own[row];
          tiles.push({ ...room, offsets: own.slice(), firstCell: cell - top, firstGene: 0 });
          start += own[cells];
        },
      );
      for (let cell = 1; cell < offsets.length; cell++) offsets[cell] += offsets[cell - 1];
      // The tiles of a single cell lie in order already.
      const [genes, values] = [entries.genes.subarray(0, start), entries.values.subarray(0, start)];
      if (bottom - top === 1) yield { offsets: arena.copyUint32(offsets), genes, values };
      else
        for (const [first, end] of splitCells(offsets, blockSize))
          yield joinPieces(tiles, first, allocateRows(offsets, first, end, arena));
    }
  } finally {
    lasting.release();
    reader.close();
  }
}
