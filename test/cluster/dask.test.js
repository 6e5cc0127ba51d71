// One cluster serves all these tests, in order: the last ones take it apart. One of its workers has another Python.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { basename, dirname, join } from "node:path";
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { laterNode } from "../../scripts/conda.js";
import { kill, otherPython, startDask } from "../../scripts/dask.js";
import { python } from "../../scripts/python.js";
import {
  annotate,
  append,
  convert,
  de,
  deconvolve,
  doublets,
  embed,
  fit,
  leiden,
  logTransform,
  open,
  plot,
  project,
  pseudobulk,
  run,
  runProjection,
  scale,
  verify,
  write,
} from "../../src/index.ts";
import { lookAtPaths } from "../../src/runtime/cluster/look.ts";
import { withSession } from "../../src/runtime/session.ts";
import { newBucket } from "../buckets/support/servers.js";
import { inThread, second, smallRun } from "../support/atlas.js";
import { command } from "../support/cli.js";
import { contentsOf, temporaryFolder, temporaryPath, writeFile } from "../support/files.js";
import { writeLayered } from "../support/layered.js";
import { pickGenes, range, simulate, writeMatrixMarket, writeTenx } from "../support/matrices.js";
import { epochOf, expectRefusal, readAll } from "../support/reading.js";

let dask;
let onCluster;
/** More than one level of the merge tree takes. */
let inputs;
let arriving;
let few;
const samples = range(18).map((i) => `s${i}`);
// Small chunks, so that workers write some themselves.
const job = { ...smallRun, samples, chunkMegabytes: 0.01 };

beforeAll(async () => {
  process.env.CELLBROOK_PYTHON = python;
  dask = await startDask(temporaryFolder(), 2, otherPython());
  onCluster = { cluster: dask.file };
  inputs = await Promise.all(samples.map((_, seed) => writeTenx(simulate({ seed: seed + 10, cells: 150 }))));
  arriving = await writeTenx(second);
  few = [arriving, ...inputs.slice(0, 2)];
});
afterEach(() => vi.unstubAllEnvs());
afterAll(() => dask?.stop());

/** The Node processes of the workers. */
function hosts() {
  const lines = execFileSync("ps", ["-A", "-o", "ppid=,pid="], { encoding: "utf8" }).trim().split("\n");
  const pairs = lines.map((line) => line.trim().split(/\s+/).map(Number));
  return pairs.filter(([parent]) => dask.workers.some(({ pid }) => pid === parent)).map(([, pid]) => pid);
}

function scriptOf(line) {
  const path = temporaryPath("script");
  writeFileSync(path, `#!/bin/sh\n${line}\n`, { mode: 0o755 });
  return path;
}

const OUTPUTS = ["log.zarr", "sct.arrow", "query.zarr", "markers"];

async function work([query, ...training], at, options) {
  const [log, sct] = OUTPUTS.map(at);
  await run(training, { ...job, ...options, samples: samples.slice(0, 2), output: log });
  const residuals = { normalize: "sctransform", pcaOperator: "passes", samples: ["a", "b"] };
  await run(training, { ...smallRun, ...residuals, ...options, output: sct });
  await runProjection(query, { ...options, onto: log, samples: ["new"], transfer: "sample", output: at("query.zarr") });
  const tables = [`barcode,sample,n\nCELL5-1,${samples[0]},4\n`, `sample,donor\n${samples[0]},D1\n`];
  await annotate(log, { ...options, annotations: tables.map((text) => writeFile("table.csv", text)) });
  await doublets(log, options);
  await append(log, query, { ...options, samples: ["new"], transfer: "sample" });
  await append(sct, query, { ...options, samples: ["new"], refit: true });
  await de("wilcoxon", sct, { ...options, group: "sample", output: at("markers") });
}

describe("the same bits as a local run", () => {
  const local = temporaryFolder();
  beforeAll(() => work(few, (name) => join(local, name), inThread));

  test("from disk", async () => {
    const [folder, seen, stages] = [temporaryFolder(), new Set(), []];
    const onProgress = ({ stage }) => {
      stages.push(stage);
      const isNewStage = stages.at(-2) !== stage;
      if (isNewStage && !stages.includes("Saving")) for (const pid of hosts()) seen.add(pid);
    };
    await work(few, (name) => join(folder, name), { ...onCluster, onProgress });
    expect(contentsOf(folder)).toEqual(contentsOf(local));
    expect(readdirSync(folder).sort()).toEqual(OUTPUTS.toSorted());
    // One process for each worker throughout the first command, and none afterwards.
    expect([seen.size, hosts()]).toEqual([2, []]);
  });

  test("from S3, which also carries the scratch files", async () => {
    const bucket = await newBucket("s3");
    const addresses = await Promise.all(few.map((path, i) => bucket.upload(path, `in/${i}/sample.h5`)));
    await work(addresses, (name) => bucket.at(name), { ...bucket.direct, ...onCluster });
    for (const name of OUTPUTS) expect(await bucket.contents(name)).toEqual(contentsOf(join(local, name)));
  });

  test("for rows that are too wide to hold, with scratch files in a bucket", async () => {
    const [bucket, here] = [await newBucket("s3"), temporaryFolder()];
    const row = (lead, make) => [lead, ...range(270).map(make)].join();
    const lines = [
      row("barcode", (i) => `c${i}`),
      ...second.barcodes.map((name, cell) => row(name, (i) => cell * i + 0.5)),
    ];
    const table = writeFile("wide.csv", `${lines.join("\n")}\n`);
    const copy = async ([input, annotations], at, options) => {
      await convert(input, { ...options, annotations, output: at("a.zarr") });
      await convert(at("a.zarr"), { ...options, output: at("b.arrow") });
    };
    const addresses = [await bucket.upload(arriving, "sample.h5"), await bucket.upload(table, "wide.csv")];
    await copy(addresses, (name) => bucket.at(name), { ...bucket.direct, ...onCluster });
    await copy([arriving, table], (name) => join(here, name), inThread);
    for (const name of ["a.zarr", "b.arrow"]) expect(await bucket.contents(name)).toEqual(contentsOf(join(here, name)));
  });

  test("for an integration and a sample that is mapped onto it, with scratch files in a bucket", async () => {
    const [bucket, here] = [await newBucket("s3"), temporaryPath("a.zarr")];
    // Enough cells for two jobs in each sweep.
    const paths = await Promise.all([1, 2, 3].map((seed) => writeTenx(simulate({ seed, cells: 4_500, genes: 60 }))));
    const addresses = await Promise.all(
      [arriving, ...paths].map((path, i) => bucket.upload(path, `in/${i}/sample.h5`)),
    );
    const grow = async ([query, ...training], output, options) => {
      const settings = { ...smallRun, ...options, minGenes: 5, samples: ["a", "b", "c"], integrate: "sample", output };
      return [
        (await run(training, settings)).mixing,
        (await append(output, query, { ...options, samples: ["new"] })).mapped,
      ];
    };
    const local = await grow([arriving, ...paths], here, inThread);
    expect(await grow(addresses, bucket.at("a.zarr"), { ...bucket.direct, ...onCluster })).toEqual(local);
    expect(await bucket.contents("a.zarr")).toEqual(contentsOf(here));
  });

  test("for inputs with different genes and a repeated symbol", async () => {
    const [twins, other] = [1, 2].map((seed) => simulate({ seed, depth: 3 }));
    const counts = twins.counts.map((row) => row.with(79, 0));
    const paths = await Promise.all([
      writeTenx({ ...twins, counts, geneSymbols: twins.geneSymbols.with(79, "GENE20") }),
      writeTenx(pickGenes({ ...other, geneIds: other.geneSymbols }, range(75))),
    ]);
    const stores = [];
    for (const options of [inThread, onCluster])
      stores.push(await run(paths, { ...smallRun, ...options, samples: ["a", "b"], output: temporaryPath("a.zarr") }));
    expect(stores[1].genes).toBe(80);
    expect(contentsOf(stores[1].output)).toEqual(contentsOf(stores[0].output));
  });

  test("for a raw sample with cut-offs of its own", async () => {
    const [cells, droplets] = [simulate({ cells: 50, depth: 40 }), simulate({ cells: 400, seed: 2 })];
    const raw = await writeTenx({
      ...cells,
      counts: [...cells.counts, ...droplets.counts],
      barcodes: range(450).map(String),
    });
    const sampleCutOffs = writeFile("samples.tsv", "sample\tmin_genes\nraw\t5\n");
    const options = { samples: ["raw"], sampleCutOffs, where: "barcode != 7", genes: "all", reduce: "none" };
    const here = await run(raw, { ...options, ...inThread, output: temporaryPath("a.zarr") });
    const there = await run(raw, { ...options, ...onCluster, output: temporaryPath("a.zarr") });
    expect([there.cells, contentsOf(there.output)]).toEqual([49, contentsOf(here.output)]);
  });

  test("for the layers and graphs of a subset, with scratch files in a bucket", async () => {
    const [bucket, options] = [await newBucket("s3"), { samples: ["a"], share: 0.5, chunkMegabytes: 0.01 }];
    const layered = await writeLayered(second);
    const { output } = await convert(layered, { ...options, ...inThread, output: temporaryPath("a.zarr") });
    const address = await bucket.upload(layered, "in/sample.h5ad");
    await convert(address, { ...options, ...bucket.direct, ...onCluster, output: bucket.at("a.zarr") });
    expect(await bucket.contents("a.zarr")).toEqual(contentsOf(output));
  });

  test("for h5ad, which the driver writes, with scratch files in a bucket", async () => {
    const [bucket, options] = [await newBucket("s3"), { ...smallRun, samples: ["a"] }];
    const { output } = await run(arriving, { ...options, ...inThread, output: temporaryPath("a.h5ad") });
    const address = await bucket.upload(arriving, "in/sample.h5");
    await run(address, { ...options, ...bucket.direct, ...onCluster, output: bucket.at("a.h5ad") });
    const { rows, scores, columns } = await readAll(output);
    expect(await readAll(bucket.at("a.h5ad"), bucket.direct)).toMatchObject({ rows, scores, columns });
  });

  test("for mini-batches, and for writing a projection or blocks of one's own", async () => {
    const analysis = await fit(await open(arriving), [logTransform(), scale()], inThread);
    const projected = project(await open(few), analysis);
    const options = { columns: ["sample"], scratch: temporaryFolder() };
    expect(await epochOf(projected, { ...options, ...onCluster, threads: undefined })).toEqual(
      await epochOf(projected, options),
    );
    for (const cells of [projected, { ...second, blocks: [{ counts: second.counts }] }]) {
      const [here, there] = [temporaryPath("a.zarr"), temporaryPath("a.zarr")];
      await write(cells, { ...inThread, output: here });
      await write(cells, { ...onCluster, output: there });
      expect(contentsOf(there)).toEqual(contentsOf(here));
    }
  });

  test("for tests of samples and of cells in each type, with scratch files in a bucket", async () => {
    const cells = simulate({ cells: 240, depth: 4 });
    const lines = cells.barcodes.map((name, i) => [
      name,
      "ab"[i % 2],
      `t${(i >> 1) % 2}`,
      `d${i % 4 < 2 ? i >> 6 : 0}`,
    ]);
    const table = writeFile("cells.csv", [["barcode", "group", "type", "donor"], ...lines].join("\n"));
    const [paths, bucket] = [[await writeTenx(cells), table], await newBucket("s3")];
    const addresses = await Promise.all(paths.map((path) => bucket.upload(path, `in/${basename(path)}`)));
    const compare = ([input, annotations], options) =>
      de("wilcoxon", input, { annotations, group: "group", by: "type", ...options });
    const here = await compare(paths, { ...inThread, output: temporaryPath("de") });
    await compare(addresses, { ...bucket.direct, ...onCluster, output: bucket.at("de") });
    expect(here.comparisons.map(({ unit }) => unit)).toEqual(["samples", "cells"]);
    expect(await bucket.contents("de")).toEqual(contentsOf(here.output));
  });

  test("for deconvolution with an unknown share", async () => {
    const plain = simulate({ cells: 300, depth: 8 });
    const counts = plain.counts.map((row, cell) => row.map((count, gene) => count + 150 * (gene % 9 === cell % 4)));
    const annotations = temporaryPath("cells.csv");
    writeFileSync(annotations, ["barcode,type", ...plain.barcodes.map((name, i) => `${name},t${i % 4}`)].join("\n"));
    const reference = await writeTenx({ ...plain, counts });
    const { output: bulk } = await pseudobulk(reference, { ...inThread, by: "sample", output: temporaryPath("b.tsv") });
    const options = { reference, annotations, labels: "type", where: "type != t3" };
    const here = await deconvolve(bulk, { ...options, ...inThread, output: temporaryPath("fractions") });
    const there = await deconvolve(bulk, { ...options, ...onCluster, output: temporaryPath("fractions") });
    expect(there.samples[0].unknown).toBeGreaterThan(0.1);
    expect(contentsOf(there.output)).toEqual(contentsOf(here.output));
  });

  test("for annotations in another encoding", async () => {
    const lines = ["barcode,kind", ...second.barcodes.map((name) => `${name},\xc3\xe5\xed`)];
    const annotations = writeFile("labels.csv", Buffer.from(lines.join("\n"), "latin1"));
    const output = temporaryPath("a.zarr");
    await convert(arriving, { ...onCluster, annotations, encoding: "windows-1251", output });
    expect((await readAll(output, { columns: ["kind"] })).columns.kind).toEqual(second.barcodes.map(() => "Ген"));
  });

  test("for GLM-PCA with annotations, and clusters and a layout of it", async () => {
    const annotations = temporaryPath("cells.csv");
    writeFileSync(annotations, ["barcode,type", ...second.barcodes.map((name, i) => `${name},t${i % 4}`)].join("\n"));
    const [here, there] = [temporaryPath("a.zarr"), temporaryPath("a.zarr")];
    for (const [output, options] of [
      [here, inThread],
      [there, onCluster],
    ]) {
      await run(arriving, { ...smallRun, ...options, annotations, reduce: "glm-pca", maxIterations: 2, output });
      await leiden(output, { ...options, resolution: [1, 2] });
      await embed(output, { ...options, iterations: 5 });
      await append(output, inputs[0], { ...options, samples: ["later"] });
    }
    expect(contentsOf(there)).toEqual(contentsOf(here));
  });
});

test("workers draw the same embedding and violins as threads", async () => {
  const store = temporaryPath("a.zarr");
  await run(inputs, { ...job, ...inThread, output: store });
  const drawOn = async (options) => {
    const figure = { color: ["sample", "GENE9"], dpi: 100, output: temporaryPath("a.svg") };
    const violins = { genes: ["GENE9", "total_counts"], group: "sample", output: temporaryPath("b.svg") };
    await plot("embedding", store, { ...options, ...figure });
    await plot("violin", store, { ...options, ...violins });
    return [figure, violins].map(({ output }) => readFileSync(output, "utf8")).join();
  };
  expect(await drawOn(onCluster)).toBe(await drawOn(inThread));
});

test("workers import a user's step, and fit it to the same bits as threads", async () => {
  // Node's own loader, so that the module and this test share the built package.
  const require = createRequire(import.meta.url);
  const [{ byMean, sampleSize }, built] = [require("../support/own-steps.js"), require("../../dist/index.js")];
  const fitOn = async (options) => built.fit(await built.open(inputs, { samples }), [byMean(), sampleSize()], options);
  expect((await fitOn(onCluster)).models).toEqual((await fitOn({ threads: 2 })).models);
});

describe("before any work", () => {
  async function expectNoWork(input, options, ...parts) {
    const [output, stages] = [temporaryPath("a.zarr"), new Set()];
    const onProgress = ({ stage }) => stages.add(stage);
    await expectRefusal(run(input, { ...smallRun, ...onCluster, ...options, output, onProgress }), ...parts);
    expect(["Connecting", "Opening"]).toEqual(expect.arrayContaining([...stages]));
    expect(readdirSync(dirname(output))).toEqual([]);
  }

  test("a Python without Dask is named", async () => {
    const folder = temporaryFolder();
    writeFileSync(join(folder, "distributed.py"), "raise ImportError('No module named distributed')");
    vi.stubEnv("PYTHONPATH", folder);
    await expectNoWork(arriving, {}, "needs Dask", "dask[distributed]");
  });

  test("a worker without Node is named", async () => {
    vi.stubEnv("CELLBROOK_WORKER_NODE", "/nowhere/node");
    await expectNoWork(arriving, {}, /the worker tcp:\S+ has no Node at \/nowhere\/node/, "CELLBROOK_WORKER_NODE");
  });

  test("a worker with too old a Node is named", async () => {
    vi.stubEnv("CELLBROOK_WORKER_NODE", scriptOf(`echo '["18.19.0", 15]'`));
    await expectNoWork(arriving, {}, "has Node 18.19.0", process.versions.node);
  });

  test("a worker whose Node rounds otherwise is named", async ({ skip }) => {
    const later = laterNode();
    skip(!later || !process.versions.node.startsWith("20."));
    vi.stubEnv("CELLBROOK_WORKER_NODE", join(later, "node"));
    await expectNoWork(arriving, {}, "has Node 26.", process.versions.node);
  });

  test("another version of Dask is named", async () => {
    const edit = "import distributed\ndistributed.__version__ = '2024.1.0'";
    vi.stubEnv("PYTHONPATH", dirname(writeFile("sitecustomize.py", edit)));
    await expectNoWork(arriving, {}, /the scheduler has Dask \d+\.\d+\.\d+, and this machine 2024.1.0/);
  });

  test("a worker with another version is named", async () => {
    const folder = temporaryFolder();
    writeFileSync(join(folder, "package.json"), JSON.stringify({ version: "0.0.1" }));
    vi.stubEnv("CELLBROOK_WORKER_PACKAGE", folder);
    await expectNoWork(arriving, {}, "has cellbrook 0.0.1", "same version");
  });

  test.skipIf(process.platform !== "linux")("a path that the workers cannot see is named", async () => {
    // Each process has its own /proc/self.
    const descriptors = range(200).map(() => openSync(dirname(arriving), "r"));
    const input = `/proc/self/fd/${descriptors.at(-1)}/sample.h5`;
    await expectNoWork(input, {}, input, "cannot see it", "all workers share");
    for (const descriptor of descriptors) closeSync(descriptor);
  });

  test("text gets the advice to convert it", () =>
    expectNoWork(writeMatrixMarket(second), {}, "only be read in sequence", "cellbrook convert"));

  test("and so does what is packed", async () => {
    const input = writeFile("a.h5.gz", readFileSync(await writeTenx(second)));
    await expectNoWork(input, {}, "a.h5.gz: it has to be unpacked", "cellbrook convert");
  });
});

test("a data error on a worker is the same sentence as locally, and leaves nothing in a bucket", async () => {
  const bucket = await newBucket("s3");
  const input = await writeTenx(second, { edit: ({ values }) => values.fill(-3, 500, 501) });
  const failing = (options) => expectRefusal(run([arriving, input], { ...smallRun, ...options }), "negative value -3");
  const { message, kind } = await failing({ ...inThread, output: temporaryPath("a.zarr") });
  expect(await failing({ ...bucket.direct, ...onCluster, output: bucket.at("a.zarr") })).toMatchObject({
    message,
    kind,
  });
  expect(await bucket.keys()).toEqual([]);
});

test("Ctrl-C stops the workers' processes, and writes nothing", async () => {
  const output = temporaryPath("a.zarr");
  const flags = ["--cluster", dask.file, "--min-genes", 30, "--genes", 40, "--components", 5, "-o", output];
  const child = spawn(process.execPath, [command, "run", ...inputs, ...flags.map(String)], { detached: true });
  let log = "";
  child.stderr.on("data", (text) => {
    log += text;
    // As a terminal does, to the whole group.
    if (String(text).includes("Reading and QC")) process.kill(-child.pid, "SIGINT");
  });
  expect(await once(child, "close")).toEqual([130, null]);
  expect(log).toMatch(/Reading and QC: .*cells\n(.*\n)*.*Interrupted; nothing was written/);
  expect([readdirSync(dirname(output)), hosts()]).toEqual([[], []]);
});

test("a hang-up of the whole job under nohup ends none of its processes", async () => {
  const output = temporaryPath("a.zarr");
  const args = [process.execPath, command, "convert", ...inputs.slice(0, 4), "--cluster", dask.file, "-o", output];
  const child = spawn("nohup", args, { detached: true });
  child.stderr.on("data", (text) => /Connecting|Opening/.test(text) && process.kill(-child.pid, "SIGHUP"));
  expect(await once(child, "close")).toEqual([0, null]);
  expect(readdirSync(dirname(output))).toEqual(["a.zarr"]);
});

test.skipIf(process.platform !== "linux")("a worker that joins late must see the same files", async () => {
  // Each process has its own /proc/self/cwd: for the present workers the folder with the input, for the late one another.
  const [here, there] = [dirname(arriving), dirname(inputs[0])];
  const [before, paths] = [process.cwd(), ["/proc/self/cwd/sample.h5"]];
  process.chdir(here);
  onTestFinished(() => process.chdir(before));
  const checking = withSession(onCluster, async ({ executor }) => {
    await executor.cluster.requireVisible(paths);
    const late = await dask.addWorker({
      CELLBROOK_WORKER_NODE: scriptOf(`cd '${there}'; exec '${process.execPath}' "$@"`),
    });
    onTestFinished(() => kill(late));
    for (const _ of range(20)) await Promise.all(range(12).map(() => executor.run(lookAtPaths, paths, {})));
  });
  await expectRefusal(checking, /the worker \S+ sees a file of \d+ bytes there, and not a file of/);
});

/** Has `act` called once, when a pass is under way. */
function during(wanted, act) {
  const state = { acts: 0 };
  state.onProgress = ({ stage, done, total }) =>
    stage === wanted && done > 0 && done < total && state.acts++ === 0 && act();
  return state;
}

test("a worker that is killed in the middle of a pass changes nothing, nor does its Node process", async () => {
  const [here, there] = [temporaryPath("a.zarr"), temporaryPath("a.zarr")];
  await run(inputs, { ...job, ...inThread, output: here });
  const killers = [
    during("Reading and QC", () => process.kill(hosts()[0], "SIGKILL")),
    during("Variable genes", () => dask.workers[0].kill("SIGKILL")),
  ];
  const onProgress = (progress) => killers.map((killer) => killer.onProgress(progress));
  await run(inputs, { ...job, ...onCluster, output: there, onProgress });
  expect(killers.map(({ acts }) => acts > 0)).toEqual([true, true]);
  expect(contentsOf(there)).toEqual(contentsOf(here));
});

test("a lost scheduler gives an error and an undamaged store, and then is not found", async () => {
  const output = temporaryPath("a.zarr");
  await run(arriving, { ...smallRun, ...inThread, output });
  const before = contentsOf(output);
  const { onProgress } = during("Reading and QC", () => kill(dask.scheduler));
  await expectRefusal(append(output, inputs, { ...onCluster, samples, onProgress }), "the Dask scheduler was lost");
  expect(contentsOf(output)).toEqual(before);
  vi.stubEnv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "0.5s");
  await expectRefusal(verify(output, onCluster), /tcp:\/\/127.0.0.1:\d+: no Dask scheduler answers there/);
});
