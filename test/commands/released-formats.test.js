// What a release stored must open whole, project and grow for good.

import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { unzipSync } from "fflate";
import { describe, expect, test } from "vitest";
import { readStored } from "../../src/atlas/load-analysis.ts";
import * as cellbrook from "../../src/index.ts";
import { openPath } from "../../src/store/detect.ts";
import { FORMAT_VERSION } from "../../src/store/format-version.ts";
import { cellsOf, contentsOf, plain, projected } from "../fixtures/formats/reading.js";
import { inThread, KINDS, projected as projectedOnto } from "../support/atlas.js";
import { temporaryPath, writeFiles } from "../support/files.js";

const fixtures = Array.from({ length: FORMAT_VERSION }, (_, i) => {
  const archive = readFileSync(new URL(`../fixtures/formats/format-${i + 1}.zip.gz`, import.meta.url));
  const files = unzipSync(gunzipSync(archive));
  return { version: i + 1, files, ...JSON.parse(Buffer.from(files["expected.json"]).toString()) };
});

/** Later kernels may round otherwise. */
function near(value) {
  if (typeof value === "number") return expect.closeTo(value, 9 - Math.log10(1 + Math.abs(value)));
  if (Array.isArray(value)) return value.map(near);
  if (typeof value !== "object" || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([name, field]) => [name, near(field)]));
}

/** Format 1 named a filter by its flag. */
function withSettings(contents) {
  const SETTINGS = {
    "--min-genes ": "`minGenes` ",
    "--max-pct-mt ": "`maxPctMt` ",
    "--depth ": "`depth` ",
    '--where "age > 0.1"': '`where` "age > 0.1"',
  };
  const renamed = (_, value) => {
    if (value?.flag === undefined) return value;
    const { flag, ...rest } = value;
    return { ...rest, setting: SETTINGS[flag] };
  };
  return JSON.parse(JSON.stringify(contents), renamed);
}

function unpacked(files, name) {
  const own = Object.entries(files).filter(([path]) => path.startsWith(`${name}/`));
  const inside = own.map(([path, bytes]) => [path.slice(name.length + 1), bytes]);
  return writeFiles(Object.fromEntries(inside), temporaryPath(name));
}

describe.each(fixtures)("format $version", ({ files, query, stores }) => {
  test.each(Object.entries(stores))("%s opens whole, projects as it did, and grows", async (name, expected) => {
    const store = unpacked(files, name);
    expect(await contentsOf(cellbrook, store)).toMatchObject(withSettings(expected.contents));
    expect(await projected(cellbrook, query, store, temporaryPath(name), inThread)).toMatchObject(
      near(expected.projected),
    );

    await cellbrook.append(store, query, { ...inThread, samples: ["query"] });
    const grown = await cellsOf(cellbrook, store);
    const { entries, embeddings } = expected.contents;
    expect(grown.entries.slice(0, entries.length)).toEqual(entries);
    expect(grown.entries).toHaveLength(entries.length + expected.projected.entries.length);
    for (const [embedding, old] of Object.entries(embeddings))
      expect(grown.embeddings[embedding]).toEqual([...old, ...near(expected.projected.embeddings[embedding])]);
    expect((await cellbrook.verify(store, inThread)).damage).toEqual([]);
    expect((await cellbrook.info(store)).formatVersion).toBe(FORMAT_VERSION);
    expect(plain(await cellbrook.loadAnalysis(store))).toMatchObject(withSettings(expected.contents.analysis));
  });

  test.each(KINDS)("a store in %s knows its samples, and is refitted with its recorded options", async (kind) => {
    const store = unpacked(files, `grown.${kind}`);
    await cellbrook.append(store, query, { ...inThread, samples: ["query"], refit: true });
    expect((await cellbrook.info(store)).samples).toEqual(["first", "second", "query"]);
    expect((await cellbrook.loadAnalysis(store)).models.map((model) => model.kind)).toContain("regress");
  });
});

test.each(Object.keys(fixtures[0].stores))(
  "the state of %s in format 1 is what format 2 saved for the same job",
  async (name) => {
    const stateIn = async ({ files }) =>
      plain((await readStored((await openPath(unpacked(files, name), {})).cells)).state);
    const [old, saved] = [await stateIn(fixtures[0]), await stateIn(fixtures[1])];
    // The first release measured nothing else of a new sample.
    const figures = saved.figures?.filter((figure) => figure.name === "explained");
    expect(old).toEqual(near({ ...saved, figures }));
  },
);

test.each(KINDS)("a store of format 1 in %s takes doublet scores, and then grows", async (kind) => {
  const store = unpacked(fixtures[0].files, `tfidf.${kind}`);
  expect((await cellbrook.doublets(store, inThread)).cellsScored).toBe(60);
  await cellbrook.append(store, fixtures[0].query, { ...inThread, samples: ["query"] });
  const { doublet_score: scores } = (await cellsOf(cellbrook, store)).columns;
  expect(scores.map((score) => score > 0)).toEqual([...Array(60).fill(true), ...Array(12).fill(false)]);
  expect((await cellbrook.verify(store, inThread)).damage).toEqual([]);
});

test.each(KINDS)("a store of format 1 in %s takes clusters, and gives them to later cells", async (kind) => {
  const store = unpacked(fixtures[0].files, `grown.${kind}`);
  const { cells } = await cellbrook.leiden(store, inThread);
  await cellbrook.append(store, fixtures[0].query, { ...inThread, samples: ["query"] });
  const { leiden } = (await cellsOf(cellbrook, store)).columns;
  expect([leiden.length > cells, leiden.every((cluster) => /^\d+$/.test(cluster))]).toEqual([true, true]);
  expect((await cellbrook.verify(store, inThread)).damage).toEqual([]);
});

test("every kind of model in format 1 is published with the same scores, or refused for what it would give away", async () => {
  const [{ files, query, stores }] = fixtures;
  const refused = [];
  for (const name of Object.keys(stores).filter((each) => each.endsWith(".arrow"))) {
    const [store, output] = [unpacked(files, name), temporaryPath("models.zarr")];
    const failure = await cellbrook.convert(store, { ...inThread, modelsOnly: true, output }).catch((error) => error);
    if (failure instanceof Error) refused.push([name, /names its samples|values of a cell/.exec(failure.message)?.[0]]);
    else {
      const [own, whole] = [await projectedOnto(query, output), await projectedOnto(query, store)];
      expect([own.rows, own.scores]).toEqual([whole.rows, whole.scores]);
    }
  }
  expect(refused).toEqual([["tmm.arrow", "values of a cell"]]);
});
