import { cpSync } from "node:fs";
import { dirname } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { append, convert, embed, loadAnalysis, normalize, report, run, runProjection } from "../../src/index.ts";
import { temporaryPath, writeFile } from "../support/files.js";
import { pickGenes, range, shuffled, simulate } from "../support/matrices.js";
import { coordinatesOf, HOSTILE, readReport } from "../support/reports.js";

const threads = 1;
const sum = (values) => values.reduce((total, value) => total + value, 0);
const training = simulate({ depth: 3 });
const later = { ...simulate({ cells: 40, depth: 3, seed: 2 }), barcodes: range(40).map((i) => `NEW${i}`) };
const annotations = writeFile(
  "types.csv",
  ["barcode,type", ...training.barcodes.map((barcode, i) => `${barcode},T${i % 4}`)].join("\n"),
);
const settings = { minGenes: 5, maxPctMt: 4, genes: 30, components: 4, annotations, threads };
const [atlas, query] = [temporaryPath("atlas.zarr"), temporaryPath("query.arrow")];
const passes = (row) => (100 * sum(row.slice(0, 3))) / sum(row) <= 4;
const logged = (matrix, barcode, gene) => {
  const row = matrix.counts[matrix.barcodes.indexOf(barcode)];
  return Math.log1p((10_000 * row[gene]) / sum(row));
};
const near = (values) => values.map((value) => expect.closeTo(value, 4));

async function reportOn(store, options = {}) {
  const result = await report(store, { output: temporaryPath("report.html"), threads, ...options });
  return { result, ...readReport(result.output) };
}

function copyOf(store) {
  const copy = temporaryPath("copy.zarr");
  cpSync(store, copy, { recursive: true });
  return copy;
}

beforeAll(async () => {
  await run(training, { ...settings, samples: [HOSTILE], output: atlas });
  await embed(atlas, { threads });
  await runProjection(pickGenes(later, shuffled(range(80))), {
    onto: atlas,
    transfer: "type",
    output: query,
    format: "arrow",
    threads,
  });
});

test("each cell of both stores has its own coordinates, columns and expression", async () => {
  const { cellNames, referenceCells, views, colouring, colourings, firstColouring, text, html, result } =
    await reportOn(atlas, { query, genes: ["gene11", training.geneIds[20], "absent"] });
  const kept = [training, later].map(({ barcodes, counts }) =>
    barcodes.filter((_, cell) => passes(counts[cell])).sort(),
  );
  expect([cellNames.slice(0, referenceCells).sort(), cellNames.slice(referenceCells).sort()]).toEqual(kept);
  for (const [view, name] of ["X_umap", "X_pca"].entries()) {
    const stored = new Map([...(await coordinatesOf(atlas, name)), ...(await coordinatesOf(query, name))]);
    expect(cellNames.flatMap((_, cell) => views[view].axes.map(({ values }) => values[cell]))).toEqual(
      near(cellNames.flatMap((cell) => stored.get(cell))),
    );
  }
  for (const gene of [11, 20])
    expect(colouring(`GENE${gene}`).values).toEqual(
      near(cellNames.map((cell, i) => logged(i < referenceCells ? training : later, cell, gene))),
    );
  const { name, levels, values } = colourings[firstColouring];
  expect(name).toBe("predicted_type");
  expect(values.slice(0, referenceCells).map((level) => levels[level])).toEqual(
    cellNames.slice(0, referenceCells).map((cell) => `T${training.barcodes.indexOf(cell) % 4}`),
  );
  expect(colouring("type").values.slice(referenceCells).every(Number.isNaN)).toBe(true);

  expect(result.notices).toEqual([expect.stringMatching(/lacks "absent"/)]);
  const lost = 120 - kept[0].length;
  expect(text).toContain(`${lost} (${(lost / 1.2).toFixed(1)}%)`);
  for (const part of [
    "30 chosen genes",
    "Variance explained",
    "Loading on PC 4",
    "--max-pct-mt 4",
    "In atlas.zarr: embed",
    'reference "atlas.zarr"',
    HOSTILE,
  ])
    expect(text).toContain(part);
  expect(html).not.toContain("<img");
  expect(html).not.toContain(dirname(atlas));
});

test("by default, the genes at the ends of the components can colour", async () => {
  const { models, genes } = await loadAnalysis(atlas);
  const [filter, variable] = models.filter(({ kind }) => kind === "selectGenes");
  const first = range(30).map((gene) => models.find(({ kind }) => kind === "pca").loadings[4 * gene]);
  const ends = [Math.max, Math.min].map(
    (end) => genes.symbols[filter.kept[variable.kept[first.indexOf(end(...first))]]],
  );
  const { result, text } = await reportOn(atlas, { genes: 2 });
  expect(result.genes).toEqual(expect.arrayContaining(ends));
  expect(/At the ends of the first components \(2\): (\S+) (\S+)/.exec(text).slice(1).sort()).toEqual(ends.sort());
});

test("a sample follows the seed and not the threads, and the page tells of it", async () => {
  const [one, two, other] = await Promise.all(
    [{}, { threads: 2, blockSize: 500 }, { seed: 1 }].map((options) => reportOn(atlas, { maxCells: 25, ...options })),
  );
  expect(two.html).toBe(one.html);
  expect(new Set(one.cellNames).size).toBe(25);
  expect(other.cellNames.toSorted()).not.toEqual(one.cellNames.toSorted());
  expect(one.text).toContain(`shows 25 of the ${training.counts.filter(passes).length} cells`);
  expect(one.text).toContain(`${HOSTILE} ${training.counts.filter(passes).length} `);
});

test("a projection that is named before its reference gets a warning", async () => {
  const { result } = await reportOn(query, { query: atlas });
  expect(result.notices.join()).toMatch("query.arrow is a projection, but is shown as the reference");
});

test("appended samples show their drift, and a changed reference no longer takes the query", async () => {
  const grown = copyOf(atlas);
  const { added } = await append(grown, later, { samples: ["late"], threads });
  await embed(grown, { seed: 5, overwrite: true, threads });
  const { text, views, result } = await reportOn(grown, { query });
  expect(text).toMatch(new RegExp(`Drift of appended samples.*late.*${(100 * added[0].explained).toFixed(1)}%`));
  expect(result.notices).toEqual([expect.stringMatching(/^Warning: .*"X_umap"/)]);
  expect(views.map(({ name, axes }) => [name, Number.isNaN(axes[0].values.at(-1))])).toEqual([
    ["PCA", false],
    ["UMAP", true],
    ["QC metrics", false],
  ]);
  await append(grown, [], { refit: true, threads });
  await expect(reportOn(grown, { query })).rejects.toThrow(/its models are not those of/);
});

test("a store without counts says that genes cannot colour", async () => {
  const { output } = await run(training, { ...settings, counts: false, output: temporaryPath("light.zarr") });
  const { result, text } = await reportOn(output);
  expect(result).toMatchObject({ genes: [], views: ["PCA", "QC metrics"] });
  for (const part of ["holds no counts", "30 chosen genes"]) expect(text).toContain(part);
});

test("counts without models get QC, and normalized values are shown as they are", async () => {
  const plain = await convert(training, { output: temporaryPath("plain.h5ad"), threads });
  const counts = await reportOn(plain.output, { genes: 3 });
  expect(counts.colouring("total_counts").values).toEqual(
    counts.cellNames.map((cell) => sum(training.counts[training.barcodes.indexOf(cell)])),
  );
  expect(counts.result).toMatchObject({ views: ["QC metrics"], genes: { length: 3 } });
  await expect(reportOn(atlas, { query: plain.output })).rejects.toThrow(/shares no embedding/);

  const { output } = await normalize("log", training, { minGenes: 5, output: temporaryPath("log.zarr"), threads });
  const { colouring, cellNames, text } = await reportOn(output, { genes: ["GENE11"] });
  expect(colouring("GENE11").values).toEqual(near(cellNames.map((cell) => logged(training, cell, 11))));
  expect(text).toContain('method "log"');
});

test("mistakes are refused", async () => {
  await expect(reportOn(atlas, { output: writeFile("old.html", "mine") })).rejects.toThrow(/`overwrite: true`/);
  await expect(reportOn(atlas, { output: copyOf(atlas), overwrite: true })).rejects.toThrow(/ends in .html/);
  await expect(reportOn(atlas, { genes: ["absent"] })).rejects.toThrow(/none of the genes/);
  await expect(reportOn(atlas, { maxCells: 0 })).rejects.toThrow(/`maxCells`/);
});
