import { cpSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { layoutSettings } from "../../src/algorithms/layouts/methods.ts";
import { graphOfPoints } from "../../src/atlas/neighbour-graph.ts";
import { planMemory } from "../../src/commands/embed/capacity.ts";
import { makeLayout } from "../../src/commands/embed/layout.ts";
import { convert, embed, leiden, loadAnalysis, open, runProjection, verify } from "../../src/index.ts";
import { add, atlasOf, first, inThread, KINDS, second } from "../support/atlas.js";
import { cellbrook } from "../support/cli.js";
import { everythingIn } from "../support/contents.js";
import { contentsOf, temporaryPath } from "../support/files.js";
import { lastingSession, pointFileOf, readGraph } from "../support/graphs.js";
import { pointsOf } from "../support/layouts.js";
import { pickCells, range, simulate } from "../support/matrices.js";
import { expectClose, expectRefusal, readAll, splitRows } from "../support/reading.js";

const quick = { ...inThread, iterations: 30 };
const distance = (a, b) => Math.hypot(...a.map((value, j) => value - b[j]));

async function embeddingOf(store, name) {
  const rows = [];
  for await (const { embeddings, cellCount } of (await open(store)).blocks({ values: false }))
    rows.push(...splitRows(embeddings.get(name), cellCount));
  return rows;
}

async function graphOf(path, name) {
  const graph = await readGraph(path, name);
  return graph && Object.values(graph).map((values) => [...values]);
}

async function projectOnto(onto, input, options) {
  const output = temporaryPath("query.zarr");
  const { notices, labels } = await runProjection(input, { ...inThread, onto, output, ...options });
  return { output, notices, labels };
}

/** The ten nearest reference cells, with their shares of the weight. */
function votersFor(scores, reference) {
  const near = reference
    .map((other, cell) => [cell, distance(scores, other)])
    .sort((a, b) => a[1] - b[1])
    .slice(0, 10);
  const total = near.reduce((sum, [, gap]) => sum + gap ** -2, 0);
  return near.map(([cell, gap]) => [cell, gap ** -2 / total]);
}

describe.each(KINDS)("in %s", (kind) => {
  test("a layout and the graph are added, and all else stays", async () => {
    const store = await atlasOf(kind);
    const before = await everythingIn(store);
    expect(await embed(store, { ...quick, neighbors: 6, components: 3 })).toMatchObject({
      embedding: "X_umap",
      recall: 1,
    });
    const after = await everythingIn(store);
    expect({ ...after, saved: 0 }).toEqual({ ...before, saved: 0 });
    expect(after.saved).toMatchObject({
      "pca/variance": before.saved["pca/variance"],
      "neighbors/params/n_neighbors": { values: Float64Array.of(6) },
    });
    const points = before.scores.map((row) => row.slice(0, 3));
    const wanted = points.map((point) =>
      range(points.length)
        .sort((a, b) => distance(point, points[a]) - distance(point, points[b]))
        .slice(1, 6),
    );
    const [offsets, indices, distances] = await graphOf(store, "distances");
    expect([offsets, indices]).toEqual([range(points.length + 1).map((cell) => 5 * cell), wanted.flat()]);
    expectClose(
      distances,
      wanted.map((others, cell) => others.map((other) => distance(points[cell], points[other]))),
      1e-6,
    );
    expect(await verify(store, inThread)).toMatchObject({ ok: true, leftovers: [], notices: [] });
  });

  test("new cells are placed in every layout, and the reference does not move", async () => {
    const store = await atlasOf(kind);
    const layouts = {
      X_umap: { method: "umap" },
      X_tsne: { method: "tsne", dimensions: 3 },
      X_draw_graph: { method: "force" },
    };
    for (const options of Object.values(layouts)) await embed(store, { ...quick, ...options });
    const [query, itself, reference] = [
      await projectOnto(store, second),
      await projectOnto(store, first, { blockSize: 100 }),
      await embeddingOf(store, "X_pca"),
    ];
    const scores = await embeddingOf(query.output, "X_pca");
    const expected = {};
    for (const name of Object.keys(layouts)) {
      const [known, placed] = [await embeddingOf(store, name), await embeddingOf(query.output, name)];
      const means = scores.map((own) =>
        known[0].map((_, j) =>
          votersFor(own, reference).reduce((sum, [cell, share]) => sum + share * known[cell][j], 0),
        ),
      );
      expectClose(placed, means, 1e-4);
      expectClose(await embeddingOf(itself.output, name), known, 1e-6);
      expected[name] = [...known, ...placed];
    }
    expect(expected.X_tsne[0]).toHaveLength(3);

    await add(store, second);
    for (const name of Object.keys(layouts)) expect(await embeddingOf(store, name)).toEqual(expected[name]);
    expect(await verify(store, inThread)).toMatchObject({ ok: true, leftovers: [] });
  });

  test("the seed and not the threads gives the layout, which only --overwrite replaces", async () => {
    const stores = [await atlasOf(kind, first, { counts: false }), await atlasOf(kind, first, { counts: false })];
    for (const [i, store] of stores.entries()) await embed(store, { iterations: 30, threads: i + 1 });
    expect(contentsOf(stores[1])).toEqual(contentsOf(stores[0]));
    await expectRefusal(embed(stores[0], quick), "X_umap already", "`overwrite: true`");
    expect(contentsOf(dirname(stores[1]))).toEqual(contentsOf(dirname(stores[0])));
    await embed(stores[0], { ...quick, seed: 1, overwrite: true });
    expect(await embeddingOf(stores[0], "X_umap")).not.toEqual(await embeddingOf(stores[1], "X_umap"));
    expect((await loadAnalysis(stores[0])).models.filter((model) => model.kind === "layout")).toHaveLength(1);
  });
});

test("a conversion carries the graph and the layout's model, and says if a format lacks the graph", async () => {
  let path = await atlasOf("zarr");
  await embed(path, quick);
  const [graph, analysis] = [await graphOf(path, "connectivities"), await loadAnalysis(path)];
  for (const name of ["a.arrow", "a.h5ad", "a.zarr"]) {
    const output = temporaryPath(name);
    expect((await convert(path, { ...inThread, output })).notices).toEqual([]);
    expect([await graphOf(output, "connectivities"), await loadAnalysis(output)]).toEqual([graph, analysis]);
    path = output;
  }
  expect((await convert(path, { ...inThread, output: temporaryPath("a.feather") })).notices.join()).toContain(
    "obsp/connectivities",
  );
});

test("512M lay out a million cells, and of more a sample, with the budget for all", () => {
  const notices = [];
  const session = { ...lastingSession, notice: (notice) => notices.push(notice) };
  const mostOf = (cells, memory) => planMemory("store", cells, "umap", { memory }, session).most;
  expect([mostOf(1e6, "512M"), notices]).toEqual([1e6, []]);
  expect(mostOf(5e6, "512M")).toBeLessThan(2e6);
  const [, budget] = /sample of .* is laid out.*`memory: "(\d+M)"`/.exec(notices[0]);
  expect(mostOf(5e6, budget)).toBe(5e6);
});

test("where a sample is laid out, the others are placed by their neighbours", async () => {
  const store = await atlasOf("zarr", simulate({ cells: 2500, genes: 40, depth: 4 }), { minGenes: 0, genes: 30 });
  const scores = await embeddingOf(store, "X_pca");
  const settings = { basis: { name: "X_pca", width: 5 }, neighbors: 15, seed: 0 };
  const graph = await graphOfPoints(pointFileOf(pointsOf(scores)), settings, lastingSession);
  const plan = { embedding: "X_umap", method: "umap", settings: layoutSettings("umap", { iterations: 15 }) };
  const { model, cellsLaidOut, placed: cached } = await makeLayout(graph, plan, 1000, lastingSession);
  const placed = splitRows(Float64Array.from(Array.from(cached.runs(), (run) => [...run]).flat()), 2500);
  const [sample, known] = [model.points, model.coordinates].map((values) => splitRows(values, 1000));
  for (const cell of range(25).map((i) => 103 * i)) {
    const voters = votersFor(
      scores[cell].map((score) => score + 1e-12),
      sample,
    );
    expectClose(
      placed[cell],
      [0, 1].map((j) => voters.reduce((sum, [other, share]) => sum + share * known[other][j], 0)),
      1e-4,
    );
  }
  expect([cellsLaidOut, cached.cellCount]).toEqual([1000, 2500]);
});

test("a second layout takes the stored graph, unless it asks for another", async () => {
  const store = await atlasOf("zarr");
  const writesGraph = async (name, options) =>
    (await embed(store, { ...quick, name, ...options })).changes.written.includes("obsp/distances");
  expect([await writesGraph("a"), await writesGraph("b"), await writesGraph("c", { neighbors: 9 })]).toEqual([
    true,
    false,
    true,
  ]);
  expect(await embeddingOf(store, "X_b")).toEqual(await embeddingOf(store, "X_a"));
});

test("refuses what it cannot lay out, and settings of other methods", async () => {
  const [store, plain] = [
    await atlasOf("zarr"),
    await atlasOf("zarr", first, { reduce: "none", components: undefined }),
  ];
  await expectRefusal(embed(plain, quick), plain, 'no embedding "X_pca"');
  await expectRefusal(embed(store, { ...quick, components: 6 }), "at most 5");
  await expectRefusal(embed(store, { ...quick, basis: "X_harmony" }), '"X_pca"');
  await expectRefusal(embed(store, { method: "umap", perplexity: 5 }), "`perplexity`");
  await expectRefusal(embed(store, { dimensions: 4 }), "`dimensions`");
  const { status, stdout } = cellbrook([
    "embed",
    store,
    "--method",
    "force",
    "--iterations",
    5,
    "--dimensions",
    3,
    "--threads",
    1,
  ]);
  expect([status, stdout]).toEqual([0, expect.stringMatching(/^Added X_draw_graph .* 3 dimensions/)]);
});

describe("transfer", () => {
  const typeOf = (cell) => `type ${cell % 4}`;
  const labelled = (matrix) => {
    const cells = range(matrix.counts.length);
    const columns = {
      type: cells.map(typeOf),
      some: cells.map((cell) => (cell % 3 ? null : typeOf(cell))),
      cluster: cells.map((cell) => 8 + (cell % 4)),
      age: cells.map((cell) => cell / 7),
    };
    return { ...matrix, columns };
  };

  test.each(KINDS)("from %s can be a weighted vote of the ten nearest labelled cells", async (kind) => {
    const store = await atlasOf(kind, labelled(first), { counts: false });
    const { output, notices, labels } = await projectOnto(store, second, {
      transfer: ["Type", "some", "cluster"],
      transferMethod: "vote",
      blockSize: 700,
    });
    const [reference, query] = [await everythingIn(await atlasOf(kind, labelled(first))), await everythingIn(output)];
    for (const name of ["type", "some", "cluster"]) {
      const cells = range(reference.rows.length).filter((cell) => reference.columns[name][cell] !== null);
      const tallies = query.scores.map((scores) => {
        const tally = {};
        for (const [i, share] of votersFor(
          scores,
          cells.map((cell) => reference.scores[cell]),
        )) {
          const label = reference.columns[name][cells[i]];
          tally[label] = (tally[label] ?? 0) + share;
        }
        return Object.entries(tally).sort((a, b) => b[1] - a[1])[0];
      });
      expect(query.columns[`predicted_${name}`]).toEqual(tallies.map(([label]) => label));
      expectClose(
        query.columns[`predicted_${name}_confidence`],
        tallies.map(([, share]) => share),
        1e-5,
      );
    }
    expect(labels.reduce((sum, { cells }) => sum + cells, 0)).toBe(3 * query.scores.length);
    for (const { column, label, cells, outlierScore } of labels) {
      const own = query.columns.outlier_score.filter((_, cell) => query.columns[`predicted_${column}`][cell] === label);
      expectClose([cells, outlierScore], [own.length, own.reduce((a, b) => a + b) / own.length], 1e-6);
    }
    expect(notices.join()).not.toMatch(/unlike the reference/);
    expect(query.schemas.find(({ name }) => name === "predicted_cluster").levels).toEqual(["8", "9", "10", "11"]);
    expect(notices.join()).toMatch(/no "some", and do not vote/);
  });

  test("a type that the reference lacks gets high outlier scores, and known ones about 1", async () => {
    const [reference, query] = [7, 8].map((seed) => simulate({ cells: 600, genes: 300, depth: 3, seed }));
    const known = range(600).filter((cell) => cell % 4 > 0);
    const store = await atlasOf(
      "zarr",
      { ...pickCells(reference, known), columns: { type: known.map(typeOf) } },
      { genes: "all" },
    );
    const { output } = await projectOnto(store, query, { transfer: "type" });
    const { outlier_score: scores } = (await readAll(output, { columns: ["outlier_score"] })).columns;
    const [strange, usual] = [0, 1].map((isKnown) =>
      scores.filter((_, cell) => Math.sign(cell % 4) === isKnown).sort((a, b) => a - b),
    );
    expect(strange[15]).toBeGreaterThan(usual[405]);
    expect(Math.abs(usual[225] - 1)).toBeLessThan(0.25);
  });

  test("labels given to cells unlike any of the reference come with a warning", async () => {
    const store = await atlasOf("zarr", labelled(simulate({ depth: 30 })), { genes: "all" });
    const counts = second.counts.map((row) => row.map((_, gene) => (gene % 2 ? 1 : 1e6)));
    const { notices, labels } = await projectOnto(store, { ...second, counts }, { transfer: "type", unknown: false });
    expect(labels[0].outlierScore).toBeGreaterThan(4);
    expect(notices.join()).toMatch(new RegExp(`${labels[0].label}.* are unlike the reference`));
  });

  test("refuses a column that is absent or holds no labels", async () => {
    const store = await atlasOf("zarr", labelled(first));
    await expectRefusal(projectOnto(store, second, { transfer: "kind" }), store, '"kind"', '"type"');
    await expectRefusal(projectOnto(store, second, { transfer: "age" }), "not labels");
    await expectRefusal(projectOnto(await loadAnalysis(store), second, { transfer: "type" }), "give `onto` a store");
  });
});

test("a large stored graph is taken as it is, until another program changes its links", async () => {
  const store = await atlasOf("zarr", simulate({ cells: 10_500 }), { minGenes: 1 });
  const layOut = async () => {
    const { stages, recall } = await embed(store, { ...quick, iterations: 2, overwrite: true });
    const isWeighed = stages.some(({ name }) => name === "Graph");
    return { isWeighed, recall, layout: await embeddingOf(store, "X_umap") };
  };
  const anew = await layOut();
  expect(anew.isWeighed).toBe(true);
  expect(await layOut()).toEqual({ ...anew, isWeighed: false });
  const { stages } = await leiden(store, inThread);
  expect(stages.filter(({ name }) => ["Indexing", "Neighbours", "Graph"].includes(name))).toEqual([]);
  const [from, to] = ["distances", "connectivities"].map((name) => join(store, "obsp", name, "data"));
  const chunk = readdirSync(from).sort()[0];
  cpSync(join(from, chunk), join(to, chunk), { recursive: true });
  expect(await layOut()).toEqual(anew);
});
