// What every method of `de` gets from the frame, seen through the cheapest ones.
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { adjustPValues } from "../../src/algorithms/numerics/p-values.ts";
import { pseudobulk } from "../../src/index.ts";
import { cellbrook } from "../support/cli.js";
import { convertTo } from "../support/converting.js";
import { readRows, runDe, simulateGroups } from "../support/de.js";
import { temporaryPath, writeFile } from "../support/files.js";
import { range, writeMatrixMarket } from "../support/matrices.js";
import { expectClose } from "../support/reading.js";

const cells = range(120);
const base = simulateGroups({ cells: 120, genes: 40, planted: 12 });
const matrix = {
  ...base,
  barcodes: cells.map((cell) => `CELL${cell}-1`),
  columns: {
    ...base.columns,
    dish: cells.map((cell) => `d${cell % 6}`),
    dose: cells.map((cell) => [10, 2][cell % 2]),
    number: cells,
    site: cells.map(() => "here"),
    lonely: cells.map((cell) => (cell === 0 ? "one" : "many")),
    months: base.columns.age.map((years) => 12 * years),
    endless: base.columns.age.with(5, Infinity),
    onlyA: base.columns.age.map((years, cell) => (cell % 2 ? Number.NaN : years)),
  },
};
const keepCells = (keeps) => {
  const kept = (values) => values.filter((_, cell) => keeps(cell));
  const columns = Object.fromEntries(Object.entries(base.columns).map(([name, values]) => [name, kept(values)]));
  return { ...base, counts: kept(base.counts), columns };
};

test.each([
  [{ group: "nope" }, /no cell column "nope"; choose one of .*"group", "batch"/],
  [{ covariates: ["nope"] }, /no cell column "nope"/],
  [{ group: "site" }, /"site" has only one group, "here"/],
  [{ where: "group == a" }, /"group" has only one group, "a"/],
  [{ group: "lonely" }, /the group "one" has only one cell/],
  [{ pair: ["a", "z"] }, /no cell has "z" in the column "group"; give `pair` some of "a", "b"/],
  [{ reference: "batch=q", covariates: ["batch"] }, /no cell has "q" in the column "batch"/],
  [{ reference: "age=3", covariates: ["age"] }, /no reference level; give it as age:category/],
  [{ covariates: ["batch", "dish"] }, /"dish" is confounded with .*"batch"/],
  [{ covariates: ["dish"] }, /"dish" is confounded with the group \("group"\).*pseudobulk/],
  [{ covariates: ["dose"] }, /"dose" is confounded with the group/],
  [{ covariates: ["age", "months"] }, /"months" is confounded with "age"/],
  [{ covariates: ["group"] }, /named twice/],
  [{ covariates: ["batch:number"] }, /"batch" holds text/],
  [{ covariates: ["endless"] }, /cell "CELL5-1" .* has Infinity in the column "endless"/],
  [{ covariates: ["number:log"] }, /cell "CELL0-1" .* has 0 in the column "number"; it has no logarithm/],
  [{ covariates: ["onlyA"] }, /no usable cell is left in the group "b"/],
  [{ pair: ["a"] }, /two different groups/],
  [{ pair: ["a", "A"] }, /two different groups/],
  [{ correction: "fdr" }, /one of BH, BY, bonferroni, holm, hochberg, hommel/],
  [{ tieCorrection: false }, /has no effect with t/],
  [{ maxQ: 5 }, /`maxQ`/],
])("%j is refused before any value is read", async (options, message) => {
  const [stages, output] = [new Set(), temporaryPath("de")];
  await expect(
    runDe("t", matrix, { ...options, output, onProgress: ({ stage }) => stages.add(stage) }),
  ).rejects.toThrow(message);
  expect([...stages].filter((stage) => stage !== "Reading the groups")).toEqual([]);
  expect(existsSync(output)).toBe(false);
});

test("unknown methods, covariates for ranks, NaN and a table beyond the memory are refused", async () => {
  await expect(runDe("constructor", matrix)).rejects.toThrow(/no method "constructor"; choose one of wilcoxon/);
  await expect(runDe("wilcoxon", matrix, { covariates: ["age"] })).rejects.toThrow(/`covariates` .* with wilcoxon/);
  const counts = matrix.counts.with(2, matrix.counts[2].with(1, Number.NaN));
  await expect(runDe("t", { ...matrix, counts })).rejects.toThrow(/"CELL2-1" .* holds NaN for gene g1/);
  const wide = {
    counts: { offsets: range(10001), genes: range(10000), values: range(10000).fill(1) },
    geneIds: range(15000).map(String),
    columns: { group: range(10000).map((cell) => cell >> 1) },
  };
  await expect(runDe("t", wide, { minCells: 0, memory: 400 * 2 ** 20 })).rejects.toThrow(
    /5,000 comparisons .* give `memory: "\d+M"`/,
  );
});

test("a pair uses its own cells alone, and gives the second against the first", async () => {
  const [paired, subset] = [
    await runDe("wilcoxon", matrix, { group: "batch", pair: ["z", "x"] }),
    await runDe(
      "wilcoxon",
      keepCells((cell) => cell % 3 !== 1),
      { group: "batch" },
    ),
  ];
  expect(paired.groups).toEqual([
    { name: "z", cells: 40 },
    { name: "x", cells: 40 },
  ]);
  expect([paired, subset].map(({ comparisons }) => comparisons.map(({ name }) => name))).toEqual([
    ["x against z"],
    ["z against x"],
  ]);
  expectClose(
    paired.rows.map(({ score, log2fc }) => [score, log2fc]),
    subset.rows.map(({ score, log2fc }) => [-score, -log2fc]),
    1e-12,
  );
});

test("numbers that name groups go by size, and a reference moves to the front", async () => {
  const names = async (options) => (await runDe("t", matrix, options)).comparisons.map(({ name }) => name);
  expect(await names({ group: "dose" })).toEqual(["10 against 2"]);
  expect(await names({ group: "batch" })).toEqual([..."xyz"].map((name) => `${name} against the rest`));
  expect(await names({ group: "batch", reference: "batch=y" })).toEqual(["x against y", "z against y"]);
});

test("a label is one group in any Unicode form, and a pair may have spaces after its comma", async () => {
  const group = cells.map((cell) => ["caf\u00e9", "tea", "cafe\u0301", "tea"][cell % 4]);
  const { groups } = await runDe("t", { ...base, columns: { group } }, { pair: ["cafe\u0301", " tea"] });
  expect(groups).toEqual(["caf\u00e9", "tea"].map((name) => ({ name, cells: 60 })));
});

test("cells that lack a value are left out, as is a constant covariate; QC columns are made when named", async () => {
  const columns = {
    ...matrix.columns,
    group: base.columns.group.with(4, null),
    age: base.columns.age.with(9, Number.NaN),
  };
  const gappy = await runDe("t", { ...matrix, columns }, { covariates: ["age", "site", "total_counts"] });
  const whole = keepCells((cell) => cell !== 4 && cell !== 9);
  whole.columns.totals = whole.counts.map((row) => row.reduce((a, b) => a + b));
  const expected = await runDe("t", whole, { covariates: ["age", "totals"] });
  expectClose(
    gappy.rows.map(({ pval }) => pval),
    expected.rows.map(({ pval }) => pval),
    1e-10,
  );
  expect(gappy.notices.join("\n")).toMatch(
    /1 of 120 cells for lack of a value in "group".*"site" is left out.*1 of 119 cells .* "age"/s,
  );
});

test("every feature is listed, with the reason if it was not tested", async () => {
  const counts = matrix.counts.map((row, cell) => row.with(20, 0).with(21, Number(cell < 2)));
  const featureTypes = range(40).map((gene) => (gene === 0 ? "Antibody Capture" : "Gene Expression"));
  const { rows, filtered, comparisons } = await runDe("t", { ...matrix, counts, featureTypes }, { minCells: 3 });
  expect(Object.keys(rows[0]).slice(0, 5)).toEqual(["feature", "symbol", "log2fc", "pval", "qval"]);
  expect([rows.length, filtered, comparisons[0].tested]).toEqual([40, 3, 37]);
  expect(rows.slice(37).map(({ feature, pval, reason }) => [feature, pval, reason])).toEqual([
    ["g0", Number.NaN, "its type is Antibody Capture; see --feature-types"],
    ["g20", Number.NaN, "fewer than 3 cells detect it"],
    ["g21", Number.NaN, "fewer than 3 cells detect it"],
  ]);
  const { mean_group } = rows.find(({ feature }) => feature === "g22");
  const logs = counts
    .filter((_, cell) => cell % 2)
    .map((row) => Math.log1p((1e4 * row[22]) / row.slice(1).reduce((a, b) => a + b)));
  expectClose([mean_group], [logs.reduce((a, b) => a + b) / 60], 1e-12);
});

test("each comparison is corrected apart, and the cut-offs choose the significant and the top rows", async () => {
  const options = {
    group: "dish",
    correction: "holm",
    maxQ: 0.9,
    tail: "asymptotic",
    depthMatching: false,
    minEffect: 0.5,
    direction: "down",
    sort: "effect",
    top: 2,
  };
  const { rows, output, comparisons } = await runDe("t", matrix, options);
  const passes = ({ qval, log2fc }) => qval <= 0.9 && log2fc <= -0.5;
  expect(rows.filter(passes).length).toBeGreaterThan(2);
  expect(readRows(join(output, "significant.tsv"))).toEqual(rows.filter(passes));
  for (const [i, { top, significant }] of comparisons.entries()) {
    const own = rows.filter(({ group }) => group === `d${i}`);
    const pValues = Float64Array.from(own, ({ pval }) => pval);
    expect(pValues).toEqual(pValues.toSorted());
    expectClose(
      own.map(({ qval }) => qval),
      [...adjustPValues(pValues, "holm")],
      1e-13,
    );
    const best = own.filter(passes).sort((a, b) => a.log2fc - b.log2fc);
    expect([significant, ...top.map(({ feature }) => feature)]).toEqual([
      best.length,
      ...best.slice(0, 2).map(({ feature }) => feature),
    ]);
  }
});

test("a group against the rest shows the genes that rise in it, unless a direction is given", async () => {
  const options = { group: "dish", tail: "asymptotic", depthMatching: false, replicates: "none" };
  const [plain, both] = [
    await runDe("t", matrix, options),
    await runDe("t", matrix, { ...options, direction: "both" }),
  ];
  expect(plain.rows).toEqual(both.rows);
  const firstOf = (rows) => rows.slice(0, 3).map(({ feature }) => feature);
  for (const [i, { top, significant }] of plain.comparisons.entries()) {
    const own = plain.rows.filter(({ group }) => group === `d${i}`);
    expect(firstOf(top)).toEqual(firstOf(own.filter(({ log2fc }) => log2fc > 0)));
    expect([firstOf(both.comparisons[i].top), both.comparisons[i].significant]).toEqual([firstOf(own), significant]);
  }
  expect(both.comparisons.flatMap(({ top }) => top).some(({ log2fc }) => log2fc < 0)).toBe(true);
});

test("odd names stay text in tables and plots, which show cut-offs and highlights, and --overwrite replaces them", async () => {
  const odd = {
    ...base,
    geneSymbols: base.geneIds.with(0, "=SUM(A1)").with(1, "<b>&"),
    columns: { group: cells.map((cell) => ["__proto__", "+x\ty"][cell % 2]) },
  };
  const { output, files, notices } = await runDe("t", odd, {
    plots: true,
    minEffect: 0.5,
    highlight: [["<b>&", "absent"], ["g30"]],
  });
  const read = (name) => readFileSync(join(output, name), "utf8");
  expect(readdirSync(output).sort()).toEqual(files.toSorted());
  expect(files).toEqual([
    "results.tsv",
    "significant.tsv",
    "groups.tsv",
    "ma.svg",
    "ma.png",
    "volcano.svg",
    "volcano.png",
  ]);
  expect(read("results.tsv")).toMatch(/^g0\t'=SUM\(A1\)\t.*\t"'\+x\ty"\t__proto__\t/m);
  expect(notices).toEqual([
    expect.stringMatching(/Cells are tested/),
    expect.stringMatching(/`highlight` names .*: "absent"/),
  ]);
  for (const [svg, dashedLines] of [
    [read("ma.svg"), 2],
    [read("volcano.svg"), 3],
  ]) {
    expect(svg).toMatch(/>&#60;b&#62;&#38;<\/text>/);
    expect(svg).not.toMatch(/<b>|NaN/);
    expect(svg.match(/<circle/g)).toHaveLength(2);
    expect(svg.match(/h0/g).length).toBeGreaterThan(35);
    expect(
      svg
        .match(/<g stroke-dasharray.*?<\/g>/g)
        .join()
        .match(/<line/g),
    ).toHaveLength(dashedLines);
  }
  await expect(runDe("f", base, { output })).rejects.toThrow(/exists already/);
  await runDe("f", base, { output, overwrite: true });
  expect(readdirSync(output)).toEqual(["groups.tsv", "results.tsv", "significant.tsv"]);
});

test("a store and the output of pseudobulk are tested by their own columns", async () => {
  const { output: store } = await convertTo("cells.zarr", matrix);
  expect((await runDe("wilcoxon", store)).rows).toEqual((await runDe("wilcoxon", matrix)).rows);
  const sums = await pseudobulk(store, { by: ["dish"], output: temporaryPath("donors.tsv"), threads: 1 });
  const { groups, rows } = await runDe("t", sums.output);
  expect(groups).toEqual([
    { name: "a", cells: 3 },
    { name: "b", cells: 3 },
  ]);
  expect(rows.slice(0, 5).filter(({ feature }) => Number(feature.slice(1)) >= 12)).toEqual([]);
});

test("the command joins annotations, takes a pair with a comma in a name, and prints the top table", () => {
  const lines = cells.map((cell) => `CELL${cell}-1\t${["T, naive", "B"][cell % 2]}\n`);
  const flags = [
    "--annotations",
    writeFile("types.tsv", `barcode\ttype\n${lines.join("")}`),
    "--group",
    "type",
    "--top",
    2,
  ];
  const rest = [
    "--pair",
    "T, naive",
    "--pair",
    "B",
    "--no-tie-correction",
    "--no-plots",
    "--threads",
    1,
    "-o",
    temporaryPath("de"),
  ];
  const { status, stdout, stderr } = cellbrook(["de", "wilcoxon", writeMatrixMarket(matrix), ...flags, ...rest]);
  expect(status, stderr).toBe(0);
  expect(stdout).toMatch(
    /120 cells × 40 features; results.tsv has every test\n\nB against T, naive: \d+ of 40 significant\n +feature +log2fc +pval +qval\n( +g\d+( +\S+){3}\n){2}$/,
  );
});
