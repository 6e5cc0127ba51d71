import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { convert, normalize, pseudobulk } from "../../src/index.ts";
import { drawFractions } from "../../src/report/plots/fractions.ts";
import { deconvolved, largestGap, sum, tableIn } from "../support/bulk.js";
import { contentsOf, temporaryPath, writeFile } from "../support/files.js";
import { pickGenes, range, shuffled, simulate } from "../support/matrices.js";

const LABELS = ["B", "sample", "=T<b>", "__proto__"];
const CELLS = 400;
const noisy = simulate({ cells: CELLS, genes: 60, depth: 8 });
// The method shrinks toward the reference as far as the types overlap, so each gets steady markers too.
const plain = {
  ...noisy,
  counts: noisy.counts.map((row, cell) => row.map((count, gene) => count + 150 * (gene % 9 === cell % 4))),
};
const type = range(CELLS).map((cell) => LABELS[cell % 4]);
const reference = { ...plain, columns: { type, sample: range(CELLS).map((cell) => `s${cell % 3}`) } };
const options = { reference, labels: "type", components: 20 };

/** Bulks of the reference's own cells, each type taken so many times. */
const RECIPES = [
  [1, 1, 1, 1],
  [5, 1, 2, 2],
  [1, 6, 1, 2],
];
const mix = (recipe) =>
  plain.geneIds.map((_, gene) => sum(plain.counts.map((row, cell) => row[gene] * recipe[cell % 4])));
const bulk = { ...plain, counts: RECIPES.map(mix), barcodes: ["even", "+B", "third"] };
const fractionsOf = ({ samples }) => samples.flatMap(({ fractions }) => fractions);
const tsv = (rows) => writeFile("bulk.tsv", rows.map((row) => `${row.join("\t")}\n`).join(""));

let usual;
beforeAll(async () => {
  usual = await deconvolved(bulk, { ...options, weights: true });
});

test("fractions come close to the recipes, and the files agree with the result", () => {
  expect(
    largestGap(
      fractionsOf(usual),
      RECIPES.flatMap((recipe) => recipe.map((part) => part / sum(recipe))),
    ),
  ).toBeLessThan(0.04);
  expect(usual).toMatchObject({ labels: LABELS, cells: CELLS, dimensions: 3 });
  expect(readdirSync(usual.output).sort()).toEqual(usual.files.toSorted());
  expect(tableIn(usual, "fractions.tsv")).toEqual([
    ["sample-1", "B", "sample", "'=T<b>", "__proto__", "unknown"],
    ...["even", "'+B", "third"].map((name, i) => [name, ...usual.samples[i].fractions.map(String), "0"]),
  ]);
  const [headings, first] = tableIn(usual, "fit.tsv");
  expect(Number(first[headings.indexOf("lambda_3")])).toBe(usual.samples[0].lambda[2]);
  const [header, ...rows] = tableIn(usual, "weights.tsv");
  expect(header).toEqual(["cell", "label", "size_factor", "even", "'+B", "third"]);
  expect(rows.map(([name]) => name)).toEqual(plain.barcodes);
  expect(sum(rows.map((row) => Number(row[2])))).toBeCloseTo(CELLS, 8);
  const weights = rows.map((row) => Number(row[4]));
  expect(sum(weights.filter((_, cell) => rows[cell][1] === "B"))).toBeCloseTo(usual.samples[1].fractions[0], 12);
  expect(1 / sum(weights.map((weight) => weight ** 2))).toBeCloseTo(usual.samples[1].effectiveCells, 8);
  expect(readFileSync(join(usual.output, "fractions.svg"), "utf8")).toContain("=T&#60;b&#62;");
});

test("per read, fractions follow the counts; finer labels only shape the axes", async () => {
  const lineage = range(CELLS).map((cell) => Number(cell % 4 > 1));
  const cells = { ...reference, columns: { type, lineage } };
  const result = await deconvolved(bulk, {
    ...options,
    reference: cells,
    labels: "lineage",
    fineLabels: "type",
    per: "read",
  });
  const reads = RECIPES.map((recipe) => sum(mix(recipe.map((part, i) => (i > 1 ? 0 : part)))) / sum(mix(recipe)));
  expect(result).toMatchObject({ labels: ["0", "1"], dimensions: 3 });
  expect(
    largestGap(
      result.samples.map(({ fractions }) => fractions[0]),
      reads,
    ),
  ).toBeLessThan(0.03);
});

test("a table reads alike either way round, by id or symbol, as counts, TPM or proportions", async () => {
  const order = shuffled(range(60));
  const scaled = (total) => bulk.counts.map((row) => order.map((gene) => (total * row[gene]) / sum(row)));
  const byGene = (names, counts) => names.map((name, gene) => [name, ...counts.map((row) => row[gene])]);
  const ids = order.map((gene) => `${plain.geneIds[gene]}.4`);
  const symbols = order.map((gene) => plain.geneSymbols[gene]);
  const obscure = { ...reference, geneSymbols: range(60).map((gene) => `x${gene}`) };
  for (const [rows, cells] of [
    [[["gene_id", "a", "b", "c"], ...byGene(ids, scaled(1e6)), ["ENSG99999999999", 5e5, 0, 1]], reference],
    [[["", "CD4", "CD8A", "CD14"], ...byGene(ids, scaled(1e6))], reference],
    [[["sample", ...symbols], ...scaled(1).map((row, i) => [`s${i}`, ...row])], reference],
    [[["", ...obscure.geneSymbols], ...bulk.counts.map((row, i) => [`s${i}`, ...row])], obscure],
  ])
    expect(
      largestGap(fractionsOf(await deconvolved(tsv(rows), { ...options, reference: cells })), fractionsOf(usual)),
    ).toBeLessThan(1e-9);
});

test("genes that the bulk lacks are left out of the reference too", async () => {
  const kept = range(52);
  const result = await deconvolved(pickGenes(bulk, kept), options);
  const expected = await deconvolved(bulk, { ...options, reference: pickGenes(reference, kept) });
  expect(largestGap(fractionsOf(result), fractionsOf(expected))).toBeLessThan(1e-9);
  expect(result.matches[0].missingGenes).toBeCloseTo(8 / 60, 12);
});

test("a store with annotations, unlabelled and empty cells gives the same, on any threads and blocks", async () => {
  const extra = simulate({ cells: 9, genes: 60, seed: 7 }).counts;
  const padded = {
    ...plain,
    counts: [...extra, ...plain.counts, range(60).fill(0)],
    barcodes: [...range(9).map((cell) => `X${cell}`), ...plain.barcodes, "EMPTY"],
    columns: { sample: [...extra.map(() => "s0"), ...reference.columns.sample, "s9"] },
  };
  const annotations = tsv([
    ["barcode", "type"],
    ...plain.barcodes.map((barcode, cell) => [barcode, type[cell]]),
    ["X0", ""],
    ["EMPTY", "ghost"],
  ]);
  const results = [];
  for (const [kind, threads] of [
    ["zarr", 1],
    ["arrow", 2],
  ]) {
    const { output } = await convert(padded, { threads: 1, output: temporaryPath(`cells.${kind}`) });
    results.push(
      await deconvolved(bulk, { ...options, reference: output, annotations, threads, blockSize: 300, weights: true }),
    );
  }
  expect(contentsOf(results[1].output)).toEqual(contentsOf(results[0].output));
  expect(largestGap(fractionsOf(results[0]), fractionsOf(usual))).toBeLessThan(1e-9);
  expect(results[0].notices.join()).toMatch(/9 cells without a label.*1 cell with no count/);
});

test("a sample outside the reference is named and gets no weights, unless the fit is soft", async () => {
  const alien = range(60).map((gene) => (gene % 9 === 0 ? 1_000 : 0));
  const mixed = { ...bulk, counts: [alien, bulk.counts[1]], barcodes: ["alien", "fine"] };
  const result = await deconvolved(mixed, { ...options, weights: true });
  expect(result.notices.join()).toMatch(
    /Warning: 1 sample \("alien"\) is outside the reference.*`dimensions`.*`momentAtol`.*`soft: true`/,
  );
  expect(tableIn(result, "fractions.tsv")[1]).toEqual(["alien", "", "", "", "", ""]);
  expect(tableIn(result, "fit.tsv").map(([, status]) => status)).toEqual(["status", "outside", "solved"]);
  expect(tableIn(result, "weights.tsv").map((row) => row.slice(3))).toEqual(
    tableIn(usual, "weights.tsv").map((row, line) => (line === 0 ? ["alien", "fine"] : ["", row[4]])),
  );
  const soft = await deconvolved(mixed, {
    ...options,
    soft: true,
    alpha: "kl",
    output: result.output,
    overwrite: true,
  });
  expect(soft.samples.map(({ status }) => status)).toEqual(["outside-soft", "solved"]);
  expect(soft.samples[0].fractions[0]).toBeGreaterThan(0.99);
  expect(readdirSync(soft.output)).not.toContain("weights.tsv");
});

test("with no unknown share, a kind of cell that the reference lacks is warned of, although the axes do not show it", async () => {
  const result = await deconvolved(
    {
      ...bulk,
      counts: [
        [1, 1, 1, 0],
        [1, 1, 1, 9],
      ].map(mix),
      barcodes: ["known", "new"],
    },
    { ...options, where: "type != __proto__", genes: "all", unknown: false },
  );
  const [known, novel] = result.samples;
  expect([known.status, novel.status]).toEqual(["solved", "solved"]);
  expect(known.unexplained).toBeLessThan(0.05);
  expect(result.notices.join()).toMatch(/Warning: 1 sample \("new"\) is unlike any mixture/);
  const [headings, , row] = tableIn(result, "fit.tsv");
  expect(Number(row[headings.indexOf("unexplained")])).toBe(novel.unexplained);
  expect(usual.notices.join()).not.toMatch(/unlike/);
});

test("samples keep their own names where those differ, and a file of one is named by the file", async () => {
  const lone = (name, counts, header = "") =>
    writeFile(name, header + plain.geneIds.map((id, gene) => `${id}\t${counts[gene]}\n`).join(""));
  const namesOf = async (inputs) => (await deconvolved(inputs, options)).samples.map(({ name }) => name);
  expect(await namesOf([lone("a.txt", bulk.counts[0]), lone("b.txt", bulk.counts[1])])).toEqual(["a", "b"]);
  expect(await namesOf([bulk, lone("c.tsv", bulk.counts[0], "gene\tliver\n")])).toEqual([...bulk.barcodes, "liver"]);
});

test("means of pure groups are taken from pseudobulk, and batches of one label are warned of", async () => {
  const { output } = await pseudobulk(reference, {
    threads: 1,
    by: "type",
    mean: true,
    output: temporaryPath("means.csv"),
  });
  const { samples, notices } = await deconvolved(output, { ...options, batch: "type" });
  expect(samples.map(({ name }) => name)).toEqual(LABELS);
  expect(Math.min(...samples.map(({ fractions }, i) => fractions[i]))).toBeGreaterThan(0.85);
  expect(notices.join()).toContain('each value of "type" has cells of one label');
});

test("the plot gathers the rarest labels, and splits many samples", () => {
  const labels = range(25).map((label) => `type${label}`);
  const samples = range(51).map((i) => ({
    name: `s${i}`,
    status: "solved",
    fractions: range(25).map((label) => label / 300),
  }));
  const figures = drawFractions(samples, labels, "cells");
  expect(figures.map(({ name }) => name)).toEqual(["fractions", "fractions-2"]);
  expect(figures[1].svg.source).toMatch(/>type6<.*>6 others</s);
  expect(figures[1].svg.source).not.toContain(">type5<");
});

test("bad input is refused, and leaves nothing", async () => {
  const output = temporaryPath("fractions");
  const logged = (await normalize("log", reference, { threads: 1, output: temporaryPath("logged.zarr") })).output;
  const withCounts = (counts) => ({ ...bulk, counts });
  const labelled = (of) => ({ reference: { ...plain, columns: { type: range(CELLS).map(of) } } });
  for (const [input, changes, message] of [
    [bulk, { labels: undefined }, "`labels` must be given"],
    [bulk, { labels: "kind" }, 'no cell column "kind"'],
    [bulk, { labels: "barcode" }, "no two cells have the same label"],
    [bulk, labelled(() => "B"), "all cells have the same label"],
    [bulk, labelled(() => null), "none of the 400 cells"],
    [bulk, { dimensions: 4 }, "lower `dimensions` to 3"],
    [bulk, { per: "umi" }, "one of cell, read"],
    [bulk, { per: "read", batch: "sample" }, 'no effect with `per: "read"`'],
    [bulk, { batch: "barcode" }, "constant within every batch"],
    [bulk, { reference: logged }, "normalized already"],
    [withCounts(bulk.counts.map((row) => row.map(Math.log1p))), {}, "look already logged"],
    [
      [
        bulk,
        tsv([
          ["", ...plain.geneIds],
          ["a", ...bulk.counts[0].map(Math.log1p)],
        ]),
      ],
      {},
      /^\S*bulk.tsv: .* logged/,
    ],
    [withCounts(bulk.counts.with(1, range(60).fill(-1))), {}, /"\+B".* negative value/],
    [withCounts(bulk.counts.with(2, range(60).fill(0))), {}, /"third".* has only zeros/],
    [
      {
        counts: [
          [...bulk.counts[0], 0],
          [...range(60).fill(0), 9],
        ],
        geneIds: [...plain.geneIds, "other"],
      },
      {},
      /cell "1".* has no count in any gene of the reference/,
    ],
    [
      pickGenes(bulk, range(20)),
      {},
      /by id of the reference's 60 genes \(missing: 66.7% of the genes, \S+ of its counts\);.*`allowPoorMatch: true`/,
    ],
    [{ counts: [[1]], geneIds: ["other"] }, { allowPoorMatch: true }, "too few genes fit"],
  ])
    await expect(deconvolved(input, { ...options, output, ...changes })).rejects.toThrow(message);
  expect(existsSync(output)).toBe(false);
});
