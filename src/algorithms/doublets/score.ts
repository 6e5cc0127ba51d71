// Scrublet's idea (Wolock, Lopez and Klein 2019): a cell scores high where its neighbours are mostly sums of two cells.
// Its odds are multiplied by how much nearer those sums lie than real cells do.

import { kernels } from "../../kernels/index.ts";
import { type Arena, withArena } from "../../kernels/memory.ts";
import type { WorkBlock } from "../../stream/block.ts";
import { Random } from "../numerics/random.ts";
import type { Panel } from "./panel.ts";
import { addScores, type Space, WIDTH } from "./space.ts";

const PRIOR = 0.05;
const FEWEST_DOUBLETS = 4_000;
/** So many simulated doublets are scored themselves. */
const DOUBLETS_TRIED = 1_000;
const POINT_BYTES = 64;
const POINTS_IN_BLOCK = 64;
const QUERIES_AT_ONCE = 512;

/** The panel's points and then the simulated ones, in kernel memory. */
export interface Reference extends Space {
  readonly cellCount: number;
  /** The distance from the origin that points can have. */
  readonly reach: number;
  readonly tiles: Uint8Array;
}

const doubletsPerCell = (cellCount: number) => Math.max(2, Math.ceil(FEWEST_DOUBLETS / cellCount));
const blocksOf = (points: number) => Math.ceil(points / POINTS_IN_BLOCK);

/** Makes points of a block of logged values. */
export function placeBlock(block: WorkBlock, space: Omit<Reference, "tiles">, out: Uint8Array): void {
  const scores = addScores(block, space, block.arena.zeros(block.cellCount * WIDTH));
  kernels.roundCellPoints(scores, block.cellCount, space.origin, space.reach, out);
}

/** Also gives the panel's own points, and the first simulated ones with their place in the tiles. */
export function buildReference(panel: Panel, space: Space, seed: number, arena: Arena) {
  const { cellCount } = panel;
  const doubletCount = cellCount * doubletsPerCell(cellCount);
  const [real, simulated] = [arena.bytes(cellCount * POINT_BYTES), arena.bytes(doubletCount * POINT_BYTES)];
  const reach = withArena((temporary) => {
    const scores = temporary.zeros(cellCount * WIDTH);
    let done = 0;
    for (const block of panel.cells()) {
      addScores(block, space, scores.subarray(done * WIDTH));
      done += block.cellCount;
    }
    const twice = 2 * kernels.longestPoint(scores, cellCount, space.origin);
    kernels.roundCellPoints(scores, cellCount, space.origin, twice, real);
    return twice;
  });
  const placing = { ...space, cellCount, reach };
  let done = 0;
  for (const block of panel.doublets(doubletCount, new Random(seed, 1))) {
    placeBlock(block, placing, simulated.subarray(done * POINT_BYTES));
    done += block.cellCount;
  }
  const firstTried = blocksOf(cellCount) * POINTS_IN_BLOCK;
  const tiles = arena.bytes((firstTried + blocksOf(doubletCount) * POINTS_IN_BLOCK) * POINT_BYTES);
  kernels.tileCellPoints(real, cellCount, tiles);
  kernels.tileCellPoints(simulated, doubletCount, tiles.subarray(firstTried * POINT_BYTES));
  return {
    reference: { ...placing, tiles },
    real,
    tried: simulated.subarray(0, DOUBLETS_TRIED * POINT_BYTES),
    firstTried,
  };
}

export const roomForPoints = (arena: Arena, count: number) => arena.bytes(count * POINT_BYTES);

/** Rounded to float32. `firstOwn` is the place of the first point in the tiles, if they are there. */
export function scorePoints(
  { cellCount, tiles }: Pick<Reference, "cellCount" | "tiles">,
  points: Uint8Array,
  advance: (points: number) => void,
  firstOwn?: number,
): Float64Array {
  const [k, ratio] = [Math.round(Math.sqrt(cellCount) / 2), doubletsPerCell(cellCount)];
  const [realBlocks, blocks] = [blocksOf(cellCount), blocksOf(tiles.length / POINT_BYTES)];
  const scores = new Float64Array(points.length / POINT_BYTES);
  withArena((arena) => {
    const [work, found] = [arena.uint32(336 * blocks + 8), arena.float64(3 * QUERIES_AT_ONCE)];
    for (let first = 0; first < scores.length; first += QUERIES_AT_ONCE) {
      const [queries, count] = [points.subarray(first * POINT_BYTES), Math.min(QUERIES_AT_ONCE, scores.length - first)];
      const own = firstOwn === undefined ? -1 : firstOwn + first;
      kernels.surveyNeighbourhoods(tiles, realBlocks, blocks, queries, count, own, k, ratio, work, found);
      for (let i = 0; i < count; i++) {
        const [toReal, toSimulated, doublets] = [found[3 * i], found[3 * i + 1], found[3 * i + 2]];
        const nearness = toReal > 0 && toSimulated > 0 ? toReal / toSimulated : 1;
        const odds = ((PRIOR / (1 - PRIOR)) * (doublets + 1) * nearness) / (ratio * (k * (1 + ratio) - doublets + 1));
        scores[first + i] = Math.fround(odds / (1 + odds));
      }
      advance(count);
    }
  });
  return scores;
}
