import { readFileSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { plot } from "../../src/index.ts";
import { categoryColour } from "../../src/report/palette.ts";
import { scaledMeans } from "../../src/report/plots/mean-colours.ts";
import { convertTo } from "../support/converting.js";
import { temporaryPath } from "../support/files.js";
import { ensemblId, range, simulate } from "../support/matrices.js";
import { peer } from "./peer.js";

const matrix = {
  ...simulate({ cells: 600, genes: 60 }),
  columns: { type: range(600).map((cell) => "pqrp"[cell % 4]) },
};
const genes = [9, 30, 2, 11, 59].map(ensemblId);
let input, expected;

/** Only the order of the operations differs. */
const close = (values) => values.map((own) => (Array.isArray(own) ? close(own) : expect.closeTo(own, 11)));
const draw = (kind, options) =>
  plot(kind, input, { genes, group: "type", output: temporaryPath("a.svg"), threads: 1, ...options });

beforeAll(async () => {
  input = (await convertTo("counts.h5ad", matrix)).output;
  expected = peer("gene_plots.py", input, ...genes);
});

test("a dot plot has scanpy's means and shares", async () => {
  const { groups, means, shares } = await draw("dotplot");
  expect([groups, means, shares]).toEqual([expected.groups, close(expected.means), close(expected.shares)]);
});

test("a heatmap has the means of scanpy's matrix plot, and SciPy's z-scores of them", async () => {
  const { groups, means } = await draw("heatmap");
  expect(means).toEqual(close(expected.tiles));
  const scaled = scaledMeans({ groups, genes, means: Float64Array.from(means.flat()), scale: "z" });
  expect([...scaled]).toEqual(close(expected.zScores));
});

test("violins have the quartiles of scanpy's cells, to a bin", async () => {
  const { quantiles } = await draw("violin");
  for (const [i, own] of expected.quantiles.flat().entries())
    for (const [k, value] of own.entries())
      expect(Math.abs(quantiles.flat()[i][k] - value)).toBeLessThanOrEqual(
        k % 4 === 0 ? 1e-12 : (own[4] - own[0]) / 256,
      );
});

test("a violin has the outline of the density that seaborn draws for scanpy", async () => {
  const svg = readFileSync((await draw("violin", { genes: genes.slice(0, 1) })).output, "utf8");
  const corners = new RegExp(`fill="${categoryColour(0)}" d="M([^"]*)z"`).exec(svg)[1].split(" ");
  const xs = corners.map((corner) => Number.parseFloat(corner));
  const widths = range(xs.length / 2).map((i) => xs[i] - xs.at(-1 - i));
  // The nearest corner is up to half a unit away, of over 200.
  for (const [step, width] of expected.outline.entries())
    expect(Math.abs(widths[Math.round((step * (widths.length - 1)) / 40)] / Math.max(...widths) - width)).toBeLessThan(
      0.02,
    );
});
