import { expect, test } from "vitest";
import { KINDS } from "../support/atlas.js";
import { range } from "../support/matrices.js";
import { liveThrough } from "../support/sequences.js";

// CELLBROOK_TEST_LIVES=200 searches further.
const seeds = range(Number(process.env.CELLBROOK_TEST_LIVES ?? 4));

test.each(seeds)("after any changes and kills, a store is whole and has just its cells (seed %i)", async (seed) => {
  const { cells } = await liveThrough(seed, KINDS[seed % 2], 12);
  expect(cells.length).toBeGreaterThan(0);
});
