import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { findMarkers } from "../../src/algorithms/deconvolution/markers.ts";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { convert } from "../../src/index.ts";
import { deconvolved, largestGap, rescaled, sum, tableIn } from "../support/bulk.js";
import { cellbrook } from "../support/cli.js";
import { contentsOf, temporaryPath } from "../support/files.js";
import { fromCounts, pickGenes, range } from "../support/matrices.js";

const TYPES = ["A", "B", "C", "D"];
const SIZES = [1, 2, 1, 1.5];
const GENES = 160;
/** Type k has 15 markers, from gene 15·k on. */
const usualLevel = (type, gene) => (Math.floor(gene / 15) === type ? 40 : gene < 60 ? 0.5 : 2 + (gene % 7));

/** 60 cells of each type, in turn. */
function cellsOf(seed, level = usualLevel, depthOf = () => 1) {
  const random = new Random(seed);
  const counts = range(240).map((cell) => {
    const size = SIZES[cell % 4] * depthOf(cell);
    return range(GENES).map((gene) =>
      Math.floor(size * level(cell % 4, gene) * (0.5 + random.uniform()) + random.uniform()),
    );
  });
  return { ...fromCounts(counts), columns: { type: range(240).map((cell) => TYPES[cell % 4]) } };
}

/** Each type is taken so many times. */
const mix = ({ counts }, recipe) =>
  range(GENES).map((gene) => sum(counts.map((row, cell) => row[gene] * recipe[cell % 4])));
const bulkOf = (cells, ...recipes) => fromCounts(recipes.map((recipe) => mix(cells, recipe)));
const readShares = (recipe) => rescaled(recipe.map((part, type) => part * SIZES[type]));
const sharesOf = ({ fractions, unknown }) => [...fractions, unknown];
const textOf = ({ output }, name) => readFileSync(join(output, name), "utf8");
const withColumns = (cells, columns) => ({ ...cells, columns: { ...cells.columns, ...columns } });

const [reference, others] = [cellsOf(1), cellsOf(2)];
const [KNOWN, NOVEL] = [
  [3, 1, 2, 0],
  [3, 1, 2, 3],
];
const bulk = { ...bulkOf(others, KNOWN, NOVEL), barcodes: ["known", "novel"] };
const options = { reference, labels: "type", where: "type != D", genes: "all", components: 20, per: "read" };

let usual;
beforeAll(async () => {
  usual = await deconvolved(bulk, { ...options, weights: true });
});

test("a type that the reference lacks becomes the unknown share, in the table, the figure and a warning", () => {
  const [known, novel] = usual.samples;
  expect(known).toMatchObject({ unknown: 0, fractionsFrom: "weights", fractions: known.quipcellFractions });
  expect(novel).toMatchObject({ unknown: expect.closeTo(novel.unclaimed, 12), fractionsFrom: "markers" });
  expect(largestGap(sharesOf(novel), readShares(NOVEL))).toBeLessThan(0.02);
  expect(sum(sharesOf(novel))).toBeCloseTo(1, 12);
  expect(tableIn(usual, "fractions.tsv")).toEqual([
    ["sample", "A", "B", "C", "unknown"],
    ...usual.samples.map((sample) => [sample.name, ...sharesOf(sample).map(String)]),
  ]);
  const [headings, , row] = tableIn(usual, "fit.tsv");
  expect(row.slice(headings.indexOf("unclaimed")).slice(0, 2)).toEqual([String(novel.unclaimed), "markers"]);
  expect(textOf(usual, "fractions.svg")).toContain(">unknown<");
  expect(usual.notices).toEqual([
    expect.stringMatching(/^Warning: 1 sample \("novel"\).*lacks a kind of cell.*measured otherwise/),
  ]);
});

test("without the rule, the fractions are those of the second table, and the weights are the same", async () => {
  const former = await deconvolved(bulk, { ...options, weights: true, unknown: false });
  expect(textOf(former, "fractions.tsv")).toBe(textOf(usual, "fractions-quipcell.tsv"));
  expect(textOf(former, "weights.tsv")).toBe(textOf(usual, "weights.tsv"));
  expect(textOf(former, "fit.tsv") + textOf(former, "fractions.svg")).not.toMatch(/unclaimed|unknown/);
  expect(former.samples.map(({ unknown }) => unknown)).toEqual([Number.NaN, Number.NaN]);
});

test("per cell, shares are divided by the labels' mean totals, and the unknown one by the reference's", async () => {
  const { samples } = await deconvolved(bulk, { ...options, per: "cell" });
  const totals = range(3).map((type) => sum(reference.counts.filter((_, cell) => cell % 4 === type).map(sum)));
  const sizes = [...totals, sum(totals) / 3];
  const expected = rescaled(sharesOf(usual.samples[1]).map((share, i) => share / sizes[i]));
  expect(largestGap(sharesOf(samples[1]), expected)).toBeLessThan(1e-12);
});

test("a batch's depth does not pass for the size of the label that it is rich in", async () => {
  const isDeep = (cell) => (cell % 4 === 0 ? cell >= 40 : cell < 40);
  const uneven = withColumns(
    cellsOf(1, usualLevel, (cell) => (isDeep(cell) ? 4 : 1)),
    { sample: range(240).map((cell) => (isDeep(cell) ? "deep" : "shallow")) },
  );
  const { samples } = await deconvolved(bulk, { ...options, reference: uneven, per: "cell" });
  expect(largestGap(rescaled(samples[1].fractions), rescaled(NOVEL.slice(0, 3)))).toBeLessThan(0.02);
});

test("the unit of the bulk, the threads and the blocks change nothing", async () => {
  const { output: store } = await convert(reference, { threads: 1, output: temporaryPath("cells.arrow") });
  const [one, two] = await Promise.all(
    [{ blockSize: 300 }, { threads: 2 }].map((more) => deconvolved(bulk, { ...options, reference: store, ...more })),
  );
  expect(contentsOf(two.output)).toEqual(contentsOf(one.output));
  const perMillion = { ...bulk, counts: bulk.counts.map((row) => rescaled(row).map((share) => 1e6 * share)) };
  for (const { samples } of [one, await deconvolved(perMillion, options)])
    expect(largestGap(sharesOf(samples[1]), sharesOf(usual.samples[1]))).toBeLessThan(1e-9);
});

test("genes that no reference cell expresses count as unknown, unless they are of another feature type", async () => {
  const level = (type, gene) => (type < 3 && Math.floor(gene / 15) === 3 ? 0 : usualLevel(type, gene));
  const [cells, mixed] = [cellsOf(1, level), bulkOf(cellsOf(2, level), NOVEL)];
  const unknownIn = async (reference) => (await deconvolved(mixed, { ...options, reference })).samples[0].unknown;
  expect(Math.abs((await unknownIn(cells)) - readShares(NOVEL)[3])).toBeLessThan(0.02);
  const featureTypes = range(GENES).map((gene) => (level(0, gene) > 0 ? "Gene Expression" : "Antibody Capture"));
  const expressed = range(GENES).filter((gene) => level(0, gene) > 0);
  expect(await unknownIn({ ...cells, featureTypes })).toBeCloseTo(await unknownIn(pickGenes(cells, expressed)), 12);
});

test("a gene that some input does not list is left out on both sides, also after a merge", async () => {
  const listed = range(GENES).filter((gene) => gene % 10 > 0);
  const merged = async (inputs, name) => (await convert(inputs, { threads: 1, output: temporaryPath(name) })).output;
  const more = cellsOf(3);
  const parts = [reference, pickGenes(more, listed)];
  const expected = await deconvolved(bulk, { ...options, reference: [pickGenes(reference, listed), parts[1]] });
  const results = [await deconvolved(bulk, { ...options, reference: parts })];
  for (const name of ["cells.zarr", "cells.h5ad"])
    results.push(await deconvolved(bulk, { ...options, reference: await merged(parts, name) }));
  const bulks = await merged([bulkOf(others, KNOWN), pickGenes(bulkOf(others, NOVEL), listed)], "bulk.arrow");
  results.push(await deconvolved(bulks, { ...options, reference: [reference, more] }));
  for (const { samples, notices } of results) {
    expect(largestGap(samples.flatMap(sharesOf), expected.samples.flatMap(sharesOf))).toBeLessThan(1e-9);
    expect(notices.join()).toMatch(/out 16 genes that (not every input lists|some of its inputs do not list)/);
  }
  const apart = [pickGenes(reference, range(80)), pickGenes(more, range(GENES).slice(80))];
  await expect(deconvolved(bulk, { ...options, reference: apart })).rejects.toThrow("no gene is in every input");
});

test("labels without markers of their own are merged, and a sample rich in one of them is not unknown", async () => {
  // D is C, but for a third of the level of C's markers, and three markers of its own.
  const level = (type, gene) => {
    if (type < 3) return usualLevel(type, gene);
    return gene >= 45 && gene < 48 ? 170 : usualLevel(2, gene) / (Math.floor(gene / 15) === 2 ? 3 : 1);
  };
  const [cells, fresh] = [cellsOf(1, level), cellsOf(2, level)];
  const recipes = [
    [0, 1, 1, 8],
    [5, 1, 2, 2],
  ];
  const result = await deconvolved(bulkOf(fresh, ...recipes), { ...options, reference: cells, where: "type != A" });
  expect(result.mergedLabels).toEqual([["C", "D"]]);
  const [rich, novel] = result.samples;
  expect(rich.unknown).toBe(0);
  expect(Math.abs(novel.unknown - readShares(recipes[1])[0])).toBeLessThan(0.04);
  expect(novel.fractions[1] / novel.fractions[2]).toBeCloseTo(
    novel.quipcellFractions[1] / novel.quipcellFractions[2],
    9,
  );
});

test("the label with the fewest markers joins its nearest kin, until two are left", () => {
  const profile = (...runs) =>
    Float64Array.from(range(60), (gene) => (runs.some(([first, end]) => gene >= first && gene < end) ? 500 : 10));
  const groupsOf = (...profiles) => findMarkers(profiles).map(({ members, markers }) => [members, markers.length]);
  expect(groupsOf(profile([0, 12]), profile([12, 24]), profile([24, 36]), profile([12, 22], [40, 42]))).toEqual([
    [[0], 12],
    [[2], 12],
    [[1, 3], 14],
  ]);
  expect(groupsOf(profile(), profile(), profile()).map(([, markers]) => markers)).toEqual([0, 0]);
});

test("markers are those of the fine labels, so a label may be of any make-up, or the only one", async () => {
  const lineages = [(cell) => (cell % 4 === 0 ? "first" : "rest"), () => "all"];
  for (const lineageOf of lineages) {
    const cells = withColumns(reference, { lineage: range(240).map(lineageOf) });
    const fine = { ...options, reference: cells, labels: "lineage", fineLabels: "type", weights: true };
    const result = await deconvolved(bulk, fine);
    const [a, b, c, unknown] = sharesOf(usual.samples[1]);
    const expected = result.labels.length === 2 ? [a, b + c, unknown] : [a + b + c, unknown];
    expect(largestGap(sharesOf(result.samples[1]), expected)).toBeLessThan(1e-9);
    expect(
      tableIn(result, "weights.tsv")
        .slice(1, 4)
        .map(([, label]) => label),
    ).toEqual(range(3).map(lineageOf));
  }
});

test("a label named unknown keeps its column", async () => {
  const cells = withColumns(reference, { type: reference.columns.type.map((type) => type.replace("C", "unknown")) });
  const result = await deconvolved(bulk, { ...options, reference: cells });
  expect(tableIn(result, "fractions.tsv")).toEqual(
    tableIn(usual, "fractions.tsv").with(0, ["sample", "A", "B", "unknown", "unknown-1"]),
  );
  expect(result.notices.join()).toMatch(/written as "unknown-1".*has a label "unknown"/);
});

test("with too few markers or reads, the unknown share is empty and the fractions are quipcell's", async () => {
  const faint = (type, gene) => Math.min(usualLevel(type, gene), gene < 60 ? 1.5 : Infinity);
  const oneCell = others.counts[0];
  const cases = [
    [bulkOf(cellsOf(2, faint), KNOWN), cellsOf(1, faint), "too few marker genes"],
    [fromCounts([oneCell]), reference, "too shallow"],
    [fromCounts([oneCell.map((count) => count * 1234.5)]), reference, "too shallow"],
  ];
  for (const [input, cells, warning] of cases) {
    const result = await deconvolved(input, { ...options, reference: cells, soft: true });
    expect(tableIn(result, "fractions.tsv")[1]).toEqual([...tableIn(result, "fractions-quipcell.tsv")[1], ""]);
    expect(sum(result.samples[0].fractions)).toBeCloseTo(1, 12);
    expect(result.notices.join()).toContain(warning);
  }
});

test("a sample without weights has no fractions, but says how much is unclaimed", async () => {
  const alien = fromCounts([range(GENES).map((gene) => (gene < 5 ? 1e6 : 100 + gene))]);
  const [failed] = (await deconvolved(alien, options)).samples;
  expect(failed).toMatchObject({ status: "outside", unknown: Number.NaN, fractions: range(3).fill(Number.NaN) });
  expect(failed.unclaimed).toBeGreaterThan(0.9);
  const [soft] = (await deconvolved(alien, { ...options, soft: true })).samples;
  expect(soft.unknown).toBeCloseTo(failed.unclaimed, 12);
});

test("the command prints the unknown share, and --no-unknown turns it off", async () => {
  const stored = async (input, name) => (await convert(input, { threads: 1, output: temporaryPath(name) })).output;
  const inputs = [await stored(bulk, "bulk.arrow"), "--reference", await stored(reference, "cells.arrow")];
  const flags = ["--labels", "type", "--where", "type != D", "--per", "read", "--threads", 1];
  const printed = (...more) =>
    cellbrook(["deconvolve", ...inputs, ...flags, "-o", temporaryPath("out"), ...more]).stdout;
  expect(printed()).toMatch(/Unknown +3\d\.\d% in 1 of 2 samples/);
  expect(JSON.parse(printed("--no-unknown", "--json")).samples[1]).toMatchObject({
    unknown: null,
    fractionsFrom: "weights",
  });
});
