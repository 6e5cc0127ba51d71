// What appends, refits and new analyses do with graphs, layouts and other programs' embeddings.

import { dirname } from "node:path";
import { describe, expect, test } from "vitest";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { readStored } from "../../src/atlas/load-analysis.ts";
import { updatedGraph } from "../../src/atlas/neighbour-graph.ts";
import {
  append,
  convert,
  embed,
  normalize,
  open,
  remove,
  report,
  run,
  runProjection,
  verify,
} from "../../src/index.ts";
import { openPath } from "../../src/store/detect.ts";
import { savedScalar } from "../../src/stream/extras.ts";
import { keepRow, noRows } from "../../src/stream/kept-rows.ts";
import { add, atlasOf, first, inThread, KINDS, second, smallRun, third } from "../support/atlas.js";
import { change } from "../support/changes.js";
import { contentsOf, temporaryPath } from "../support/files.js";
import { readGraph, wholeGraph } from "../support/graphs.js";
import { pickCells, range } from "../support/matrices.js";
import { expectRefusal, splitRows } from "../support/reading.js";

const quick = { ...inThread, iterations: 10 };
const refit = (store, options) => append(store, [], { ...inThread, refit: true, ...options });
const expectWhole = async (store) => expect(await verify(store, inThread)).toMatchObject({ ok: true, leftovers: [] });
const derivedIn = async (store) => (await readStored((await openPath(store, {})).cells)).state.derived;

async function embeddingsOf(store) {
  const all = {};
  for await (const { embeddings, cellCount } of (await open(store)).blocks({ values: false }))
    for (const [name, values] of embeddings) all[name] = [...(all[name] ?? []), ...splitRows(values, cellCount)];
  return all;
}

const plain = ({ offsets, indices, weights }) => ({
  offsets: [...offsets],
  indices: [...indices],
  weights: [...weights],
});

async function graphsOf(store) {
  const graphs = [await readGraph(store, "distances"), await readGraph(store, "connectivities")];
  return graphs.map((graph) => graph && plain(graph));
}

const linksOf = ({ offsets, indices }) => offsets.slice(1).map((end, cell) => indices.slice(offsets[cell], end));

/** By comparing every pair. A cell without a place has none. */
function nearestOf(points, k) {
  const distance = (a, b) => Math.hypot(...points[a].map((value, j) => value - points[b][j]));
  const placed = range(points.length).filter((cell) => !Number.isNaN(points[cell][0]));
  return points.map((_, cell) =>
    placed
      .filter((other) => other !== cell && placed.includes(cell))
      .sort((a, b) => distance(cell, a) - distance(cell, b))
      .slice(0, k),
  );
}

const rowsOf = (count, width, seed) => {
  const random = new Random(seed);
  return range(count).map(() => range(width).map(() => random.uniform()));
};
const missing = (count, width) => range(count).map(() => range(width).fill(Number.NaN));
const written = (name, rows) => ({ name, width: rows[0].length, runs: [Float64Array.from(rows.flat())] });

/** Writes embeddings as another program would: the state does not hear of it. */
const writeOver = (store, embeddings, more) =>
  change(store, ({ state }) => ({
    embeddings: Object.entries(embeddings).map((entry) => written(...entry)),
    derived: state.derived,
    ...more,
  }));

async function inputWith(matrix, embeddings) {
  const output = temporaryPath("input.zarr");
  await convert(matrix, { ...inThread, output });
  await writeOver(output, embeddings);
  return output;
}

describe.each(KINDS)("in %s", (kind) => {
  test("an append gives the graph that is made anew of all cells, without their counts", async () => {
    const store = await atlasOf(kind, first, { counts: false });
    const settings = { ...quick, neighbors: 8, components: 4 };
    await embed(store, settings);
    const before = linksOf((await graphsOf(store))[0]);
    await add(store, second, "second", { blockSize: 300 });
    await add(store, pickCells(third, [0, 1, 2]), "third");
    const extended = await graphsOf(store);
    const links = linksOf(extended[0]);
    const points = (await embeddingsOf(store)).X_pca.map((row) => row.slice(0, 4));
    expect(links).toEqual(nearestOf(points, 7));
    expect(links.slice(0, before.length)).not.toEqual(before);
    await expectWhole(store);
    await change(store, () => ({ drop: ["obsp/distances", "obsp/connectivities"] }));
    await embed(store, { ...settings, overwrite: true });
    expect(await graphsOf(store)).toEqual(extended);

    await add(store, pickCells(third, [7, 8, 9]), "fourth", { graph: false });
    expect(await graphsOf(store)).toEqual([undefined, undefined]);
  });

  test("a refit makes the graph and every layout as embed would, in one commit, and keeps the user's", async () => {
    const store = await atlasOf(kind);
    const layouts = [
      { ...quick, method: "tsne", perplexity: 5, dimensions: 3 },
      { ...quick, name: "tight", minDist: 0.1, seed: 4, components: 3, neighbors: 9 },
    ];
    for (const options of layouts) await embed(store, options);
    const scvi = rowsOf((await embeddingsOf(store)).X_pca.length, 3, 1);
    await writeOver(store, { X_scvi: scvi });
    const origins = await derivedIn(store);
    await add(store, second, "second", { refit: true });
    const [remade, graphs] = [await embeddingsOf(store), await graphsOf(store)];
    expect(remade.X_scvi).toEqual([...scvi, ...missing(remade.X_pca.length - scvi.length, 3)]);
    expect(await derivedIn(store)).toEqual(origins);
    await expectWhole(store);

    const query = temporaryPath("query.zarr");
    await runProjection(third, { ...inThread, onto: store, output: query });
    expect(Object.keys(await embeddingsOf(query)).sort()).toEqual(["X_pca", "X_tight", "X_tsne"]);
    for (const options of layouts) await embed(store, { ...options, overwrite: true });
    expect([await embeddingsOf(store), await graphsOf(store)]).toEqual([remade, graphs]);

    await refit(query);
    const ofQuery = await embeddingsOf(query);
    await embed(query, { ...layouts[1], overwrite: true });
    expect(await embeddingsOf(query)).toEqual(ofQuery);
  });

  test.each([false, true])("new cells bring their own embeddings along, with refit %s", async (isRefit) => {
    const store = await atlasOf(kind, first, { minGenes: 0 });
    const [stored, count] = [first.counts.length, second.counts.length];
    const [scvi, pca] = [rowsOf(count, 3, 1), rowsOf(count, 5, 2)];
    await add(store, await inputWith(second, { X_scvi: scvi, X_pca: pca }), "second", { refit: isRefit });
    const { X_pca, ...others } = await embeddingsOf(store);
    expect(others).toEqual({ X_scvi: [...missing(stored, 3), ...scvi], X_pca_input: [...missing(stored, 5), ...pca] });
    expect(X_pca.flat().every(Number.isFinite)).toBe(true);
    await expectWhole(store);
  });
});

test("a graph of the user's embedding takes in the new cells that have it, and follows when that is written anew", async () => {
  const counts = [first, second, third].map((matrix) => matrix.counts.length);
  const store = await atlasOf("zarr", await inputWith(first, { X_scvi: rowsOf(counts[0], 3, 1) }), { minGenes: 0 });
  await embed(store, { ...quick, basis: "X_scvi", neighbors: 5 });
  const expectGraph = async () =>
    expect(linksOf((await graphsOf(store))[0])).toEqual(nearestOf((await embeddingsOf(store)).X_scvi, 4));
  expect((await add(store, second)).notices.join()).toContain(`no neighbours for ${counts[1]} cells without X_scvi`);
  await expectGraph();
  await add(store, await inputWith(third, { X_scvi: rowsOf(counts[2], 3, 2) }), "third", { refit: true });
  await expectGraph();
  await writeOver(store, { X_scvi: rowsOf(counts[0] + counts[1] + counts[2], 3, 3) });
  await add(store, pickCells(third, [1, 2]), "fourth");
  await expectGraph();
  await expectWhole(store);
});

test("the graph of a subset is that of its cells alone", async () => {
  const store = await atlasOf("zarr");
  await embed(store, { ...quick, neighbors: 4 });
  const keeps = (row) => row % 5 > 0;
  let graph;
  await change(store, async (atlas) => {
    const kept = noRows(atlas.input.cells.cellCount);
    for (const row of range(atlas.input.cells.cellCount).filter(keeps)) keepRow(kept, row);
    graph = wholeGraph((await updatedGraph(atlas, { kept })).graphs.get("distances"));
  });
  const points = (await embeddingsOf(store)).X_pca.filter((_, row) => keeps(row));
  expect(linksOf(plain(graph))).toEqual(nearestOf(points, 3));
});

test("a layout and a graph that another program has written over are the user's from then on", async () => {
  const store = await atlasOf("zarr");
  await embed(store, quick);
  const [theirs, graphs] = [rowsOf((await embeddingsOf(store)).X_pca.length, 2, 1), await graphsOf(store)];
  const saved = new Map([["neighbors/params/n_neighbors", savedScalar(30)]]);
  await writeOver(store, { X_umap: theirs }, { saved });
  expect((await embed(store, { ...quick, name: "ours", neighbors: 4 })).notices.join()).toContain("another program's");
  expect(await graphsOf(store)).toEqual(graphs);
  const query = temporaryPath("query.zarr");
  await runProjection(second, { ...inThread, onto: store, output: query });
  expect(Object.keys(await embeddingsOf(query)).sort()).toEqual(["X_ours", "X_pca"]);

  const output = temporaryPath("again.zarr");
  await run(store, { ...smallRun, ...inThread, output });
  expect({ ...(await embeddingsOf(output)), X_pca: 0 }).toEqual({ X_pca: 0, X_umap: theirs });
  const replacing = await embed(output, { ...quick, name: "ours", neighbors: 4, replaceGraph: true });
  expect(replacing.changes.written).toContain("obsp/connectivities");
  expect(await graphsOf(output)).not.toEqual(graphs);
  await change(store, () => ({ drop: ["obsp/distances", "obsp/connectivities"] }));
  await add(store, second);
  await refit(store);
  const { X_umap, X_pca } = await embeddingsOf(store);
  expect(X_umap).toEqual([...theirs, ...missing(X_pca.length - theirs.length, 2)]);
});

test("a layout that another program has written over stays the user's in a subset, and after a removal", async () => {
  const store = await atlasOf("zarr", [first, second], { samples: ["a", "b"] });
  await embed(store, quick);
  await writeOver(store, { X_umap: rowsOf((await embeddingsOf(store)).X_pca.length, 2, 1) });
  const output = temporaryPath("subset.zarr");
  await convert(store, { ...inThread, where: "sample == a", output });
  await remove(store, { ...inThread, where: "sample == b" });
  for (const path of [output, store]) {
    const { X_umap } = await embeddingsOf(path);
    await refit(path);
    expect((await embeddingsOf(path)).X_umap).toEqual(X_umap);
  }
});

test("run, project and normalize keep every embedding that cellbrook did not make, for the cells that stay", async () => {
  const [scvi, pca] = [rowsOf(first.counts.length, 3, 1), rowsOf(first.counts.length, 2, 2)];
  const inputs = [await inputWith(first, { X_scvi: scvi, X_pca: pca }), second];
  const genes = (row) => row.filter(Boolean).length;
  const minGenes = first.counts.map(genes).sort((a, b) => a - b)[40];
  const kept = (rows) => [
    ...rows.filter((_, cell) => genes(first.counts[cell]) >= minGenes),
    ...missing(second.counts.filter((row) => genes(row) >= minGenes).length, rows[0].length),
  ];
  const [onto, query, logged] = ["a.zarr", "b.h5ad", "c.arrow"].map(temporaryPath);
  await run(inputs, { ...smallRun, ...inThread, minGenes, output: onto });
  await runProjection(inputs, { ...inThread, onto, output: query });
  await normalize("log", inputs, { ...inThread, minGenes, output: logged });
  for (const output of [onto, query])
    expect(await embeddingsOf(output)).toEqual({
      X_pca: expect.any(Array),
      X_scvi: kept(scvi),
      X_pca_input: kept(pca),
    });
  expect(await embeddingsOf(logged)).toEqual({ X_scvi: kept(scvi), X_pca: kept(pca) });
});

test("named layouts stand side by side, take new cells and are drawn, but replace nothing else", async () => {
  const store = await atlasOf("zarr");
  await embed(store, quick);
  const { X_umap } = await embeddingsOf(store);
  expect(await embed(store, { ...quick, name: "loose", minDist: 1 })).toMatchObject({ embedding: "X_loose" });
  const before = contentsOf(dirname(store));
  await expectRefusal(embed(store, { ...quick, name: "X_loose" }), "X_loose already");
  for (const name of ["pca", "Loose"]) await expectRefusal(embed(store, { ...quick, name, overwrite: true }), "`name`");
  for (const name of ["", "../a", "a b"]) await expectRefusal(embed(store, { ...quick, name }), "`name` must be");
  expect(contentsOf(dirname(store))).toEqual(before);

  const query = temporaryPath("query.zarr");
  await runProjection(second, { ...inThread, onto: store, output: query });
  const page = await report(store, { ...inThread, query, output: temporaryPath("a.html") });
  expect([page.views.slice(0, 3), page.notices]).toEqual([["UMAP", "X_loose", "PCA"], []]);
  const [stored, placed] = [await embeddingsOf(store), await embeddingsOf(query)];
  await add(store, second);
  expect(await embeddingsOf(store)).toMatchObject({
    X_umap: [...X_umap, ...placed.X_umap],
    X_loose: [...stored.X_loose, ...placed.X_loose],
  });
});
