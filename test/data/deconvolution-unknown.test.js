import { readFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { convert, open } from "../../src/index.ts";
import { deconvolved, gaps, randomShares, rescaled, sum } from "../support/bulk.js";
import { temporaryPath, writeFile } from "../support/files.js";
import { range } from "../support/matrices.js";
import { hasSharedData, shared } from "../support/shared.js";

const GROUPS = ["B cell", "CD14+", "CD34+", "NK cell", "T cell"];
/** How other experiments' labels begin, for each group. The mapping is model-made. */
const SPELLINGS = [/^B/, /^(CD14|MNP|FCGR3A|DC)/, /^CD34/, /^NK/, /^T|CD[48] T$/];
const mean = (values) => sum(values) / values.length;

const labelRows = (name) =>
  readFileSync(shared(`data/real/${name}/labels.tsv`), "utf8")
    .trim()
    .split("\n")
    .slice(1)
    .map((line) => line.split("\t"));

/** The cells of a data set, each with its group's place, or -1. */
async function cellsOf(name, column) {
  const [source, rows, cells] = [await open(shared(`data/real/${name}`)), labelRows(name), []];
  for await (const { cellCount, offsets, genes, values } of source.blocks()) {
    for (let cell = 0; cell < cellCount; cell++) {
      const [own, counts] = [genes, values].map((all) => all.slice(offsets[cell], offsets[cell + 1]));
      const group = SPELLINGS.findIndex((spelling) => spelling.test(rows[cells.length][column]));
      cells.push({ genes: own, counts, total: sum(counts), group });
    }
  }
  await source.close();
  return { geneIds: source.genes.ids, cells };
}

function bulkOf(geneIds, mixtures) {
  const counts = mixtures.map((cells) => {
    const row = new Array(geneIds.length).fill(0);
    for (const { genes, counts } of cells) for (let i = 0; i < genes.length; i++) row[genes[i]] += counts[i];
    return row;
  });
  return { geneIds, counts };
}

const trueShares = (cells, per) =>
  rescaled(
    GROUPS.map((_, group) =>
      sum(cells.filter((cell) => cell.group === group).map(({ total }) => (per === "read" ? total : 1))),
    ),
  );

/** Sixty, in random proportions of the groups that there are. */
function mixturesOf(cells, size = 500) {
  const random = new Random(1);
  const pools = GROUPS.map((_, group) => cells.filter((cell) => cell.group === group)).filter(({ length }) => length);
  return range(60).map(() =>
    randomShares(random, pools.length).flatMap((share, i) =>
      range(Math.round(size * share)).map(() => pools[i][Math.floor(random.uniform() * pools[i].length)]),
    ),
  );
}

describe.skipIf(!hasSharedData)("the unknown share on blood cells", () => {
  let reference;
  let geneIds;
  /** Every second cell, which the condition "half == 0" leaves out of the reference. */
  let heldOut;
  let groupOf;
  beforeAll(async () => {
    const rows = labelRows("pbmc_facs");
    groupOf = new Map(rows.flatMap(([, type, group]) => [type, group].map((label) => [label, GROUPS.indexOf(group)])));
    const halves = writeFile("halves.tsv", `barcode\thalf\n${rows.map(([name], i) => `${name}\t${i % 2}\n`).join("")}`);
    const annotations = [shared("data/real/pbmc_facs/labels.tsv"), halves];
    const output = temporaryPath("cells.arrow");
    reference = (await convert(shared("data/real/pbmc_facs"), { threads: 1, annotations, output })).output;
    const all = await cellsOf("pbmc_facs", 2);
    [geneIds, heldOut] = [all.geneIds, all.cells.filter((_, cell) => cell % 2 === 1)];
  });

  const without = (group, more) => ({
    reference,
    labels: "group",
    per: "read",
    where: ["half == 0", ...(group ? [`group != '${group}'`] : [])],
    ...more,
  });

  /** The share of a sample that is given to the wrong group, among what the labels get. */
  function misplaced({ labels }, fractions, truth) {
    const found = GROUPS.map((_, group) => sum(fractions.filter((_, i) => groupOf.get(labels[i]) === group)));
    const listed = truth.map((share, group) => (labels.some((label) => groupOf.get(label) === group) ? share : 0));
    return sum(gaps(rescaled(found), rescaled(listed))) / 2;
  }

  // The expected values are those of the same rule written in NumPy.
  test.each([
    ["", 0, 0.010974],
    ["B cell", 0.15, 0.117616],
    ["CD34+", 0.4, 0.327178],
    ["T cell", 0.28, 0.226452],
    ["NK cell", 0.15, 0.064975],
  ])("with '%s' left out, of a true share of %f, %f is unclaimed", async (group, share, expected) => {
    const { samples, notices } = await deconvolved(bulkOf(geneIds, [heldOut]), without(group));
    const [{ unclaimed, unknown }] = samples;
    expect(trueShares(heldOut, "read")[GROUPS.indexOf(group)] ?? 0).toBeCloseTo(share, 2);
    expect(unclaimed).toBeCloseTo(expected, 6);
    expect(unknown).toBeCloseTo(expected >= 0.1 ? unclaimed : 0, 12);
    expect(/lacks a kind of cell.*measured otherwise/.test(notices.join())).toBe(expected >= 0.1);
  });

  test.each([
    ["group", "read"],
    ["cell_type", "cell"],
  ])("missing B cells no longer go to other types: by %s, per %s", async (labels, per) => {
    const result = await deconvolved(bulkOf(geneIds, [heldOut]), without("B cell", { labels, per }));
    const [{ fractions, quipcellFractions, unknown }] = result.samples;
    const truth = trueShares(heldOut, per);
    const excess = (shares) => shares[result.labels.indexOf("CD34+")] - truth[2];
    expect(unknown).toBeGreaterThan(0.1);
    expect(excess(quipcellFractions)).toBeGreaterThan(0.05);
    expect(Math.abs(excess(fractions))).toBeLessThan(0.03);
    expect(result.mergedLabels.map((names) => names.map((name) => GROUPS[groupOf.get(name)]))).toEqual(
      labels === "group" ? [] : [range(6).fill("T cell")],
    );
  });

  test.each([
    ["a whole reference", 500, {}],
    ["a small one, whose labels are merged", 500, { share: 0.15 }],
    ["samples of few cells", 15, {}],
  ])("mixtures of the reference's own types get no unknown share: %s", async (_, size, more) => {
    const { samples, mergedLabels } = await deconvolved(bulkOf(geneIds, mixturesOf(heldOut, size)), without("", more));
    expect(samples.filter(({ unknown }) => unknown > 0)).toEqual([]);
    expect(samples.filter(({ unknown }) => unknown === 0).length).toBe(size === 500 ? 60 : 0);
    expect(mergedLabels.length > 0).toBe("share" in more);
  });

  test.each([
    ["pbmc4k_half", "group", "read"],
    ["pbmc4k_half", "group", "cell"],
    ["pbmc4k_half", "cell_type", "read"],
    ["pbmc4k_half", "cell_type", "cell"],
    ["pbmc3k", "group", "read"],
    ["pbmc3k", "group", "cell"],
  ])("in mixtures of %s, the labels' shares beat quipcell's: by %s, per %s", async (name, labels, per) => {
    const other = await cellsOf(name, 1);
    const mixtures = mixturesOf(other.cells);
    const result = await deconvolved(bulkOf(other.geneIds, [...mixtures, other.cells]), { reference, labels, per });
    const [ours, theirs] = ["fractions", "quipcellFractions"].map((field) =>
      mixtures.map((cells, i) => misplaced(result, result.samples[i][field], trueShares(cells, per))),
    );
    expect(mean(ours)).toBeLessThan(mean(theirs));
    if (name === "pbmc4k_half" && labels === "group") expect(result.samples[60].unclaimed).toBeCloseTo(0.25, 2);
  });
});
