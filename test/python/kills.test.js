import { existsSync } from "node:fs";
import { dirname, isAbsolute, join } from "node:path";
import pLimit from "p-limit";
import { build } from "rolldown";
import { expect, test } from "vitest";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { append, embed, remove, run, undo } from "../../src/index.ts";
import { inThread, KINDS, second, smallRun } from "../support/atlas.js";
import { editColumns } from "../support/changes.js";
import { root, startDoomed } from "../support/cli.js";
import { temporaryFolder } from "../support/files.js";
import { range, writeMatrixMarket } from "../support/matrices.js";

import { copyOf, expectFinished, oldStore, Survivors } from "./survivors.js";

// Two folders deep, like the sources that find files from their own place.
const editor = join(root, ".cache/kills/edit-columns.js");
await build({
  input: join(root, "test/python/edit-columns.js"),
  platform: "node",
  external: (name) => !name.startsWith(".") && !isAbsolute(name),
  logLevel: "silent",
  output: { dir: dirname(editor) },
});

const input = writeMatrixMarket(second);
const runFlags = ["--min-genes", 30, "--genes", 40, "--components", 5];
const JOBS = {
  run: {
    args: (store) => ["run", input, "-o", store, ...runFlags],
    again: (output) => {
      const [isThere, running] = [existsSync(output), run(input, { ...smallRun, ...inThread, output })];
      return isThere ? expect(running).rejects.toThrow("exists already") : running;
    },
  },
  overwrite: {
    args: (store) => ["run", input, "-o", store, ...runFlags, "--overwrite"],
    again: (output) => run(input, { ...smallRun, ...inThread, output, overwrite: true }),
  },
  append: { args: (store) => ["append", store, input], again: (store) => append(store, input, inThread) },
  refit: {
    args: (store) => ["append", store, input, "--refit"],
    again: (store) => append(store, input, { ...inThread, refit: true }),
  },
  embed: {
    args: (store) => ["embed", store, "--iterations", 5],
    again: (store) => embed(store, { ...inThread, iterations: 5 }),
  },
  undo: {
    before: (store) => append(store, input, { ...inThread, refit: true }),
    args: (store) => ["undo", store],
    again: undo,
  },
  remove: {
    before: (store) => append(store, input, inThread),
    args: (store) => ["remove", store, "--where", "sample != first"],
    again: (store) => remove(store, { ...inThread, where: "sample != first" }),
  },
  columns: { program: editor, args: (store) => [store], again: editColumns },
};
const KILLS = {
  zarr: { run: 12, overwrite: 12, append: 22, refit: 22, embed: 4, columns: 8, undo: 6, remove: 6 },
  arrow: { run: 6, overwrite: 6, append: 10, refit: 10, embed: 2, columns: 4, undo: 3, remove: 3 },
};

test("100 kills of run, append and refit, and some of the other changes, at seeded moments lose and mix nothing, and the same command then finishes", async () => {
  const [random, limit, all, ends] = [new Random(20261221), pLimit(2), [], []];
  for (const kind of KINDS) {
    for (const [name, { program, before, args, again }] of Object.entries(JOBS)) {
      const old = name === "run" ? join(temporaryFolder(), `atlas.${kind}`) : await oldStore(kind);
      await before?.(old);
      const finished = copyOf(old);
      const { status, stdout } = await startDoomed(args(finished), { KILL_AT: -1 }, program).ended;
      expect(status).toBe(0);
      const writes = Number(stdout.trim().split("\n").at(-1));
      const survivors = await Survivors.between(old, finished);
      const kills = KILLS[kind][name];
      // The last few writes release the lock, after which the command is over.
      const moments = range(kills).map((i) => Math.floor(((i + random.uniform()) * (writes - 3)) / kills));
      await limit.map(moments, async (moment) => {
        const store = copyOf(old);
        expect((await startDoomed(args(store), { KILL_AT: moment }, program).ended).signal).toBe("SIGKILL");
        ends.push(await survivors.check(store));
        await again(store);
        await expectFinished(store, survivors);
      });
      all.push(survivors);
    }
  }
  expect(ends).toHaveLength(136);
  expect(new Set(ends)).toEqual(new Set(["old", "new"]));
  Survivors.checkInPython(all);
});
