// Tails against drawn permutations, and markers under matching, sampling and replicates, on real cells.
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { sum } from "../../src/algorithms/numerics/vectors.ts";
import { readRows, runDe, UNCALIBRATED } from "../support/de.js";
import { permutedTails } from "../support/permutations.js";
import { matrixOf, readRealCells, shuffled } from "../support/real-cells.js";
import { hasSharedData, shared } from "../support/shared.js";

let genes, cells;

function topMarkers({ rows }, name, count = 100) {
  const up = rows.filter(({ group, score }) => group === name && score > 0);
  return up.slice(0, count).map(({ feature }) => feature);
}

const foundIn = ({ rows }, name) =>
  new Set(
    rows
      .filter(({ group, qval, log2fc }) => group === name && qval <= 0.05 && log2fc > 0)
      .map(({ feature }) => feature),
  );

describe.skipIf(!hasSharedData)("pbmc_facs", () => {
  beforeAll(async () => {
    ({ genes, cells } = await readRealCells("pbmc_facs"));
  });

  test.each([5, 20].flatMap((size) => ["wilcoxon", "f"].map((method) => [method, size])))(
    "%s for %d of 767 B cells is within a factor of 4 of 500,000 permutations",
    async (method, size) => {
      const bCells = shuffled(
        cells.filter(({ group }) => group === "B cell"),
        size,
      );
      const input = matrixOf(
        bCells.map((cell, i) => ({ ...cell, group: i < size ? "b" : "a" })),
        genes,
        ["group"],
      );
      const [own, plain] = [
        await runDe(method, input, { depthMatching: false }),
        await runDe(method, input, UNCALIBRATED),
      ];
      // Where F's own tail is the larger, the permutation's does not show.
      const asymptotic = new Map(plain.rows.map(({ feature, pval }) => [feature, pval]));
      const rows = own.rows.filter(({ feature, pval }) => pval < 0.1 && pval !== asymptotic.get(feature)).slice(0, 300);
      const scores = rows.map(({ feature }) => {
        const gene = genes.ids.indexOf(feature);
        const values = bCells.map((cell) =>
          Math.log1p((1e4 * (cell.counts[cell.genes.indexOf(gene)] ?? 0)) / sum(cell.counts)),
        );
        return method === "f" ? values : values.map((value) => sum(values.map((other) => Math.sign(value - other))));
      });
      const drawn = permutedTails(
        scores,
        bCells.map((_, i) => Number(i < size)),
        500_000,
      );
      const ratios = rows.flatMap(({ pval }, i) => (drawn[i] >= 1e-4 && drawn[i] <= 0.03 ? pval / drawn[i] : []));
      expect(ratios.length).toBeGreaterThan(30);
      expect(Math.min(...ratios)).toBeGreaterThan(1 / 4);
      expect(Math.max(...ratios)).toBeLessThan(4);
    },
  );

  describe("markers", () => {
    let plain, matched, names;
    beforeAll(async () => {
      const input = matrixOf(cells, genes, ["group"]);
      [plain, matched] = [await runDe("wilcoxon", input, UNCALIBRATED), await runDe("wilcoxon", input)];
      names = plain.groups.map(({ name }) => name);
    });

    test("keep the top 100 under matching, and those of the deep CD34+ cells have the sign of their share", () => {
      for (const name of names)
        expect([...foundIn(matched, name)]).toEqual(expect.arrayContaining(topMarkers(plain, name)));
      const shares = [true, false].map((isOwn) => {
        const totals = genes.ids.map(() => 0);
        for (const cell of cells.filter(({ group }) => (group === "CD34+") === isOwn))
          for (const [i, gene] of cell.genes.entries()) totals[gene] += cell.counts[i];
        const all = sum(totals);
        return new Map(totals.map((total, gene) => [genes.ids[gene], total / all]));
      });
      const contrary = ({ rows }) =>
        rows.filter(
          ({ group, qval, feature, log2fc }) =>
            group === "CD34+" && qval <= 0.05 && log2fc * (shares[0].get(feature) - shares[1].get(feature)) < 0,
        ).length;
      expect(contrary(plain)).toBeGreaterThan(2000);
      expect(contrary(matched)).toBeLessThanOrEqual(10);
    });

    test.each(["wilcoxon", "t"])(
      "of %s stay when 500 cells a side give the p-values, and effects are of all cells",
      async (method) => {
        const input = matrixOf(cells, genes, ["group"]);
        const [all, sampled] = [await runDe(method, input), await runDe(method, input, { testCells: 500 })];
        for (const name of names) {
          const kept = topMarkers(sampled, name).filter((feature) => topMarkers(all, name).includes(feature));
          expect(kept.length).toBeGreaterThanOrEqual(80);
          expect([...foundIn(sampled, name)]).toEqual(expect.arrayContaining(topMarkers(all, name)));
        }
        const effects = ({ rows }) =>
          new Map(rows.map((row) => [row.feature + row.group, [row.mean_group, row.share_log2fc]]));
        expect(effects(sampled)).toEqual(effects(all));
        expect(sampled.notices.join()).toMatch(/seeded sample of up to 500 cells a side/);
      },
    );

    test.each([2, 4])("stay when the cells are dealt into %d samples", async (count) => {
      const dealt = shuffled(cells, 1).map((cell, i) => ({ ...cell, donor: `d${i % count}` }));
      const result = await runDe("wilcoxon", matrixOf(dealt, genes, ["group", "donor"]));
      expect(result.comparisons.map(({ unit }) => unit)).toEqual(names.map(() => "samples"));
      for (const name of names) {
        const found = foundIn(result, name);
        expect(topMarkers(plain, name).filter((feature) => found.has(feature)).length).toBeGreaterThanOrEqual(85);
      }
    });
  });

  test("zinb lists MS4A1 among the genes that set B cells apart from NK cells", async () => {
    const options = { pair: ["NK cell", "B cell"], minCells: 300, direction: "up" };
    const { output, rows } = await runDe("zinb", matrixOf(cells, genes, ["group"]), options);
    expect(rows.filter((row) => row.joint_qval <= 0.05 && row.class === "NonDE")).toEqual([]);
    expect(readRows(join(output, "significant.tsv")).find(({ symbol }) => symbol === "MS4A1").class).toMatch(/DE/);
  });
});

describe.skipIf(!hasSharedData)("markers within the donors of kang_ifnb", () => {
  test("include the rare genes of small types", async () => {
    const { cells, genes } = await readRealCells("kang_ifnb");
    const { rows } = await runDe("wilcoxon", matrixOf(cells, genes, ["cell_type", "donor"]), { group: "cell_type" });
    for (const [type, gene] of [
      ["B", "CD19"],
      ["DC", "FCER1A"],
    ]) {
      const row = rows.find(({ group, symbol }) => group === type && symbol === gene);
      expect([row.test, row.qval < 0.001]).toEqual(["quasi-likelihood F", true]);
    }
  });

  test("have p < 0.05 in no more than a twentieth of the genes, for clusters that are drawn at random", async () => {
    const { cells, genes } = await readRealCells("kang_ifnb");
    const drawn = shuffled(cells, 1).map((cell, i) => ({ ...cell, group: `c${Math.min(5, i % 16)}` }));
    const { rows } = await runDe("wilcoxon", matrixOf(drawn, genes, ["group", "donor"]));
    const tested = rows.filter(({ pval }) => pval >= 0);
    expect(tested.length).toBeGreaterThan(50_000);
    expect(tested.filter(({ pval }) => pval < 0.05).length / tested.length).toBeLessThanOrEqual(0.05);
  });
});

test.skipIf(!hasSharedData)("deep single cells in a table are taken as cells", async () => {
  const options = {
    annotations: shared("data/real/deng_smartseq/labels.tsv"),
    group: "stage",
    pair: ["earlyblast", "midblast"],
  };
  const { comparisons } = await runDe("wilcoxon", shared("data/real/deng_smartseq/counts.tsv.gz"), options);
  expect(comparisons[0]).toMatchObject({ unit: "cells" });
  expect(comparisons[0].significant).toBeGreaterThan(100);
});
