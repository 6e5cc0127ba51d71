import { readdirSync, readFileSync, statSync } from "node:fs";
import { isBuiltin } from "node:module";
import { join } from "node:path";
import { expect, test } from "vitest";
import { optionsPage } from "../../scripts/options-page.js";
import { BATCH_OPTIONS } from "../../src/atlas/batches.ts";
import { COMMANDS } from "../../src/cli/commands.ts";
import { OWN_FLAGS } from "../../src/cli/syntax.ts";
import { DE_TABLES } from "../../src/commands/de/methods.ts";
import { NORMALIZE_TABLES } from "../../src/commands/normalize/normalize.ts";
import { PLOT_TABLES } from "../../src/commands/plot/kinds.ts";
import { RUN_OPTIONS } from "../../src/commands/run.ts";
import * as library from "../../src/index.ts";
import { withFlags } from "../../src/report/flags.ts";
import { recordOf } from "../../src/stream/option-table.ts";
import { cellbrook, root } from "../support/cli.js";
import { readExports } from "../support/declarations.js";
import { temporaryPath, writeFile } from "../support/files.js";

const { fit, open, run } = library;
const tiny = {
  counts: [
    [1, 0, 2],
    [0, 3, 1],
    [4, 1, 1],
  ],
  geneIds: ["a", "b", "c"],
};
const source = await open(tiny);
const analysis = await fit(source, [], { threads: 1 });
const TABLE = "gene,c1,c2,c3\nACTB,1,0,4\nCD3E,0,3,1\nMS4A1,2,1,1\n";
const DISTRIBUTION = { mean: 2, dispersion: 2, shape: 0 };

/** The arguments that come before the options, where they are not one absent input. */
const LEADING = {
  append: ["absent.zarr", []],
  deconvolutionSizeFactors: [[], []],
  deconvolutionWeights: [[], []],
  defineStep: [],
  demo: [],
  fit: [source, []],
  fitPoissonTweedie: [[1, 2]],
  testPoissonTweedieShape: [[1, 2]],
  poissonTrend: [],
  poissonTweedieDensity: [[1], DISTRIBUTION],
  project: [source, analysis],
  samplePoissonTweedie: [1, DISTRIBUTION],
  varianceTrend: [],
};
/** The package's own declarations tell what takes options, so that a new function or method is covered unasked. */
const declared = readExports();
const takesOptions = (name) => declared.find((one) => one.name === name).takingObjects.length > 0;
const INSTANCES = { Source: source, ProjectedSource: library.project(source, analysis) };
/** Their methods are the user's own, or take the user's own fields. */
const OF_USERS = /^(UserStep|StepCells|\w+Options)$/;
const METHODS = {
  de: Object.keys(DE_TABLES),
  normalize: Object.keys(NORMALIZE_TABLES),
  plot: Object.keys(PLOT_TABLES),
};

const calls = [
  ...Object.entries(library).flatMap(([name, exported]) => {
    if (!takesOptions(name)) return [];
    if (METHODS[name])
      return METHODS[name].map((method) => [`${name} ${method}`, (options) => exported(method, "absent", options)]);
    return [[name, (options) => exported(...(LEADING[name] ?? (exported.options ? [] : ["absent"])), options)]];
  }),
  ...declared
    .filter(({ name, fields }) => fields && !OF_USERS.test(name))
    .flatMap(({ name, takingObjects }) =>
      takingObjects.map((method) => [method, (options) => INSTANCES[name][method](options)]),
    ),
];

test("only the functions that take no object are passed over, and methods are found", () => {
  const passed = Object.keys(library).filter((name) => !takesOptions(name));
  expect(passed.sort()).toEqual(["CellbrookError", "regress", "renormalizeWeights", "selectGenes"]);
  expect(calls.map(([name]) => name)).toEqual(expect.arrayContaining(["blocks", "batches"]));
});

/** The message of the call's error, if it has one. */
async function failureOf(call, options) {
  try {
    await (await call(options))?.next?.();
    return "";
  } catch (error) {
    return error.message;
  }
}

test.each(calls)(
  "%s refuses another function's option, and lets those of execution and buckets pass",
  async (name, call) => {
    const foreign = name === "embed" ? "minGenes" : "perplexity";
    expect(await failureOf(call, { [foreign]: 5 })).toContain(`${name} has no option "${foreign}"`);
    const general = { threads: 1, memory: "1G", seed: 1, blockSize: 9, onNotice() {}, anonymous: true };
    const output = name === "demo" ? "s3://bucket/demo" : undefined;
    expect(await failureOf(call, { ...general, output })).not.toMatch(/has no option|must be an? /);
  },
);

test("options that belong elsewhere are named", async () => {
  expect(() => library.filterCells({ minCells: 3 })).toThrow('filterCells has no option "minCells"');
  await expect(run(tiny, { output: "a.zarr", count: 10 })).rejects.toThrow('run has no option "count"');
  await expect(source.blocks({ cells: 128 }).next()).rejects.toThrow('blocks has no option "cells"');
  await expect(library.normalize("log", tiny, { output: "a.zarr", theta: 1 })).rejects.toThrow(
    "`theta` has no effect with log; leave it out, or choose pearson.",
  );
});

test("a misspelt option is refused, and so are options that are no object", async () => {
  const typo = 'no option "maxPctMito"; did you mean `maxPctMt`?';
  await expect(run("absent.h5", { output: "a.zarr", maxPctMito: 1 })).rejects.toThrow(typo);
  expect(() => library.filterCells({ maxPctMito: 1 })).toThrow(typo);
  expect(() => library.normalizeDepth({ target_sum: 1 })).toThrow("did you mean `targetSum`");
  for (const options of [undefined, "a.zarr"])
    await expect(run("absent.h5", options)).rejects.toThrow(/options must be an object/);
});

test("a step's error names an option as the function that was called spells it", async () => {
  const options = { output: temporaryPath("a.zarr"), threads: 1, minGenes: 0, minCells: 0 };
  await expect(run(tiny, { ...options, minGeneCounts: 99 })).rejects.toThrow("lower `minGeneCounts`");
  await expect(fit(source, [library.filterGenes({ minCounts: 99 })], { threads: 1 })).rejects.toThrow(
    "lower `minCounts`",
  );
  await expect(run(tiny, { ...options, trendDispersion: 1 })).rejects.toThrow(
    /`trendDispersion`.*`geneFlavor: "poisson"`/,
  );
  expect(() => library.variableGenes({ dispersion: 1 })).toThrow(/`dispersion`.*`flavor: "poisson"`/);
});

test("the history keeps what was given and bears on the result, with files by name and long lists by length", () => {
  const given = {
    output: "/a/b.zarr",
    threads: 2,
    overwrite: true,
    endpoint: "http://localhost",
    seed: 3,
    theta: Infinity,
    clip: undefined,
  };
  const files = {
    annotations: ["/a/x.csv", "y.csv"],
    umifyTable: "/a/table",
    cells: ["c1", "c2"],
    target: [1, 2, 3],
    genes: ["a/b"],
  };
  expect(recordOf(RUN_OPTIONS, { ...given, ...files })).toStrictEqual({
    seed: 3,
    theta: "inf",
    annotations: ["x.csv", "y.csv"],
    umifyTable: "table",
    cells: 2,
    target: 3,
    genes: ["a/b"],
  });
});

test.each([
  ["lower `minGenes`, or pass `overwrite: true`.", "lower --min-genes, or pass --overwrite."],
  ['`counts: false` and `join: "union"` (`output`)', "--no-counts and --join union (-o)"],
  ['give `strands: ["+", "-"]` or `where: "n > 0"`', 'give --strands +,- or --where "n > 0"'],
  ['the column "my `genes` x" of /data/`genes`/a.h5', 'the column "my `genes` x" of /data/`genes`/a.h5'],
])("flags take the place of options in %s", (message, spelled) => expect(withFlags(message)).toBe(spelled));

test("the command line spells flags in errors and in the notices of --json, and leaves paths and results as they are", () => {
  const path = writeFile("my `genes` table.csv", TABLE);
  const output = temporaryPath("the `layer` of.csv");
  const convert = () => cellbrook(["convert", path, "--cells-in", "columns", "-o", output, "--threads", 1]);
  expect(convert().stdout).toContain(`Wrote ${output}:`);
  expect(convert().stderr).toContain(`${output}: the output exists already; choose another, or pass --overwrite`);
  const { stdout } = cellbrook(["normalize", "quantile", path, "-o", temporaryPath("a.csv"), "--threads", 1, "--json"]);
  expect(JSON.parse(stdout).notices).toContainEqual(expect.stringContaining("--genes makes it smaller"));
});

test("--steps names a module that cannot be imported", () =>
  expect(cellbrook(["info", "a.zarr", "--steps", "absent.mjs"]).stderr).toMatch(
    /absent.mjs.* cannot be imported.*--steps/,
  ));

/** The lines of the library's code, without comments. */
const lines = readdirSync(join(root, "src"), { recursive: true })
  .filter((name) => name.endsWith(".ts") && !/^(cli|report|kernels)\b/.test(name))
  .flatMap((name) =>
    readFileSync(join(root, "src", name), "utf8")
      .split("\n")
      .map((line) => `${name}: ${line.trim()}`),
  )
  .filter((line) => !/^\S+ (\/\/|\/?\*)/.test(line));

test("no message of the library spells a flag", () => {
  // A report's commands to paste are no messages.
  const withoutOtherPrograms = (line) => line.replace(/`dask [^`]*`|setFlagsFromString\(.*|\.flag\("[^"]*"/g, "");
  expect(lines.filter((line) => /["'`].*(?<![\w-])(--[a-z]|-o\b)/.test(withoutOtherPrograms(line)))).toEqual([]);
});

test("every name that a message puts in backticks is an option, so that it can become a flag", () => {
  const tables = [...Object.values(COMMANDS).flat(), ...Object.values(library)].map(({ options }) => options ?? {});
  const names = new Set([...tables, OWN_FLAGS, BATCH_OPTIONS].flatMap(Object.keys));
  const named = (line) =>
    [...line.matchAll(/`([a-z][a-zA-Z\d]*)(?:: (?:true|false|["[][^`]*))?\\?`/g)].map(([, name]) => name);
  expect(lines.filter((line) => named(line).some((name) => !names.has(name)))).toEqual([]);
});

test("the reference page is up to date; scripts/options-page.js writes it", async () =>
  expect(readFileSync(join(root, "docs/options.md"), "utf8")).toBe(await optionsPage(root)));

test("the help loads no part of the library", () => {
  const loaded = new Set([join(root, "dist/cli/main.js")]);
  const packages = new Set();
  for (const file of loaded)
    for (const [, call, name] of readFileSync(file, "utf8").matchAll(/^(?:\S.* )?(load|require)\("(.*?)"\)/gm)) {
      if (call === "load" || name.startsWith(".")) loaded.add(join(root, "dist/chunks", name));
      else if (!isBuiltin(name)) packages.add(name);
    }
  expect([...packages]).toEqual(["commander"]);
  // Most of it is the flags. The library is several times as large.
  expect([...loaded].reduce((total, file) => total + statSync(file).size, 0)).toBeLessThan(200_000);
});
