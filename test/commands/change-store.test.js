import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { dirname } from "node:path";
import fc from "fast-check";
import { describe, expect, test, vi } from "vitest";
import { readStored } from "../../src/atlas/load-analysis.ts";
import * as cellbrook from "../../src/index.ts";
import { append, convert, embed, normalize, pseudobulk, runProjection, verify } from "../../src/index.ts";
import { openPath } from "../../src/store/detect.ts";
import { savedJson } from "../../src/stream/extras.ts";
import { cellsOf } from "../fixtures/formats/reading.js";
import { add, atlasOf, first, inThread, KINDS, second, third } from "../support/atlas.js";
import { change, clusters, clustersOf, column, editColumns } from "../support/changes.js";
import { everythingIn } from "../support/contents.js";
import { contentsOf, temporaryPath } from "../support/files.js";
import { range, simulate } from "../support/matrices.js";
import { expectRefusal } from "../support/reading.js";

const stateOf = async (store) => (await readStored((await openPath(store, {})).cells)).state;
const expectWhole = async (store) => expect(await verify(store, inThread)).toMatchObject({ damage: [], leftovers: [] });
const quick = { ...inThread, iterations: 5 };
const ownEmbedding = ({ input }) => ({
  name: "X_scvi",
  width: 2,
  runs: [Float64Array.from(range(2 * input.cells.cellCount))],
});

/** The files that this thread opens for reading during `work`. */
async function filesRead(work) {
  const spy = vi.spyOn(fs, "openSync");
  syncBuiltinESMExports();
  try {
    await work();
    return spy.mock.calls.flatMap(([path, flags = "r"]) => (flags === "r" ? [String(path)] : []));
  } finally {
    spy.mockRestore();
    syncBuiltinESMExports();
  }
}

describe.each(KINDS)("in %s", (kind) => {
  test("a column is written, replaced or dropped, and all else stays", async () => {
    const store = await atlasOf(kind);
    const before = await everythingIn(store);
    await editColumns(store);
    const { pct_counts_ribo: dropped, ...others } = before.columns;
    const values = clustersOf(before.names.length);
    expect(dropped).toHaveLength(values.length);
    expect(await everythingIn(store)).toEqual({
      ...before,
      columns: { ...others, clusters: values, pct_counts_mt: values },
      schemas: expect.arrayContaining([expect.objectContaining({ name: "clusters", levels: ["a", "b"] })]),
    });
    expect(Object.keys((await stateOf(store)).derived)).not.toContain("obs/pct_counts_mt");
    await expectWhole(store);
  });

  test("writing a column reads and writes no file of the counts, the scores or another column", async () => {
    const store = await atlasOf(kind, simulate({ cells: 400 }));
    const before = contentsOf(store);
    const read = await filesRead(() => change(store, (atlas) => ({ columns: [clusters(atlas)] })));
    const after = contentsOf(store);
    const written = Object.keys(after).filter((name) => String(after[name]) !== String(before[name]));
    const expected = {
      zarr: /^(zarr.json$|obs.zarr.json$|obs.clusters|uns.cellbrook.(state|history))/,
      arrow: /^(manifest|cells-0|saved)/,
    };
    expect(written.filter((name) => !expected[kind].test(name))).toEqual([]);
    expect(
      read.filter(
        (path) =>
          /counts|X.(data|ind).*[0-9]$|(obsm|obs).*[^/]\/c?\.?[0-9.]+$/.test(path.slice(store.length)) &&
          !/categories|uns|var|zarr.json/.test(path.slice(store.length)),
      ),
    ).toEqual([]);
  });

  test("the commit is opened once under the lock", async () => {
    const store = await atlasOf(kind);
    const commit = `${store}/${kind === "zarr" ? "zarr.json" : "manifest.json"}`;
    const opens = async (work) => (await filesRead(work)).filter((path) => path === commit).length;
    // Before the lock is taken, a look tells that the store is ours. In Arrow that takes two.
    const looks = kind === "zarr" ? 1 : 2;
    expect(await opens(() => add(store, second))).toBe(looks + 1);
    expect(await opens(() => embed(store, quick))).toBe(looks + 1);
    expect(await opens(() => add(store, third, "third", { refit: true }))).toBe(looks + 1);
  });

  test("columns follow any sequence of writes, drops, appends and refits", async () => {
    const name = fc.constantFrom("p", "q");
    const step = fc.oneof(
      fc.record({ write: name }),
      fc.record({ drop: name }),
      fc.record({ bring: name, refit: fc.boolean() }),
    );
    const property = fc.asyncProperty(fc.array(step, { minLength: 3, maxLength: 5 }), async (steps) => {
      const cellsWith = (seed, key) => ({
        ...simulate({ seed, cells: 40 }),
        columns: { [key]: range(40).map((cell) => seed + cell / 64) },
      });
      const start = cellsWith(0, "p");
      const store = await atlasOf(kind, start, { minGenes: 0 });
      let [cells, model] = [40, { p: start.columns.p }];
      for (const [i, { write, drop, bring, refit }] of steps.entries()) {
        if (write) {
          model[write] = range(cells).map((cell) => i - cell);
          await change(store, () => ({ columns: [column({ name: write, type: "number" }, model[write])] }));
        } else if (drop) {
          delete model[drop];
          await change(store, () => ({ drop: [`obs/${drop}`] }));
        } else {
          const sample = cellsWith(i + 1, bring);
          await add(store, sample, `s${i}`, { refit });
          const missing = (count) => range(count).map(() => Number.NaN);
          const all = Object.entries({ [bring]: missing(cells), ...model });
          model = Object.fromEntries(all.map(([key, old]) => [key, [...old, ...(sample.columns[key] ?? missing(40))]]));
          cells += 40;
        }
        const { p, q } = (await everythingIn(store)).columns;
        expect({ p, q }).toEqual(model);
      }
      await expectWhole(store);
    });
    await fc.assert(property, { numRuns: 6 });
  });

  test("what derives from a changed part goes or is marked, and what is the user's stays", async () => {
    const store = await atlasOf(kind);
    await embed(store, quick);
    await change(store, (atlas) => ({
      columns: [clusters(atlas)],
      embeddings: [ownEmbedding(atlas)],
      saved: new Map([["umap/params", savedJson("mine")]]),
      derived: { "obs/clusters": { command: "test", from: ["obsp/connectivities"] } },
    }));
    const before = await everythingIn(store);
    const { notices } = await append(store, [], { ...inThread, refit: true, graph: false });
    expect(notices.join()).toMatch(/removed "obsp\/distances".*cellbrook embed.*kept "obs\/clusters"/);
    const after = await everythingIn(store);
    const { embeddings } = await cellsOf(cellbrook, store);
    expect(Object.keys(embeddings).sort()).toEqual(["X_pca", "X_scvi", "X_umap"]);
    expect(embeddings.X_scvi).toEqual(range(2 * before.names.length));
    expect(after.columns.clusters).toEqual(before.columns.clusters);
    expect(Object.keys(after.saved).filter((path) => /^(umap|neighbors)/.test(path))).toEqual(["umap/params"]);
    expect((await stateOf(store)).derived["obs/clusters"].isOutdated).toBe(true);
    await expectWhole(store);
  });

  test("the columns that cells are known by cannot be changed, and a later release's state is not lost", async () => {
    const store = await atlasOf(kind);
    await expectRefusal(
      change(store, () => ({ drop: ["obs/sample"] })),
      "obs/sample",
    );
    await change(store, () => ({ state: { undo: { sequence: 1 } } }));
    const before = contentsOf(dirname(store));
    await expectRefusal(add(store, second), 'a later release has added "undo"');
    expect(contentsOf(dirname(store))).toEqual(before);
    await expectWhole(store);
  });

  test("no command goes by the history", async () => {
    const stores = [
      await atlasOf(kind, first, { maxPctMt: 12, where: "total_counts > 90" }),
      await atlasOf(kind, first, { maxPctMt: 12, where: "total_counts > 90" }),
    ];
    await change(stores[1], (atlas) => void atlas.history.splice(0));
    for (const store of stores) await add(store, second, "second", { refit: true });
    expect(await everythingIn(stores[1])).toEqual(await everythingIn(stores[0]));
    expect(await stateOf(stores[1])).toEqual(await stateOf(stores[0]));
  });

  test("a condition of convert holds once, and one of run for later cells too", async () => {
    const where = "total_counts > 150";
    const [subset, plain] = [temporaryPath(`subset.${kind}`), await atlasOf(kind)];
    await convert(plain, { ...inThread, output: subset, where });
    const [all, ofSubset, ofRun] = [
      await add(plain, second),
      await add(subset, second),
      await add(await atlasOf(kind, first, { where }), second),
    ];
    expect(ofSubset.cellsAdded).toBe(all.cellsAdded);
    expect(ofRun.cellsAdded).toBeLessThan(all.cellsAdded);
  });
});

test("the state says what the matrix holds, through every format with models", async () => {
  const to = (name, options) => ({ ...inThread, output: temporaryPath(name), ...options });
  const matrixOf = async (written) => (await stateOf((await written).output)).matrix;
  const atlas = await atlasOf("zarr");
  const { output: logged } = await normalize("log", first, to("logged.h5ad", { logBase: 2 }));
  const result = { holds: "normalized", logBase: 2, isModelOutput: true };
  expect(await stateOf(atlas)).toMatchObject({ matrix: { holds: "counts" }, training: "all", hasCellTotals: true });
  expect(await matrixOf(convert(logged, to("copy.feather")))).toEqual(result);
  expect(await matrixOf(runProjection(second, to("query.arrow", { onto: logged })))).toEqual(result);
  expect(await matrixOf(convert([atlas, logged], to("both.zarr", { allowLogged: true })))).toEqual({
    holds: "normalized",
  });
  expect(await matrixOf(convert(first, to("plain.zarr")))).toEqual({ holds: "unknown" });
  expect(await matrixOf(pseudobulk(atlas, to("means.zarr", { by: "sample", mean: true })))).toEqual({ holds: "means" });
});
