import { readFileSync } from "node:fs";
import { describe, test } from "vitest";
import { open, pca, project, scale, sctransform } from "../../src/index.ts";
import { range } from "../support/matrices.js";
import { dot, transpose } from "../support/oracle.js";
import { collect, fitAndApply } from "../support/reading.js";
import {
  expectAbsolute,
  expectParameters,
  expectRelative,
  readLines,
  readTable,
  TOLERANCES,
} from "../support/sctransform.js";
import { hasSharedData, shared, sharedJson } from "../support/shared.js";

const reference = (name) => shared(`reference/sctransform/${name}`);

function readCounts(name) {
  const lines = readLines(reference(`${name}.mtx.gz`)).filter((line) => !line.startsWith("%"));
  const [[genes, cells], ...entries] = lines.map((line) => line.split(" ").map(Number));
  const counts = range(cells).map(() => new Array(genes).fill(0));
  for (const [gene, cell, count] of entries) counts[cell - 1][gene - 1] = count;
  return {
    counts,
    geneIds: readFileSync(reference(`${name}.genes.tsv`), "utf8")
      .trim()
      .split("\n")
      .slice(1),
  };
}

describe.skipIf(!hasSharedData)("SCTransform beside R", () => {
  const cases = ["synthetic", "pbmc"].flatMap((name) => ["v1", "v2"].map((flavor) => [name, flavor]));

  test.each(cases)("parameters and residuals of %s, %s", async (name, flavor) => {
    const matrix = readCounts(name);
    const result = await fitAndApply(matrix, [sctransform({ flavor })]);
    expectParameters(result, matrix.geneIds, readTable(reference(`${name}.${flavor}.params.tsv.gz`)), flavor);
    const { gene: _, ...cells } = readTable(reference(`${name}.${flavor}.residuals.tsv.gz`));
    expectAbsolute(result.rows.slice(0, 12).flat(), Object.values(cells).flat(), TOLERANCES[flavor].residuals);
  });

  test.each(cases)("singular values of %s, %s, with both clips", async (name, flavor) => {
    const summary = sharedJson(`reference/sctransform/${name}.${flavor}.summary.json`);
    for (const [clip, expected] of [
      [undefined, summary.singular_values],
      [(cells) => Math.sqrt(cells / 30), summary.singular_values_clip30],
    ]) {
      const steps = [
        sctransform({ flavor, clip }),
        scale({ unitVariance: false }),
        pca({ components: 10, tolerance: 1e-8 }),
      ];
      const { scores } = await fitAndApply(readCounts(name), steps);
      const lengths = transpose(scores).map((column) => Math.sqrt(dot(column, column)));
      expectRelative(lengths, expected, TOLERANCES[flavor].singular);
    }
  });

  test("new cells get the residuals of the stored model", async () => {
    const { counts, geneIds } = readCounts("synthetic");
    const { analysis } = await fitAndApply({ counts: counts.slice(0, 300), geneIds }, [sctransform({ flavor: "v1" })]);
    const { rows } = await collect(project(await open({ counts: counts.slice(300, 312), geneIds }), analysis));
    const table = readTable(reference("synthetic.v1.projection.tsv.gz"));
    expectAbsolute(
      rows.flat(),
      range(12).flatMap((i) => table[`c${301 + i}`]),
      1e-6,
    );
  });
});
