import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { de, report } from "../../src/index.ts";
import { temporaryPath } from "../support/files.js";
import { readReport, tableIn } from "../support/reports.js";
import { hasSharedData, shared } from "../support/shared.js";

test.skipIf(!hasSharedData)(
  "sorted blood cells get the markers of the textbooks, which lead in de too",
  async () => {
    const input = shared("data/real/pbmc_facs");
    const options = { annotations: join(input, "labels.tsv"), group: "cell_type" };
    const page = readReport((await report(input, { ...options, output: temporaryPath("a.html") })).output);
    const markers = new Map(tableIn(page, "clusters").map((row) => [row.cell_type, row["Top markers"].split(" ")]));
    for (const [type, genes] of Object.entries({
      "CD19+ B": ["CD79A", "CD79B"],
      "CD14+ Monocyte": ["S100A8", "LYZ", "FCN1"],
      "CD56+ NK": ["GNLY", "NKG7", "GZMB"],
      "CD8+ Cytotoxic T": ["CD8A", "CD8B"],
      "CD4+ T Helper2": ["CD3D", "CD3E"],
      "CD34+": ["SPINK2", "SOX4"],
    }))
      expect(markers.get(type)).toEqual(expect.arrayContaining(genes));
    for (const gene of ["CD4", "CD14", "MS4A1", "FOXP3", "PPBP", "CD34"])
      expect(page.colouring(gene).group).toBe("Genes");

    const { output } = await de("wilcoxon", input, { ...options, output: temporaryPath("de") });
    const [head, ...lines] = readFileSync(join(output, "results.tsv"), "utf8").trim().split("\n");
    const rows = lines.map((line) => line.split("\t"));
    const [symbol, group, score, qval] = ["symbol", "group", "score", "qval"].map((name) =>
      head.split("\t").indexOf(name),
    );
    const ranks = [...markers].flatMap(([type, genes]) => {
      const found = rows.filter(
        (row) => row[group] === type && row[score] > 0 && row[qval] < 0.001 && !/^RP[LS]/.test(row[symbol]),
      );
      const ranked = found.sort((a, b) => b[score] - a[score]).map((row) => row[symbol]);
      return genes.map((gene) => ranked.indexOf(gene));
    });

    expect(ranks).toHaveLength(80);
    expect(ranks).not.toContain(-1);
    expect(ranks.filter((rank) => rank < 20).length).toBeGreaterThan(0.9 * ranks.length);
  },
  60_000,
);
