import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { describeProgress } from "../../src/cli/progress.ts";
import { info, loadAnalysis, run } from "../../src/index.ts";
import { budgetOf } from "../../src/runtime/resources.ts";
import { cellbrook, command } from "../support/cli.js";
import { afterDemo } from "../support/examples.js";
import { temporaryFolder, temporaryPath, writeFile } from "../support/files.js";
import { simulate, writeMatrixMarket } from "../support/matrices.js";

const input = writeMatrixMarket(simulate({ depth: 2 }));
const small = ["--min-genes", 10, "--components", 4, "--threads", 1];
const onUnix = test.skipIf(process.platform === "win32");

test("results go to standard output, and progress and notices to standard error", async () => {
  const store = temporaryPath("atlas.zarr");
  const ran = cellbrook(["run", input, "-o", store, ...small]);
  expect(ran.status).toBe(0);
  expect(ran.stdout).toMatch(/120 cells × 80 genes[\s\S]*4 components.*converged/);
  expect(ran.stderr).toMatch(/Reading and QC[\s\S]*Note: .*genes vary/);
  const projected = cellbrook(["project", input, "--onto", store, "-o", temporaryPath("q.zarr"), "--quiet", "--json"]);
  expect(projected.stderr).toBe("");
  expect(JSON.parse(projected.stdout)).toMatchObject({ cells: 120, matches: [{ missingGenes: 0 }] });
  expect(cellbrook(["info", store]).stdout).toMatch(/Samples +"sample"[\s\S]*Models[\s\S]*History\n +run/);
  expect((await info(store)).history[0].options).toEqual({ minGenes: 10, components: 4 });
});

test("flags reach the steps", async () => {
  const store = temporaryPath("atlas.zarr");
  const list = writeFile("genes.txt", "Gene\r\n# chosen\r\nGENE10\r\nGENE11\r\n\r\nGENE12,x\r\nGENE13\r\nGENE14");
  const sets = [
    "--gene-set",
    "mt=prefix:GENE2",
    "--gene-set",
    `own=file:${list}`,
    "--gene-set",
    "own=pattern:^RPL3$",
    "--max-pct",
    "own=90",
  ];
  const steps =
    "--target-sum 500 --log-base 2 --pseudocount 3 --no-center --clip none --pca-operator passes --min-gene-counts 2".split(
      " ",
    );
  expect(cellbrook(["run", input, "-o", store, ...small, ...sets, ...steps, "--gene-list", list, "-q"]).stderr).toBe(
    "",
  );
  expect((await loadAnalysis(store)).models).toMatchObject([
    { kind: "checkCounts" },
    {
      geneSets: [
        { name: "mt", members: { length: 10 } },
        { name: "ribo" },
        { name: "own", members: [3, 10, 11, 12, 13, 14] },
      ],
    },
    { bounds: [{ limit: 10 }, { column: "pct_counts_own", limit: 90 }] },
    { reason: "filter" },
    { targetSum: 500 },
    { base: 2, pseudocount: 3 },
    { reason: "list", kept: { length: 5 } },
    { center: false, clip: null },
    { components: 4, operator: "passes" },
  ]);
});

test.each([
  [["run", input], 2, /--output/],
  [["run", input, "-o", "x.zarr", "--min-gene", "3"], 2, /Did you mean --min-genes/],
  [["run", input, "-o", "x.zarr", "--components", "many"], 2, /Give a number/],
  [["run", input, "-o", "x.zarr", "--components", "0"], 2, /--components must be a whole number from 1/],
  [["run", input, "-o", "x.zarr", "--memory", "1M"], 2, /at least/],
  [["run", input, "-o", "x.zarr", "--normalize", "none", "--target-sum", "5"], 2, /no effect/],
  [["run", "--regress", "age", input, "-o", "x.zarr"], 2, /--regress takes every word/],
  [["run", input, "--outptu", "x.zarr"], 2, /Did you mean --output/],
  [["de", "t-test", input], 2, /is one of wilcoxon, t, /],
  [["qc", input, "-o", "qc.csv"], 2, /is a folder of files/],
  [["walk"], 2, /unknown command/],
  [["run", "absent.h5", "-o", "x.zarr", "-q"], 1, /^cellbrook: absent\.h5: there is no such file[^\n]*\n$/],
  [["run", input, "-o", "x.zarr", "-q"], 1, /^cellbrook: [^\n]*loosen --min-genes\.\n$/],
  [["info", "red\x1b[31m"], 1, /red\\x1b\[31m/],
])("%j exits with %i", (args, status, message) => {
  const cwd = temporaryFolder();
  const result = cellbrook(args, { cwd });
  expect(result).toMatchObject({ status, stdout: "", stderr: expect.stringMatching(message) });
  expect(readdirSync(cwd)).toEqual([]);
});

test("a warning about convergence is shown even with --quiet", () => {
  expect(
    cellbrook(["run", input, "-o", temporaryPath("a.zarr"), ...small, "--max-iterations", 1, "-q"]).stderr,
  ).toMatch(/^Warning: PCA did not converge/);
});

test("--help loads no dependency but the argument parser", () => {
  const listing = `import { createRequire } from "node:module";
    process.on("exit", () => console.error(Object.keys(createRequire(process.argv[1]).cache).join()));`;
  const { stdout, stderr } = spawnSync(
    process.execPath,
    ["--import", `data:text/javascript,${encodeURIComponent(listing)}`, command, "--help"],
    { encoding: "utf8" },
  );
  expect(stdout).toMatch(/Usage: cellbrook/);
  expect(stderr).toMatch(/commander/);
  expect(stderr).not.toMatch(/node_modules\/(?!commander)/);
});

onUnix.each(["SIGINT", "SIGTERM"])("%s stops a run and leaves nothing", async (signal) => {
  const folder = temporaryFolder();
  const larger = writeMatrixMarket(simulate({ cells: 600, genes: 900 }));
  const endless = "--genes all --pca-operator passes --tolerance 1e-300 --max-iterations 100000".split(" ");
  const child = spawn(process.execPath, [
    command,
    "run",
    larger,
    "-o",
    join(folder, "atlas.zarr"),
    ...small,
    ...endless,
  ]);
  let stderr = "";
  child.stderr.on("data", (text) => {
    stderr += text;
    if (stderr.includes("pass 2") && !child.killed) child.kill(signal);
  });
  expect((await once(child, "close"))[0]).toBe(signal === "SIGINT" ? 130 : 143);
  expect(stderr).toMatch(/Interrupted/);
  expect(readdirSync(folder)).toEqual([]);
});

onUnix.each([1, 40])("a disk that takes only files of %i blocks gives one sentence and no output", (blocks) => {
  const folder = temporaryFolder();
  const args = [process.execPath, command, "run", input, "-o", join(folder, "atlas.zarr"), ...small, "-q"];
  const { status, stderr } = spawnSync("sh", ["-c", `ulimit -f ${blocks}; exec "$@"`, "sh", ...args], {
    encoding: "utf8",
  });
  expect(status).toBe(1);
  expect(stderr).toMatch(/^cellbrook: .*cellbrook-.*: the file is larger than the system allows[^\n]*\n$/);
  expect(readdirSync(folder)).toEqual([]);
});

test("the demo finds its cell types", () => {
  const cwd = afterDemo();
  const result = JSON.parse(readFileSync(join(cwd, "result.json"), "utf8"));
  expect(result.accuracy).toBeGreaterThan(0.95);
  expect(result.report).toMatchObject({
    cellsShown: result.atlas.cells + result.query.cells,
    views: ["UMAP", "PCA", "QC metrics"],
  });
  expect(readdirSync(join(cwd, "cellbrook-demo"))).toEqual(
    expect.arrayContaining(["atlas.zarr", "query.zarr", "report.html", "week1", "week2"]),
  );
  expect(cellbrook(["demo"], { cwd }).stderr).toMatch(/--overwrite/);
});

test("sizes and progress are spelled for people", () => {
  expect(["512", "512M", "0.5GiB", "512 mb", "536870912"].map(budgetOf)).toEqual(new Array(5).fill(2 ** 29));
  expect(describeProgress({ done: 2500, total: 10_000, unit: "cells" }, 2)).toBe(
    "25% of 10,000 cells, 1,250 cells/s, 6 s left",
  );
});

test("fractions get a note, and so does a gene set without genes", async () => {
  const { counts, ...matrix } = simulate({ depth: 2 });
  const scaled = { ...matrix, counts: counts.map((row) => row.map((count) => 40.5 * count)) };
  const options = { output: temporaryPath("a.zarr"), minGenes: 10, components: 4, threads: 1 };
  const { notices } = await run(scaled, { ...options, geneSets: { none: { prefixes: ["?"] } } });
  expect(notices).toContainEqual(expect.stringMatching(/holds fractions/));
  expect(notices).toContainEqual(expect.stringMatching(/no gene belongs to the gene set "none"/));
});
