// Names that match nothing, and numbers that are names.
import { existsSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { convert, de, loadAnalysis } from "../../src/index.ts";
import { headsCodes } from "../../src/store/text/name-looks.ts";
import { add, atlasOf, first, inThread, KINDS, second, third } from "../support/atlas.js";
import { everythingIn } from "../support/contents.js";
import { temporaryPath, writeFile } from "../support/files.js";
import { range, simulate } from "../support/matrices.js";
import { expectRefusal } from "../support/reading.js";

const annotated = (matrix, header, row) => ({
  annotations: writeFile(
    "a.csv",
    `barcode,${header}\n${matrix.barcodes.map((name, cell) => `${name},${row(cell)}\n`).join("")}`,
  ),
});

describe("a value in where", () => {
  const typed = (matrix, types) => ({
    ...matrix,
    columns: { type: matrix.counts.map((_, cell) => types[cell % types.length]) },
  });
  const subset = (where, output = temporaryPath("a.zarr")) =>
    convert([typed(first, ["T", "B"]), second], { ...inThread, samples: ["a", "b"], where, output });

  test.each([
    ["sample != B", "B"],
    ["sample == B", "B"],
    ["sample in a,B", "B"],
    ["sample not in a,B", "B"],
    ["sample != a,b", "a,b"],
    ["sample != 2", "2"],
    ["barcode != CELL1", "CELL1"],
    ["barcode in CELL1-1,cell2-1", "cell2-1"],
  ])("that no cell has stops the command: %s", async (where, value) => {
    const output = temporaryPath("a.zarr");
    await expectRefusal(subset(where, output), `no cell has "${value}" in the column`, where);
    expect(existsSync(output)).toBe(false);
  });

  test("may be one that another condition drops, a declared level, a number or unknown", async () => {
    expect((await subset(["sample == a", "barcode != CELL125-1", "type != unknown"])).cells).toBe(120);
    const table = annotated(
      simulate({ cells: 121 }),
      "kind,cluster,age,ok",
      (cell) => `${cell < 120 ? "T" : "rare"},${cell % 3},5,true`,
    );
    const where = ["kind != rare", "cluster != 9", "age != 6", "ok != false"];
    expect((await convert(first, { ...inThread, ...table, where, output: temporaryPath("a.zarr") })).cells).toBe(120);
    await expectRefusal(subset("sample not in []"), "is no condition");
    const options = { ...inThread, where: "type != unknown", output: temporaryPath("a.zarr") };
    await expectRefusal(convert(typed(first, ["T", "Unknown"]), options), 'no cell has "unknown"');
  });

  test("of an append may be stored, or a level of the store", async () => {
    const store = await atlasOf("zarr", typed(first, ["T", "B", "doublet"]), { minGenes: 0, where: "type != doublet" });
    expect((await add(store, typed(second, ["T"]))).cellsAdded).toBe(130);
    await expectRefusal(add(store, typed(third, ["T"]), "third", { where: "type != b" }), 'no cell has "b"');
    expect((await add(store, typed(third, ["T"]), "third", { where: "type != B" })).cellsAdded).toBe(140);
  });

  test("stops de too, as do highlights of which the input has none", async () => {
    const options = { ...inThread, group: "type", output: temporaryPath("de") };
    const input = typed(first, ["T", "B"]);
    await expectRefusal(de("t", input, { ...options, where: "barcode != X" }), 'no cell has "X"');
    await expectRefusal(de("t", input, { ...options, highlight: [["GENE9"], ["gene9"]] }), 'none of the genes "gene9"');
  });
});

describe("whole numbers", () => {
  test("name groups under these headings alone", () => {
    const codes =
      `cluster Cluster seurat_clusters leiden leiden_0.5 leiden_scVI louvain_r2 RNA_snn_res.0.8 batch batchID
      Batch.number donor donor_id DonorNo lane seq_lane label cell_type_label cluster_label subcluster`.split(/\s+/);
    const amounts = `age donor_age donorAge donor_bmi age_of_donor cluster_size cluster_n plane n_reads n_clusters
      cells_per_cluster batch_size lane_reads label_confidence leiden_score relabelled pres.1`.split(/\s+/);
    expect([...codes, ...amounts].filter(headsCodes)).toEqual(codes);
  });

  test.each(KINDS)("in annotations become levels in numeric order, in %s", async (kind) => {
    const code = (cell) => (5 * cell) % 12;
    const row = (cell) =>
      `${code(cell)},${cell ? `${code(cell)}.0` : "NA"},0${2 - (cell % 2)},${code(cell)},${cell / 2}`;
    const table = annotated(first, "cluster,leiden,lane,cluster_size,label", row);
    const { columns, schemas } = await everythingIn(await atlasOf(kind, first, { ...table, minGenes: 0 }));
    const levels = range(12).map(String);
    expect(schemas.slice(2, 7)).toMatchObject([
      { type: "category", levels },
      { type: "category", levels },
      { type: "category", levels: ["01", "02"] },
      { type: "integer" },
      { type: "number" },
    ]);
    expect(columns.cluster).toEqual(range(120).map((cell) => String(code(cell))));
    expect(columns.leiden).toEqual([null, ...columns.cluster.slice(1)]);
  });

  test("in a sample sheet are groups to regress and de, just as names are", async () => {
    const inputs = range(6).map((seed) => simulate({ seed, cells: 40, depth: 3 }));
    const results = [];
    for (const lead of ["", "b"]) {
      const rows = range(6).map((i) => `sample${i + 1},${lead}${[1, 2, 7][i % 3]},${"xy"[Number(i > 2)]}\n`);
      const sampleSheet = writeFile("sheet.csv", `sample,batch,group\n${rows.join("")}`);
      const store = await atlasOf("zarr", inputs, { samples: undefined, sampleSheet, regress: "batch" });
      const { covariates } = (await loadAnalysis(store)).models.find(({ kind }) => kind === "regress");
      expect(covariates).toEqual([{ column: "batch", levels: [1, 2, 7].map((code) => lead + code) }]);
      const options = { ...inThread, group: "group", covariates: ["batch"], plots: false, output: temporaryPath("de") };
      results.push([(await everythingIn(store)).scores, (await de("t", store, options)).comparisons]);
    }
    expect(results[0]).toEqual(results[1]);
  });

  test.each(KINDS)("join a stored column of numbers as numbers, in %s", async (kind) => {
    const store = await atlasOf(
      kind,
      { ...first, columns: { batch: range(120).map((cell) => cell % 3) } },
      { minGenes: 0 },
    );
    await add(
      store,
      second,
      "second",
      annotated(second, "batch", (cell) => (cell ? 4 : "")),
    );
    expect((await everythingIn(store)).columns.batch.slice(119, 122)).toEqual([2, Number.NaN, 4]);
  });
});
