import { describe, expect, test } from "vitest";
import { readState } from "../../src/atlas/load-analysis.ts";
import {
  annotate,
  append,
  convert,
  embed,
  info,
  leiden,
  remove,
  runProjection,
  undo,
  verify,
} from "../../src/index.ts";
import { openPath } from "../../src/store/detect.ts";
import { add, atlasOf, inThread, KINDS, projected } from "../support/atlas.js";
import { cellbrook, startDoomed } from "../support/cli.js";
import { everythingIn } from "../support/contents.js";
import { contentsOf, temporaryPath, writeFile } from "../support/files.js";
import { plainClassifier } from "../support/labels.js";
import { pickCells, range, simulate } from "../support/matrices.js";
import { expectRefusal } from "../support/reading.js";
import { tracesOf } from "../support/traces.js";

/** A cell's type is its place modulo 4. */
const [first, second, third] = [160, 80, 60].map((cells, seed) => simulate({ cells, seed, genes: 300, depth: 5 }));
const newAtlas = (kind = "zarr", inputs = first, options = {}) => atlasOf(kind, inputs, { genes: "all", ...options });
const cluster = (store, options) => leiden(store, { ...inThread, resolution: 0.2, ...options });
const note = (store, text, options) =>
  annotate(store, { ...inThread, annotations: writeFile("t.csv", text), ...options });
const NAMES = ["T", "B", "T", "NK"];
const nameClusters = (store) => note(store, `leiden,type\n${Object.entries(NAMES).join("\n")}\n`);
const columnsOf = async (store) => (await everythingIn(store)).columns;
const stateOf = async (store) => readState((await openPath(store, {})).cells);
const modelsOf = async (store) =>
  (await info(store)).models.flatMap(({ kind, summary }) => (kind === "clusters" ? summary : []));
const expectWhole = async (store) => expect((await verify(store, inThread)).damage).toEqual([]);

function expectTypes(clusters) {
  const usual = range(4).map((type) => clusters.filter((_, cell) => cell % 4 === type).sort()[10]);
  expect(new Set(usual).size).toBe(4);
  expect(clusters.filter((own, cell) => own === usual[cell % 4]).length).toBeGreaterThan(0.95 * clusters.length);
}

describe.each(KINDS)("in %s", (kind) => {
  test("it finds the types, saves the graph that embed would, and can be tried and undone", async () => {
    const [store, laidOut] = [await newAtlas(kind), await newAtlas(kind)];
    const [files, before] = [contentsOf(store), await everythingIn(store)];
    const tried = await cluster(store, { dryRun: true });
    expect(contentsOf(store)).toEqual(files);
    const { clusterings, changes } = await cluster(store);
    expect(tried).toMatchObject({ clusterings, changes });
    expect(changes.written).toEqual(expect.arrayContaining(["obs/leiden", "obsp/connectivities"]));
    const { columns, schemas } = await everythingIn(store);
    expectTypes(columns.leiden);
    expect(schemas.at(-1)).toMatchObject({ name: "leiden", type: "category", levels: ["0", "1", "2", "3"] });
    expect(clusterings[0].sizes).toEqual(range(4).map((i) => columns.leiden.filter((own) => own === `${i}`).length));
    await expectWhole(store);
    await undo(store);
    expect(await everythingIn(store)).toEqual(before);

    await embed(laidOut, { ...inThread, iterations: 5 });
    expect((await cluster(laidOut, { threads: 2, executor: undefined, blockSize: 7 })).changes.written).toEqual([
      "obs/leiden",
    ]);
    expect((await columnsOf(laidOut)).leiden).toEqual(columns.leiden);
  });

  test.each([{}, { refit: true }])(
    "new cells get clusters, their names and the subclusters of those: %o",
    async (options) => {
      const store = await newAtlas(kind);
      await cluster(store);
      await nameClusters(store);
      await cluster(store, { name: "sub", where: "Type == T" });
      const before = await columnsOf(store);
      expect(before.sub.map((own) => own !== null)).toEqual(before.type.map((type) => type === "T"));

      const foreign = { ...second, columns: { leiden: range(80).map(() => 3) } };
      const query = (await projected(foreign, store)).columns;
      const { added } = await add(store, foreign, "second", options);
      await add(store, third, "third");
      const { columns, scores } = await everythingIn(store);
      expectTypes(columns.leiden);
      for (const name of ["leiden", "type", "sub"]) {
        expect(columns[name].slice(0, 160)).toEqual(before[name]);
        if (!options.refit) expect(columns[name].slice(160, 240)).toEqual(query[name]);
        const isPredicted = columns[name].map((own, cell) => cell >= 160 && own !== null);
        expect(columns[`${name}_is_predicted`].map((mark) => mark === 1)).toEqual(isPredicted);
      }
      expect(columns.type).toEqual(columns.leiden.map((own) => NAMES[own]));
      expect(columns.sub.map((own) => own !== null)).toEqual(columns.type.map((type) => type === "T"));
      expect(columns.leiden_original.slice(160, 240)).toEqual(range(80).fill(3));
      const classify = plainClassifier(scores.slice(0, 160), before.leiden);
      expect(columns.leiden.slice(160)).toEqual(scores.slice(160).map((row) => classify(row).closest));
      expect(added[0].figures.unknown_leiden).toBeLessThan(0.05);
      expect((await stateOf(store)).derived["obs/leiden"].isOutdated).toBe(options.refit);
      await expectWhole(store);
    },
  );

  test("a removed sample leaves neither its name nor its clusters, and the rest still serves", async () => {
    const lacking = pickCells(
      first,
      range(160).filter((cell) => cell % 4 < 3),
    );
    const store = await newAtlas(kind, [lacking, second], { samples: ["first", "secret"] });
    await cluster(store);
    await cluster(store, { name: "own", where: "sample == secret" });
    await cluster(store, { name: "others", where: "sample != secret" });
    await remove(store, { ...inThread, where: "sample == secret" });
    expect(await tracesOf(/secret/, store)).toEqual([]);
    expect(await modelsOf(store)).toEqual([
      "3 clusters of leiden, from X_pca",
      expect.stringMatching(/^3 clusters of others, from X_pca; sample != #/),
    ]);
    const { added, notices } = await add(store, third, "third");
    expect(added[0].figures.unknown_leiden).toBeGreaterThan(0.15);
    expect(notices.join()).toMatch(/"third" fit no cluster of the leiden.*cluster again/);
    const columns = await columnsOf(store);
    expect([columns.leiden.includes(null), columns.others.includes(null)]).toEqual([false, false]);
    await expectWhole(store);
  });
});

test("a table of names with another heading, or none, is told the column of clusters", async () => {
  const store = await newAtlas();
  await cluster(store, { resolution: [0.2, 4] });
  await expectRefusal(note(store, "Cluster;type\n0;T\n1;B\n;\n"), 'no column "Cluster"', '`by: "leiden_0.2"`');
  await expectRefusal(note(store, "0,T\n1,B\n2,T\n"), "no header", '"leiden_0.2"');
});

test("a few cells that fit no cluster are no new type, and the advice for more names the column", async () => {
  const ofTypes = (matrix, isWanted) => pickCells(matrix, range(matrix.counts.length).filter(isWanted));
  const store = await newAtlas(
    "zarr",
    ofTypes(first, (cell) => cell % 4 < 3),
  );
  await cluster(store, { name: "coarse" });
  const few = await add(
    store,
    ofTypes(third, (cell) => cell < 4),
    "few",
  );
  expect(few.added[0].figures.unknown_coarse).toBeGreaterThan(0.05);
  expect(few.notices.join()).not.toMatch("fit no cluster");
  const { notices } = await add(store, second, "many");
  expect(notices.join()).toMatch(/fit no cluster.*`refit: true`.*that made "coarse", with `overwrite: true`/);
});

test("an append that refits does not call the clusters and their names missing", async () => {
  const store = await newAtlas();
  await cluster(store);
  await nameClusters(store);
  await add(store, second, "second");
  const { notices } = await add(store, third, "third", { refit: true });
  expect(notices.join()).not.toMatch("missing values");
  expect((await columnsOf(store)).type).not.toContain(null);
});

test("several resolutions get a column each, as they would alone, and the command line prints them", async () => {
  const store = await newAtlas();
  const { stdout } = cellbrook(["leiden", store, "--resolution", "0.1,4", "--neighbors", "8"]);
  expect(stdout).toMatch(/leiden_0\.1 +4 clusters of .*\n +leiden_4 +\d+ clusters/);
  expect((await cluster(store, { resolution: 4 })).changes.written).toEqual(["obs/leiden"]);
  await embed(store, { ...inThread, iterations: 5 });
  await add(store, second);
  const columns = await columnsOf(store);
  expect(columns.leiden).toEqual(columns.leiden_4);
  expect(columns.leiden).not.toEqual(columns["leiden_0.1"]);
  expect(Object.values((await stateOf(store)).derived).filter(({ isOutdated }) => isOutdated)).toEqual([]);
});

test("a part is clustered as a store of those cells alone would be, and its graph is not saved", async () => {
  const [store, part] = [await newAtlas(), temporaryPath("part.zarr")];
  const options = { where: "total_counts > 2500", name: "deep", resolution: 3 };
  await convert(store, { ...inThread, where: options.where, output: part });
  const { cellsClustered, changes } = await cluster(store, options);
  await cluster(part, { resolution: 3 });
  expect([cellsClustered > 30 && cellsClustered < 130, changes.written]).toEqual([true, ["obs/deep"]]);
  expect((await columnsOf(store)).deep.filter(Boolean)).toEqual((await columnsOf(part)).leiden);
});

test("after clustering again, nothing that went by the former clusters reaches new cells", async () => {
  const store = await newAtlas();
  await cluster(store);
  await nameClusters(store);
  await cluster(store, { name: "sub", where: "leiden in 0,1" });
  await add(store, second, "second", { transfer: "leiden" });
  await expectRefusal(cluster(store), "already", "`overwrite: true`");
  const { notices, changes } = await cluster(store, { resolution: 4, overwrite: true });
  expect(notices.join()).toMatch(/kept "type" as given by the former "leiden".*no longer get "sub"/);
  expect(changes.dropped).toEqual(expect.arrayContaining(["obs/leiden_is_predicted", "obs/predicted_leiden"]));
  await add(store, third, "third");
  const columns = await columnsOf(store);
  expect(new Set([...columns.type.slice(240), ...columns.sub.slice(240)])).toEqual(new Set([null]));
  expect([columns.leiden.includes(null), columns.type.indexOf(null)]).toEqual([false, 240]);
});

test("a cluster that appended cells found on clustering again reaches later cells", async () => {
  const store = await newAtlas();
  await cluster(store);
  const former = (await columnsOf(store)).leiden;
  await remove(store, { ...inThread, where: `leiden in ${[...new Set(former.filter((_, cell) => cell % 4 === 3))]}` });
  await add(store, second, "second");
  await cluster(store, { overwrite: true });
  await add(store, third, "third");
  const clusters = (await columnsOf(store)).leiden;
  expectTypes(clusters.slice(-140));
  expect(new Set(clusters.slice(-60)).size).toBe(4);
});

test.each([
  ["dropped", (store) => annotate(store, { ...inThread, drop: "leiden" })],
  ["corrected", (store) => note(store, "cell,leiden\nCELL5-1,77\n", { overwrite: true })],
])("the model goes when its column is %s", async (_, change) => {
  const store = await newAtlas();
  await cluster(store);
  expect((await change(store)).notices.join()).toMatch('no longer get "leiden"');
  expect(await modelsOf(store)).toEqual([]);
});

test("copies, published models and projections give new cells the same clusters and names", async () => {
  const store = await newAtlas();
  await cluster(store);
  await nameClusters(store);
  await note(store, "sample,donor\nfirst,D1\nabsent,D2\n");
  await cluster(store, { name: "own", where: "sample == first" });
  const { leiden: clusters, type } = (await projected(third, store)).columns;
  const [h5ad, arrow, models, query] = ["a.h5ad", "a.arrow", "m.zarr", "q.zarr"].map(temporaryPath);
  await convert(store, { ...inThread, output: h5ad });
  await convert(h5ad, { ...inThread, output: arrow });
  await convert(store, { ...inThread, output: models, modelsOnly: true });
  await runProjection(second, { ...inThread, onto: store, output: query });
  for (const onto of [arrow, models, query])
    expect((await projected(third, onto)).columns).toMatchObject({ leiden: clusters, type });
  expect(await tracesOf(/first/, models, false)).toEqual([]);
  expect(await tracesOf(/absent/, query, false)).toEqual([]);
  await add(query, third, "third");
  expect((await columnsOf(query)).type.slice(80)).toEqual(type);
  expect((await append(query, [], { ...inThread, refit: true })).notices.join()).toMatch('no longer get "leiden"');
});

test("an integrated store is clustered in its integrated components, through an append and a refit", async () => {
  const shifted = (cells) => ({
    ...cells,
    counts: cells.counts.map((row) => row.map((count, gene) => count * (gene % 9 > 6 ? 4 : 1))),
  });
  const store = await newAtlas("zarr", [first, shifted(second)], { integrate: ["sample"] });
  await cluster(store);
  expect(await modelsOf(store)).toEqual(["4 clusters of leiden, from X_pca_harmony"]);
  await add(store, shifted(third), "third");
  await add(store, simulate({ cells: 80, seed: 9, genes: 300, depth: 5 }), "fourth", { refit: true });
  expectTypes((await columnsOf(store)).leiden);
  expect(await modelsOf(store)).toEqual(["4 clusters of leiden, from X_pca_harmony"]);
});

test("a graph that was saved for a look at uncorrected components, or at a layout, is not clustered unasked", async () => {
  const store = await newAtlas("zarr", [first, second], { integrate: ["sample"] });
  const basisOf = async (options) => {
    await cluster(store, { overwrite: true, ...options });
    return (await stateOf(store)).derived["obs/leiden"].from;
  };
  for (const [name, basis] of Object.entries({ before: "X_pca", flat: "X_before" })) {
    await embed(store, { ...inThread, name, basis, iterations: 5 });
    expect(await basisOf()).toEqual(["obsm/X_pca_harmony"]);
  }
  expect(await basisOf({ basis: "X_pca" })).toEqual(["obsm/X_pca"]);
});

test("the same command can follow one that was killed once it had committed", async () => {
  const [whole, killed] = [await newAtlas(), await newAtlas()];
  await leiden(whole, inThread);
  const { ended } = startDoomed(["leiden", killed], { KILL_ON: "^rename .*atlas.zarr/obs/zarr.json$" });
  expect((await ended).signal).toBe("SIGKILL");
  expect(await modelsOf(killed)).toHaveLength(1);
  await leiden(killed, inThread);
  expect(await everythingIn(killed)).toEqual(await everythingIn(whole));
});

test("a store without models is clustered in any embedding", async () => {
  const store = temporaryPath("plain.zarr");
  const embeddings = { X_scvi: range(160).map((cell) => [100 * (cell % 4) + Math.sin(cell), Math.cos(3 * cell)]) };
  await convert({ ...first, embeddings }, { ...inThread, output: store });
  await expectRefusal(cluster(store), "X_scvi", "`basis`");
  const { notices } = await cluster(store, { basis: "X_scvi", resolution: 0.1 });
  expect(notices.join()).toMatch("later cells cannot get these clusters");
  expectTypes((await columnsOf(store)).leiden);
});

test("mistakes are refused, and leave the store as it is", async () => {
  const store = await newAtlas("zarr", { ...first, columns: { mine: range(160) } });
  const before = contentsOf(store);
  for (const [options, part] of [
    [{ name: "mine" }, "already"],
    [{ name: "MINE", overwrite: true }, "another `name`"],
    [{ name: "sample", overwrite: true }, "another `name`"],
    [{ name: "total_counts", overwrite: true }, "another `name`"],
    [{ name: "mine", where: "mine > 3", overwrite: true }, "another `name`"],
    [{ name: "../x" }, "letters"],
    [{ where: "mine > 3" }, "`name`"],
    [{ where: "mine == 3", name: "one" }, "one cell"],
    [{ where: "mine < 0", name: "none" }, "none of the 160 cells"],
    [{ resolution: 0 }, "above 0"],
    [{ resolution: [] }, "at least one"],
    [{ graph: "connectivities" }, "no graph"],
    [{ graph: "connectivities", neighbors: 5 }, "no effect"],
  ])
    await expectRefusal(cluster(store, options), part);
  expect(contentsOf(store)).toEqual(before);
});
