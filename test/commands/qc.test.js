import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { normalize, qc, run } from "../../src/index.ts";
import { cellbrook } from "../support/cli.js";
import { contentsOf, temporaryPath } from "../support/files.js";
import { fromCounts, range, simulate, writeMatrixMarket } from "../support/matrices.js";

const sum = (values) => values.reduce((total, value) => total + value, 0);
const filtered = simulate({ cells: 150, depth: 8 });
const cells = simulate({ cells: 60, depth: 12, seed: 2 });
const droplets = range(1500).map((droplet) =>
  range(80).map((gene) => Number(droplet % 3 > 0 && (gene * 7 + droplet) % (9 + (droplet % 30)) === 0)),
);
const raw = { ...cells, counts: [...droplets, ...cells.counts], barcodes: range(1560).map((i) => `R${i}`) };
const samples = ["=1+1", "../raw"];
const output = temporaryPath("qc");
let inputs;
let result;

function readTable(name) {
  const [head, ...rows] = readFileSync(join(output, name), "utf8")
    .trimEnd()
    .split("\n")
    .map((line) => line.split("\t"));
  return Object.fromEntries(head.map((column, i) => [column, rows.map((row) => row[i])]));
}

beforeAll(async () => {
  inputs = [await writeMatrixMarket(filtered), await writeMatrixMarket(raw)];
  result = await qc(inputs, { output, samples, geneSets: { own: { genes: ["GENE9"] } }, threads: 1 });
});

test("the tables hold every cell's and gene's metrics, and names that a spreadsheet leaves as text", () => {
  const counts = [...filtered.counts, ...raw.counts];
  const [perCell, perGene] = [readTable("cells.tsv"), readTable("genes.tsv")];
  expect(perCell.total_counts.map(Number)).toEqual(counts.map(sum));
  expect(perCell.n_genes_by_counts.map(Number)).toEqual(counts.map((row) => row.filter(Boolean).length));
  expect(perCell.pct_counts_mt.map(Number)).toEqual(
    counts.map((row) => (100 * sum(row.slice(0, 3))) / (sum(row) || 1)),
  );
  expect(perCell.pct_counts_own.map(Number)).toEqual(counts.map((row) => (100 * row[9]) / (sum(row) || 1)));
  expect(perGene.total_counts.map(Number)).toEqual(range(80).map((gene) => sum(counts.map((row) => row[gene]))));
  expect(perGene.n_cells_by_counts.map(Number)).toEqual(
    range(80).map((gene) => counts.filter((row) => row[gene]).length),
  );
  expect([perCell.sample[0], ...readTable("samples.tsv").sample]).toEqual(["'=1+1", "'=1+1", "../raw"]);
});

test("empty droplets are no cells, and run keeps as many as qc says", async () => {
  expect(result.samples).toMatchObject([
    { barcodes: 150, cells: 150, knee: undefined },
    { barcodes: 1560, cells: 60, knee: expect.any(Number) },
  ]);
  const median = cells.counts.map(sum).sort((a, b) => a - b)[29];
  expect(Math.abs(result.samples[1].medians.total_counts / median - 1)).toBeLessThan(0.024);
  const store = await run(inputs, { ...result.cutOffs, output: temporaryPath("a.zarr"), reduce: "none", threads: 1 });
  expect(store.cells).toBe(sum(result.samples.map(({ kept }) => kept)));
  expect(store.cells).toBeGreaterThan(190);
});

test("the command writes the same bytes on two threads, replaces only its own files, and prints the flags last", async () => {
  const before = contentsOf(output);
  expect(Object.keys(before)).toEqual(result.files.toSorted());
  expect(result.files.filter((name) => name.endsWith(".png")).sort()).toEqual([
    "barcode-ranks.png",
    "counts-against-genes.png",
    "histograms.png",
    "violins.png",
  ]);
  await expect(qc(inputs, { output })).rejects.toThrow(/`overwrite: true`/);
  const flags = ["--samples", samples.join(), "--gene-set", "own=genes:GENE9", "--threads", 2, "--overwrite"];
  const { stdout } = cellbrook(["qc", ...inputs, "-o", output, ...flags]);
  const { minGenes, minCounts, maxPctMt } = result.cutOffs;
  expect(stdout.trim().split("\n").at(-1).trim()).toBe(
    `--min-genes ${minGenes} --min-counts ${minCounts} --max-pct-mt ${maxPctMt}`,
  );
  expect(contentsOf(output)).toEqual(before);
  writeFileSync(join(output, "notes.txt"), "mine");
  await expect(qc(inputs, { output, overwrite: true })).rejects.toThrow(/holds "[^"]+".*will not delete/);
  expect(readdirSync(output)).toContain("notes.txt");
});

test("what is not counts is refused, and leaves nothing", async () => {
  const options = { output: temporaryPath("qc"), threads: 1 };
  const logged = await normalize("log", filtered, { output: temporaryPath("log.zarr"), threads: 1 });
  await expect(qc(logged.output, options)).rejects.toThrow(/normalized already/);
  await expect(
    qc(
      fromCounts([
        [0, 0],
        [0, 0],
      ]),
      options,
    ),
  ).rejects.toThrow(/no cell has any count/);
  await expect(qc(fromCounts([[1, -2]]), options)).rejects.toThrow(/negative/);
  expect(existsSync(options.output)).toBe(false);
});
