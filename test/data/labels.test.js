// Label transfer across experiments. The cells and their labels are by Zheng et al. (2017), 10x Genomics, the Satija lab,
// Kang et al. (2018) and Tian et al. (2019). The mapping of the queries' types to the reference's groups is model-labelled.
import { readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { convert, run, runProjection } from "../../src/index.ts";
import { inThread, KINDS } from "../support/atlas.js";
import { contentsOf, temporaryPath } from "../support/files.js";
import { range } from "../support/matrices.js";
import { readAll } from "../support/reading.js";
import { hasSharedData, shared } from "../support/shared.js";

const real = (name) => shared(`data/real/${name}`);
const TYPES_OF = {
  "B cell": ["B"],
  "CD14+": ["CD14+ Mono", "FCGR3A+ Mono", "DC", "MNP"],
  "NK cell": ["NK"],
  "T cell": ["Naive CD4 T", "Memory CD4 T", "CD8 T", "T_CD4", "T_CD8"],
};
const VOTE = { transferMethod: "vote" };
const groupOf = (type) => Object.keys(TYPES_OF).find((group) => TYPES_OF[group].includes(type));
const mean = (values) => values.reduce((a, b) => a + b, 0) / values.length;
const percent = (cells, holds) => 100 * mean(cells.map((cell) => Number(holds(cell))));
const show = (title, figures) =>
  console.log(
    title,
    JSON.stringify(figures, (_, value) => (typeof value === "number" ? +value.toFixed(3) : value)),
  );

async function stored(name) {
  const output = temporaryPath(`${name}.arrow`);
  await convert(real(name), { ...inThread, annotations: real(`${name}/labels.tsv`), output });
  return output;
}

/** The even rows, and the odd ones. */
function halvesOf(name, store) {
  const barcodes = readFileSync(real(`${name}/labels.tsv`), "utf8")
    .match(/^[^\t\n]+/gm)
    .slice(1);
  return [0, 1].map((half) => [store, { cells: barcodes.filter((_, cell) => cell % 2 === half) }]);
}

async function referenceOf([input, options], more) {
  const output = temporaryPath("atlas.zarr");
  await run(input, { ...inThread, ...options, ...more, counts: false, output });
  return output;
}

/** An object for each cell. `scored` are those with a true label. */
async function transfer(onto, [input, { isMapped, ...options }], column, more) {
  const output = temporaryPath("query.zarr");
  const settings = { ...inThread, ...options, ...more, onto, transfer: column, output };
  const { notices } = await runProjection(input, settings);
  const endings = ["", more?.transferMethod === "vote" ? "" : "_closest", "_confidence"];
  const names = [isMapped ? "cell_type" : column, ...endings.map((ending) => `predicted_${column}${ending}`)];
  const { columns } = await readAll(output, { columns: names });
  const cells = columns[names[0]].map((_, cell) => {
    const [own, label, closest, confidence] = names.map((name) => columns[name][cell]);
    return { truth: isMapped ? groupOf(own) : own, label, closest, confidence };
  });
  return { cells, scored: cells.filter(({ truth }) => truth), notices: notices.join("\n") };
}

const isRight = ({ closest, truth }) => closest === truth;
const isUnknown = ({ label }) => label === "unknown";

function figuresOf({ cells, scored }) {
  const bins = range(10).map((bin) =>
    scored.filter(({ confidence }) => Math.min(9, Math.floor(10 * confidence)) === bin),
  );
  const gaps = bins.map((bin) => Math.abs(bin.reduce((gap, cell) => gap + cell.confidence - isRight(cell), 0)));
  return {
    closest: percent(scored, isRight),
    label: percent(scored, ({ label, truth }) => label === truth),
    unknown: percent(scored, isUnknown),
    progenitors: cells.filter(({ closest }) => closest === "CD34+").length,
    sure: (100 * bins[9].length) / scored.length,
    rightIfSure: percent(bins[9], isRight),
    calibrationError: (10 * mean(gaps)) / scored.length,
  };
}

describe.skipIf(!hasSharedData)("labels of sorted blood cells", () => {
  const [sides, references] = [{}, {}];
  beforeAll(async () => {
    sides.all = [await stored("pbmc_facs"), {}];
    [sides.even, sides.odd] = halvesOf("pbmc_facs", sides.all[0]);
    for (const name of ["pbmc3k", "pbmc4k_half"]) sides[name] = [await stored(name), { isMapped: true }];
    for (const name of ["all", "even"]) references[name] = await referenceOf(sides[name]);
  });

  test.each([
    ["all", "pbmc3k", "group", { closest: 96.5, label: 94.5, progenitors: 30 }],
    ["all", "pbmc4k_half", "group", { closest: 93.5, label: 88, progenitors: 45 }],
    ["even", "odd", "group", { closest: 96, label: 95.3 }],
    ["even", "odd", "cell_type", { closest: 79, label: 78.5 }],
  ])("go from %s cells to %s, by %s", async (reference, query, column, bounds) => {
    const result = await transfer(references[reference], sides[query], column);
    const figures = figuresOf(result);
    show(`${query}, ${column}:`, figures);
    expect(figures.closest).toBeGreaterThanOrEqual(bounds.closest);
    expect(figures.label).toBeGreaterThanOrEqual(bounds.label);
    if (bounds.progenitors) expect(figures.progenitors).toBeLessThanOrEqual(bounds.progenitors);
    expect(figures.rightIfSure).toBeGreaterThanOrEqual(93);
    expect(result.notices).not.toMatch(/finer labels/);
    const voted = figuresOf(await transfer(references[reference], sides[query], column, VOTE));
    show("by the vote:", voted);
    expect(figures.label).toBeGreaterThan(voted.label);
  });

  test("go to another experiment in 10 components of GLM-PCA too", async () => {
    const onto = await referenceOf(sides.even, { reduce: "glm-pca", components: 10 });
    const figures = figuresOf(await transfer(onto, sides.pbmc4k_half, "group"));
    show("GLM-PCA, pbmc4k_half:", figures);
    expect(figures.label).toBeGreaterThanOrEqual(88);
    expect(figures.rightIfSure).toBeGreaterThanOrEqual(93);
  });

  test.each([
    ["even", { odd: 3 }],
    ["all", { pbmc3k: 8, pbmc4k_half: 11 }],
  ])("leave a group unknown that %s cells of the reference lack", async (reference, mostOfOthers) => {
    const found = [];
    for (const group of ["B cell", "CD14+", "NK cell"]) {
      const onto = await referenceOf(sides[reference], { where: `group != ${group}` });
      for (const query of Object.keys(mostOfOthers)) {
        const { scored } = await transfer(onto, sides[query], "group");
        const [missing, others] = [true, false].map((isMissing) =>
          percent(
            scored.filter(({ truth }) => (truth === group) === isMissing),
            isUnknown,
          ),
        );
        found.push({ query, group, missing, others });
      }
    }
    for (const [query, most] of Object.entries(mostOfOthers)) {
      const own = found.filter((each) => each.query === query);
      const [missing, others] = ["missing", "others"].map((name) => mean(own.map((each) => each[name])));
      show(`${query}, unknown:`, { missing, others, own });
      expect(missing).toBeGreaterThanOrEqual(80);
      expect(others).toBeLessThanOrEqual(most);
    }
  });
});

describe.skipIf(!hasSharedData)("labels", () => {
  test("of cell lines go from CEL-seq2 to Drop-seq", async () => {
    const [reference, query] = ["sc_celseq2", "sc_dropseq"].map((name) => [
      real(`mixology/${name}.count.csv.gz`),
      { annotations: real(`mixology/${name}.metadata.csv.gz`), where: "demuxlet_cls == SNG" },
    ]);
    const figures = figuresOf(await transfer(await referenceOf(reference), query, "cell_line_demuxlet"));
    show("mixology:", figures);
    expect(figures).toMatchObject({ closest: 100, label: 100 });
  });

  test("of 13 types, some with a handful of cells, go between halves of stimulated blood cells", async () => {
    const [even, odd] = halvesOf("kang_ifnb", await stored("kang_ifnb"));
    const onto = await referenceOf(even);
    const figures = figuresOf(await transfer(onto, odd, "cell_type"));
    const voted = figuresOf(await transfer(onto, odd, "cell_type", VOTE));
    show("kang_ifnb:", { figures, voted });
    expect(figures.closest).toBeCloseTo(89.5, 0);
    expect(voted.closest).toBeCloseTo(81.1, 0);
  });
});

test.skipIf(!hasSharedData)("a published reference is small, and labels real cells as its store does", async () => {
  const onto = await referenceOf([real("pbmc3k"), { annotations: real("pbmc3k/labels.tsv") }]);
  const query = [real("pbmc3k"), { isMapped: true, annotations: real("pbmc3k/labels.tsv"), share: 0.2 }];
  const { cells } = await transfer(onto, query, "cell_type");
  for (const kind of KINDS) {
    const output = temporaryPath(`models.${kind}`);
    await convert(onto, { ...inThread, modelsOnly: true, transfer: "cell_type", output });
    const megabytes = Object.values(contentsOf(output)).join("").length * 0.75e-6;
    show(`Published in ${kind}`, { megabytes });
    expect(megabytes).toBeLessThan(8);
    expect((await transfer(output, query, "cell_type")).cells).toEqual(cells);
  }
});
