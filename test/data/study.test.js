// A whole study on the blood cells of Kang et al. (2018), whose types are the Satija lab's, and the mixing of new samples.
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { convert, run, runProjection } from "../../src/index.ts";
import { inThread } from "../support/atlas.js";
import { temporaryFolder, temporaryPath, writeFiles } from "../support/files.js";
import { matrixOf, readRealCells } from "../support/real-cells.js";
import { hasSharedData } from "../support/shared.js";
import { expectGrowth, makeAtlas } from "../support/study.js";

describe.skipIf(!hasSharedData)("on real cells", () => {
  test("six donors make an atlas, and two more join it", async () => {
    const { cells, genes } = await readRealCells("kang_ifnb");
    const [samples, later] = [writeFiles({ "README.md": "Lupus patients\n" }), temporaryFolder()];
    for (const [i, name] of [...new Set(cells.map((cell) => cell.donor_condition))].entries()) {
      const own = cells.filter((cell) => cell.donor_condition === name);
      const folder = ["p1015", "p1016"].includes(own[0].donor) ? later : samples;
      const [output, format] = i % 2 ? [`${name}.h5ad`] : [name, "mtx"];
      await convert(matrixOf(own, genes, []), { ...inThread, samples: [name], format, output: join(folder, output) });
    }
    const types = new Map(cells.map(({ barcode, cell_type }) => [barcode, cell_type]));
    const study = { samples, later, typeOf: ({ barcode }) => types.get(barcode) };
    const { accuracy, added, suggestsRefit } = await expectGrowth(await makeAtlas(study, "zarr"), study);
    expect(added.map(({ name }) => name)).toEqual(["p1015_ctrl", "p1015_stim", "p1016_ctrl", "p1016_stim"]);
    expect(accuracy).toBeGreaterThan(0.8);
    for (const { figures } of added) {
      expect(figures.mixing).toBeGreaterThan(0.7);
      expect(figures.unknown_cell_type).toBeLessThan(0.1);
    }
    expect(suggestsRefit).toBe(false);
  });

  test("mixing is near 1 for a part of the atlas's own samples, and shows another chemistry until it is integrated", async () => {
    const { cells, genes } = await readRealCells("pbmc_chemistries");
    const isHeldOut = (cell, place) => cell.chemistry === "3pv2" || place % 3 === 0;
    const [rest, held] = [false, true].map((side) => cells.filter((cell, place) => isHeldOut(cell, place) === side));
    const queries = [false, true].map((side) =>
      matrixOf(
        held.filter((cell) => (cell.chemistry === "3pv2") === side),
        genes,
        ["chemistry"],
      ),
    );
    const project = async (options) => {
      const settings = { ...inThread, minGenes: 0 };
      const { output: onto } = await run(matrixOf(rest, genes, ["chemistry"]), {
        ...settings,
        ...options,
        output: temporaryPath("atlas.zarr"),
      });
      const { samples, notices } = await runProjection(queries, {
        ...settings,
        onto,
        samples: ["own", "3pv2"],
        output: temporaryPath("query.zarr"),
      });
      return { mixing: samples.map(({ figures }) => figures.mixing), said: notices.join("\n") };
    };
    const [plain, integrated] = [await project({}), await project({ integrate: ["chemistry"] })];
    for (const mixing of [plain.mixing[0], ...integrated.mixing]) expect(mixing).toBeGreaterThan(0.85);
    expect(plain.mixing[1]).toBeLessThan(0.5);
    expect(plain.said).toMatch(/"3pv2" do not mix.*`integrate`/);
    expect(plain.said).not.toMatch(/"own"/);
    expect(integrated.said).not.toMatch(/"own"|do not mix/);
  });
});
