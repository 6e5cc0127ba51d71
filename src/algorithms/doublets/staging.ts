// Sorts the counts by capture, into pieces on scratch disk.

import { type Arena, copyInto } from "../../kernels/memory.ts";
import { cellOfEntry, largestCount, type WorkBlock, workBlock } from "../../stream/block.ts";
import { cachePath, cacheWriter, readCache } from "../../stream/block-cache.ts";
import { CellFault } from "../../stream/faults.ts";
import type { CellRange } from "../../stream/range.ts";
import { defineCollector } from "../../stream/registry.ts";
import { groupBy } from "../numerics/vectors.ts";
import { type CellValues, cellNumbers, valueReader } from "./cell-values.ts";

/** Some cells of one capture, in their order. */
export interface Piece {
  readonly capture: number;
  /** Names its file. */
  readonly id: number;
  cells: number;
  /** Set if it met values that are not counts, and left those cells out. */
  isSpoilt?: boolean;
}

/** The column of staged blocks that holds the cells' numbers. */
export const CELL = "cell";

/** Staged cells come from any range. */
export const NO_RANGE: CellRange = {
  index: 0,
  input: 0,
  label: "",
  first: 0,
  cellCount: 0,
  inputGeneCount: 0,
  geneCount: 0,
  columns: new Map(),
  embeddings: [],
};

/** One job scores a piece of a large capture. */
const CELLS_IN_PIECE = 1 << 13;
/** Each task writes a file for every capture that it meets. */
const MOST_TASKS = 32;
const IDS_IN_TASK = 2 ** 24;

/** Returns a function that adds a block to a piece. */
export function pieceWriter(folder: string): (id: number, block: WorkBlock) => void {
  const write = cacheWriter(folder, [CELL]);
  return (id, block) => write({ ...block, range: { ...NO_RANGE, index: id } });
}

/** Each block lives until the next, and releases `arena`. */
export function* readPieces(folder: string, ids: readonly number[], arena: Arena): Generator<WorkBlock> {
  try {
    for (const id of ids) {
      for (const block of readCache(cachePath(folder, id), NO_RANGE, arena)) {
        yield block;
        arena.release();
      }
    }
  } finally {
    arena.release();
  }
}

/** Without columns. It shares the block's entries if it has all of them. */
function partOf(block: WorkBlock, cells: readonly number[]): WorkBlock {
  const { range, arena, offsets, genes, values, rows, geneCount } = block;
  if (cells.length === block.cellCount) return { ...block, columns: new Map() };
  const ends = arena.uint32(cells.length + 1).fill(0);
  for (const [i, cell] of cells.entries()) ends[i + 1] = ends[i] + offsets[cell + 1] - offsets[cell];
  const part = { offsets: ends, genes: arena.uint32(ends[cells.length]), values: arena.float64(ends[cells.length]) };
  for (const [i, cell] of cells.entries()) {
    copyInto(part.genes.subarray(ends[i]), genes.subarray(offsets[cell], offsets[cell + 1]));
    copyInto(part.values.subarray(ends[i]), values.subarray(offsets[cell], offsets[cell + 1]));
  }
  const ownRows = Uint32Array.from(cells, (cell) => rows[cell]);
  return workBlock(range, arena, part, ownRows, geneCount);
}

function notCounts(block: WorkBlock): CellFault {
  const entry = block.values.findIndex((value) => !(Number.isInteger(value) && value >= 0 && value < 2 ** 31));
  const [problem, remedy] = [`holds ${block.values[entry]}`, "doublets are simulated by adding whole counts, so"];
  const fault = CellFault.at(block, cellOfEntry(block, entry), problem, remedy, block.genes[entry]);
  return Object.assign(fault, { wantsCounts: true });
}

interface Staging {
  readonly folder: string;
  readonly places: CellValues;
  /** A 1 for each capture that is to be scored. */
  readonly isWanted: Uint8Array;
  /** Whether values that are not counts stop the pass. */
  readonly isStrict: boolean;
}

export const stageCaptures = defineCollector<Staging, Piece[]>({
  name: "stageCaptures",
  writesFiles: true,
  cellsPerTask: (cellCount) => cellCount / MOST_TASKS,
  start({ folder, places, isWanted, isStrict }) {
    const [placesOf, write] = [valueReader(places), pieceWriter(folder)];
    const [pieces, latest] = [[] as Piece[], new Map<number, Piece>()];
    let firstId: number | undefined;
    const add = (block: WorkBlock) => {
      firstId ??= block.range.index * IDS_IN_TASK;
      if (isStrict && largestCount(block) < 0) throw notCounts(block);
      const own = placesOf(block);
      for (const [capture, cells] of groupBy(own.keys(), (cell) => own[cell])) {
        if (!isWanted[capture]) continue;
        let piece = latest.get(capture);
        if (!piece || piece.cells >= CELLS_IN_PIECE) {
          piece = { capture, id: firstId + pieces.length, cells: 0 };
          latest.set(capture, piece);
          pieces.push(piece);
        }
        const part = partOf(block, cells);
        piece.isSpoilt ||= largestCount(part) < 0;
        if (piece.isSpoilt) continue;
        part.columns.set(CELL, cellNumbers(part, places.starts));
        write(piece.id, part);
        piece.cells += cells.length;
      }
    };
    return { add, finish: () => pieces };
  },
});
