// What a cluster needs that no Python is needed to test. test/cluster has the real one.

import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import fc from "fast-check";
import { afterEach, expect, test, vi } from "vitest";
import { run } from "../../src/index.ts";
import { beginAttempt, endAttempt, finishAttempt, redirectOf } from "../../src/runtime/cluster/attempt.ts";
import { readFrames, writeFrame } from "../../src/runtime/cluster/frames.ts";
import { ArrayCache, ArrayShelf } from "../../src/runtime/cluster/messages.ts";
import { schedulerAddress } from "../../src/runtime/cluster/scheduler-address.ts";
import { TemporaryFolder } from "../../src/store/scratch.ts";
import { withFile } from "../../src/stream/files.ts";
import { sumJobs } from "../../src/stream/partials.ts";
import { defineSummingJob } from "../../src/stream/registry.ts";
import { inRemoteSession } from "../../src/stream/remote/context.ts";
import { first } from "../support/atlas.js";
import { contentsOf, temporaryFolder, temporaryPath, writeFile } from "../support/files.js";
import { range } from "../support/matrices.js";
import { expectRefusal } from "../support/reading.js";

afterEach(() => vi.unstubAllEnvs());

const job = defineSummingJob({
  name: "nest",
  run: async (task) => String(task),
  merge: (earlier, later) => `(${earlier} ${later})`,
});

test.each([1, 2, 16, 17, 32, 256, 257, 290])("%i partials merge on a cluster along the local tree", async (count) => {
  const [folder, returned] = [temporaryFolder(), []];
  const sumWith = (cluster) => {
    const run = async (each, args) => {
      const result = await each.run(args, {});
      if (cluster && "partial" in result) returned.push(result.partial);
      return result;
    };
    const session = { executor: { cluster, concurrency: () => 3, run }, scratch: new TemporaryFolder(folder) };
    return sumJobs(session, job, range(count));
  };
  const local = await sumWith(undefined);
  expect(await sumWith({ discard: rmSync })).toBe(local);
  expect([returned, contentsOf(folder)]).toEqual([[local], {}]);
});

test("frames survive any splitting of the pipe", () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.tuple(fc.string(), fc.uint8Array())),
      fc.integer({ min: 1, max: 99 }),
      async (sent, size) => {
        const written = [];
        for (const [text, payload] of sent) writeFrame({ write: (bytes) => written.push(bytes) }, { text }, payload);
        const bytes = Buffer.concat(written);
        const pieces = range(Math.ceil(bytes.length / size)).map((i) => bytes.subarray(i * size, (i + 1) * size));
        const received = [];
        for await (const [{ text }, payload] of readFrames(Readable.from(pieces)))
          received.push([text, new Uint8Array(payload)]);
        expect(received).toEqual(sent);
      },
    ),
  ));

test("a model's arrays are stored once, and read once by a worker", () => {
  const folder = temporaryFolder();
  const [shelf, cache] = [new ArrayShelf(folder), new ArrayCache()];
  const loadings = Float64Array.from(range(5000), Math.sqrt);
  const points = new Float32Array(new SharedArrayBuffer(40)).fill(2).subarray(3);
  const argsFor = (task) => ({ task, model: { loadings, twin: loadings.slice() }, columns: new Map([["a", points]]) });
  const tasks = [0, 1].map((task) => shelf.encode(argsFor(task)));
  expect([readdirSync(folder).length, tasks[1].length < 600]).toEqual([1, true]);
  const decoded = cache.decode(tasks[0]);
  expect(decoded).toEqual(argsFor(0));
  expect(decoded.model.twin.buffer).not.toBe(decoded.model.loadings.buffer);
  rmSync(folder, { recursive: true });
  expect(cache.decode(tasks[1])).toEqual(argsFor(1));
});

test("of two attempts at a task, only one that finishes leaves a file, and leaves it whole", async () => {
  const [folder, attempts] = [temporaryFolder(), temporaryFolder()];
  const path = join(folder, "part", "0");
  const [dead, live] = [0, 1].map(() => beginAttempt([{ folder, attempts }], attempts));
  const during = (attempt, work) => inRemoteSession({ remote: { redirect: redirectOf(attempt) } }, work);
  const append = (attempt, text) => during(attempt, () => withFile(path, "a", (file) => file.write(Buffer.from(text))));
  for (const attempt of [dead, live]) append(attempt, "first ");
  append(live, "second");
  expect([existsSync(path), during(live, () => withFile(path, "r", ({ size }) => size))]).toEqual([false, 12]);
  await finishAttempt(live);
  append(dead, "late");
  for (const attempt of [dead, live]) endAttempt(attempt);
  expect([readFileSync(path, "utf8"), readdirSync(attempts)]).toEqual(["first second", []]);
});

test("a scheduler that has not written its file yet is waited for, until the call is cancelled", async () => {
  const [file, controller] = [temporaryPath("dask.json"), new AbortController()];
  await expect(schedulerAddress(file, () => controller.abort("enough"), controller.signal)).rejects.toBe("enough");
  const states = ["", '{"address":"tcp://127.0.0.1:8786"}'];
  expect(await schedulerAddress(file, () => writeFileSync(file, states.shift()))).toBe("tcp://127.0.0.1:8786");
});

test("a bad address, a bad scheduler file and a missing Python are named", async () => {
  const running = (cluster) => run(first, { output: temporaryPath("a.zarr"), cluster });
  expect(await expectRefusal(running("head:8786"), "tcp://HOST:PORT", '"head:8786"')).toMatchObject({ kind: "usage" });
  await expectRefusal(running(writeFile("scheduler.json", "{")), "scheduler.json", "--scheduler-file");
  vi.stubEnv("CELLBROOK_PYTHON", "no-such-python");
  await expectRefusal(running("tcp://127.0.0.1:1"), "no-such-python was not found", "CELLBROOK_PYTHON");
});
