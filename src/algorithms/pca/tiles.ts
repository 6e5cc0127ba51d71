// The sparse part S of the blocks, staged on scratch disk in the form in which a product with Sᵀ·S is cheapest.
import { join } from "node:path";
import { kernels } from "../../kernels/index.ts";
import { type Arena, copyInto, withArena } from "../../kernels/memory.ts";
import type { Session } from "../../stream/contracts.ts";
import { encodeFrame, readFrames } from "../../stream/disk/frames.ts";
import { PartitionWriter, partitionPath } from "../../stream/disk/partitions.ts";
import { sumJobs } from "../../stream/partials.ts";
import { defineReducer, defineSummingJob } from "../../stream/registry.ts";
import { groupByCells } from "../../stream/schedule.ts";
import { startStage } from "../../stream/stage.ts";
import { addInto, sum } from "../numerics/vectors.ts";
import { type Factor, productBytes } from "./block-product.ts";

/** The kernels assume these two. */
const TILE_CELLS = 256;
export const TILE_WIDTH = 8;
export const BYTES_PER_ENTRY = 9;
const mostEntries = (geneCount: number) => Math.max(2 ** 20, geneCount);

/** As the kernel makeTile leaves it. */
interface Tile {
  readonly listed: Uint32Array;
  readonly lengths: Uint32Array;
  readonly cells: Uint8Array;
  readonly values: Float64Array;
}

/** The tiles of one range. */
export interface TileFile {
  readonly path: string;
  cellCount: number;
}

/** Where tiles end depends on the cells alone, and not on the blocks. */
export const stageTiles = defineReducer<{ folder: string }, TileFile[]>({
  name: "stageTiles",
  writesFiles: true,
  bytes: (_, geneCount) => (12 + BYTES_PER_ENTRY) * mostEntries(geneCount),
  start({ folder }, arena, geneCount) {
    const [prefix, room] = [join(folder, "tiles"), mostEntries(geneCount)];
    const [writer, files] = [new PartitionWriter(prefix), new Map<number, TileFile>()];
    const [offsets, genes, values] = [arena.uint32(TILE_CELLS + 1).fill(0), arena.uint32(room), arena.float64(room)];
    let [range, held] = [-1, 0];
    function endTile(temporary: Arena): void {
      const [cellCount, entries] = [held, offsets[held]];
      held = 0;
      if (entries === 0) return;
      const [listed, lengths] = [temporary.uint32(geneCount), temporary.uint32(geneCount)];
      const [next, cells, turned] = [
        temporary.uint32(geneCount + TILE_CELLS + 1),
        temporary.bytes(entries),
        temporary.float64(entries),
      ];
      const count = kernels.makeTile(
        offsets,
        cellCount,
        genes,
        values,
        geneCount,
        next,
        listed,
        lengths,
        cells,
        turned,
      );
      const tile = { listed: listed.subarray(0, count), lengths: lengths.subarray(0, count), cells, values: turned };
      writer.add(range, ...encodeFrame<Tile>(tile));
      const file = files.get(range) ?? { path: partitionPath(prefix, range), cellCount: 0 };
      files.set(range, file);
      file.cellCount += cellCount;
    }
    return {
      add(block) {
        if (block.range.index !== range) withArena(endTile);
        range = block.range.index;
        for (let cell = 0; cell < block.cellCount; cell++) {
          const [start, end] = [block.offsets[cell], block.offsets[cell + 1]];
          if (held === TILE_CELLS || offsets[held] + end - start > room) withArena(endTile);
          copyInto(genes.subarray(offsets[held]), block.genes.subarray(start, end));
          copyInto(values.subarray(offsets[held]), block.values.subarray(start, end));
          offsets[held + 1] = offsets[held] + end - start;
          held++;
        }
      },
      finish() {
        withArena(endTile);
        return [...files.values()];
      },
    };
  },
  merge: (earlier, later) => earlier.concat(later),
});

const tileProduct = defineSummingJob<Factor & { paths: readonly string[] }, Float64Array>({
  name: "tileProduct",
  async run({ paths, matrix: given, width }, { arena }) {
    const [matrix, product] = [arena.copyFloat64(given), arena.zeros(given.length)];
    const scores = arena.float64(TILE_CELLS * TILE_WIDTH);
    withArena((brief) => {
      for (const { listed, lengths, cells, values } of readFrames<Tile>(paths, brief)) {
        const tile = [listed, lengths, listed.length, cells, values] as const;
        for (let column = 0; column < width; column += TILE_WIDTH) {
          kernels.scoreTile(...tile, matrix.subarray(column), width, scores);
          kernels.addTileProduct(...tile, scores, width, product.subarray(column));
        }
        brief.release();
      }
    });
    return copyInto(new Float64Array(product.length), product);
  },
  merge: addInto,
});

/** What `blockProduct` gives. */
export async function multiplyTiles(
  session: Session,
  title: string,
  files: readonly TileFile[],
  factor: Factor,
): Promise<Float64Array> {
  const { matrix, width } = factor;
  const cellCount = sum(files.map((file) => file.cellCount));
  const advance = startStage(session, title, cellCount, "cells");
  const groups = groupByCells(files, Math.min(20_000, Math.max(2_500, cellCount / 8)));
  const tasks = groups.map((group) => ({ ...factor, paths: group.map(({ path }) => path) }));
  const bytes = productBytes(matrix.length) + BYTES_PER_ENTRY * mostEntries(matrix.length / width);
  const product = tasks.length > 0 ? await sumJobs(session, tileProduct, tasks, bytes) : matrix.map(() => 0);
  advance(cellCount);
  return product;
}
