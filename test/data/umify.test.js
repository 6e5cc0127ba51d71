import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { umify } from "../../src/index.ts";
import { fromCounts, range } from "../support/matrices.js";
import { mean } from "../support/oracle.js";
import { fitAndApply, readAll } from "../support/reading.js";
import { hasSharedData, shared } from "../support/shared.js";

/** A genes × cells file with no lists of names, as rows of cells. */
function readCells(path) {
  const lines = gunzipSync(readFileSync(shared(`reference/${path}.mtx.gz`)))
    .toString()
    .trim()
    .split("\n");
  const [[genes, cells], ...entries] = lines
    .filter((line) => line[0] !== "%")
    .map((line) => line.split(" ").map(Number));
  const rows = range(cells).map(() => new Array(genes).fill(0));
  for (const [gene, cell, value] of entries) rows[cell - 1][gene - 1] = value;
  return rows;
}

describe.skipIf(!hasSharedData)("umify", () => {
  test.each(["umify/reads", "sctransform/pbmc", "sctransform/synthetic"])(
    "with R's table gives R's counts for %s",
    async (path) => {
      const step = umify({ umifyTable: shared("reference/umify/table.tsv.gz"), outOfRange: "drop" });
      const { rows } = await fitAndApply(fromCounts(readCells(path)), [step]);
      const expected = readCells(`umify/${path.split("/")[1]}.umified`).filter((row) => row.some(Boolean));
      expect(rows.map(String)).toEqual(expected.map(String));
    },
  );

  test("with our table gives UMI counts that it never saw nearly back", async () => {
    const input = shared("data/real/pbmc_facs_test");
    const [truth, { rows }] = [(await readAll(input)).rows.flat(), await fitAndApply(input, [umify()])];
    const errors = rows.flat().flatMap((count, i) => (truth[i] ? Math.abs(Math.log10(count / truth[i])) : []));
    expect(mean(errors)).toBeLessThan(0.05);
  });
});
