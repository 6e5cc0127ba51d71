// Locks, readers and restarts. The suite in test/python kills and fails commands at every kind of moment.

import fs, { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, utimesSync } from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { dirname, join } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { append, convert, open, run, verify } from "../../src/index.ts";
import { tarred, writeBytes } from "../support/archives.js";
import { add, atlasOf, first, inThread, KINDS, second, smallRun, third } from "../support/atlas.js";
import { startDoomed } from "../support/cli.js";
import { everythingIn } from "../support/contents.js";
import { diskError, whileIntercepting } from "../support/faults.js";
import { contentsOf, temporaryPath, writeFiles } from "../support/files.js";
import { matrixMarketFiles, simulate, writeMatrixMarket } from "../support/matrices.js";
import { collect, expectRefusal } from "../support/reading.js";

const COMMIT = /atlas\.\w+[/\\](zarr|manifest)\.json$/;
const refit = (store) => append(store, [], { ...inThread, refit: true });

async function traceOf(work) {
  const trace = [];
  await whileIntercepting((call, path, target) => trace.push({ call, path, target }), work);
  return trace;
}

describe.each(KINDS)("in %s", (kind) => {
  test("a power cut cannot undo what a commit needs: files and folders are synced first", async () => {
    const store = await atlasOf(kind);
    for (const work of [() => add(store, second), () => add(store, third, "third", { refit: true })]) {
      const trace = await traceOf(work);
      const commit = trace.findIndex(({ call, target }) => call === "rename" && COMMIT.test(target));
      const isSynced = (path, from, to) =>
        trace.slice(from, to).some((step) => step.call === "sync" && step.path === path);
      const landings = [...trace.entries()].filter(
        ([, { call, target }]) => call === "rename" && !target.includes(".cellbrook-"),
      );
      expect(landings.length).toBeGreaterThan(5);
      for (const [at, { path, target }] of landings) {
        expect(
          isSynced(
            path,
            trace.findLastIndex((step) => step.call === "write" && step.path === path),
            at,
          ),
          path,
        ).toBe(true);
        expect(isSynced(dirname(target), at, at < commit ? commit : undefined), target).toBe(true);
      }
    }
  });

  test("nor a new store: all of it is synced before it gets its name", async () => {
    const output = temporaryPath(`atlas.${kind}`);
    const trace = await traceOf(() => atlasOf(kind, first, { output }));
    const commit = trace.findIndex(({ call, target }) => call === "rename" && target === output);
    const synced = trace.slice(0, commit).flatMap(({ call, path }) => (call === "sync" ? [path] : []));
    for (const name of ["", ...readdirSync(output, { recursive: true })])
      expect(synced).toContain(join(trace[commit].path, name));
    expect(trace.slice(commit)).toContainEqual({ call: "sync", path: dirname(output), target: undefined });
  });

  test("a reader who began before an append or a refit reads the store as it was", async () => {
    const store = await atlasOf(kind, first, { chunkMegabytes: 0.015 });
    for (const change of [() => add(store, second), () => refit(store), () => add(store, third, "third")]) {
      const [before, reader] = [await collect(await open(store), { columns: ["sample"] }), await open(store)];
      await change();
      expect(await collect(reader, { columns: ["sample"] })).toEqual(before);
    }
  });

  test("of two appends at once, one wins and the other is told", async () => {
    const store = await atlasOf(kind);
    const outcomes = await Promise.allSettled([add(store, second), add(store, third, "third")]);
    expect(outcomes.map(({ status }) => status).sort()).toEqual(["fulfilled", "rejected"]);
    expect(outcomes.find(({ reason }) => reason).reason.message).toMatch(/is writing/);
    expect((await everythingIn(store)).rows).toHaveLength(outcomes.find(({ value }) => value).value.cells);
  });

  test("refits do not pile up old files", async () => {
    const store = await atlasOf(kind);
    const counts = [];
    for (const seed of [2, 3, 4, 5]) {
      await add(store, simulate({ seed }), `s${seed}`, { refit: true });
      counts.push(Object.keys(contentsOf(store)).filter((name) => !/^(counts|sizes|X)/.test(name)).length);
    }
    expect(counts[3]).toBeLessThanOrEqual(counts[1] + 2);
  });
});

describe("a lock", () => {
  test.skipIf(process.platform !== "linux")(
    "refuses others while its holder lives, and not once it is dead",
    async () => {
      const store = await atlasOf("zarr");
      const { child, ended } = startDoomed(["append", store, writeMatrixMarket(second)], {
        KILL_ON: "^rename",
        KILL_SIGNAL: "SIGSTOP",
      });
      try {
        await vi.waitUntil(() => /\) T /.test(readFileSync(`/proc/${child.pid}/stat`, "latin1")), 60_000);
        await expectRefusal(add(store, third, "third"), store, `${child.pid}`);
        await expectRefusal(atlasOf("arrow", third, { output: store, format: "arrow", overwrite: true }), "is writing");
      } finally {
        child.kill("SIGKILL");
        await ended;
      }
      expect((await add(store, third, "third")).added).toHaveLength(1);
      expect([readdirSync(dirname(store)), existsSync(join(store, ".cellbrook-lock"))]).toEqual([
        ["atlas.zarr"],
        false,
      ]);
    },
  );

  test("from another machine holds for its lease", async () => {
    const store = await atlasOf("zarr");
    const holder = join(store, ".cellbrook-lock", "0123456789ab-42-7-01234567");
    mkdirSync(join(holder, "held"), { recursive: true });
    await expectRefusal(add(store, second), "is writing");
    const expired = new Date(Date.now() - 121_000);
    utimesSync(holder, expired, expired);
    expect((await add(store, second)).added).toHaveLength(1);
  });

  test("that was taken from a writer keeps it from committing", async () => {
    const store = await atlasOf("zarr");
    const before = await everythingIn(store);
    const onProgress = ({ stage }) => {
      if (stage === "Saving") renameSync(join(store, ".cellbrook-lock"), temporaryPath("taken"));
    };
    await expectRefusal(add(store, second, "second", { onProgress }), store, "took over");
    expect(await everythingIn(store)).toEqual(before);
  });
});

describe("as on Windows or macOS", () => {
  afterEach(() => {
    vi.restoreAllMocks();
    syncBuiltinESMExports();
  });

  test("a commit waits for a program that has the root open, and names it if that stays so", async () => {
    const store = await atlasOf("zarr");
    vi.spyOn(Atomics, "wait").mockReturnValue("timed-out");
    const addWhileOpen = (refusals) =>
      whileIntercepting(
        (call, _, target) => {
          if (call !== "rename" || !COMMIT.test(target) || refusals-- <= 0) return;
          vi.spyOn(process, "platform", "get").mockReturnValueOnce("win32");
          throw diskError("EPERM", call, target);
        },
        () => add(store, second),
      );
    await expectRefusal(addWhileOpen(Infinity), /zarr\.json: another program has it open/);
    expect((await addWhileOpen(3)).added).toHaveLength(1);
  });

  test("a column may be overwritten by one whose name differs in letter case alone", async () => {
    const output = temporaryPath("atlas.zarr");
    const write = (name) =>
      convert({ ...first, columns: { [name]: first.barcodes } }, { ...inThread, output, overwrite: true });
    await write("Type");
    const exists = fs.existsSync;
    vi.spyOn(fs, "existsSync").mockImplementation((path) => exists(path) || exists(path.replace(/type$/, "Type")));
    const trace = await traceOf(() => write("type"));
    // The old column's chunk is `c.0`, and must last until the commit.
    const landed = trace.flatMap(({ target }) => /obs[/\\]type[/\\]codes[/\\](c?[.\d]+)$/.exec(target)?.[1] ?? []);
    expect([landed, readdirSync(join(output, "obs")).filter((name) => /type/i.test(name))]).toEqual([["0"], ["type"]]);
    expect(await verify(output, inThread)).toMatchObject({ damage: [], leftovers: [] });
  });

  test("an export may be overwritten after a file manager has shown it", async () => {
    const output = writeFiles({ "matrix.mtx.gz": "", ".DS_Store": "" });
    await convert(first, { ...inThread, output, format: "mtx", overwrite: true });
    expect(readdirSync(output).sort()).toEqual(["barcodes.tsv.gz", "features.tsv.gz", "matrix.mtx.gz"]);
  });
});

describe("after a kill", () => {
  const flags = ["--min-genes", 30, "--genes", 40, "--components", 5];
  const asFlagged = { ...smallRun, ...inThread };
  const killedRun = async (input, ...more) => {
    const output = temporaryPath("atlas.zarr");
    const { signal } = await startDoomed(["run", input, "-o", output, ...flags, ...more], { KILL_ON: "^open .*obsm" })
      .ended;
    expect([signal, existsSync(output)]).toEqual(["SIGKILL", false]);
    return output;
  };
  const reused = ({ notices }) => notices.filter((notice) => notice.startsWith("Reused"));

  test("the same job goes on from its finished passes, to the same bits, and clears up", async () => {
    const input = writeMatrixMarket(first);
    const [output, fresh] = [await killedRun(input), temporaryPath("atlas.zarr")];
    expect(reused(await run(input, { ...asFlagged, output })).join()).toMatch(/Reading and QC.*Scaling.*Gram/);
    await run(input, { ...asFlagged, output: fresh });
    expect(contentsOf(dirname(output))).toEqual(contentsOf(dirname(fresh)));
  });

  test("so does one on an archive, and what the dead one unpacked goes", async () => {
    const input = writeBytes("a.tar", await tarred(Object.entries(matrixMarketFiles(first))));
    const [output, fresh] = [await killedRun(input), temporaryPath("atlas.zarr")];
    expect(readdirSync(dirname(output), { recursive: true }).join()).toMatch("matrix.mtx");
    expect(reused(await run(input, { ...asFlagged, output })).join()).toMatch(/Reading and QC.*Scaling.*Gram/);
    await run(input, { ...asFlagged, output: fresh });
    expect(contentsOf(dirname(output))).toEqual(contentsOf(dirname(fresh)));
  });

  test("so does PCA by passes", async () => {
    const input = writeMatrixMarket(first);
    const [output, fresh] = [await killedRun(input, "--pca-operator", "passes"), temporaryPath("atlas.zarr")];
    const options = { ...asFlagged, pcaOperator: "passes" };
    expect(reused(await run(input, { ...options, output })).join()).toMatch('result of "Components"');
    await run(input, { ...options, output: fresh });
    expect(contentsOf(dirname(output))).toEqual(contentsOf(dirname(fresh)));
  });

  test("a changed input starts anew", async () => {
    const input = writeMatrixMarket(first);
    const output = await killedRun(input);
    writeMatrixMarket(second, input);
    expect(reused(await run(input, { ...asFlagged, output }))).toEqual([]);
    expect(readdirSync(dirname(output))).toEqual(["atlas.zarr"]);
  });
});
