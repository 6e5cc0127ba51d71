import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { get, readElem } from "anndata.js";
import { expect, test } from "vitest";
import { root } from "zarrita";
import { add, atlasOf, second } from "../support/atlas.js";
import { readAll } from "../support/reading.js";

test("anndata.js reads X, also after an append", async () => {
  const path = await atlasOf("zarr");
  await add(path, second);
  const store = { get: (key) => readFile(join(path, key)).catch(() => undefined) };
  const { data, shape } = await get(await readElem(root(store), "X"), [null, null]);
  const { rows } = await readAll(path);
  expect([shape, [...data]]).toEqual([[rows.length, rows[0].length], rows.flat()]);
});
