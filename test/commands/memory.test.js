import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { convert, run } from "../../src/index.ts";
import { defaultBudget, Resources } from "../../src/runtime/resources.ts";
import { temporaryPath } from "../support/files.js";
import { range, simulate, writeMatrixMarket, writeTenx } from "../support/matrices.js";

const MEGABYTE = 2 ** 20;

test("a small budget, large tasks, servers and what the driver holds each mean fewer threads", () => {
  expect(new Resources(16, 512 * MEGABYTE).concurrency(0)).toBeLessThan(8);
  expect(new Resources(16, 8192 * MEGABYTE).concurrency(0)).toBe(16);
  const resources = new Resources(16, 1024 * MEGABYTE);
  const most = resources.concurrency(0);
  expect(most).toBeLessThan(16);
  expect(resources.concurrency(100 * MEGABYTE)).toBeLessThan(most);
  expect(resources.concurrency(0, true)).toBeLessThan(most);
  const release = resources.reserve({ what: "A table", driverBytes: 300 * MEGABYTE });
  expect(resources.concurrency(0)).toBeLessThan(most);
  release();
  expect(resources.concurrency(0)).toBe(most);
});

test.each([Infinity, Number.NaN, "lots", "399M", 399 * MEGABYTE])("the budget %s is refused", (memory) =>
  expect(() => new Resources(1, memory)).toThrow(/must be at least 400M/),
);

test("a refusal names a budget that is enough", () => {
  const attempt = (megabytes) => new Resources(4, megabytes * MEGABYTE).concurrency(700 * MEGABYTE);
  let needed;
  try {
    attempt(512);
  } catch (error) {
    needed = Number(error.message.match(/give `memory: "(\d+)M"`/)[1]);
  }
  expect(attempt(needed)).toBe(1);
  expect(() => attempt(needed - 50)).toThrow(/more memory than was allowed/);
});

test("without a budget, a job may pass the default and says so, but not half of what is free", () => {
  const notices = [];
  const resources = new Resources(1, undefined, (notice) => notices.push(notice));
  expect(resources.concurrency(0)).toBe(1);
  expect(notices).toEqual([]);
  expect(() => resources.concurrency(2 ** 50)).toThrow(/half of what is free; give `memory: /);
  resources.concurrency(defaultBudget(1) - 250 * MEGABYTE);
  expect(notices).toEqual([expect.stringMatching(/will take about \d+M of memory/)]);
});

test("a Gram matrix that cannot fit is refused before any pass", async () => {
  const stages = [];
  const wide = {
    counts: { offsets: range(101), genes: range(100), values: range(100).fill(1) },
    geneIds: range(9000).map(String),
  };
  const options = { genes: 8000, pcaOperator: "gram", memory: 512 * MEGABYTE, output: temporaryPath("a.zarr") };
  await expect(run(wide, { ...options, onProgress: ({ stage }) => stages.push(stage) })).rejects.toThrow(
    /50 components of 8,000 genes .* give `memory: "\d+M"`, or pass `pcaOperator: "passes"`/,
  );
  expect(stages).toEqual(["Opening"]);
});

const budgetIn = ({ message }) => message.match(/give `memory: "(\d+M)"`/)[1];

function refusalOf(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
}

test("a million genes can be held in the smallest budget, beside a server, but not fitted", () => {
  const resources = new Resources(2, "400M");
  expect(() => resources.reserveGenes(1e6)).toThrow(/^Working on 1,000,000 genes would take more memory/);
  resources.planGenes({ fitsNothing: true });
  for (const count of [1e6, 1e6, 1e5]) resources.reserveGenes(count, true);
  expect(resources.concurrency(0, true)).toBe(1);
});

test.each([1e6, 5e6])("the first refusal of %i genes names a budget for the method too", (count) => {
  const need = { what: "A fit", driverBytes: 200 * MEGABYTE, taskBytes: 300 * MEGABYTE };
  const job = (memory) => {
    const resources = new Resources(4, memory);
    resources.planGenes({ need: () => need });
    resources.expectGenes(count);
    resources.reserveGenes(count);
    resources.reserve(need);
    resources.concurrency(need.taskBytes + 30 * MEGABYTE);
  };
  const named = budgetIn(refusalOf(() => job("400M")));
  expect(refusalOf(() => job(named))).toBeUndefined();
  expect(refusalOf(() => job(`${Number.parseInt(named, 10) - 30}M`))).toBeDefined();
});

test("what a method has reserved counts towards its plan", () => {
  const job = (memory) => {
    const resources = new Resources(4, memory);
    resources.planGenes({ need: () => ({ driverBytes: 600 * MEGABYTE }) });
    for (const driverBytes of [100, 200, 300])
      resources.reserve({ what: "A part", driverBytes: driverBytes * MEGABYTE });
  };
  const named = budgetIn(refusalOf(() => job("400M")));
  expect(refusalOf(() => job(named))).toBeUndefined();
  expect(refusalOf(() => job(`${Number.parseInt(named, 10) - 60}M`))).toBeDefined();
});

test("a few hundred thousand genes leave the default budget its two threads", () => {
  const notices = [];
  const resources = new Resources(2, undefined, (notice) => notices.push(notice));
  resources.reserveGenes(350_000);
  expect([resources.concurrency(0), notices]).toEqual([2, []]);
});

test("open inputs do not each keep their table of genes", async () => {
  const matrix = simulate({ cells: 3, genes: 20_000 });
  const paths = [await writeTenx(matrix), writeMatrixMarket(matrix, temporaryPath("folder"))];
  for (const name of ["a.h5ad", "a.zarr", "a.arrow"])
    paths.push((await convert(matrix, { threads: 1, output: temporaryPath(name) })).output);
  const code = `import { open } from ${JSON.stringify(new URL("../../dist/index.js", import.meta.url).href)};
const [sources, growths] = [[], []];
async function heldAfter(path, count) {
  const samples = Array.from({ length: count }, (_, i) => "s" + i);
  sources.push(await open(samples.map(() => path), { samples }));
  gc();
  return process.memoryUsage().heapUsed;
}
for (const path of process.argv.slice(1)) {
  const [start, few, many] = [await heldAfter(path, 1), await heldAfter(path, 2), await heldAfter(path, 8)];
  growths.push((many - few - (few - start)) / 6);
}
console.log(JSON.stringify(growths));`;
  const printed = execFileSync(process.execPath, ["--expose-gc", "--input-type=module", "-e", code, ...paths]);
  // A table takes over a megabyte.
  expect(Math.max(...JSON.parse(printed))).toBeLessThan(0.3 * MEGABYTE);
});
