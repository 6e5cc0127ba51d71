// Long lists of genes are held in other ways than short ones, and must give the same results.

import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { beforeAll, expect, test } from "vitest";
import { append, convert, loadAnalysis, open, qc, run, runProjection, verify } from "../../src/index.ts";
import { openPath } from "../../src/store/detect.ts";
import { matchGenes } from "../../src/stream/gene-matching.ts";
import { matrixColumn } from "../../src/stream/gene-matrices.ts";
import { geneTable } from "../../src/stream/genes.ts";
import { USUAL_GENES } from "../../src/stream/long-lists.ts";
import { MergedGenes } from "../../src/stream/merged-genes.ts";
import { temporaryPath } from "../support/files.js";
import { range } from "../support/matrices.js";

const GENES = USUAL_GENES + 1001;
const peaks = (count, first = 0) =>
  range(count).map((i) => `chr1:${1e7 + 100 * (first + i)}-${1e7 + 100 * (first + i) + 50}`);
const names = peaks(GENES);
const gc = range(GENES).map((gene) => gene / 7);
const settings = { threads: 1 };
const isSame = (a, b) => a.length === b.length && a.every((value, i) => Object.is(value, b[i]));

function matrixOf(cells, seed) {
  const [genes, values, totals] = [[], [], new Float64Array(GENES)];
  for (let cell = 0; cell < cells; cell++) {
    for (let k = 0; k < 300; k++) {
      genes.push(GENES - 1 - 440 * (299 - k) - ((cell + seed) % 3));
      values.push(1 + Math.floor(11 * Math.abs(Math.sin(1e4 * Math.sin(300 * cell + k + seed)))));
      totals[genes.at(-1)] += values.at(-1);
    }
  }
  const counts = { offsets: range(cells + 1).map((cell) => 300 * cell), genes, values };
  return { matrix: { counts, geneIds: names, geneColumns: { gc } }, totals };
}

const columnOf = ({ geneColumns }, wanted) => geneColumns.find(({ name }) => name === wanted).values;
const [first, later] = [matrixOf(30, 0), matrixOf(4, 5)];
const store = temporaryPath("peaks.zarr");
let analysis;

beforeAll(async () => {
  ({ analysis } = await run(first.matrix, { ...settings, output: store, components: 20, genes: 100, minGenes: 1 }));
});

/** With a row for each gene. */
function firstLoadings() {
  const [filtered, chosen] = analysis.models.filter(({ kind }) => kind === "selectGenes");
  const loadings = new Float64Array(GENES);
  for (const [row, gene] of chosen.kept.entries())
    loadings[filtered.kept[gene]] = analysis.models.at(-1).loadings[20 * row];
  return loadings;
}

test.each(["zarr", "arrow", "h5ad", "feather"])(
  "a copy as %s keeps names, columns, loadings and models",
  async (ending) => {
    const { output } = await convert(store, { ...settings, output: temporaryPath(`copy.${ending}`) });
    const input = await openPath(output, {});
    expect(isSame(input.genes.ids, names)).toBe(true);
    expect(input.genes.symbols === input.genes.ids).toBe(true);
    expect(isSame(columnOf(input, "gc"), gc)).toBe(true);
    const loadings = (await input.cells.readExtras()).geneMatrices.get("PCs");
    expect(loadings.values.length).toBe(100 * 20);
    expect(isSame(matrixColumn(loadings, 0), firstLoadings())).toBe(true);
    const loaded = structuredClone(await loadAnalysis(output));
    expect(isSame(loaded.geneColumns.get("total_counts"), first.totals)).toBe(true);
  },
);

test.each(["folder", "table.csv"])("the names outlast a %s", async (name) => {
  const { output } = await convert(later.matrix, { ...settings, output: temporaryPath(name) });
  expect(isSame((await open(output)).genes.ids, names)).toBe(true);
});

test("an append adds up the totals, and a projection keeps those of the training cells", async () => {
  const { output } = await convert(store, { ...settings, output: temporaryPath("grown.zarr") });
  await append(output, later.matrix, { ...settings, samples: ["later"] });
  const sums = first.totals.map((total, gene) => total + later.totals[gene]);
  expect(isSame(columnOf(await openPath(output, {}), "total_counts"), sums)).toBe(true);
  expect((await verify(output, settings)).damage).toEqual([]);
  const projected = await runProjection(later.matrix, { ...settings, onto: output, output: temporaryPath("new.zarr") });
  expect(isSame(columnOf(await openPath(projected.output, {}), "total_counts"), later.totals)).toBe(true);
  expect(isSame((await loadAnalysis(projected.output)).geneColumns.get("total_counts"), first.totals)).toBe(true);
});

test("a table with more columns than there may be genes is refused by its first line", async () => {
  const path = temporaryPath("wide.csv.gz");
  writeFileSync(path, gzipSync(`cell${",g".repeat(2 ** 24 + 1)}\n`, { level: 1 }));
  await expect(open(path)).rejects.toThrow("it has 16,777,218 columns, and the limit is 16,777,216");
});

test("a merge looks at each input's names a fixed number of times", async () => {
  const readsFor = async (inputCount) => {
    const { startsWith } = String.prototype;
    let reads = 0;
    const merged = new MergedGenes();
    // Each look at a name asks whether it has a version.
    String.prototype.startsWith = function (...given) {
      reads++;
      return startsWith.apply(this, given);
    };
    try {
      for (const i of range(inputCount))
        await merged.add({ cells: { label: "input" }, genes: geneTable(peaks(200, 200 * i)), geneColumns: [] });
    } finally {
      String.prototype.startsWith = startsWith;
    }
    expect(merged.finish("union").unionSize).toBe(200 * inputCount);
    return reads;
  };
  const [few, many] = [await readsFor(10), await readsFor(100)];
  expect(many).toBeGreaterThan(few);
  expect(many).toBeLessThan(12 * few);
});

test("a merge of matrices in memory, which waits for nothing, still hears a signal", async () => {
  const controller = new AbortController();
  let opened = 0;
  const inputs = range(400).map((i) => ({
    counts: { offsets: [0, 1], genes: [0], values: [1] },
    get geneIds() {
      if (opened++ === 0) setTimeout(() => controller.abort(new Error("enough")));
      return peaks(5000, 5000 * i);
    },
  }));
  await expect(open(inputs, { signal: controller.signal })).rejects.toThrow("enough");
  expect(opened).toBeLessThan(400);
});

test("qc lists every gene with its total", async () => {
  const { output } = await qc(first.matrix, { ...settings, output: temporaryPath("qc") });
  const [header, ...rows] = readFileSync(`${output}/genes.tsv`, "utf8")
    .trimEnd()
    .split("\n")
    .map((line) => line.split("\t"));
  const column = header.indexOf("total_counts");
  expect(
    isSame(
      rows.map(([name]) => name),
      names,
    ),
  ).toBe(true);
  expect(
    isSame(
      rows.map((row) => Number(row[column])),
      first.totals,
    ),
  ).toBe(true);
});

test("a call leaves V8's flags as they were", () => {
  const code = `import { cachedDataVersionTag } from "node:v8";
import { verify } from ${JSON.stringify(new URL("../../dist/index.js", import.meta.url).href)};
const before = cachedDataVersionTag();
const { ok } = await verify(process.argv[1]);
console.log(JSON.stringify([ok, cachedDataVersionTag() - before]));`;
  expect(JSON.parse(execFileSync(process.execPath, ["--input-type=module", "-e", code, store]))).toEqual([true, 0]);
});

test("a long list is matched by symbol, with its numbered and its respelled names", () => {
  const tableOf = (ids, symbols) => ({ ids, symbols, featureTypes: ids.map(() => "Gene Expression") });
  const symbols = [...Array.from({ length: 140_000 }, (_, gene) => `G${gene}X`), "TWIN", "TWIN", "HLA-A"];
  const given = [...symbols.slice(0, -2), "TWIN.1", "HLA.A"].reverse();
  const { map } = matchGenes(
    tableOf(given, given),
    tableOf(
      symbols.map((_, gene) => `id${gene}`),
      symbols,
    ),
  );
  expect(map.findIndex((place, gene) => place !== map.length - 1 - gene)).toBe(-1);
});
