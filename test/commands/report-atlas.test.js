import { beforeAll, expect, test } from "vitest";
import { annotate, append, convert, leiden, normalize, report, run } from "../../src/index.ts";
import { inThread } from "../support/atlas.js";
import { temporaryPath, writeFile } from "../support/files.js";
import { fromCounts, range, simulate } from "../support/matrices.js";
import { HOSTILE, readReport, tableIn } from "../support/reports.js";

const sum = (values) => values.reduce((total, value) => total + value, 0);
const made = async (work, name, options) =>
  (await work({ ...inThread, output: temporaryPath(name), ...options })).output;
const reportOn = async (store, options) => readReport(await made((all) => report(store, all), "a.html", options));
const stored = (matrix, name = "a.zarr") => made((all) => convert(matrix, all), name);

/** Group g has many counts of gene 10 + g. The last cells are in no group. */
function planted(groups, cellsOfEach, genes) {
  const cells = range(groups * cellsOfEach + 3);
  const groupOf = (cell) => (cell < groups * cellsOfEach ? cell % groups : Number.NaN);
  const matrix = fromCounts(
    cells.map((cell) =>
      range(genes).map((gene) => (gene === 10 + groupOf(cell) ? 40 : gene < 10 ? 3 + ((cell + gene) % 3) : 0)),
    ),
  );
  const columns = {
    seurat_clusters: cells.map(groupOf),
    sample: cells.map((cell) => (groupOf(cell) === 0 || cell % 7 < 2 ? HOSTILE : "b")),
    predicted_doublet: cells.map((cell) => cell < 2 * groups),
  };
  return { ...matrix, geneSymbols: range(genes).map((gene) => `GENE${gene}`), columns };
}

test("each cluster has its size, samples, QC, doublets and markers from all cells, however few are drawn", async () => {
  const matrix = planted(12, 40, 30);
  const store = await stored(matrix);
  const page = await reportOn(store, { maxCells: 5 });
  const rows = tableIn(page, "clusters");
  expect(rows).toHaveLength(12);
  for (const [group, row] of rows.entries()) {
    const cells = range(480).filter((cell) => cell % 12 === group);
    const inB = cells.filter((cell) => matrix.columns.sample[cell] === "b").length;
    const totals = cells.map((cell) => sum(matrix.counts[cell])).sort((a, b) => a - b);
    expect(row).toMatchObject({
      seurat_clusters: String(group),
      "Top markers": matrix.geneSymbols[10 + group],
      Cells: "40",
      "Samples, of 2": group === 0 ? "1" : "2",
      "Largest sample": group === 0 ? expect.stringMatching(/^<\/script.*\(100%\)$/) : `b (${Math.round(2.5 * inB)}%)`,
      "Genes (median)": "11",
      "% doublets": "5",
    });
    expect(Math.abs(Number(row["Counts (median)"]) / totals[20] - 1)).toBeLessThan(0.024);
    expect(page.colouring(row["Top markers"]).group).toBe("Genes");
  }
  expect(page.colourings[page.firstColouring]).toMatchObject({
    name: "seurat_clusters",
    levels: range(12).map(String),
  });
  expect(page.text).toContain("leaves out 3 cells");
  expect(page.html).not.toContain("<img");
  expect((await reportOn(store, { maxCells: 5, executor: undefined, threads: 2, blockSize: 50 })).html).toBe(page.html);
});

test("logged values give the same markers, and many groups go on in further plots", async () => {
  const matrix = planted(70, 8, 80);
  const logged = await made((all) => normalize("log", matrix, all), "a.h5ad", { minGenes: 1, minCells: 0 });
  const page = await reportOn(logged);
  expect(tableIn(page, "clusters").map((row) => row["Top markers"])).toEqual(matrix.geneSymbols.slice(10));
  expect(page.text).toContain("Top markers (3 of 3)");
});

test("groups that differ in nothing have no markers, and one group can be asked for", async () => {
  const columns = { half: range(400).map((cell) => `h${(cell >> 2) % 2}`), one: range(400).map(() => "all") };
  const store = await stored({ ...simulate({ cells: 400, genes: 300 }), columns });
  expect(tableIn(await reportOn(store), "clusters")).toEqual([]);
  for (const [group, count] of [
    ["HALF", 2],
    ["one", 1],
  ])
    expect(tableIn(await reportOn(store, { group }), "clusters").map((row) => row["Top markers"])).toEqual(
      Array(count).fill("None stands out"),
    );
  await expect(reportOn(store, { group: "absent" })).rejects.toThrow(/"absent"/);
});

test("numbers that stand for groups are levels, and measurements are not", async () => {
  const of = (value) => range(120).map(value);
  const groups = {
    louvain: of((i) => 5 * (i % 12)),
    "res.0.8": of((i) => i % 12),
    hdb: of((i) => (i % 4) - 1),
    donorId: of((i) => 101 + (i % 3)),
  };
  const others = {
    n_peaks: of((i) => i % 5),
    day: of((i) => i % 5),
    bmi: of((i) => 20 + (i % 9)),
    cluster_score: of((i) => i % 3),
    k: of((i) => i / 7),
  };
  const { colouring, cellNames } = await reportOn(
    await stored({ ...simulate(), columns: { ...groups, ...others } }, "a.h5ad"),
  );
  for (const [name, given] of Object.entries(groups)) {
    const { levels, values } = colouring(name);
    expect(levels).toEqual([...new Set(given)].sort((a, b) => a - b).map(String));
    expect(values.map((code) => Number(levels[code]))).toEqual(
      cellNames.map((cell) => given[simulate().barcodes.indexOf(cell)]),
    );
  }
  for (const name of Object.keys(others)) expect(colouring(name).levels, name).toBeUndefined();
});

test("well-known markers of human and mouse are held beside any named genes, and genes of one symbol stay apart", async () => {
  const matrix = planted(3, 40, 60);
  Object.assign(matrix.geneSymbols, { 3: "Cd3d", 4: "MS4A1", 5: "Lyz2", 10: "TWIN", 11: "TWIN", 12: "RPL13" });
  const store = await stored(matrix);
  const page = await reportOn(store, { genes: ["GENE50"] });
  for (const gene of ["Cd3d", "MS4A1", "Lyz2", "GENE50"]) expect(page.colouring(gene).group).toBe("Genes");
  expect(page.text).toMatch(/Asked for by name \(1\): GENE50 Well-known markers.*?\(3\): Cd3d MS4A1 Lyz2 /);
  const markers = tableIn(page, "clusters").map((row) => row["Top markers"]);
  expect(markers).toEqual(["TWIN", `TWIN (${matrix.geneIds[11]})`, "None stands out"]);
  const [{ values: codes }, { values }] = ["seurat_clusters", markers[1]].map(page.colouring);
  expect(values.map(Boolean)).toEqual(codes.map((code) => code === 1));
  expect((await reportOn(store, { genes: 0 })).colourings.filter(({ group }) => group === "Genes")).toEqual([]);
});

test("a cell type is drawn only if one cluster has two of its markers", async () => {
  const matrix = planted(3, 40, 60);
  // The two genes of the pancreas are in different clusters.
  Object.assign(matrix.geneSymbols, { 3: "CD3D", 4: "CD3E", 5: "MBP", 10: "PRSS1", 11: "INS" });
  const drawn = (await reportOn(await stored(matrix))).document.querySelector("#known-markers-1").textContent;
  expect(drawn).toContain("CD3E");
  expect(drawn).not.toMatch(/Pancreas|PRSS1|Oligo|MBP/);
});

let atlas;
let mixing;
const batch = (seed) => {
  const matrix = simulate({ seed, depth: 3, cells: 150 });
  const factorOf = (gene) => Math.exp(0.7 * Math.sin(gene * gene + seed * gene));
  return {
    ...matrix,
    counts: matrix.counts.map((row) => row.map((count, gene) => Math.round(count * factorOf(gene)))),
  };
};

beforeAll(async () => {
  const columns = { cell_type: range(150).map((cell) => `T${cell % 4}`) };
  const inputs = [1, 2].map((seed) => ({ ...batch(seed), columns }));
  const settings = { minGenes: 5, components: 6, integrate: "sample" };
  ({ output: atlas, mixing } = await run(inputs, { ...inThread, ...settings, output: temporaryPath("atlas.zarr") }));
});

test("an atlas shows its mixing, then its clusters with their names, and then every figure of an appended sample", async () => {
  const first = await reportOn(atlas);
  const [{ before, after }] = mixing;
  expect(after).toBeGreaterThan(before + 0.2);
  expect(first.text).toContain(`Before integration After integration ${before.toFixed(2)} ${after.toFixed(2)}`);
  expect(tableIn(first, "clusters").map((row) => row.cell_type)).toEqual(["T0", "T1", "T2", "T3"]);

  await leiden(atlas, inThread);
  await annotate(atlas, { ...inThread, annotations: writeFile("names.tsv", `leiden\tkind\n1\t<b>B & T\n`) });
  const { added } = await append(atlas, batch(3), { ...inThread, samples: ["late"] });
  const page = await reportOn(atlas);
  const fields = [...page.document.querySelectorAll('input[data-names="leiden"]')];
  expect(fields.slice(0, 3).map((field) => field.getAttribute("value"))).toEqual(["", "<b>B & T", ""]);
  expect(page.document.querySelector("[data-saves-names]").getAttribute("data-heading")).toBe("kind");
  const [{ Sample, Cells, ...shown }] = tableIn(page, "appended-samples");
  expect([Sample, Cells]).toEqual(["late", String(added[0].cells)]);
  expect(Object.keys(shown)).toHaveLength(Object.keys(added[0].figures).length);
  expect(Number(shown.Mixing)).toBeCloseTo(added[0].figures.mixing, 2);
  expect(Number(shown["Coverage (%)"])).toBeCloseTo(100 * added[0].figures.coverage, 0);
});
