import {
  appendFileSync,
  chmodSync,
  cpSync,
  linkSync,
  readdirSync,
  renameSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import {
  annotate,
  append,
  convert,
  fit,
  leiden,
  logTransform,
  normalizeGenome,
  open,
  pca,
  qc,
  run,
  runProjection,
  write,
} from "../../src/index.ts";
import { thisThread } from "../../src/runtime/executors.ts";
import { tarred, writeBytes } from "../support/archives.js";
import { add, atlasOf, first, inThread, KINDS, second, smallRun } from "../support/atlas.js";
import { contentsOf, editFile, temporaryPath, writeFile, writeFiles } from "../support/files.js";
import { matrixMarketFiles, range, writeMatrixMarket, writeTenx } from "../support/matrices.js";
import { collect, expectRefusal } from "../support/reading.js";
import { sparse, writeH5ad, zarrFiles, zipped } from "../support/trees.js";

const CHANGED = "changed while it was being read";

/** Options under which `change` happens once the first job has begun. */
function changing(change) {
  let isDone = false;
  async function run(...job) {
    if (!isDone) {
      isDone = true;
      await change();
    }
    return thisThread.run(...job);
  }
  return { executor: { concurrency: () => 1, run } };
}

/** The clock of the file system may not have ticked since the file was made. */
function aged(path) {
  utimesSync(path, 1e9, 1e9);
  return path;
}

const CHANGES = {
  "written in place": (path) => editFile(path, (bytes) => bytes),
  "cut off": (path) => editFile(path, (bytes) => bytes.subarray(0, 9)),
  "replaced by a file of the same size and time": (path) => {
    writeFileSync(`${path}.new`, Buffer.alloc(statSync(path).size));
    renameSync(aged(`${path}.new`), path);
  },
  removed: (path) => rmSync(path),
};

const alone = (path) => ({ input: path, file: path });
const inside = (folder, name) => ({ input: folder, file: join(folder, name) });
const table = () =>
  [["cell", ...first.geneIds], ...first.counts.map((row, i) => [first.barcodes[i], ...row])].join("\n");
async function stored(kind, folder) {
  const store = await atlasOf(kind);
  return inside(
    store,
    join(
      folder,
      readdirSync(join(store, folder)).find((name) => name !== "zarr.json"),
    ),
  );
}

const INPUTS = {
  h5ad: async () => alone(await writeH5ad(first, { X: sparse(first.counts, "csr") })),
  "10x HDF5": async () => alone(await writeTenx(first)),
  "a matrix": () => inside(writeMatrixMarket(first), "matrix.mtx"),
  "a list of genes": () => inside(writeMatrixMarket(first), "features.tsv"),
  "a table": () => alone(writeFile("counts.csv", table())),
  "a chunk of Zarr": () => inside(writeFiles(zarrFiles(first), temporaryPath("in.zarr")), "X/3.1"),
  "zipped Zarr": () => alone(writeBytes("in.zarr.zip", zipped(Object.entries(zarrFiles(first))))),
  "an archive": async () => alone(writeBytes("a.tar", await tarred(Object.entries(matrixMarketFiles(first))))),
  "a chunk of our store": () => stored("zarr", "X/data"),
  "a table of our store": () => stored("arrow", "cells"),
};

describe.each(Object.keys(INPUTS))("%s", (kind) => {
  test.each(Object.keys(CHANGES))("that is %s stops the job", async (how) => {
    const [{ input, file }, output] = [await INPUTS[kind](), temporaryPath("out.zarr")];
    aged(file);
    const error = await expectRefusal(
      convert(input, { ...changing(() => CHANGES[how](file)), output }),
      CHANGED,
      input,
    );
    expect([error.message.includes("damaged"), readdirSync(dirname(output))]).toEqual([false, []]);
  });

  test("may get another mode, another link or a neighbour", async () => {
    const { input, file } = await INPUTS[kind]();
    const touch = () => {
      chmodSync(file, 0o400);
      linkSync(file, temporaryPath("link"));
      writeFileSync(join(dirname(file), "job.log"), "begun");
    };
    expect((await convert(input, { ...changing(touch), output: temporaryPath("out.zarr") })).cells).toBeGreaterThan(50);
  });
});

test("worker threads are no different", async () => {
  const input = await writeTenx(first);
  const onProgress = ({ stage }) => stage === "Scaling" && appendFileSync(input, "more");
  await expectRefusal(run(input, { ...smallRun, threads: 2, onProgress, output: temporaryPath("out.zarr") }), CHANGED);
});

test("every command stops, for side tables too, and leaves a store as it was", async () => {
  const store = await atlasOf("zarr");
  const before = contentsOf(store);
  const labels = () =>
    writeFile("labels.csv", ["barcode,kind", ...first.barcodes.map((name) => `${name},T`)].join("\n"));
  const regions = () =>
    writeFile("counts.tsv", ["region\ta\tb", ...range(50).map((i) => `r${i}\t${i}\t${2 * i}`)].join("\n"));
  const output = () => temporaryPath("out");
  for (const [path, command] of [
    [await writeTenx(second), (path, options) => append(store, path, options)],
    [await writeTenx(second), (path, options) => qc(path, { ...options, output: output() })],
    [await writeTenx(second), (path, options) => runProjection(path, { ...options, onto: store, output: output() })],
    [labels(), (annotations, options) => annotate(store, { ...options, annotations })],
    [labels(), (annotations, options) => convert(store, { ...options, annotations, output: output() })],
    [regions(), (path, options) => normalizeGenome(path, { ...options, output: output() })],
  ])
    await expectRefusal(
      command(
        path,
        changing(() => appendFileSync(path, "\n")),
      ),
      CHANGED,
      path,
    );
  expect(contentsOf(store)).toEqual(before);
});

test("so does a change to the store that is being changed", async () => {
  const { input, file } = await stored("zarr", "obsm/X_pca");
  aged(file);
  await expectRefusal(
    leiden(
      input,
      changing(() => CHANGES["written in place"](file)),
    ),
    CHANGED,
  );
});

test.each(KINDS)("a %s store may grow while it is read, but not be made anew", async (kind) => {
  const store = await atlasOf(kind);
  const copy = (change) => convert(store, { ...changing(change), output: temporaryPath("out.zarr") });
  const { cells } = await copy(() => {});
  expect((await copy(() => add(store, second))).cells).toBe(cells);
  const other = await atlasOf(kind, second);
  const swap = () => {
    renameSync(store, `${store}.old`);
    cpSync(other, store, { recursive: true });
  };
  await expectRefusal(copy(swap), CHANGED);
});

test("a source refuses a file that has changed since it was opened", async () => {
  const path = await writeTenx(first);
  const source = await open(path);
  const blocks = source.blocks({ blockSize: 100 })[Symbol.asyncIterator]();
  await blocks.next();
  appendFileSync(path, "more");
  await expectRefusal(blocks.next(), CHANGED);
  await expectRefusal(collect(source), CHANGED);
  await expectRefusal(source.batches(inThread)[Symbol.asyncIterator]().next(), CHANGED);
  await expectRefusal(fit(source, [logTransform(), pca({ components: 2 })], inThread), CHANGED);
  await expectRefusal(write(source, { ...inThread, output: temporaryPath("out.zarr") }), CHANGED);
});

test("a store takes one pin, however many of its chunks are read", async () => {
  const store = writeFiles(zarrFiles(first), temporaryPath("in.zarr"));
  const source = await open(store);
  await collect(source);
  const { pins } = source.imports.access;
  expect([pins.has(store), pins.has(join(store, "X/3.1"))]).toEqual([true, false]);
});
