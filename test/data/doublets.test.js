// The truth is from hashtags (Stoeckius et al. 2018) and genotypes (Tian et al. 2019), not from expression.
import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { convert, doublets, run } from "../../src/index.ts";
import { inThread } from "../support/atlas.js";
import { rankingQuality, scoresIn } from "../support/doublets.js";
import { temporaryPath } from "../support/files.js";
import { hasSharedData, shared } from "../support/shared.js";

const real = (name) => shared(`data/real/${name}`);
const mixology = (name) => real(`mixology/${name}.count.csv.gz`);
const rowsOf = (text, separator) =>
  text
    .trim()
    .replaceAll('"', "")
    .split(/\r?\n/)
    .slice(1)
    .map((line) => line.split(separator));

const hashtags = () =>
  rowsOf(readFileSync(real("hashed_lines/labels.tsv"), "utf8"), "\t")
    .filter(([, droplet]) => droplet !== "Negative")
    .map(([barcode, droplet]) => [barcode, droplet === "Doublet"]);
const genotypes = (name) =>
  rowsOf(String(gunzipSync(readFileSync(real(`mixology/${name}.metadata.csv.gz`)))), ",").map((row) => [
    row[0],
    row.at(-1) === "DBL",
  ]);

async function scored(inputs, make = convert, options = {}) {
  const output = temporaryPath("cells.zarr");
  await make(inputs, { ...inThread, ...options, output });
  const result = await doublets(output, inThread);
  return { ...result, ...(await scoresIn(output)) };
}

describe.skipIf(!hasSharedData)("doublets", () => {
  test.each([
    { name: "hashed_lines", known: 216, auroc: 0.615, auprc: 0.32, trueCalls: 20 },
    { name: "sc_celseq2", known: 34, auroc: 0.68, auprc: 0.35 },
    { name: "sc_dropseq", known: 15, auroc: 0.92, auprc: 0.7, trueCalls: 6 },
  ])("those of $name are found", async ({ name, known, ...least }) => {
    const isHashed = name === "hashed_lines";
    const truth = isHashed ? hashtags() : genotypes(name);
    const { barcodes, scores, calls } = await scored(isHashed ? real(name) : mixology(name), run, { minGenes: 0 });
    const cells = truth.map(([barcode, isDoublet]) => ({ row: barcodes.indexOf(barcode), isDoublet }));
    const { auroc, auprc } = rankingQuality(cells.map(({ row, isDoublet }) => [scores[row], isDoublet]));
    const called = cells.filter(({ row }) => calls[row]);
    const trueCalls = called.filter(({ isDoublet }) => isDoublet).length;
    console.log(`${name}: AUROC ${auroc.toFixed(3)}, AUPRC ${auprc.toFixed(3)}, ${trueCalls} true of ${called.length}`);
    expect(cells.filter(({ row, isDoublet }) => row >= 0 && isDoublet).length).toBe(known);
    expect(auroc).toBeGreaterThanOrEqual(least.auroc);
    expect(auprc).toBeGreaterThanOrEqual(least.auprc);
    if (!least.trueCalls) return;
    expect(trueCalls).toBeGreaterThanOrEqual(least.trueCalls);
    expect(trueCalls / called.length).toBeGreaterThanOrEqual(0.8);
  });

  test("about 3% of pbmc3k are called", async () => {
    const { cellsCalled, cells } = await scored(real("pbmc3k"));
    expect(cellsCalled / cells).toBeGreaterThan(0.025);
    expect(cellsCalled / cells).toBeLessThan(0.042);
  });

  test("a sample has the same scores after one with another list of genes", async () => {
    const alone = await scored(mixology("sc_dropseq"));
    const beside = await scored([mixology("sc_celseq2"), mixology("sc_dropseq")]);
    expect(beside.scores.slice(274)).toEqual(alone.scores);
  });
});
