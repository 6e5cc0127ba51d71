import { cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import {
  append,
  convert,
  embed,
  info,
  loadAnalysis,
  open,
  report,
  run,
  runProjection,
  verify,
} from "../../src/index.ts";
import { boundsFromSizes } from "../../src/store/arrow/cell-tables.ts";
import { encodeManifest, readManifest } from "../../src/store/arrow/manifest.ts";
import { cellsOf, mutations, readOrRefuse } from "../support/arrow.js";
import { everythingIn } from "../support/contents.js";
import { convertTo } from "../support/converting.js";
import { contentsOf, editFile, temporaryPath, writeFiles } from "../support/files.js";
import { fromCounts, range, simulate } from "../support/matrices.js";
import { expectRefusal, readAll } from "../support/reading.js";

const matrix = simulate();
const options = { minGenes: 0, genes: 30, components: 4, threads: 1, blockSize: 1000 };
const runTo = async (name, input, more) =>
  (await run(input, { ...options, output: temporaryPath(name), ...more })).output;

let arrow;
let zarr;
beforeAll(async () => {
  arrow = await runTo("atlas.arrow", matrix);
  zarr = await runTo("atlas.zarr", matrix);
});

function copyOf(store) {
  const copy = temporaryPath("copy.arrow");
  cpSync(store, copy, { recursive: true });
  return copy;
}

/** A copy with a changed manifest whose checksum is right. */
async function withManifest(edit, store = arrow) {
  const [copy, manifest] = [copyOf(store), await readManifest(store)];
  edit(manifest, copy);
  writeFileSync(join(copy, "manifest.json"), encodeManifest(manifest));
  return copy;
}

const tableOf = (manifest, role) => manifest.tables.find((table) => table.role === role);

test("a run, its models and a projection are those of the Zarr store", async () => {
  const stored = await everythingIn(arrow);
  expect(stored.rows).toEqual(matrix.counts);
  expect(stored).toEqual(await everythingIn(zarr));
  expect(await loadAnalysis(arrow)).toEqual(await loadAnalysis(zarr));
  const format = "cellbrook Arrow store";
  expect(await info(arrow)).toEqual({
    ...(await info(zarr)),
    path: arrow,
    format,
    reading: { layout: format, leftOut: [] },
  });
  const projectOnto = async (onto, name) =>
    everythingIn(
      (await runProjection(simulate({ seed: 2 }), { onto, output: temporaryPath(name), threads: 1 })).output,
    );
  expect(await projectOnto(arrow, "query.arrow")).toEqual(await projectOnto(zarr, "query.zarr"));
});

test("Zarr to Feather to Arrow to Zarr loses nothing", async () => {
  const expected = await everythingIn(zarr);
  let path = zarr;
  for (const name of ["a.feather", "a.arrow", "a.zarr"]) {
    path = (await convertTo(name, path)).output;
    expect(await everythingIn(path)).toEqual(expected);
  }
});

test("the bytes do not depend on the threads, and reading cuts the cells as for Zarr", async () => {
  const large = simulate({ cells: 9000, genes: 200 });
  const write = (name, threads) => runTo(name, large, { threads, blockSize: 20_000 });
  const [one, three, other] = [await write("a.arrow", 1), await write("a.arrow", 3), await write("a.zarr", 1)];
  expect(readdirSync(join(one, "counts")).length).toBeGreaterThan(1);
  expect(readdirSync(join(one, "cells")).length).toBeGreaterThan(1);
  expect(JSON.stringify(contentsOf(three)) === JSON.stringify(contentsOf(one))).toBe(true);
  expect(await loadAnalysis(await runTo("b.arrow", one))).toEqual(await loadAnalysis(await runTo("b.arrow", other)));
  const [got, wanted] = [await everythingIn(one), await everythingIn(other)];
  for (const part of ["rows", "columns", "names", "scores"])
    expect(JSON.stringify(got[part]) === JSON.stringify(wanted[part]), part).toBe(true);
});

test("tasks whose cells are all filtered out leave no file", async () => {
  const counts = range(9000).map((cell) => [cell + 1]);
  const parts = [counts.slice(0, 4500), counts.slice(4500)].map(fromCounts);
  const { output } = await convertTo("a.arrow", parts, { where: ["barcode == 7", "sample == b"], samples: ["a", "b"] });
  expect((await readAll(output)).rows).toEqual([[4508]]);
  expect(readdirSync(join(output, "counts"))).toEqual(["1-000001.arrow"]);
});

test("more than 65,536 genes keep their places", async () => {
  const counts = { offsets: [0, 2, 2], genes: [65_535, 65_536], values: [1, 2] };
  const { output } = await convertTo("a.arrow", { counts, geneIds: range(65_537).map(String) });
  expect((await readAll(output)).rows.map((row) => row.slice(-3))).toEqual([
    [0, 1, 2],
    [0, 0, 0],
  ]);
});

test("more than 2^32 entries are cut into ranges without wrapping", () => {
  const sizes = range(3).map(() => new Float64Array(1000).fill(2 ** 21));
  expect(boundsFromSizes("store", 3000 * 2 ** 21, sizes)).toEqual(range(1501).map((i) => 2 * i));
});

test("--overwrite replaces a store but no other folder, and no output goes inside an input", async () => {
  const [copy, small] = [copyOf(arrow), fromCounts([[1, 2]])];
  await expectRefusal(convert(copy, { output: join(copy, "x.zarr") }), "inside the input");
  await convert(small, { output: copy, overwrite: true, threads: 1 });
  expect((await readAll(copy)).rows).toEqual([[1, 2]]);
  const other = writeFiles({ "manifest.json": '{"name":"thesis"}' }, temporaryPath("x.arrow"));
  await expectRefusal(convert(small, { output: other, overwrite: true }), "not a store");
  expect(existsSync(join(other, "manifest.json"))).toBe(true);
});

test("a store whose name has no ending is found in the folder above it", async () => {
  const folder = temporaryPath("results");
  cpSync(arrow, join(folder, "atlas"), { recursive: true });
  expect((await readAll(folder)).rows).toEqual(matrix.counts);
});

describe("what later commits may do", () => {
  test("add files with more columns and levels", async () => {
    const write = async (counts, columns) => (await convertTo("a.arrow", { ...fromCounts(counts), columns })).output;
    const first = await write([[1, 0]], { kind: ["T"] });
    const second = await write(
      [
        [0, 2.5],
        [3, 4],
      ],
      { kind: ["B", "T"], age: [7, 8] },
    );
    const later = await readManifest(second);
    const grown = await withManifest((manifest, folder) => {
      for (const role of ["counts", "sizes", "cells"]) {
        const [file] = tableOf(later, role).files;
        cpSync(join(second, file.path), join(folder, role, "2.arrow"));
        tableOf(manifest, role).files.push({ ...file, path: `${role}/2.arrow` });
      }
      Object.assign(manifest.commit, { sequence: 2, cells: 3, entries: 4 });
    }, first);
    const { rows, columns } = await everythingIn(grown);
    expect(rows.flat()).toEqual([1, 0, 0, 2.5, 3, 4]);
    expect(columns).toMatchObject({ kind: ["T", "B", "T"], age: [Number.NaN, 7, 8] });
  });

  test("add a table of cells, which an append refuses to drop", async () => {
    const store = await withManifest(({ tables }) =>
      tables.push({ role: "cells", name: "more", files: tableOf({ tables }, "sizes").files }),
    );
    await expectRefusal(
      append(store, simulate({ seed: 2 }), { samples: ["new"], threads: 1 }),
      'several tables "cells"',
    );
  });

  test("leave out the counts, and add tables of other roles", async () => {
    const store = await withManifest((manifest) => {
      const { files } = tableOf(manifest, "counts");
      manifest.tables = manifest.tables.filter(({ role }) => role !== "counts" && role !== "sizes");
      manifest.tables.push({ role: "trees", name: "connectivities", files });
    });
    expect(await loadAnalysis(store)).toEqual(await loadAnalysis(arrow));
    expect((await (await cellsOf(store)).readExtras()).omitted).toEqual(["trees/connectivities"]);
    await expectRefusal(readAll(store), "holds no counts");
  });
});

describe("damage", () => {
  const files = ["counts", "sizes", "cells", "embedding-0", "genes", "saved"].map((name) => `${name}/1-000000.arrow`);

  test.each([...files, "manifest.json"])("%s is named when it is missing, cut off or flipped", async (name) => {
    const flip = (bytes) => void bytes.writeUInt8(bytes[bytes.length >> 1] ^ 1, bytes.length >> 1);
    for (const harm of [
      rmSync,
      (path) => editFile(path, (bytes) => bytes.subarray(0, -9)),
      (path) => editFile(path, flip),
    ]) {
      const copy = copyOf(arrow);
      harm(join(copy, name));
      await expectRefusal(everythingIn(copy), name.split("/").at(-1), name.split("/")[0]);
    }
  });

  test("every change of a byte is noticed", async () => {
    const copy = copyOf(arrow);
    await fc.assert(
      fc.asyncProperty(fc.constantFrom(...files, "manifest.json"), mutations, async (name, mutate) => {
        const original = readFileSync(join(arrow, name));
        const changed = mutate(original);
        fc.pre(changed.toString("latin1").trimEnd() !== original.toString("latin1").trimEnd());
        writeFileSync(join(copy, name), changed);
        const result = await readOrRefuse(copy).finally(() => writeFileSync(join(copy, name), original));
        expect(result).toBeUndefined();
      }),
      { numRuns: 200, seed: 3 },
    );
  });

  test.each(["../x.arrow", "/x.arrow", "cells/../../x.arrow", "..\\x.arrow", "C:x.arrow", ""])(
    "the name %j is refused",
    async (path) => {
      const store = await withManifest((manifest) => Object.assign(tableOf(manifest, "genes").files[0], { path }));
      await expectRefusal(info(store), "outside the store");
    },
  );

  test("a manifest that does not add up is refused", async () => {
    await expectRefusal(info(await withManifest(({ commit }) => commit.cells++)), "120 rows for 121 cells");
    await expectRefusal(readAll(await withManifest(({ commit }) => commit.entries++)), "running total");
  });

  test("a changed version is damage, not a newer format", async () => {
    const copy = copyOf(arrow);
    editFile(join(copy, "manifest.json"), (bytes) =>
      String(bytes).replace(/"format_version":\d/, '"format_version":9'),
    );
    await expectRefusal(info(copy), "says version 9", "damaged");
    expect((await verify(copy, { threads: 1 })).ok).toBe(false);
  });
});

test.each([
  ["this layout", () => withManifest((manifest) => Object.assign(manifest, { format_version: 9 }))],
  [
    "another layout and checksum",
    () => writeFiles({ "manifest.json": '{"format":"cellbrook-arrow","format_version":9,"checksum":"sha256:0"}' }),
  ],
])("a store of a newer format, in %s, is refused however it is opened", async (_, make) => {
  const store = await make();
  const before = contentsOf(store);
  const to = (name) => ({ output: temporaryPath(name), threads: 1 });
  for (const opening of [
    () => open(store),
    () => open([arrow, store]),
    () => info(store),
    () => loadAnalysis(store),
    () => verify(store, { threads: 1 }),
    () => convert(store, to("a.zarr")),
    () => run(store, to("a.zarr")),
    () => runProjection(matrix, { onto: store, ...to("a.zarr") }),
    () => report(store, to("a.html")),
    () => append(store, matrix, { threads: 1 }),
    () => embed(store, { threads: 1 }),
  ])
    await expectRefusal(opening, `${store}: it is in version 9 of the format`, "upgrade cellbrook");
  expect(contentsOf(store)).toEqual(before);
});
