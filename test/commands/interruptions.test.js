import { appendFileSync, cpSync, readdirSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { de, doublets, embed, leiden, run } from "../../src/index.ts";
import { thisThread } from "../../src/runtime/executors.ts";
import { atlasOf, first, inThread, second, smallRun, third } from "../support/atlas.js";
import { startDoomed } from "../support/cli.js";
import { simulateGroups } from "../support/de.js";
import { contentsOf, temporaryPath } from "../support/files.js";
import { simulate, writeMatrixMarket, writeTenx } from "../support/matrices.js";

afterEach(() => vi.restoreAllMocks());

const scratchBeside = (output) => readdirSync(dirname(output)).filter((name) => name.includes("scratch"));
const bytesIn = (folder) =>
  readdirSync(folder, { recursive: true }).reduce((sum, name) => sum + statSync(join(folder, name)).size, 0);

/** Each job seems to take a minute, and the command is cancelled before job number `stopAt` of this name. */
async function attempt(command, name, stopAt = Infinity, beforeStop = () => {}) {
  const [controller, notices] = [new AbortController(), []];
  let [jobs, clock] = [0, 0];
  vi.spyOn(performance, "now").mockImplementation(() => clock);
  const executor = {
    concurrency: () => 1,
    async run(job, args, options) {
      clock += 61_000;
      if (job.name === name && jobs++ === stopAt) controller.abort(beforeStop());
      controller.signal.throwIfAborted();
      return thisThread.run(job, args, options);
    },
  };
  const work = command({ executor, signal: controller.signal, onNotice: (notice) => notices.push(notice) });
  if (stopAt === Infinity) await work;
  else await expect(work).rejects.toThrow("aborted");
  vi.restoreAllMocks();
  return { jobs, notices: notices.join("\n") };
}

/** `commandFor` makes a command for an output. The broken runs must give the bytes of the unbroken one. */
async function expectResumed(commandFor, name, { later, from } = {}) {
  const place = () => {
    const output = temporaryPath("out.zarr");
    if (from) cpSync(from, output, { recursive: true });
    return output;
  };
  const whole = place();
  const { jobs } = await attempt(commandFor(whole), name);
  const stopAt = Math.floor(0.7 * jobs);
  for (const [stopName, at, mostJobs] of [[name, stopAt, 0.5 * jobs], ...(later ? [[later, 0, 0]] : [])]) {
    const output = place();
    const isLater = stopName === later;
    let hasBegun = false;
    // A later job counts only once the fit has begun.
    const command = (options) =>
      commandFor(output)({
        ...options,
        executor: {
          ...options.executor,
          run(job, ...rest) {
            hasBegun ||= job.name === name;
            const isEarly = isLater && job.name === later && !hasBegun;
            return isEarly ? thisThread.run(job, ...rest) : options.executor.run(job, ...rest);
          },
        },
      });
    const { notices } = await attempt(command, stopName, at);
    expect(notices).toContain(`kept in ${join(dirname(output), scratchBeside(output)[0])}`);
    expect((await attempt(commandFor(output), name)).jobs).toBeLessThanOrEqual(mostJobs);
    expect(contentsOf(dirname(output))).toEqual(contentsOf(dirname(whole)));
  }
}

const running = (inputs, own) => (output) => (options) => run(inputs, { ...smallRun, ...own, ...options, output });

describe("a fit goes on where it stopped, to the same bits", () => {
  test("GLM-PCA", () =>
    expectResumed(running(writeMatrixMarket(first), { reduce: "glm-pca" }), "glmPcaStep", { later: "pass" }));

  test("Harmony", async () => {
    const inputs = [await writeTenx(first), await writeTenx(second)];
    await expectResumed(running(inputs, { samples: ["a", "b"], integrate: "sample" }), "harmonySweep", {
      later: "pass",
    });
  });

  const wide = () =>
    running(writeMatrixMarket(simulate({ cells: 400, genes: 400 })), {
      genes: 350,
      components: 30,
      pcaOperator: "passes",
      tolerance: 1e-11,
    });

  test("PCA by passes", () => expectResumed(wide(), "tileProduct", { later: "pass" }));

  test("its scratch space does not grow with the passes", async () => {
    const sizes = [];
    const commandFor = wide();
    for (const stopAt of [19, 27]) {
      const output = temporaryPath("out.zarr");
      await attempt(commandFor(output), "tileProduct", stopAt);
      const journal = readdirSync(dirname(output), { recursive: true }).filter((name) => name.endsWith("receipt.json"));
      expect(journal).toHaveLength(1);
      sizes.push(bytesIn(dirname(join(dirname(output), journal[0]))));
    }
    // A basis of at most 166 vectors, and its square.
    for (const size of sizes) expect(size).toBeLessThan(8 * 166 * (350 + 166) + 4096);
  });

  test.each([
    ["umap", "stepUmap"],
    ["tsne", "stepTsne"],
    ["force", "stepForceLayout"],
  ])("the layout %s", async (method, job) => {
    const commandFor = (store) => (options) => embed(store, { method, iterations: 20, ...options });
    await expectResumed(commandFor, job, { from: await atlasOf("zarr") });
  });

  test("Leiden, and its search for neighbours", async () => {
    const from = await atlasOf("arrow");
    const commandFor = (store) => (options) => leiden(store, { resolution: [0.5, 1, 2, 3, 4, 5], ...options });
    await expectResumed(commandFor, "connectedPieces", { from });
    await attempt(commandFor(from), "connectedPieces", 0);
    expect((await attempt(commandFor(from), "mergeNeighbours")).jobs).toBe(0);
  });

  test("doublets", async () => {
    const samples = ["a", "b", "c", "d"];
    const from = await atlasOf("zarr", [first, second, third, simulate({ seed: 4, cells: 150 })], { samples });
    await expectResumed((store) => (options) => doublets(store, options), "fitCapture", { from });
  });

  test("the fits of genes in de", async () => {
    const input = await atlasOf("zarr", simulateGroups({ cells: 100, genes: 80 }));
    const own = { group: "group", replicates: "none", plots: false, depthMatching: false, tail: "asymptotic" };
    await expectResumed((output) => (options) => de("tweedie", input, { ...own, ...options, output }), "fitTweedie");
  });
});

test("passes over an input that has changed are not kept", async () => {
  const [input, output] = [writeMatrixMarket(first), temporaryPath("out.zarr")];
  const change = () => appendFileSync(join(input, "matrix.mtx"), "\n");
  const { notices } = await attempt(running(input)(output), "pass", 3, change);
  expect([notices.includes("kept in"), readdirSync(dirname(output))]).toEqual([false, []]);
});

describe.skipIf(process.platform === "win32")("a signal", () => {
  const flags = ["--min-genes", 30, "--genes", 40, "--components", 5];
  const stop = (input, output, signal, isLong) => {
    const clock = `--import ${new URL("../support/old-clock.js", import.meta.url).href}`;
    const env = { KILL_ON: "^open .*2.results ", KILL_SIGNAL: signal, NODE_OPTIONS: isLong ? clock : "" };
    return startDoomed(["run", input, "-o", output, ...flags], env).ended;
  };

  test.each(["SIGTERM", "SIGUSR2"])(
    "%s keeps the passes of a long job, also through a second attempt",
    async (signal) => {
      const [input, output, fresh] = [writeMatrixMarket(first), temporaryPath("a.zarr"), temporaryPath("a.zarr")];
      const { status, stderr } = await stop(input, output, signal, true);
      expect(status).toBeGreaterThan(128);
      expect(stderr).toContain(join(dirname(output), scratchBeside(output)[0]));
      const controller = new AbortController();
      const brief = { signal: controller.signal, onProgress: () => controller.abort() };
      await expect(run(input, { ...smallRun, ...inThread, ...brief, output })).rejects.toThrow("aborted");
      const { notices } = await run(input, { ...smallRun, ...inThread, output });
      expect(notices.join()).toMatch('Reused the pass "Reading and QC"');
      await run(input, { ...smallRun, ...inThread, output: fresh });
      expect(contentsOf(dirname(output))).toEqual(contentsOf(dirname(fresh)));
    },
  );

  test("leaves nothing of a short job", async () => {
    const output = temporaryPath("a.zarr");
    const { status } = await stop(writeMatrixMarket(first), output, "SIGTERM", false);
    expect([status, readdirSync(dirname(output))]).toEqual([143, []]);
  });
});
