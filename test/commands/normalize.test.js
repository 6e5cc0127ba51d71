import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { loadAnalysis, normalize, open, project, run, runProjection } from "../../src/index.ts";
import { readNumberList } from "../../src/store/text/number-columns.ts";
import { cellbrook } from "../support/cli.js";
import { everythingIn } from "../support/contents.js";
import { convertTo } from "../support/converting.js";
import { contentsOf, temporaryFolder, temporaryPath, writeFile } from "../support/files.js";
import { fromCounts, pickGenes, range, shuffled, simulate } from "../support/matrices.js";
import * as oracle from "../support/oracle.js";
import { collect, expectClose, expectRefusal, readAll, readArray } from "../support/reading.js";
import { writeH5ad } from "../support/trees.js";

const matrix = { ...simulate({ genes: 60, depth: 3 }), columns: { donor: range(120).map((cell) => "abc"[cell % 3]) } };
const reordered = pickGenes(matrix, shuffled(range(60)));
const normalizeTo = (name, method, options, input = matrix) =>
  normalize(method, input, { output: temporaryPath(name), threads: 1, ...options });

const METHODS = [
  ["tfidf", {}],
  ["sctransform", { regress: ["donor"] }],
  ["pearson", { regress: ["donor", "pct_counts_mt"] }],
  ["downsample", { depth: 200 }],
  ["downsample", { total: 9_000 }],
  ["quantile", {}],
  ["quantile", { axis: "genes" }],
  ["umify", { outOfRange: "nearest" }],
];

test.concurrent.each(METHODS)(
  "run with %s and %j: projected training cells get their own scores, those of the dense SVD",
  async (method, options) => {
    const settings = {
      ...options,
      normalize: method,
      minGenes: 0,
      genes: 25,
      components: 3,
      tolerance: 1e-10,
      threads: 1,
    };
    const { output, cells } = await run(matrix, { ...settings, output: temporaryPath("atlas.zarr") });
    const stored = await readAll(output, { columns: ["barcode"] });
    expect(stored.rows).toEqual(
      stored.columns.barcode.map((barcode) => matrix.counts[matrix.barcodes.indexOf(barcode)]),
    );
    const { rows, scores } = await collect(project(await open(reordered), await loadAnalysis(output)));
    expect([scores.length, rows[0].length]).toEqual([cells, 25]);
    expect(scores).toEqual(stored.scores);
    const dense = oracle.svd(oracle.scale(rows, { unitVariance: false })).slice(0, 3);
    expectClose(
      oracle.transpose(scores),
      dense.map((component) => component.scores),
      1e-8,
    );
  },
);

test("in run, residuals are clipped at √(cells / 30) and not scaled, and their variance chooses the genes", async () => {
  const { analysis } = await run(matrix, {
    normalize: "pearson",
    minGenes: 0,
    genes: 10,
    components: 2,
    output: temporaryPath("a.zarr"),
  });
  expect(analysis.models.slice(-3)).toMatchObject([
    { kind: "residuals", clip: 2 },
    { kind: "selectGenes" },
    { kind: "pca" },
  ]);
  const variances = analysis.geneColumns.get("residual_variance");
  expect([...analysis.models.at(-2).kept]).toEqual(
    range(60).filter((gene) => variances[gene] >= variances.toSorted().at(-10)),
  );
});

describe("normalize", () => {
  test.concurrent.each(["zarr", "h5ad", "arrow", "feather", "mtx", "csv"])(
    "writes a dense result as %s",
    async (ending) => {
      const genes = matrix.geneSymbols.slice(5, 25);
      const { output, analysis, notices } = await normalizeTo(`out.${ending}`, "pearson", {
        genes,
        minGenes: 40,
        blockSize: 500,
        chunkMegabytes: 0.001,
      });
      expect(notices[0]).toMatch(/dense: up to 120 cells × 20 genes, which is 19.2 kB/);
      const { rows, source } = await readAll(output);
      expect(source.genes.ids).toEqual(matrix.geneIds.slice(5, 25));
      expectClose(rows, (await collect(project(await open(matrix), analysis))).rows, 1e-13);
    },
  );

  test("gives the same bytes with any number of threads", async () => {
    const inputs = range(5).map((seed) => simulate({ seed, genes: 600 }));
    const [one, three] = await Promise.all(
      [1, 3].map((threads) => normalizeTo("out.zarr", "quantile", { threads, chunkMegabytes: 0.1 }, inputs)),
    );
    expect(contentsOf(three.output)).toEqual(contentsOf(one.output));
    expect(await readArray(one.output, "X")).toEqual((await readAll(one.output)).rows);
  });

  test("quantiles of a wide dense h5ad are the target's means over each value's ranks", async () => {
    const genes = range(530_000);
    const rows = [7, 11, 13].map((step) => genes.map((gene) => ((gene * step) % (step + 90)) - 3));
    const sorted = rows.map((row) => Float64Array.from(row).sort());
    const names = { barcodes: ["a", "b", "c"], geneIds: genes.map((gene) => `g${gene}`) };
    const input = await writeH5ad(names, { X: { values: Int32Array.from(rows.flat()), shape: [3, genes.length] } });
    const { output } = await normalize("quantile", input, { threads: 2, output: temporaryPath("wide.h5ad") });
    const found = (await readAll(output)).rows;
    for (const [cell, row] of rows.entries()) {
      const means = new Map();
      for (const value of new Set(row)) {
        const [first, end] = [sorted[cell].indexOf(value), sorted[cell].lastIndexOf(value) + 1];
        const total = sorted.reduce((sum, each) => each.subarray(first, end).reduce((a, b) => a + b, sum), 0);
        means.set(value, total / 3 / (end - first));
      }
      expect(row.findIndex((value, gene) => !(Math.abs(found[cell][gene] - means.get(value)) < 1e-11))).toBe(-1);
    }
  });

  test("its output takes projections, and is not normalized twice", async () => {
    const { output } = await normalizeTo("cpm.zarr", "linear", { targetSum: 1e6 });
    const { rows } = await readAll(output);
    expectClose(rows, oracle.normalize(matrix.counts, 1e6), 1e-14);
    const query = await runProjection(reordered, { onto: output, output: temporaryPath("query.zarr"), threads: 1 });
    expect((await readAll(query.output)).rows).toEqual(rows);
    await expectRefusal(normalizeTo("again.zarr", "log", {}, query.output), /normalized already/);
    const merged = await convertTo("merged.zarr", [matrix, output], { allowLogged: true });
    await expectRefusal(normalizeTo("again.zarr", "log", {}, merged.output), /normalized already/);
  });

  test("a gene that projected cells lack is marked, and gets no residual", async () => {
    const { output: onto } = await normalizeTo("residuals.zarr", "pearson");
    const { output } = await runProjection(pickGenes(matrix, range(59)), {
      onto,
      output: temporaryPath("q.zarr"),
      threads: 1,
    });
    const { rows, geneMatrices } = await everythingIn(output);
    expect(rows.map((row) => row.map(Boolean))).toEqual(rows.map(() => range(60).map((gene) => gene < 59)));
    expect([...geneMatrices.measured.values]).toEqual(range(60).map((gene) => Number(gene < 59)));
  });

  test("writes downsampled counts as log2, in PyMINEr's layout", async () => {
    const { rows, source } = await readAll((await normalizeTo("counts.h5ad", "downsample", { depth: 50 })).output);
    const { output } = await normalizeTo("out", "downsample", { depth: 50, log2: true, format: "pyminer" });
    const lines = (name) => readFileSync(join(output, name), "utf8").trimEnd().split("\n");
    expect([lines("ID_list.txt"), lines("column_IDs.txt")]).toEqual([
      source.genes.ids,
      ["variables", ...matrix.barcodes],
    ]);
    const found = await readAll(join(output, "matrix.hdf5"), { layer: "infile", cellsIn: "columns" });
    expectClose(
      found.rows,
      oracle.mapValues(rows, (count) => Math.log2(1 + count)),
      1e-7,
    );
  });

  test("refuses the options of other methods", async () => {
    await expectRefusal(normalizeTo("out.zarr", "log", { depth: 5 }), /`depth`.*no effect with log/);
    await expectRefusal(normalizeTo("out.zarr", "quantile", { clip: 5 }), /`clip`/);
    await expectRefusal(normalizeTo("out.zarr", "scran", {}), /no method "scran"/);
    await expectRefusal(run(matrix, { normalize: "pearson", logBase: 2, output: "x.zarr" }), /`logBase`/);
  });
});

describe("in place of qnorm", () => {
  const fixture = (name) => fileURLToPath(new URL(`../fixtures/quantile/${name}`, import.meta.url));
  const tokens = (text) =>
    text
      .trimEnd()
      .split(/([\t,;\n])/)
      .map((token) => (/^[\d.]+$/.test(token) ? Number(token) : token));

  test.each(["wiki.tsv", "comments.csv", "semicolon.csv"])("%s is printed as qnorm prints it", (name) => {
    const scratch = temporaryFolder();
    const { stdout, status } = cellbrook(["normalize", "quantile", fixture(name), "--scratch", scratch]);
    const expected = tokens(readFileSync(fixture(`${name}.out`), "utf8"));
    expect(tokens(stdout)).toEqual(
      expected.map((token) => (typeof token === "number" ? expect.closeTo(token, 12) : token)),
    );
    expect([status, readdirSync(scratch)]).toEqual([0, []]);
  });

  test("columns are the samples whatever their names, every # line is skipped, and every row kept", () => {
    const table = writeFile("t.csv", "id,ACTB,Length\nAAACCCAAGAAACACT-1,4,1\n#gone,9,9\n007,3.125,2\nTotal,2,3\n");
    const { stdout } = cellbrook(["normalize", "quantile", table, "--target", writeFile("target.txt", "30\n10\n20\n")]);
    expect(stdout).toBe("id,ACTB,Length\nAAACCCAAGAAACACT-1,30,10\n007,20,20\nTotal,10,30\n");
  });

  test.each([["1\n2.5\n"], ["target\n1\n2.5\n"], [',x\n"1",1\n"2",2.5\n'], ["a\t1\nb\t2,5\n"]])(
    "the target %j is read",
    async (text) => expect([...(await readNumberList(writeFile("target.txt", text)))]).toEqual([1, 2.5]),
  );
});

test("a table with genes in rows spells every number as JavaScript does", () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.tuple(fc.double(), fc.nat(3), fc.double({ max: -1e-7, min: -1e-5, noNaN: true })), {
        minLength: 1,
        maxLength: 300,
        size: "max",
      }),
      async (counts) => {
        const { output } = await convertTo("out.tsv", fromCounts(counts), { cellsOut: "columns" });
        const lines = [
          ["gene", ...range(counts.length)],
          ...oracle.transpose(counts).map((row, gene) => [`g${gene}`, ...row]),
          [],
        ];
        expect(readFileSync(output, "utf8")).toBe(lines.map((line) => line.join("\t")).join("\n"));
      },
    ),
    { numRuns: 3 },
  ));
