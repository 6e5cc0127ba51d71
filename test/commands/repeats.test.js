// Only content makes a sample a repeat.
import { cpSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { append, convert, run } from "../../src/index.ts";
import { add, atlasOf, first, inThread, second, smallRun, third } from "../support/atlas.js";
import { contentsOf, temporaryFolder, temporaryPath } from "../support/files.js";
import { pickCells, pickGenes, range, shuffled, writeMatrixMarket } from "../support/matrices.js";
import { expectRefusal } from "../support/reading.js";

const skipping = { ...inThread, skipExisting: true };
const wasRead = ({ stages }) => stages.some(({ name }) => name !== "Opening" && name !== "Saving");

async function saved(matrix, name, options = {}) {
  const output = temporaryPath(name);
  await convert(matrix, { ...inThread, samples: ["pbmc"], output, ...options });
  return output;
}

async function storeOf(input, options = {}) {
  const output = temporaryPath("atlas.zarr");
  await run(input, { ...smallRun, ...inThread, output, ...options });
  return output;
}

test.each(["h5ad", "mtx", "csv", "zarr", "arrow", "feather"])(
  "in %s, a copy is skipped unread, and other cells of the same name, shape and size stop the command",
  async (ending) => {
    const input = await saved(first, `pbmc.${ending}`);
    const store = await storeOf(input);
    const before = contentsOf(dirname(store));
    const copy = temporaryPath(`pbmc.${ending}`);
    cpSync(input, copy, { recursive: true });
    const again = await append(store, copy, { ...skipping, minGenes: 50 });
    expect([again.skipped, again.cellsAdded, wasRead(again)]).toEqual([["pbmc"], 0, false]);

    const other = await saved({ ...first, counts: first.counts.map((row) => row.toReversed()) }, `pbmc.${ending}`);
    await expectRefusal(append(store, other, skipping), '"pbmc" already', other, "other cells", "`samples`");
    expect(contentsOf(dirname(store))).toEqual(before);
    expect((await append(store, other, { ...skipping, samples: ["week2"] })).cellsAdded).toBe(again.cells);
  },
);

test("a file that the store knows does not hide another with the same sample in it", async () => {
  const input = await saved(first, "old.h5ad");
  const inputs = [input, await saved(pickCells(second, range(20)), "new.h5ad")];
  await expectRefusal(append(await storeOf(input), inputs, skipping), "new.h5ad has other cells");
});

test("a sample is known again under other filters, but not once it has gained cells", async () => {
  const [strict, loose] = [await atlasOf("zarr", first, { share: 0.3 }), await atlasOf("zarr")];
  expect((await add(strict, first, "first", skipping)).skipped).toEqual(["first"]);
  expect((await add(loose, first, "first", { ...skipping, share: 0.3 })).skipped).toEqual(["first"]);
  const grown = { ...first, counts: [...first.counts, ...second.counts.slice(0, 10)], barcodes: undefined };
  await expectRefusal(add(loose, grown, "first", skipping), "other cells");
});

test("a file that was saved anew is read until the store next grows", async () => {
  const incoming = temporaryFolder();
  const store = await storeOf(writeMatrixMarket(first, temporaryPath("monday")));
  writeMatrixMarket(pickGenes(first, shuffled(range(80))), join(incoming, "monday"));
  const night = async () => {
    const result = await append(store, incoming, skipping);
    return [result.added.map(({ name }) => name), result.skipped, wasRead(result)];
  };
  expect(await night()).toEqual([[], ["monday"], true]);
  writeMatrixMarket(second, join(incoming, "tuesday"));
  expect(await night()).toEqual([["tuesday"], ["monday"], true]);
  expect(await night()).toEqual([[], ["monday", "tuesday"], false]);
});

test("a sample of which no cell passed leaves its name to the next attempt", async () => {
  const failed = { ...second, counts: second.counts.map((row) => row.map((_, gene) => Number(gene < 5))) };
  const store = await atlasOf("zarr", [first, failed]);
  expect((await add(store, third, "second", skipping)).added).toMatchObject([{ name: "second" }]);
});
