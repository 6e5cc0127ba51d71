import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { append, CellbrookError, convert, normalize, run, runProjection, verify } from "../../src/index.ts";
import { thisThread } from "../../src/runtime/executors.ts";
import { readStrings } from "../../src/store/arrays/reader.ts";
import { floatArray, listArray, plainArray, textArray } from "../../src/store/arrow/arrays.ts";
import { openRecorded } from "../../src/store/arrow/ipc-file.ts";
import { readManifest } from "../../src/store/arrow/manifest.ts";
import { columnField, countFields, ownField, SIZE_FIELD, TYPES } from "../../src/store/arrow/write-fields.ts";
import { openStoreForChange, placeOf } from "../../src/store/output/destination.ts";
import { readCommit } from "../../src/store/zarr/commit.ts";
import { cellbrook } from "../support/cli.js";
import { everythingIn } from "../support/contents.js";
import { contentsOf, editFile, temporaryPath, writeFiles } from "../support/files.js";
import { forgeArray, forgeManifest, forgeRoot, forgeTable } from "../support/forging.js";
import { range, simulate, toCsr } from "../support/matrices.js";
import { expectRefusal } from "../support/reading.js";

const here = { executor: thisThread };
const inputs = [simulate({ cells: 110 }), simulate({ cells: 90, seed: 2 })];
const counts = inputs.flatMap((input) => input.counts);
const csr = toCsr(counts);
const names = inputs.flatMap(({ barcodes }, i) => barcodes.map((barcode) => `${barcode}-${"ab"[i]}`));
const ENTRIES_IN_A_CHUNK = 4096;
const layout = { ...here, blockSize: 1000, chunkMegabytes: 0.01 };
const fitting = { ...layout, minGenes: 0, genes: 30, components: 3 };

const written = async (command, name, from, options) =>
  (await command(from, { ...options, output: temporaryPath(name) })).output;
const check = (store, options) => verify(store, { ...here, ...options });

const stores = {};
beforeAll(async () => {
  for (const kind of ["zarr", "arrow"])
    stores[kind] = await written(run, `atlas.${kind}`, inputs, { ...fitting, samples: ["a", "b"] });
});

function copyOf(kind) {
  const copy = temporaryPath(`copy.${kind}`);
  cpSync(stores[kind], copy, { recursive: true });
  return copy;
}

/** Runs `work` and puts the files back, which is faster than copying the store. */
async function restoring(store, files, work) {
  const originals = files.map((file) => readFileSync(join(store, file)));
  try {
    return await work();
  } finally {
    for (const [i, file] of files.entries()) writeFileSync(join(store, file), originals[i]);
  }
}

function named(first, end) {
  const samples = [...(first < 110 ? ["a"] : []), ...(end > 110 ? ["b"] : [])];
  return { first, count: end - first, firstName: names[first], lastName: names[end - 1], samples };
}

async function expectWhole(store) {
  expect(await check(store)).toMatchObject({ ok: true, damage: [], leftovers: [], notices: [] });
}

describe.each(["zarr", "arrow"])("a whole %s store", (kind) => {
  test("passes, and is not touched", async () => {
    const folder = dirname(stores[kind]);
    const times = () =>
      ["", ...readdirSync(folder, { recursive: true })].map((name) => statSync(join(folder, name)).ctimeMs);
    const before = [contentsOf(folder), times()];
    const commit = { sequence: 1, cells: 200, genes: 80 };
    expect(await check(stores[kind])).toMatchObject({ format: kind, ok: true, commit, damage: [], leftovers: [] });
    expect([contentsOf(folder), times()]).toEqual(before);
  });

  const [small] = inputs;
  const mixed = {
    ...small,
    featureTypes: range(80).map((gene) => (gene < 70 ? "Gene Expression" : "Antibody Capture")),
  };
  const repeats = {
    ...small,
    barcodes: small.barcodes.with(5, "CELL1-1"),
    geneIds: small.geneIds.with(9, small.geneIds[8]),
  };
  const using = (method) => (from, options) => normalize(method, from, options);
  test.each([
    ["without counts", run, () => small, { ...fitting, counts: false }],
    ["with features that QC leaves out", run, () => mixed, fitting],
    ["with repeated names", convert, () => repeats, layout],
    ["with a subset of the genes", convert, () => stores[kind], { ...layout, genes: small.geneIds.slice(20) }],
    ["of downsampled counts", using("downsample"), () => small, { ...layout, depth: 40 }],
    ["of dense values", using("log"), () => small, { ...layout, pseudocount: 2 }],
    [
      "of projected cells",
      (from, options) => runProjection(from, { ...options, onto: stores[kind] }),
      () => mixed,
      layout,
    ],
  ])("%s passes", async (_, command, from, options) =>
    expectWhole(await written(command, `out.${kind}`, from(), options)),
  );
});

const random = new Random(7);
const below = (limit) => Math.floor(random.uniform() * limit);
const flipAt = (path, at, bit = below(8)) => editFile(path, (bytes) => bytes.with(at, bytes[at] ^ (1 << bit)));
const HARMS = Object.entries({
  "a flipped bit": (path) => flipAt(path, below(statSync(path).size)),
  "a cut-off": (path) => editFile(path, (bytes) => bytes.subarray(0, below(bytes.length - 1))),
  "a deletion": (path) => rmSync(path),
});

function harmed(kind, files, harm, work = check) {
  return restoring(stores[kind], files, () => {
    for (const file of files) harm(join(stores[kind], file));
    return work(stores[kind]);
  });
}

function cellsOfChunk(index) {
  const owners = counts.flatMap((row, cell) => row.filter(Boolean).map(() => cell));
  const held = owners.slice(index * ENTRIES_IN_A_CHUNK, (index + 1) * ENTRIES_IN_A_CHUNK);
  return named(held[0], held.at(-1) + 1);
}

describe.each(HARMS)("%s", (_, harm) => {
  const filesOf = (kind) => Object.keys(contentsOf(stores[kind])).map((file) => file.replaceAll("\\", "/"));

  test("is found in every file of a Zarr store, with the cells that it holds", async () => {
    const lastResort = /^(X\/indptr|obs\/_index|obs\/sample\/\w+)\/c/;
    const files = filesOf("zarr").filter((file) => file !== "zarr.json" && !lastResort.test(file));
    const { ok, damage } = await harmed("zarr", files, harm);
    expect([ok, damage.map(({ file }) => file).sort()]).toEqual([false, files]);
    expect(files).toContain("X/data/c.1");
    for (const { file, cells } of damage) {
      const [, chunk] = /^X\/\w+\/c\.(\d+)$/.exec(file) ?? [];
      expect(cells, file).toEqual(
        chunk ? cellsOfChunk(Number(chunk)) : /^obsm?\/.*\/c\.0/.test(file) ? named(0, 200) : undefined,
      );
    }
    const labels = filesOf("zarr").filter((file) => lastResort.test(file));
    const unnamed = await harmed("zarr", [...labels, "X/data/c.1"], harm);
    expect(unnamed.damage.map(({ file, cells }) => [file, cells]).sort()).toEqual(
      ["X/data/c.1", ...labels].map((file) => [
        file,
        file.includes("categories") ? undefined : { first: 0, count: 200 },
      ]),
    );
  });

  test("is caught on reading any chunk of a Zarr store", async () => {
    const { tree, nodes } = readCommit(stores.zarr);
    const chunks = filesOf("zarr").filter((file) => !file.endsWith("zarr.json"));
    await harmed("zarr", chunks, harm, async () => {
      for (const [path] of [...nodes].filter(([, node]) => node.shape?.length < 2 && node.shape[0] !== 0))
        await expectRefusal(readStrings((await tree.node(path)).array), `chunk 0 of ${path}`);
    });
    for (const file of ["X/data/c.1", "X/indices/c.1", "obsm/X_pca/c.0.0", "varm/PCs/c.0.0"])
      await harmed("zarr", [file], harm, (store) => expectRefusal(everythingIn(store), dirname(file)));
  });

  test("is found in every file of an Arrow store, and caught on reading", async () => {
    const { tables } = await readManifest(stores.arrow);
    expect(tables.flatMap(({ files }) => files).length).toBe(filesOf("arrow").length - 1);
    for (const { role, files } of tables) {
      let first = 0;
      for (const { path, batches } of files) {
        const end = batches.reduce((sum, [rows]) => sum + rows, first);
        const { damage } = await harmed("arrow", [path], harm, async (store) => {
          await expectRefusal(everythingIn(store), join(store, path));
          return check(store);
        });
        expect(damage.map(({ file }) => file)).toEqual([path]);
        const [{ cells }] = damage;
        if (role === "genes" || role === "saved") expect(cells).toBeUndefined();
        else
          expect([cells.first >= first, cells.count > 0, cells.first + cells.count <= end]).toEqual([true, true, true]);
        first = end;
      }
    }
  });

  test.each([
    ["zarr", "zarr.json"],
    ["arrow", "manifest.json"],
  ])("is found in the commit of a %s store, and caught on reading", (kind, file) =>
    harmed(kind, [file], harm, async (store) => {
      expect(await check(store)).toMatchObject({ ok: false, commit: undefined, damage: [{ file }] });
      await expect(everythingIn(store)).rejects.toThrow(CellbrookError);
    }),
  );
});

test("no bit at either end of a commit can flip unseen", async () => {
  for (const [kind, file] of Object.entries({ zarr: "zarr.json", arrow: "manifest.json" })) {
    const { size } = statSync(join(stores[kind], file));
    for (const at of [...range(90), ...range(16).map((back) => size - 1 - back)])
      expect((await harmed(kind, [file], (path) => flipAt(path, at))).damage, `${at}`).toMatchObject([{ file }]);
  }
});

test("each bad batch of an Arrow file is named with its own cells", async () => {
  const record = (await readManifest(stores.arrow)).tables[0].files[0];
  const { batches } = openRecorded({ label: "", path: join(stores.arrow, record.path) }, record);
  const [a, b, c] = batches.map(({ rows }) => rows);
  const { damage } = await harmed("arrow", [record.path], (path) => {
    flipAt(path, batches[1].offset - 20);
    flipAt(path, batches[2].offset + 20);
  });
  expect(damage.map(({ cells }) => cells)).toEqual([named(0, a), named(a + b, a + b + c)]);
});

describe("with valid checksums", () => {
  const { offsets } = csr;
  const swapped = (genes) =>
    genes.with(offsets[150], genes[offsets[150] + 1]).with(offsets[150] + 1, genes[offsets[150]]);
  const tooHigh = (genes) => genes.with(offsets[8] - 1, 80);
  const expectDamage = async (store, file, problem, cells) => {
    const { ok, damage } = await check(store);
    expect(ok).toBe(false);
    expect(damage).toEqual([{ file, problem: expect.stringMatching(problem), cells }]);
  };
  const [order, ledger] = ["uns/cellbrook/order", "uns/cellbrook/samples/cells"];

  test.each([
    ["X/indptr", (all) => all.with(0, 1), "X/indptr/c.0", /start at 1/, named(0, 1)],
    ["X/indptr", (all) => all.with(110, 5), "X/indptr/c.0", /fall from/, named(109, 111)],
    ["X/indptr", (all) => all.with(200, all[200] - 1), "X/indptr/c.0", /end at/, named(199, 200)],
    ["X/indices", tooHigh, "X/indices", /cell 8 has the gene index 80/, named(7, 8)],
    ["X/indices", swapped, "X/indices", /do not ascend/, named(150, 151)],
    ["X/data", (all) => all.with(offsets[9], all[offsets[9]] + 1), "obs/total_counts", /add up/, named(9, 10)],
    [
      "obs/sample/codes",
      (all) => all.with(3, 2),
      "obs/sample/codes/c.0",
      /code 2/,
      { ...named(3, 4), samples: undefined },
    ],
    [
      "obs/_index",
      (all) => all.with(120, all[4]),
      "obs/_index",
      /earlier cell/,
      { ...named(120, 121), firstName: names[4], lastName: names[4] },
    ],
    ["var/_index", (all) => all.with(6, all[5]), "var/_index", /ENSG00000000005" more than once/],
    ["var/feature_types/codes", (all) => all.with(6, 1), "var/feature_types/codes/c.0", /code 1/],
    ["uns/cellbrook/history", () => ["[{}]"], "uns/cellbrook", /history.* not valid/],
    [order, () => ["["], "uns/cellbrook", /order .*not JSON/],
    [ledger, () => [110, 91], "uns/cellbrook", /"b" 91 cells, but it has 90/],
  ])("a fault in %s is found (%#)", (path, edit, file, problem, cells) => {
    const chunks = readdirSync(join(stores.zarr, path)).map((name) => `${path}/${name}`);
    return restoring(stores.zarr, chunks, async () => {
      await forgeArray(stores.zarr, path, edit);
      await expectDamage(stores.zarr, file, problem, cells);
    });
  });

  test("a chunk of the wrong length is found, but rows past the shape are no damage", () =>
    restoring(stores.zarr, ["obs/sample/codes/c.0", "obs/barcode/c.0"], async () => {
      await forgeArray(stores.zarr, "obs/sample/codes", (all) => [...all, 2, 2]);
      await expectWhole(stores.zarr);
      await forgeArray(stores.zarr, "obs/barcode", (all) => all, 200);
      await expectDamage(stores.zarr, "obs/barcode/c.0", /wrong length/, named(0, 200));
    }));

  test("shapes must agree with each other and with the commit", async () => {
    const store = copyOf("zarr");
    forgeRoot(store, (_, nodes) => {
      nodes["obsm/X_pca"].shape[0]--;
      nodes["X/indices"].shape[0]--;
      delete nodes["obs/barcode"];
    });
    const filesAtFault = async () => (await check(store)).damage.map(({ file }) => file);
    expect((await filesAtFault()).sort()).toEqual(["X/indices", "obs/barcode", "obsm/X_pca"]);
    forgeRoot(store, ({ commit }) => commit.genes++);
    expect(await filesAtFault()).toEqual(expect.arrayContaining(["X", "var/_index", "varm/PCs"]));
  });

  const lists = (genes) =>
    [Uint16Array.from(genes), Int32Array.from(csr.values)].map((all) =>
      listArray(Uint32Array.from(offsets), plainArray(all.length, all)),
    );
  const forgeCounts = (edit) => (store) =>
    forgeTable(store, "counts", countFields(80, "int32"), lists(edit(csr.genes)));
  const forgeCells = (change) => (store) => {
    const totals = counts.map((row) => row.reduce((a, b) => a + b));
    const cells = { names, codes: range(200).map((cell) => Number(cell >= 110)), totals };
    const { names: index, codes, totals: sums } = { ...cells, ...change(cells) };
    const columns = [
      { name: "sample", type: "category", levels: ["a", "b"] },
      { name: "total_counts", type: "number" },
    ];
    const arrays = [textArray(index), plainArray(200, Int32Array.from(codes)), floatArray(Float64Array.from(sums))];
    return forgeTable(store, "cells", [ownField("_index", TYPES.text), ...columns.map(columnField)], arrays);
  };
  const sizes = Uint32Array.from(counts, (row, cell) => row.filter(Boolean).length + (cell === 4) - (cell === 6));

  test.each([
    [forgeCounts(tooHigh), "counts", /gene index 80/, named(7, 8)],
    [forgeCounts(swapped), "counts", /do not ascend/, named(150, 151)],
    [
      (store) => forgeTable(store, "sizes", [SIZE_FIELD], [plainArray(200, sizes)]),
      "counts",
      /"sizes" says.* 1 later cell/,
      named(4, 7),
    ],
    [forgeCells(({ totals }) => ({ totals: totals.with(199, 1) })), "cells", /total_counts/, named(199, 200)],
    [
      forgeCells(() => ({ names: names.with(1, names[0]) })),
      "cells",
      /earlier cell/,
      expect.objectContaining({ first: 1, count: 1 }),
    ],
    [
      forgeCells(({ codes }) => ({ codes: codes.with(1, 2) })),
      "cells/1-000000.arrow",
      /no level/,
      { ...named(0, 200), samples: undefined },
    ],
    [(store) => forgeManifest(store, ({ commit }) => commit.genes++), "manifest.json", /80 rows for 81 genes/],
    [(store) => forgeManifest(store, ({ commit }) => commit.entries++), "manifest.json", /entries/],
  ])("a fault in an Arrow store is found (%#)", async (forge, file, problem, cells) => {
    const store = copyOf("arrow");
    await forge(store);
    await expectDamage(store, file, problem, cells);
  });
});

describe("other writers", () => {
  test.each(["zarr", "arrow"])("may grow and refit a %s store, in which damage is still found", async (kind) => {
    const store = copyOf(kind);
    const wider = simulate({ cells: 50, genes: 90, seed: 3 });
    const featureTypes = range(90).map((gene) => (gene < 79 || gene > 84 ? "Gene Expression" : "Antibody Capture"));
    let appending;
    const executor = {
      ...thisThread,
      async run(...job) {
        appending ??= append(store, { ...wider, featureTypes }, { ...here, samples: ["c"] });
        await appending;
        return thisThread.run(...job);
      },
    };
    expect(await verify(store, { executor })).toMatchObject({ ok: true, commit: { cells: 200 }, leftovers: [] });
    await expectWhole(store);
    await append(store, [], { ...here, refit: true });
    await expectWhole(store);
    if (kind === "arrow") rmSync(join(store, "counts/2-000000.arrow"));
    else await forgeArray(store, "X/data", (all) => all.with(csr.values.length, 1000));
    expect((await check(store)).damage).toMatchObject([{ cells: { first: 200, samples: ["c"] } }]);
  });

  test.each([
    ["zarr", ["X/data/c.7", "obs/new/c.0"]],
    ["arrow", ["counts/2-000000.arrow"]],
  ])("leave things in a %s store that are no damage", async (kind, unused) => {
    const store = copyOf(kind);
    writeFiles(Object.fromEntries([...unused, "notes.txt"].map((key) => [key, "?"])), store);
    const writer = await openStoreForChange(store);
    const busy = { ok: true, isBeingWritten: true, leftovers: [], notices: [expect.stringMatching(/is writing it/)] };
    expect(await check(store)).toMatchObject(busy);
    await writer.close(false);
    const { outerLock, neighbourhood, id } = placeOf(store);
    const scratch = join(neighbourhood, `.cellbrook-scratch-${id}`);
    for (const folder of [outerLock, scratch]) mkdirSync(folder);
    const leftovers = [
      { kind: "lock", path: join(store, ".cellbrook-lock") },
      { kind: "staging", path: outerLock },
      { kind: "scratch", path: scratch },
      ...unused.map((key) => ({ kind: "unused", path: join(store, key) })),
    ];
    expect(await check(store)).toMatchObject({ ok: true, isBeingWritten: false, leftovers });
  });

  test("excuse a node's stale metadata only while there is a lock", async () => {
    const store = copyOf("zarr");
    editFile(join(store, "obs/barcode/zarr.json"), (bytes) => String(bytes).replace("[200]", "[110]"));
    expect((await check(store)).damage).toMatchObject([{ file: "obs/barcode/zarr.json" }]);
    await (await openStoreForChange(store)).close(false);
    expect(await check(store)).toMatchObject({ ok: true, leftovers: [{ kind: "lock" }, { kind: "metadata" }] });
  });

  test("may add nodes, and write the metadata in their own way", async () => {
    const store = copyOf("zarr");
    const own = JSON.parse(readFileSync(join(store, "obs/total_counts/zarr.json")));
    const added = { ...own, chunk_key_encoding: { name: "default" }, codecs: own.codecs.slice(0, 1) };
    const rewrite = (file, edit) =>
      editFile(join(store, file), (bytes) => {
        const metadata = JSON.parse(bytes);
        edit(metadata);
        return JSON.stringify(metadata, null, 2);
      });
    writeFiles({ "obs/theirs/zarr.json": JSON.stringify(added), "obs/theirs/c/0": "?" }, store);
    rewrite("obs/zarr.json", ({ attributes }) => attributes["column-order"].push("theirs"));
    await expectWhole(store);
    rewrite("zarr.json", ({ consolidated_metadata: { metadata } }) => {
      metadata["obs/theirs"] = added;
      metadata["X/data"].storage_transformers = [];
    });
    expect(await check(store)).toMatchObject({
      ok: true,
      leftovers: [],
      notices: [expect.stringMatching(/"obs\/theirs"/)],
    });
    forgeRoot(store, (_, nodes) => delete nodes["obs/theirs"]);
    await expectWhole(store);
  });

  test.each(["zarr", "arrow"])("may replace a %s store during the check", async (kind) => {
    const store = copyOf(kind);
    let replacing;
    const executor = {
      ...thisThread,
      async run(...job) {
        replacing ??= convert(inputs[1], { ...here, output: store, overwrite: true });
        await replacing;
        return thisThread.run(...job);
      },
    };
    const notices = [expect.stringMatching(/starts again/)];
    expect(await verify(store, { executor })).toMatchObject({
      ok: true,
      commit: { sequence: 2, cells: 90 },
      leftovers: [],
      notices,
    });
  });
});

test("what is no store of ours is refused", async () => {
  const foreign = writeFiles({ "zarr.json": '{"zarr_format":3,"node_type":"group"}' });
  for (const path of [foreign, writeFiles({ "a.txt": "a" }), join(foreign, "zarr.json")])
    await expectRefusal(check(path), path, /not a store/);
  await expectRefusal(check(temporaryPath("absent.zarr")), /no such file/);
});

test("the command exits with 1 for damage, and names it", async () => {
  const whole = cellbrook(["verify", stores.arrow, "--json", "--quiet", "--threads", 1, "--memory", "400M"]);
  expect([whole.status, whole.stderr, JSON.parse(whole.stdout).ok]).toEqual([0, "", true]);
  const { status, stdout, stderr } = await harmed("zarr", ["X/data/c.0"], rmSync, (store) =>
    cellbrook(["verify", store, "--threads", 1]),
  );
  const { count, lastName } = cellsOfChunk(0);
  expect(status).toBe(1);
  expect(stdout).toContain(`X/data/c.0: the chunk is missing\n    cells 1 ("CELL0-1-a") to ${count} ("${lastName}")`);
  expect(stderr).toContain("Checksums");
});
