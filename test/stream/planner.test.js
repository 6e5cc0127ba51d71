// The plans alone: the executor here notes each task, and reads nothing.
import { describe, expect, test } from "vitest";
import { Chain } from "../../src/stream/chain.ts";
import { geneTable, subsetGenes } from "../../src/stream/genes.ts";
import { defineTransform } from "../../src/stream/model-hooks.ts";
import { Pipeline, stepWithoutPass } from "../../src/stream/pipeline.ts";
import { defineReducer } from "../../src/stream/registry.ts";
import { range } from "../support/matrices.js";

const TRAITS = {
  check: {},
  costly: { isCostly: true },
  change: { changesValues: true },
  eachGene: { changesValues: true, forGenes: (model, kept) => ({ ...model, narrowedTo: [...kept] }) },
  dense: { changesValues: true, addedRank: () => 1 },
  scores: { embedding: () => ["X_fake", 2] },
  metric: { makes: () => [{ name: "metric", type: "number", nullable: false }] },
  byColumns: { ignoresValues: true, dropsCells: true, needs: ({ columns = [] }) => columns },
  keep: { keptGenes: ({ kept }) => kept, genesAfter: ({ kept }, genes) => subsetGenes(genes, kept) },
};
for (const [kind, traits] of Object.entries(TRAITS)) defineTransform({ kind, ...traits });

const keep = (count) => ({ kind: "keep", kept: Uint32Array.from(range(count)) });
/** Its partial is the list of the ranges that it has seen. */
const reducer = (name, traits) => defineReducer({ name, merge: (earlier, later) => [...earlier, ...later], ...traits });
const [a, b] = [reducer("a"), reducer("b")];
const blind = reducer("blind", { ignoresValues: () => true, needs: (columns) => columns ?? [] });
const heavy = reducer("heavy", { cellsPerTask: (cells) => cells / 2, bytes: (_, genes) => 1000 * genes });
const ignore = () => undefined;

/** A pipeline over 12 genes, with the models added. */
function planner(models = [], { rangeCount = 1, cellsInRange = 10, freeBytes = 1e9 } = {}) {
  const [tasks, notices, demands] = [[], [], []];
  const dataset = {
    label: "cells",
    genes: geneTable(range(12).map(String)),
    columns: ["age", "metric"].map((name) => ({ name, type: "number", nullable: false })),
    cellCount: rangeCount * cellsInRange,
    inputs: [{ cells: { entryCount: 1000 } }],
  };
  const ranges = range(rangeCount).map((index) => ({
    index,
    cellCount: cellsInRange,
    describe: (columns) => ({ index, columns, matrix: { kind: "input" } }),
  }));
  const executor = {
    concurrency: (bytes) => demands.push(bytes) && 3,
    async run(_, task) {
      tasks.push(task);
      const partials = task.stages
        .filter(({ collector }) => collector)
        .map(() => ({ partial: task.ranges.map(({ index }) => index) }));
      return { partials, repeatedEntries: 0 };
    },
  };
  const scratch = { folder: (purpose) => purpose, freeBytes: () => freeBytes };
  const session = { executor, scratch, blockSize: 1, progress: ignore, notice: (notice) => notices.push(notice) };
  const pipeline = new Pipeline(new Chain(dataset), ranges, session);
  const add = (...more) => {
    for (const model of more) pipeline.add(typeof model === "string" ? { kind: model } : model);
  };
  add(...models);
  const sourceOf = ({ cache, matrix }) => cache?.split(/[/\\]/)[0] ?? matrix?.kind ?? "nothing";
  /** For each task: where its values come from, then its models, and its collectors in brackets. */
  const plans = () =>
    tasks.map(({ ranges: [first], stages }) =>
      [sourceOf(first), ...stages.map(({ model, collector }) => model?.kind ?? `[${collector}]`)].join(" "),
    );
  const pass = (own = a, position = undefined) => pipeline.reduce("Pass", own, null, position);
  return { pipeline, add, pass, plans, tasks, notices, demands };
}

describe("observers", () => {
  test("wait for the next pass, and ride it in the order of their positions", async () => {
    const { pipeline, add, pass, plans } = planner(["check"]);
    const heard = [];
    pipeline.observe(b, null, (result) => heard.push(["late", result]));
    pipeline.observe(blind, null, (result) => heard.push(["early", result]), 0);
    add("change");
    expect([plans(), heard]).toEqual([[], []]);
    await pass();
    await pass();
    expect(plans()).toEqual(["input [blind] check [b] change [a]", "input check change [a]"]);
    expect(heard).toEqual([
      ["early", [0]],
      ["late", [0]],
    ]);
  });

  test("a pass goes no further than the last of them, and without any there is none", async () => {
    const { pipeline, pass, plans } = planner(["check", "costly"]);
    await pipeline.flush("Nothing");
    await pass(a, 1);
    expect(plans()).toEqual(["input check [a]"]);
  });

  test("those that are left when the steps end get a pass of their own", async () => {
    const { pipeline, plans } = planner();
    await pipeline.fit([a, b].map((own) => stepWithoutPass("watch", () => pipeline.observe(own, null, ignore))));
    expect(plans()).toEqual(["input [a] [b]"]);
  });
});

describe("the cache", () => {
  const reading = (own) => ({ name: "read", makesPasses: true, fit: (pipeline) => pipeline.reduce("Pass", own, null) });

  test("is written only if a later step makes passes, which then start from it", async () => {
    const [once, twice] = [planner(["check"]), planner(["check"])];
    await once.pipeline.fit([reading(a), stepWithoutPass("rest", ignore)]);
    await twice.pipeline.fit([reading(a), reading(b)]);
    expect(once.plans()).toEqual(["input check [a]"]);
    expect(twice.plans()).toEqual(["input check [cache] [a]", "blocks-1 [b]"]);
  });

  test.each([
    ["before values are changed", ["check", "change", "eachGene"], "blocks-1 change eachGene [a]"],
    ["after changed values, if genes are dropped there", ["change", keep(2)], "blocks-2 [a]"],
    ["before the zeros move", ["check", "dense", "costly"], "blocks-1 dense costly [a]"],
    ["before an embedding, which it cannot hold", ["check", "scores", "costly"], "blocks-1 scores costly [a]"],
  ])("lies %s", async (_, models, later) => {
    const { pipeline, pass, plans } = planner(models);
    pipeline.cache();
    await pipeline.flush("Caching");
    await pass();
    expect(plans()[1]).toBe(later);
  });

  test.each([
    ["a cheap model", "check", "blocks-0 check [a]"],
    ["over a third of the genes", keep(5), "blocks-0 keep [a]"],
    ["a third of the genes", keep(4), "blocks-1 [a]"],
    ["a costly model", "costly", "blocks-1 [a]"],
  ])("is written again only if that saves work: %s", async (_, model, last) => {
    const { pipeline, add, pass, plans } = planner();
    for (const more of [[], [model]]) {
      add(...more);
      pipeline.cache();
      pipeline.cache();
      await pass();
    }
    await pass();
    expect([plans()[0], plans()[2]]).toEqual(["input [cache] [a]", last]);
  });

  async function cachedTwice() {
    const made = planner();
    for (const model of ["check", "costly"]) {
      made.add(model);
      made.pipeline.cache();
      await made.pipeline.flush("Caching");
    }
    made.tasks.length = 0;
    return made;
  }

  test("a pass starts from the last one before its first observer", async () => {
    const { pipeline, pass, plans } = await cachedTwice();
    for (const position of [2, 1, 0]) await pass(a, position);
    pipeline.observe(b, null, ignore, 1);
    await pass();
    expect(plans()).toEqual(["blocks-2 [a]", "blocks-1 [a]", "input [a]", "blocks-1 [b] costly [a]"]);
  });

  test("rewinding first serves the observers beyond that point, and forgets the caches there", async () => {
    const { pipeline, add, pass, plans } = await cachedTwice();
    pipeline.observe(b, null, ignore);
    expect(await pipeline.rewind(1)).toEqual([{ kind: "costly" }]);
    add("metric");
    pipeline.observe(b, null, ignore, 1);
    await pipeline.rewind(2);
    await pass();
    expect(plans()).toEqual(["blocks-2 [b]", "blocks-1 [b] metric [a]"]);
  });

  test("holds the computed columns", async () => {
    const { pipeline, tasks } = planner(["metric"]);
    pipeline.cache();
    await pipeline.flush("Caching");
    expect(tasks[0].stages.at(-1).settings.columns).toEqual(["metric"]);
  });

  test.each([
    [5100, "blocks-1 [a]", 0],
    [4900, "input check [a]", 1],
  ])("of 4,000 bytes must leave a fifth of %i free", async (freeBytes, later, noticeCount) => {
    const { pipeline, pass, plans, notices } = planner(["check"], { freeBytes });
    pipeline.cache();
    await pass();
    await pass();
    expect(plans()[1]).toBe(later);
    expect(notices).toEqual(new Array(noticeCount).fill(expect.stringContaining("no room for 4.0 kB")));
  });
});

describe("genes are dropped", () => {
  test("before the models that treat each gene alone, which are narrowed to them", async () => {
    const { pass, plans, tasks } = planner(["change", "eachGene", "eachGene", keep(2)]);
    await pass();
    expect(plans()).toEqual(["input change keep eachGene eachGene [a]"]);
    expect(tasks[0].stages.map(({ position, model }) => [position, model?.narrowedTo])).toEqual([
      [0, undefined],
      [3, undefined],
      [1, [0, 1]],
      [2, [0, 1]],
      [undefined, undefined],
    ]);
  });

  test("never before an observer that must see them all", async () => {
    const { pipeline, pass, plans, tasks } = planner(["eachGene", keep(2)]);
    pipeline.observe(b, null, ignore, 1);
    await pass();
    expect(plans()).toEqual(["input eachGene [b] keep [a]"]);
    expect(tasks[0].stages.flatMap(({ geneCount }) => geneCount ?? [])).toEqual([12, 2]);
  });
});

describe("what is read", () => {
  test.each([
    ["nothing", ["byColumns", keep(2)], [blind]],
    ["input", ["byColumns", "check"], [blind]],
    ["input", ["byColumns"], [blind, a]],
  ])("values come from %s, as the models and observers need them", async (source, models, observers) => {
    const { pipeline, plans } = planner(models);
    for (const own of observers) pipeline.observe(own, null, ignore);
    await pipeline.flush("Pass");
    expect(plans()[0].split(" ")[0]).toBe(source);
  });

  test("a column comes from the input, unless an earlier model computes it", async () => {
    const { pipeline, tasks } = planner([{ kind: "byColumns", columns: ["age"] }, "metric"]);
    for (const position of [2, 1]) await pipeline.reduce("Pass", blind, ["metric"], position);
    expect(tasks.map(({ ranges }) => ranges[0].columns)).toEqual([["age"], ["age", "metric"]]);
  });

  test("a model that needs an unknown column is refused before any pass", () => {
    expect(() => planner([{ kind: "byColumns", columns: ["sex"] }])).toThrow('no cell column "sex"');
  });
});

describe("tasks", () => {
  test.each([
    ["few ranges get one each", 8, 1000, a, 8],
    ["many small ranges share 40", 400, 100, a, 40],
    ["a large input gets about 8,192 cells in each", 1024, 1024, a, 128],
    ["there are never more than 4,096", 8192, 65_536, a, 4096],
    ["a reducer with costly partials gets as few as it asks for", 8, 1000, heavy, 2],
  ])("%s, and partials merge in the order of the cells", async (_, rangeCount, cellsInRange, own, taskCount) => {
    const { pass, tasks } = planner([], { rangeCount, cellsInRange });
    expect(await pass(own)).toEqual(range(rangeCount));
    expect(tasks.map(({ ranges }) => ranges.length)).toEqual(new Array(taskCount).fill(rangeCount / taskCount));
  });

  test("the memory of one is that of all its observers, each for the genes that it sees", async () => {
    const { pipeline, pass, demands } = planner([keep(2)]);
    pipeline.observe(heavy, null, ignore, 0);
    await pass(heavy);
    expect(demands).toEqual([14_000]);
  });
});
