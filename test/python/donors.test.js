// Eight real donors, each with and without interferon (Kang et al. 2018).
import { describe, expect, test } from "vitest";
import { median } from "../../src/algorithms/numerics/quantiles.ts";
import { runDe } from "../support/de.js";
import { matrixOf, readRealCells } from "../support/real-cells.js";
import { hasSharedData, shared } from "../support/shared.js";
import { peer } from "./peer.js";

const INTERFERON_GENES =
  /^(IFI|ISG|OAS|MX\d|RSAD2|CXCL1[01]|CCL8|TNFSF10|APOBEC3|GBP|HERC|USP18|LY6E|IRF7|DDX|SAMD9|NT5C3A|IL1RN|CMPK2|PLSCR1|MT2A|DEFB1)/;

describe.skipIf(!hasSharedData)("kang_ifnb", () => {
  const folder = shared("data/real/kang_ifnb");

  test("the interferon genes lead in monocytes, as in PyDESeq2", async () => {
    const options = { annotations: `${folder}/labels.tsv`, group: "condition", by: "cell_type" };
    const { rows: all, comparisons } = await runDe("wilcoxon", folder, options);
    const rows = all.filter((row) => row.cell_type === "CD14 Mono" && row.pval >= 0);
    expect(comparisons.find(({ part }) => part === "CD14 Mono").samples).toBe("within 8 samples");
    expect(
      rows.slice(0, 20).filter(({ symbol, log2fc }) => INTERFERON_GENES.test(symbol) && log2fc > 2).length,
    ).toBeGreaterThanOrEqual(15);
    for (const gene of ["ISG15", "IFI6", "IFIT1"])
      expect(rows.find(({ symbol }) => symbol === gene).qval).toBeLessThan(1e-6);

    const expected = peer("donors.py", folder);
    const both = rows.filter(({ feature }) => feature in expected);
    const [own, theirs] = [
      both.filter(({ qval }) => qval <= 0.05),
      both.filter(({ feature }) => expected[feature][1] <= 0.05),
    ];
    const shared = own.filter((row) => theirs.includes(row));
    const gap = median(both.map(({ feature, log2fc }) => Math.abs(log2fc - expected[feature][0])));
    console.log(
      `Monocytes: ${own.length} genes here and ${theirs.length} in PyDESeq2, ${shared.length} in both; median gap ${gap.toFixed(2)}`,
    );
    expect(both.length).toBeGreaterThan(3000);
    expect(shared.length / theirs.length).toBeGreaterThan(0.95);
    expect(shared.length / own.length).toBeGreaterThan(0.8);
    expect(shared.filter(({ feature, log2fc }) => log2fc * expected[feature][0] < 0)).toEqual([]);
    expect(gap).toBeLessThan(0.15);
  });

  test("nothing is found in any type, or in their shares, once the condition is swapped in four donors", async () => {
    const { cells, genes } = await readRealCells("kang_ifnb");
    const donors = [...new Set(cells.map(({ donor }) => donor))].sort();
    for (const chosen of [
      [0, 1, 2, 3],
      [0, 2, 4, 6],
      [0, 1, 6, 7],
    ]) {
      const isSwapped = ({ donor }) => chosen.includes(donors.indexOf(donor));
      const swapped = cells.map((cell) => ({
        ...cell,
        group: isSwapped(cell) === (cell.condition === "stim") ? "a" : "b",
      }));
      const input = matrixOf(swapped, genes, ["group", "donor", "cell_type"]);
      const [{ comparisons }, shares] = [
        await runDe("wilcoxon", input, { by: "cell_type" }),
        await runDe("proportions", input, { by: "cell_type" }),
      ];
      expect(
        [...comparisons, ...shares.comparisons].filter(({ significant }) => significant > 0).map((c) => c.name),
      ).toEqual([]);
    }
  });
});
