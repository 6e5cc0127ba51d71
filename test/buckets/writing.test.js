import { randomBytes } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { append, convert, info, remove, run, undo, verify } from "../../src/index.ts";
import { withRemoteAccess } from "../../src/runtime/remote-access.ts";
import { openDestination, publish } from "../../src/store/output/destination.ts";
import { add, atlasOf, first, inThread, second, smallRun, third } from "../support/atlas.js";
import { contentsOf, temporaryFolder, temporaryPath } from "../support/files.js";
import { range, writeMatrixMarket, writeTenx } from "../support/matrices.js";
import { expectRefusal, readAll } from "../support/reading.js";
import { hurry, newBucket, SCHEMES, startCellbrook } from "./support/servers.js";

const LOCK = ".cellbrook-lock";
const writing = (name) => `^(PUT|POST) .*${name}`;

/** As though its holder were on another machine, and had not been heard of. */
async function expireLock(bucket, store) {
  const record = JSON.parse(await bucket.get(`${store}/${LOCK}`));
  await bucket.put(`${store}/${LOCK}`, JSON.stringify({ ...record, owner: "abandoned" }));
}

describe.each(SCHEMES)("in %s", (scheme) => {
  test("of two racing appends, one wins and the other is told", async () => {
    const bucket = await newBucket(scheme);
    const local = await atlasOf("arrow");
    const store = await bucket.upload(local, "atlas.arrow");
    // Both find no lock before either takes it.
    await bucket.proxy.use({ match: writing(LOCK), action: "hold", times: 2 });
    const racers = [second, third].map((input) =>
      add(store, input, "new", { ...bucket.options, scratch: temporaryFolder() }),
    );
    const outcomes = Promise.allSettled(racers);
    await expect
      .poll(async () => (await bucket.proxy.log()).filter(({ action }) => action).length, { timeout: 60_000 })
      .toBe(2);
    // The winner must still be at work when the server gets to the other.
    await bucket.proxy.release({ match: writing("manifest.json"), action: "hold" });
    await Promise.race(racers).catch(() => undefined);
    await bucket.proxy.release();
    const results = await outcomes;
    const winner = results.findIndex(({ status }) => status === "fulfilled");
    expect(results[1 - winner].reason.message).toMatch(/another cellbrook.* is writing it/);
    await add(local, [second, third][winner], "new");
    expect(await bucket.contents("atlas.arrow")).toEqual(contentsOf(local));
  });

  test("a dry run writes nothing, and undo and remove leave what they do on a disk", async () => {
    const bucket = await newBucket(scheme);
    const name = `atlas.${scheme === SCHEMES[0] ? "zarr" : "arrow"}`;
    const local = await atlasOf(name.split(".")[1]);
    const store = await bucket.upload(local, name);
    await add(store, second, "new", { ...bucket.direct, dryRun: true });
    expect(await bucket.contents(name)).toEqual(contentsOf(local));
    for (const [place, options] of [
      [store, bucket.direct],
      [local, {}],
    ]) {
      await add(place, second, "new", options);
      await undo(place, { endpoint: options.endpoint });
      await add(place, third, "other", options);
      await remove(place, { ...inThread, ...options, where: "sample == first" });
    }
    expect(await bucket.contents(name)).toEqual(contentsOf(local));
  });

  test("exports and stores are written, and replaced only when asked", async () => {
    const bucket = await newBucket(scheme);
    for (const name of ["out.h5ad", "out.mtx", "out.arrow", ...(scheme === SCHEMES.at(-1) ? ["out.zarr"] : [])]) {
      const [local, options] = [temporaryPath(name), { ...bucket.direct, output: bucket.at(name) }];
      await convert(first, options);
      await expectRefusal(() => convert(second, options), "exists already");
      await convert(second, { ...options, overwrite: true });
      for (const input of [first, second]) await convert(input, { ...inThread, output: local, overwrite: true });
      if (name === "out.h5ad") expect((await bucket.get(name)).equals(readFileSync(local))).toBe(true);
      else expect(await bucket.contents(name)).toEqual(contentsOf(local));
    }
    for (const name of ["out.mtx", "out.arrow", ...(scheme === SCHEMES.at(-1) ? ["out.zarr"] : [])]) {
      await bucket.put(`${name}/NOTES.txt`, "mine");
      const again = () => convert(first, { ...bucket.direct, output: bucket.at(name), overwrite: true });
      await (name === "out.mtx" ? expectRefusal(again, "replaces only") : again());
      expect(String(await bucket.get(`${name}/NOTES.txt`))).toBe("mine");
    }
    await bucket.put("papers/thesis.txt", "years of work");
    const replacing = (output) => () => convert(first, { ...bucket.direct, output, format: "zarr", overwrite: true });
    for (const name of ["papers", "out.arrow", "out.h5ad"])
      await expectRefusal(replacing(bucket.at(name)), "replaces only");
    await expectRefusal(replacing(bucket.web("out.zarr")), "can only be read");
    const inPlace = { ...bucket.direct, output: bucket.at("out.h5ad"), overwrite: true };
    await expectRefusal(() => convert(bucket.at("out.h5ad"), inPlace), "is also the input");
    expect((await bucket.keys()).filter((key) => key.includes(LOCK))).toEqual([]);
  });

  test("a large file goes in parts", async () => {
    const bucket = await newBucket(scheme);
    const bytes = Buffer.alloc(65 << 20, randomBytes(1009));
    await withRemoteAccess(bucket.at("large.bin"), bucket.options, async (address) => {
      const destination = await openDestination(address, { inputs: [], overwrite: false });
      writeFileSync(destination.transaction.staging, bytes);
      await publish(destination.transaction).finally(() => destination.close(true));
    });
    expect((await bucket.get("large.bin")).equals(bytes)).toBe(true);
    expect((await bucket.proxy.log()).some(({ url }) => /partNumber=5|uploadType=resumable/.test(url))).toBe(true);
  });
});

test.each([
  ...SCHEMES.map((scheme) => [scheme, "zarr", "X/data/c"]),
  [SCHEMES.at(-1), "zarr", "atlas.zarr/zarr.json"],
  ["s3", "arrow", "manifest.json"],
])("in %s and %s, a writer that was taken over while writing %s spoils nothing", async (scheme, kind, file) => {
  const bucket = await newBucket(scheme);
  const [local, name] = [temporaryPath(`atlas.${kind}`), `atlas.${kind}`];
  await convert(first, { ...inThread, samples: ["first"], output: local });
  const store = await bucket.upload(local, name);
  // The first write of a chunk only finds that one is there.
  await bucket.proxy.use({ match: writing(file), skip: Number(file.startsWith("X")), action: "hold" });
  const late = add(store, second, "late", { ...bucket.options, scratch: temporaryFolder() }).catch((error) => error);
  await bucket.proxy.untilHeld();
  if (kind === "arrow") expect(await verify(store, bucket.direct)).toMatchObject({ ok: true, isBeingWritten: true });
  await expireLock(bucket, name);
  if (file.startsWith("X")) await add(store, third, "prompt", bucket.direct);
  // A successor that commits nothing has still removed the late writer's files.
  else await expectRefusal(() => add(store, first, "first", bucket.direct), /"first"/);
  await bucket.proxy.release();
  expect((await late).message).toContain("took over");
  if (file.startsWith("X")) await add(local, third, "prompt");
  expect(await readAll(store, bucket.direct)).toMatchObject({ rows: (await readAll(local)).rows });
  if (!file.startsWith("X")) expect((await verify(store, bucket.direct)).ok).toBe(true);
});

test("a nightly append takes only the new samples of a folder", async () => {
  const bucket = await newBucket(SCHEMES.at(-1));
  const store = await bucket.upload(await atlasOf("arrow"), "atlas.arrow");
  const nightly = () => append(store, bucket.at("incoming"), { ...bucket.direct, skipExisting: true });
  await bucket.upload(await writeTenx(second), "incoming/monday.h5");
  expect(await nightly()).toMatchObject({ added: [{ name: "monday" }], skipped: [] });
  await bucket.upload(writeMatrixMarket(third), "incoming/tuesday");
  expect(await nightly()).toMatchObject({ added: [{ name: "tuesday" }], skipped: ["monday"] });
  for (const inputs of ["incoming", "incoming/*"])
    expect((await readAll(bucket.at(inputs), bucket.direct)).source.samples).toEqual(["monday", "tuesday"]);
  await append(store, [], { ...bucket.direct, refit: true });
  expect(await verify(store, bucket.direct)).toMatchObject({ ok: true, commit: { sequence: 4 }, leftovers: [] });
});

test("after a kill, the same command reuses its passes and clears what was left", async () => {
  const bucket = await newBucket();
  const [scratch, path] = [temporaryFolder(), await writeTenx(first)];
  const input = await bucket.upload(path, "sample.h5");
  const flags = ["--min-genes", "30", "--genes", "40", "--components", "5", "--scratch", scratch, ...bucket.flags];
  const args = ["run", input, "-o", bucket.at("atlas.arrow"), ...flags];
  await bucket.proxy.use({ match: writing("saved/"), action: "hold" });
  const { child, ended } = startCellbrook(args);
  await bucket.proxy.untilHeld();
  child.kill("SIGKILL");
  await ended;
  await bucket.put("atlas.arrow/counts/1-000099.arrow", "half a file");
  await bucket.proxy.use();
  const { status, stderr } = await startCellbrook(args).ended;
  expect(status, stderr).toBe(0);
  expect(stderr).toContain("Reused the pass");
  expect(await verify(bucket.at("atlas.arrow"), bucket.direct)).toMatchObject({ ok: true, leftovers: [] });
  expect(readdirSync(scratch)).toEqual([]);
});

test("a commit whose answer is lost counts, and one that gets none is not undone", async () => {
  const bucket = await newBucket();
  const store = await bucket.upload(await atlasOf("arrow"), "atlas.arrow");
  await bucket.proxy.use({ match: writing("manifest.json"), action: "lose", times: 1 });
  await add(store, second, "second", bucket.options);
  hurry(0.2);
  await bucket.proxy.use({ match: "^(PUT|HEAD) .*manifest.json", action: "lose" });
  await expectRefusal(() => add(store, third, "third", bucket.options), "not known whether it was written");
  expect((await info(store, bucket.direct)).samples).toEqual(["first", "second", "third"]);
  expect(await verify(store, bucket.direct)).toMatchObject({ ok: true, leftovers: [{ kind: "lock" }] });
  await add(store, third, "third", { ...bucket.direct, skipExisting: true });
  expect(await verify(store, bucket.direct)).toMatchObject({ ok: true, leftovers: [] });
});

test("a failed or cancelled write leaves no store, and a server that ignores conditions is refused", async () => {
  const bucket = await newBucket();
  const options = { ...smallRun, ...bucket.options, output: bucket.at("atlas.arrow") };
  await bucket.proxy.use({ without: ["if-match", "if-none-match"] });
  await expectRefusal(() => run(first, options), "ignores conditional writes");
  expect(await bucket.keys()).toEqual([]);

  await bucket.proxy.use({ match: writing("counts/"), action: "fail", status: 403 });
  await expectRefusal(() => run(first, options), "counts/1-000000.arrow: access was denied");
  expect(await bucket.keys()).toEqual([]);

  await bucket.proxy.use({ match: writing("saved/"), action: "hold" });
  const controller = new AbortController();
  const running = run(first, { ...options, signal: controller.signal });
  await bucket.proxy.untilHeld();
  controller.abort("enough");
  await expect(running).rejects.toBe("enough");
  expect(await bucket.keys()).not.toContain("atlas.arrow/manifest.json");
});

test("a store's files leave the disk as they are sent", async () => {
  const bucket = await newBucket(SCHEMES.at(-1));
  await withRemoteAccess(bucket.at("atlas.zarr"), bucket.direct, async (address) => {
    const { transaction, close } = await openDestination(address, { inputs: [], overwrite: false, kind: "zarr" });
    mkdirSync(transaction.staging);
    for (const key of range(4).map(String)) {
      writeFileSync(join(transaction.staging, key), Buffer.alloc(33 << 20));
      transaction.send(key);
    }
    await transaction.ready();
    expect(readdirSync(transaction.staging).length).toBeLessThan(4);
    await close(true);
  });
});
