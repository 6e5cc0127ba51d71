import { expect, test } from "vitest";
import { isInPanel } from "../../src/algorithms/doublets/panel.ts";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { kernels } from "../../src/kernels/index.ts";
import { withArena } from "../../src/kernels/memory.ts";
import { range } from "../support/matrices.js";
import { mean } from "../support/oracle.js";
import { expectClose } from "../support/reading.js";

function bySorting(points, realCount, query, own, k, ratio) {
  const all = points
    .map((point, i) => ({ i, distance: point.reduce((sum, value, j) => sum + (value - query[j]) ** 2, 0) }))
    .filter(({ i }) => i !== own)
    .sort((a, b) => a.distance - b.distance);
  const isSimulated = ({ i }) => i >= realCount;
  const meanOf = (some, count) => mean(some.slice(0, count).map(({ distance }) => distance));
  const wanted = k * (1 + ratio);
  const last = all[wanted - 1].distance;
  const [nearer, ties] = [
    all.filter(({ distance }) => distance < last),
    all.filter(({ distance }) => distance === last),
  ];
  return [
    meanOf(
      all.filter((point) => !isSimulated(point)),
      k,
    ),
    meanOf(all.filter(isSimulated), k * ratio),
    nearer.filter(isSimulated).length + ((wanted - nearer.length) * ties.filter(isSimulated).length) / ties.length,
  ];
}

test.each([
  { realCount: 50, ratio: 20, k: 4, spread: 2000 },
  { realCount: 1030, ratio: 2, k: 16, spread: 2000 },
  { realCount: 640, ratio: 3, k: 13, spread: 0.3 },
  { realCount: 70, ratio: 2, k: 4, spread: 0 },
])("the search agrees with sorting, for $realCount cells of spread $spread", ({ realCount, ratio, k, spread }) => {
  const random = new Random(3);
  const points = range(realCount * (1 + ratio)).map((i) =>
    range(30).map((j) => Math.round(spread * (random.uniform() + (j === i % 5 ? (i < realCount ? 3 : -3) : 0)))),
  );
  const [realBlocks, simulatedBlocks] = [realCount, realCount * ratio].map((count) => Math.ceil(count / 64));
  const blocks = realBlocks + simulatedBlocks;
  withArena((arena) => {
    const [rows, tiles] = [arena.bytes(64 * points.length), arena.bytes(4096 * blocks)];
    const padded = arena.copyFloat64(points.flatMap((point) => [...point, 0, 0]));
    kernels.roundCellPoints(padded, points.length, arena.zeros(32), 16_000, rows);
    kernels.tileCellPoints(rows, realCount, tiles);
    kernels.tileCellPoints(rows.subarray(64 * realCount), realCount * ratio, tiles.subarray(4096 * realBlocks));
    // Cells of the panel, simulated doublets, and cells from outside.
    for (const [first, inTiles] of [
      [7, 7],
      [realCount, 64 * realBlocks],
      [3, -1],
    ]) {
      const [work, out] = [arena.uint32(336 * blocks + 8), arena.float64(3 * 11)];
      kernels.surveyNeighbourhoods(
        tiles,
        realBlocks,
        blocks,
        rows.subarray(64 * first),
        11,
        inTiles,
        k,
        ratio,
        work,
        out,
      );
      const wanted = range(11).map((i) =>
        bySorting(points, realCount, points[first + i], inTiles < 0 ? -1 : first + i, k, ratio),
      );
      expectClose(out, wanted, 1e-12);
    }
  });
});

test.each([20_000, 20_001, 39_999, 123_457])("the panel of %i cells has 20,000", (cells) => {
  expect(range(cells).filter((rank) => isInPanel(rank, cells, 5)).length).toBe(20_000);
});
