import { readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gunzipSync } from "node:zlib";
import { unzipSync } from "fflate";
import { describe, expect, test } from "vitest";
import { append, embed, info, open, undo, verify } from "../../src/index.ts";
import { add, atlasOf, first, inThread, KINDS, second, third } from "../support/atlas.js";
import { editColumns } from "../support/changes.js";
import { cellbrook } from "../support/cli.js";
import { everythingIn } from "../support/contents.js";
import { diskError, whileIntercepting } from "../support/faults.js";
import { contentsOf, temporaryPath, writeFiles } from "../support/files.js";
import { range, writeMatrixMarket } from "../support/matrices.js";
import { expectRefusal } from "../support/reading.js";

const expectWhole = async (store) => expect(await verify(store, inThread)).toMatchObject({ damage: [], leftovers: [] });
const butCommit = (store) => ({ ...contentsOf(store), "zarr.json": undefined, "manifest.json": undefined });
const widening = { ...second, columns: { total: second.counts.map(() => 0.5), note: second.counts.map(() => "new") } };

const CHANGES = {
  append: (store, options) => add(store, widening, "second", options),
  refit: (store, options) => add(store, second, "second", { refit: true, ...options }),
  embed: (store, options) => embed(store, { ...inThread, iterations: 5, ...options }),
};

describe.each(KINDS)("in %s", (kind) => {
  test.each(Object.entries({ ...CHANGES, columns: (store) => editColumns(store) }))(
    "undo after %s brings back every byte but the commit's, and the store changes again as it did",
    async (_, change) => {
      const store = await atlasOf(kind, first, { chunkMegabytes: 0.015 });
      const [before, { history }] = [butCommit(store), await info(store)];
      await change(store);
      const changed = await everythingIn(store);
      const { undone, cells } = await undo(store);
      expect(butCommit(store)).toEqual(before);
      expect(await info(store)).toMatchObject({ history, cells });
      expect(undone.command).toMatch(/append|embed|test/);
      await expectWhole(store);
      await expectRefusal(undo(store), "taken back already");
      await change(store);
      expect(await everythingIn(store)).toEqual(changed);
      await expectWhole(store);
    },
  );

  test("only the last change goes, and a command that changed nothing is none", async () => {
    const store = await atlasOf(kind);
    await expectRefusal(undo(store), "has not been changed");
    await add(store, second);
    const grown = await everythingIn(store);
    await add(store, third, "third", { refit: true });
    await add(store, third, "third", { skipExisting: true });
    expect((await undo(store)).undone.added).toMatchObject([{ name: "third" }]);
    expect(await everythingIn(store)).toEqual(grown);
  });

  test("after a later change that failed at any write, undo is right or refuses", async () => {
    const original = await atlasOf(kind);
    const before = await everythingIn(original);
    await add(original, second, "second", { refit: true });
    const [files, outcomes] = [contentsOf(original), new Set()];
    const copy = () => {
      const bytes = Object.entries(files).map(([name, content]) => [name, Buffer.from(content, "base64")]);
      return writeFiles(Object.fromEntries(bytes), temporaryPath(`atlas.${kind}`));
    };
    const refitting = (store, onRename) =>
      whileIntercepting(
        (call, path) => call.startsWith("rename") && onRename(call, path),
        () => add(store, third, "third", { refit: true }),
      ).catch(() => undefined);
    let renames = 0;
    await refitting(copy(), () => renames++);
    for (const failing of range(5).map((i) => Math.floor((i * renames) / 8))) {
      const store = copy();
      let count = 0;
      await refitting(store, (call, path) => {
        if (count++ === failing) throw diskError("EIO", call, path);
      });
      if ((await info(store)).samples.includes("third")) continue;
      const kept = await everythingIn(store);
      const error = await undo(store).then(() => undefined, String);
      if (error) expect(error).toMatch(/written over/);
      expect(await everythingIn(store)).toEqual(error ? kept : before);
      outcomes.add(error === undefined);
    }
    expect([...outcomes]).toEqual(kind === "zarr" ? [true, false] : [true]);
  });

  test("a store of format 1 is one again", async () => {
    const archive = readFileSync(new URL("../fixtures/formats/format-1.zip.gz", import.meta.url));
    const files = Object.entries(unzipSync(gunzipSync(archive))).filter(([path]) => path.startsWith(`grown.${kind}/`));
    const store = join(writeFiles(Object.fromEntries(files)), `grown.${kind}`);
    const before = [await everythingIn(store), await info(store)];
    await append(store, [], { ...inThread, refit: true });
    await undo(store);
    expect([await everythingIn(store), await info(store)]).toEqual(before);
  });

  test.each(Object.entries(CHANGES))("a dry run of %s gives its result, and touches nothing", async (_, change) => {
    const store = await atlasOf(kind);
    const before = contentsOf(dirname(store));
    const { notices, stages: __, ...result } = await change(store, { dryRun: true });
    expect(contentsOf(dirname(store))).toEqual(before);
    expect(result.changes.written.length).toBeGreaterThan(0);
    expect(await change(store)).toMatchObject({ ...result, notices: notices.slice(1) });

    const changed = contentsOf(dirname(store));
    expect(await undo(store, { dryRun: true })).toMatchObject({ undone: (await info(store)).history.at(-1) });
    expect(contentsOf(dirname(store))).toEqual(changed);
  });
});

test("a reader that began before an undo is told", async () => {
  const store = await atlasOf("zarr");
  await add(store, second);
  const { chain } = await open(store);
  await undo(store);
  expect(() => chain.dataset.inputs[0].cells.checkUnchanged(false)).toThrow("changed while it was being read");
});

test("undo refuses a store that another program has changed since", async () => {
  const store = await atlasOf("zarr");
  await add(store, second);
  const root = JSON.parse(readFileSync(join(store, "zarr.json"), "utf8"));
  root.consolidated_metadata.metadata["uns/mine"] = root.consolidated_metadata.metadata.varp;
  writeFileSync(join(store, "zarr.json"), JSON.stringify(root, null, 1));
  await expectRefusal(undo(store), "another program has changed");
});

test("the command line says that a dry run changed nothing, and what an undo took back", async () => {
  const [store, input] = [await atlasOf("zarr"), writeMatrixMarket(second)];
  const flags = ["--samples", "late", "--threads", 1];
  expect(cellbrook(["append", store, input, ...flags, "--dry-run"]).stdout).toMatch(
    /^Nothing was changed.*\nAppended to.*Writes +"X"/s,
  );
  await add(store, second, "late");
  expect(cellbrook(["undo", store]).stdout).toMatch(/^Took back the append of "late" in .*: \d+ cells/);
});
