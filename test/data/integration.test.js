// Integration and mapping on real cells, by Kang et al. (2018), 10x Genomics with Kang et al. (2021), and Tian et al. (2019).
// The reference figures for integration are those of harmonypy 2.1.0 at ten rounds, as means of five seeds; those for
// mapping are from a NumPy version of the method.

import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { beforeAll, describe, expect, test } from "vitest";
import { run, runProjection } from "../../src/index.ts";
import { inThread } from "../support/atlas.js";
import { temporaryPath } from "../support/files.js";
import { cellsOf, quality, votes } from "../support/integration.js";
import { range } from "../support/matrices.js";
import { mean } from "../support/oracle.js";
import { matrixOf, readRealCells, shuffled } from "../support/real-cells.js";
import { hasSharedData, shared } from "../support/shared.js";

const INTEGRATED = "X_pca_harmony";
const COLUMNS = { kang: ["donor", "condition", "donor_condition", "cell_type"], pbmc: ["chemistry", "cell_type"] };
const MIXOLOGY = ["sc_dropseq", "sc_celseq2"].map((name) => shared(`data/real/mixology/${name}`));
const POOR = /do not mix well.*`integrate: "sample"`/;
const sets = {};
const show = (title, figures) =>
  console.log(
    title,
    JSON.stringify(figures, (_, value) => (typeof value === "number" ? +value.toFixed(3) : value)),
  );

const matrix = (set, cells = sets[set].cells) => matrixOf(cells, sets[set].genes, COLUMNS[set]);
const some = (set, holds) => sets[set].cells.filter(holds);

function analysed(set, inputs, options) {
  const minGenes = set === "pbmc" ? 0 : undefined;
  return run(inputs, {
    ...inThread,
    minGenes,
    counts: false,
    output: temporaryPath("atlas.zarr"),
    ...options,
  });
}

async function mapped(onto, input, samples = ["query"]) {
  const result = await runProjection(input, { ...inThread, onto, samples, output: temporaryPath("query.zarr") });
  return { ...result, ...(await cellsOf(result.output, INTEGRATED, ["cell_type"])) };
}

const accuracy = (query, atlas) =>
  mean(votes(query.rows, atlas.rows, atlas.cell_type).map((label, cell) => +(label === query.cell_type[cell])));

describe.skipIf(!hasSharedData)("integration", () => {
  beforeAll(async () => {
    sets.kang = await readRealCells("kang_ifnb");
    sets.pbmc = await readRealCells("pbmc_chemistries");
  });

  test.each([
    ["kang", ["condition"], "condition", 0.328, 0.856, 0.783],
    ["kang", ["donor_condition"], "condition", undefined, 0.857, 0.771],
    ["kang", ["condition", "donor"], "condition", 0.328, 0.865, 0.768],
    ["pbmc", ["chemistry"], "chemistry", undefined, 1.002, 0.829],
  ])(
    "mixes %s by %j as harmonypy does, and keeps the types apart",
    async (set, integrate, by, before, mixing, purity) => {
      const result = await analysed(set, matrix(set), { integrate });
      const cells = await cellsOf(result.output, INTEGRATED, COLUMNS[set]);
      const found = quality(cells.rows, cells[by], cells.cell_type);
      show(`${set} by ${integrate}:`, { ...found, printed: result.mixing });
      expect(found.mixing).toBeGreaterThan(mixing - 0.03);
      expect(found.purity).toBeGreaterThan(purity - 0.015);
      if (before === undefined) return;
      expect(Math.abs(result.mixing[0].before - before)).toBeLessThan(0.003);
      expect(Math.abs(result.mixing[0].after - found.mixing)).toBeLessThan(0.003);
    },
  );

  test("brings three cell lines together across two protocols", async () => {
    const inputs = MIXOLOGY.map((name) => `${name}.count.csv.gz`);
    const { output, mixing } = await analysed("mixology", inputs, { integrate: "sample", join: "intersection" });
    const { rows, sample, barcode } = await cellsOf(output, INTEGRATED, ["sample", "barcode"]);
    const lines = new Map(
      MIXOLOGY.flatMap((name) => {
        const [header, ...table] = String(gunzipSync(readFileSync(`${name}.metadata.csv.gz`)))
          .trim()
          .split("\n")
          .map((line) => line.replaceAll('"', "").split(","));
        const fromEnd = header.indexOf("cell_line_demuxlet") - header.length;
        return table.map((row) => [row[0], row.at(fromEnd)]);
      }),
    );
    const labels = barcode.map((name) => lines.get(name));
    expect(new Set(labels).size).toBe(3);
    const found = quality(rows, sample, labels);
    show("mixology:", { ...found, printed: mixing });
    expect(found.mixing).toBeGreaterThan(0.6);
    expect(found.purity).toBeGreaterThan(0.983 - 0.015);
  });

  test.each([
    ["pbmc", "chemistry", "3pv1", "chemistry", 0.439, 0.894, 1],
    ["pbmc", "chemistry", "3pv2", "chemistry", 0.482, 0.9, 1],
    ["pbmc", "chemistry", "5p", "chemistry", 0.689, 0.937, 1],
    ["kang", "donor_condition", "p1015_stim", "donor_condition", 0.731, 0.89, 1],
    // Here the seed matters: onto harmonypy's atlas of the same components, 16 seeds gave 0.19 to 0.38. These are their means.
    ["kang", "condition", "stim", "donor", 0.273, 0.786, 5],
  ])(
    "maps the %s cells with the %s %s onto the others",
    async (set, column, level, integrate, mixing, right, seeds) => {
      const [own, others] = [true, false].map((isOwn) => some(set, (cell) => (cell[column] === level) === isOwn));
      const found = { mixing: [], right: [] };
      for (const seed of range(seeds)) {
        const { output } = await analysed(set, matrix(set, others), { integrate, seed });
        const atlas = await cellsOf(output, INTEGRATED, ["cell_type"]);
        const query = await mapped(output, matrixOf(own, sets[set].genes, ["cell_type"]));
        const batches = [...atlas.rows.map(() => 0), ...query.rows.map(() => 1)];
        found.mixing.push(quality([...atlas.rows, ...query.rows], batches, batches, atlas.rows.length).mixing);
        found.right.push(accuracy(query, atlas));
        expect(query.mapped).toMatchObject([{ sample: "query", cells: query.rows.length }]);
        if (seeds === 1) expect(query.notices.join()).not.toMatch("cover too little");
      }
      show(`${level}:`, found);
      expect(mean(found.mixing)).toBeGreaterThan(mixing - 0.04);
      expect(mean(found.right)).toBeGreaterThan(right - 0.025);
    },
  );

  test("holds back the correction of a sample of one cell type, and says so", async () => {
    const others = some("pbmc", ({ chemistry }) => chemistry !== "3pv2");
    const { output } = await analysed("pbmc", matrix("pbmc", others), { integrate: "chemistry" });
    const types = ["B", "NK", "Mono_CD14", "T_CD4"];
    const inputs = types.map((type) => some("pbmc", (cell) => cell.chemistry === "3pv2" && cell.cell_type === type));
    const query = await mapped(
      output,
      inputs.map((cells) => matrix("pbmc", cells)),
      types,
    );
    show("single types:", query.mapped);
    for (const { coverage, strength } of query.mapped) {
      expect(coverage).toBeLessThan(0.5);
      expect(strength).toBeCloseTo(4 * coverage ** 2, 12);
    }
    expect(query.notices.join()).toMatch(/Warning: .*NK.* cover too little of the atlas/);
  });

  describe("is suggested", () => {
    const split = (set, cells, keyOf) =>
      [...new Set(cells.map(keyOf))].map((key) =>
        matrix(
          set,
          cells.filter((cell, i) => keyOf(cell, i) === key),
        ),
      );

    test.each([
      ["kang", "condition"],
      ["kang", "donor_condition"],
      ["pbmc", "chemistry"],
    ])("for the samples of %s by %s", async (set, column) => {
      const { notices, mixing } = await analysed(
        set,
        split(set, sets[set].cells, (cell) => cell[column]),
      );
      show(`${column}:`, mixing);
      expect(notices.join()).toMatch(POOR);
    });

    test.each(["ctrl", "stim"])("not for the donors of one run, %s", async (condition) => {
      const cells = some("kang", (cell) => cell.condition === condition);
      const { notices, mixing } = await analysed(
        "kang",
        split("kang", cells, ({ donor }) => donor),
      );
      show(`donors of ${condition}:`, mixing);
      expect(notices.join()).not.toMatch(POOR);
    });

    test("never for random parts of one sample, however few or uneven", async () => {
      const cells = some("pbmc", ({ chemistry }) => chemistry === "3pv2");
      const ways = [
        [480, (i) => i % 2],
        [480, (i) => i % 16],
        [480, (i) => +(i < 30)],
        [60, (i) => i % 2],
        [90, (i) => i % 3],
      ];
      const found = [];
      for (const [count, partOf] of ways) {
        for (const seed of range(3)) {
          const inputs = split("pbmc", shuffled(cells, seed).slice(0, count), (_, i) => partOf(i));
          const { notices, mixing } = await analysed("pbmc", inputs, { genes: 300, components: 20 });
          found.push(mixing[0].before);
          expect(notices.join()).not.toMatch(POOR);
        }
      }
      show("random parts:", found);
      expect(mean(found)).toBeCloseTo(1, 1);
    });
  });
});
