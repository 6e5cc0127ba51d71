// Real cells that are split at random differ in no gene, whatever their depths, numbers, donors and gene lists.
// Every method of `de` that tests genes must say so with its defaults, and must find the genes that are planted.
import { beforeAll, describe, expect, test } from "vitest";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { DE_METHODS } from "../../src/commands/de/methods.ts";
import { pseudobulk } from "../../src/index.ts";
import { runDe, UNCALIBRATED } from "../support/de.js";
import { temporaryPath } from "../support/files.js";
import { range } from "../support/matrices.js";
import { byAbundance, matrixOf, readRealCells, shuffled, thinned } from "../support/real-cells.js";
import { hasSharedData } from "../support/shared.js";

const methods = Object.keys(DE_METHODS).filter((name) => !DE_METHODS[name].plan({ by: "type" }).countsCells);
const mean = (values) => values.reduce((a, b) => a + b) / values.length;
const found = ({ rows }) => rows.filter(({ qval, joint_qval: joint }) => qval <= 0.05 || joint <= 0.05);
let genes, bCells, tCells;

/** The first `size` cells of a seeded order are the group "b". `shareOf` thins their genes. */
function split(size, seed, shareOf) {
  const random = new Random(seed, 2);
  return shuffled(bCells, seed).map((cell, i) =>
    i < size ? { ...(shareOf ? thinned(cell, shareOf, random) : cell), group: "b" } : { ...cell, group: "a" },
  );
}

/** Eight samples, each with its own level of every gene. The genes of `planted` are at a third in the last four. */
function donors(seed, planted = new Set()) {
  const random = new Random(seed, 3);
  const levels = range(8).map(() => genes.ids.map(() => Math.min(1, 0.6 * Math.exp(0.25 * random.normal()))));
  return shuffled(tCells, seed).map((cell, i) => {
    const shareOf = (gene) => levels[i % 8][gene] / (i % 8 >= 4 && planted.has(gene) ? 3 : 1);
    return { ...thinned(cell, shareOf, random), donor: `d${i % 8}`, group: "ab"[(i % 8) >> 2] };
  });
}

const matrix = (cells, isListed) =>
  matrixOf(cells, genes, ["group", ...("donor" in cells[0] ? ["donor"] : [])], isListed);

const SPLITS = {
  "halves, one at half the depth": (seed) => matrix(split(383, seed, () => 0.5)),
  "20 against 747": (seed) => matrix(split(20, seed)),
  "30 against 737": (seed) => matrix(split(30, seed)),
  "5 against 762": (seed) => matrix(split(5, seed)),
  "4 against 4 donors": (seed) => matrix(donors(seed)),
  "two files, one without every tenth gene": (seed) => {
    const cells = split(383, seed);
    return [matrix(cells.slice(0, 383), (gene) => gene % 10 > 0), matrix(cells.slice(383))];
  },
};

function tally(result, planted) {
  const ids = new Set([...planted].map((gene) => genes.ids[gene]));
  const right = found(result).filter(
    (row) => ids.has(row.feature) && (row.mean_log2fc ?? row[result.effect]) < 0,
  ).length;
  return { right, wrong: found(result).length - right };
}

describe.skipIf(!hasSharedData)("B and T cells of pbmc_facs", () => {
  beforeAll(async () => {
    const all = await readRealCells("pbmc_facs");
    genes = all.genes;
    [bCells, tCells] = ["B cell", "T cell"].map((name) => all.cells.filter(({ group }) => group === name));
  });

  describe.each(methods)("%s", (method) => {
    // A correction to 5% leaves one false gene in up to a twentieth of all draws.
    test.each(Object.keys(SPLITS))("finds at most one gene in %s", async (name) => {
      const result = await runDe(method, SPLITS[name](1));
      expect(result.comparisons[0].tested).toBeGreaterThan(500);
      expect(found(result).length).toBeLessThanOrEqual(1);
    });

    test("finds 50 genes at a third in the half that has half the depth", async () => {
      const planted = new Set(
        byAbundance(bCells, genes).filter((_, rank) => rank >= 100 && rank < 300 && rank % 4 === 0),
      );
      const cells = split(383, 1, (gene) => (planted.has(gene) ? 0.5 / 3 : 0.5));
      const { right, wrong } = tally(await runDe(method, matrix(cells)), planted);
      expect(right).toBeGreaterThanOrEqual(40);
      expect(wrong).toBeLessThanOrEqual(5);
    });

    test("finds more of 200 genes at a third in four donors than PyDESeq2's 105", async () => {
      const planted = new Set(shuffled(byAbundance(tCells, genes).slice(0, 2000), 1).slice(0, 200));
      const { right, wrong } = tally(await runDe(method, matrix(donors(1, planted))), planted);
      expect(right).toBeGreaterThan(105);
      expect(wrong).toBeLessThanOrEqual(0.1 * right);
    });
  });

  test.each(
    ["wilcoxon", "t"].flatMap((method) =>
      Object.keys(SPLITS)
        .slice(0, 4)
        .map((name) => [method, name]),
    ),
  )("%s finds at most one gene on average in ten draws of %s", async (method, name) => {
    const [counts, shares] = [[], []];
    for (const seed of range(10)) {
      const result = await runDe(method, SPLITS[name](seed + 2));
      const { cells } = result.groups[1];
      const common = result.rows.filter((row) => row.detected_group * cells + row.detected_versus * (767 - cells) > 75);
      counts.push(found(result).length);
      shares.push(mean(common.map(({ pval }) => Number(pval < 0.05))));
    }
    expect(mean(counts)).toBeLessThanOrEqual(1);
    if (method === "wilcoxon") expect(mean(shares)).toBeGreaterThanOrEqual(0.02);
    expect(mean(shares)).toBeLessThanOrEqual(0.065);
  });

  test.each(Object.keys(SPLITS))("the usual tests do find genes in %s", async (name) => {
    const [input, counts] = [SPLITS[name](1), []];
    for (const method of ["wilcoxon", "t"])
      for (const options of [{ ...UNCALIBRATED, unlisted: "zero" }, {}])
        counts.push(found(await runDe(method, input, options)).length);
    console.log(
      `${name}: wilcoxon finds ${counts[0]} uncalibrated and ${counts[1]} by default, t ${counts[2]} and ${counts[3]}`,
    );
    expect(Math.min(counts[0], counts[2])).toBeGreaterThan(50);
  });

  test("the sums of pseudobulk give what their cells give", async () => {
    const planted = new Set(shuffled(byAbundance(tCells, genes).slice(0, 2000), 1).slice(0, 200));
    const cells = matrix(donors(1, planted));
    const { output } = await pseudobulk(cells, { by: "donor", output: temporaryPath("donors.zarr"), threads: 1 });
    const [ofSums, ofCells] = [await runDe("t", output), await runDe("t", cells)];
    const { right, wrong } = tally(ofSums, planted);
    console.log(`Of 200 planted genes, the sums of 4 against 4 donors give ${right}, and ${wrong} others`);
    expect(right).toBeGreaterThan(105);
    expect(found(ofSums).map(({ feature }) => feature)).toEqual(found(ofCells).map(({ feature }) => feature));
  });

  test("30 cells of two types, adjusted for type, differ in at most one gene from the other 770", async () => {
    const mixed = [...shuffled(bCells, 1).slice(0, 400), ...shuffled(tCells, 1).slice(0, 400)];
    const cells = mixed.map((cell, i) => ({ ...cell, type: cell.group, group: i < 22 || i >= 792 ? "b" : "a" }));
    const input = matrixOf(cells, genes, ["group", "type"]);
    for (const covariates of [["type"], ["type", "total_counts:log"]])
      expect(found(await runDe("t", input, { covariates })).length).toBeLessThanOrEqual(1);
    expect(found(await runDe("t", input, { covariates: ["type"], tail: "asymptotic" })).length).toBeGreaterThan(50);
  });

  test("one test of three groups, one of them small and one shallow, finds no gene", async () => {
    const cells = split(383, 1, () => 0.5).map((cell, i) => (i >= 747 ? { ...cell, group: "c" } : cell));
    expect(found(await runDe("f", matrix(cells), { overall: true }))).toEqual([]);
  });
});
