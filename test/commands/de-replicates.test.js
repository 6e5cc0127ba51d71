// What `de` takes as the replicates, which genes it trusts, and --by.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { sum } from "../../src/algorithms/numerics/vectors.ts";
import { append, convert, normalize, pseudobulk, run } from "../../src/index.ts";
import { inThread } from "../support/atlas.js";
import { convertTo } from "../support/converting.js";
import { readRows, runDe, simulateGroups } from "../support/de.js";
import { temporaryPath, writeFile } from "../support/files.js";
import { pickGenes, range } from "../support/matrices.js";
import { expectClose, expectRefusal } from "../support/reading.js";
import { dense, writeH5ad } from "../support/trees.js";

const { counts, geneIds } = simulateGroups({ cells: 240, genes: 40, planted: 6 });
const cells = range(240);
const barcodes = cells.map((cell) => `CELL${cell}-1`);
/** Each column is a function of the cell's number. The groups alternate. */
const withColumns = (columns) => ({
  counts,
  geneIds,
  barcodes,
  columns: Object.fromEntries(
    Object.entries({ group: (cell) => "ab"[cell % 2], ...columns }).map(([name, of]) => [name, cells.map(of)]),
  ),
});
const every = (count) => (cell) => `n${cell % count}`;
const inRuns = (length) => (cell) => `r${Math.floor(cell / length)}`;

/** An input for each value of `sampleOf`. */
function asFiles(matrix, sampleOf) {
  return [...new Set(cells.map(sampleOf))].map((name) => {
    const own = (values) => values.filter((_, cell) => sampleOf(cell) === name);
    const columns = Object.fromEntries(Object.entries(matrix.columns).map(([column, values]) => [column, own(values)]));
    return { counts: own(matrix.counts), geneIds, barcodes: own(barcodes), columns };
  });
}

const byName = ({ rows }, name) => rows.toSorted((a, b) => a.feature.localeCompare(b.feature)).map((row) => row[name]);

describe("the replicates", () => {
  test.each([
    [
      "one sample",
      {},
      every(1),
      undefined,
      /Cells are tested by wilcoxon, with matched depths and permutation tails, since all are of one/,
    ],
    ["a sample on each side", {}, every(2), undefined, /Warning: with one sample on each side/],
    ["several on each side", {}, every(6), "3 against 3 samples", /"sample" names the replicates/],
    ["samples with both sides", {}, inRuns(60), "within 4 samples", /"sample" names/],
    ["one against two", {}, (cell) => (cell % 2 ? "x" : every(4)(cell)), "1 against 2 samples", /"sample" names/],
    [
      "two pairs among many single samples",
      {},
      (cell) => (cell < 80 ? inRuns(40)(cell) : every(8)(cell)),
      "6 against 6 samples",
      /"sample"/,
    ],
    ["samples of three cells", {}, every(80), "40 against 40 samples", /"sample" names/],
    ["donors in one file", { Donor_ID: every(8) }, every(1), "4 against 4 samples", /"Donor_ID" names/],
    [
      "numbered donors in a file for each side",
      { patient: (cell) => Math.floor(cell / 48) },
      every(2),
      "within 5 samples",
      /"patient"/,
    ],
    ["donors pooled in each lane", { donor: inRuns(30) }, every(4), "within 8 samples", /"donor" names/],
    ["two lanes of each donor", { individual: every(6) }, every(12), "3 against 3 samples", /"individual" names/],
    [
      "a sample for each donor and side",
      { donor: inRuns(60) },
      (cell) => inRuns(60)(cell) + (cell % 2),
      "4 against 4 samples",
      /"sample"/,
    ],
    ["Seurat's libraries", { "orig.ident": every(4) }, every(1), "2 against 2 samples", /"orig.ident" names/],
    [
      "columns that agree",
      { donor: inRuns(60), sample_id: (cell) => inRuns(60)(cell) + (cell % 2) },
      every(1),
      "within 4 samples",
      /"donor"/,
    ],
    ["a donor on each side", { donor: every(2) }, every(1), undefined, /Warning: with one sample on each side/],
    [
      "cells without a donor",
      { donor: (cell) => (cell < 6 ? null : every(6)(cell)) },
      every(1),
      "3 against 3 samples",
      /6 of 240 cells for lack/,
    ],
    [
      "a file without donors",
      { donor: (cell) => (cell % 2 ? null : every(6)(cell)) },
      every(2),
      "1 against 3 samples",
      /"donor"/,
    ],
    [
      "one small sample",
      {},
      (cell) => (cell === 3 ? "tiny" : every(6)(cell)),
      "3 against 3 samples",
      /1 sum of fewer than 10 cells, from "sample4"/,
    ],
  ])("%s", async (_, columns, sampleOf, samples, notice) => {
    const { comparisons, notices } = await runDe("wilcoxon", asFiles(withColumns(columns), sampleOf));
    expect(comparisons[0]).toMatchObject(samples ? { unit: "samples", samples } : { unit: "cells", test: "wilcoxon" });
    expect(notices.join("\n")).toMatch(notice);
  });

  test("columns that disagree stop the test, until one is named", async () => {
    const input = withColumns({ donor: every(6), sample_id: every(12) });
    await expectRefusal(runDe("t", input), /"donor", "sample_id" could each name the replicates/, /`replicates`/);
    expect((await runDe("t", input, { replicates: "sample_id" })).comparisons[0].samples).toBe("6 against 6 samples");
    expect((await runDe("t", input, { replicates: "none" })).rows).toEqual((await runDe("t", withColumns({}))).rows);
    await expectRefusal(runDe("t", input, { replicates: "nope" }), /no cell column "nope"/);
  });

  test("a few rows that could be cells or samples stop the test, until they are named", async () => {
    const few = simulateGroups({ cells: 8, genes: 200 });
    await expectRefusal(runDe("t", few), /8 rows could be single cells or whole samples/, /`replicates: "rows"`/);
    const unitOf = async (input, options) => (await runDe("t", input, options)).comparisons[0].unit;
    expect(await unitOf(few, { replicates: "rows" })).toBe("samples");
    expect(await unitOf(few, { replicates: "none" })).toBe("cells");
    expect(await unitOf({ ...few, barcodes: range(8).map((cell) => `AAACCTGAGG${"ACGT"[cell % 4]}-${cell}`) })).toBe(
      "cells",
    );
    const logged = { ...few, counts: few.counts.map((row) => row.map((count) => Math.log2(count + 2))) };
    expect((await runDe("t", logged)).rows).toEqual(
      (await runDe("t", logged, { replicates: "none", tail: "asymptotic" })).rows,
    );
  });

  test("rows of pseudobulk that repeat a donor within a group are added up, and pairs are pointed out", async () => {
    const input = withColumns({ donor: every(6), type: inRuns(120) });
    const sumsBy = async (by) =>
      (await pseudobulk(input, { by, output: temporaryPath("sums.zarr"), threads: 1 })).output;
    const sums = await sumsBy(["donor", "type"]);
    expect(byName(await runDe("t", sums), "pval")).toEqual(byName(await runDe("t", input), "pval"));
    const { comparisons, notices } = await runDe("t", sums, { group: "type" });
    expect(comparisons[0].samples).toBe("6 against 6 samples");
    expect(notices.join()).toMatch(/`replicates: "donor"` compares them within each donor/);
    const lone = await runDe("t", await sumsBy("donor"), { cells: ["n0", "n1", "n2"] });
    expect(lone.comparisons[0].samples).toBe("1 against 2 samples");
  });

  test("a few rows of a large bulk table are samples, and many are tested as cells are", async () => {
    const { counts: shallow, ...rest } = simulateGroups({ cells: 600, genes: 20 });
    const input = { ...rest, counts: shallow.map((row) => row.map((count) => 100 * count + 50)) };
    const unitOf = async (options) => (await runDe("t", input, options)).comparisons[0].unit;
    expect([await unitOf({ where: "age < 21" }), await unitOf({})]).toEqual(["samples", "cells"]);
  });

  test("markers use samples, but for a cluster that is small in each, and keep their means from all cells", async () => {
    const input = withColumns({ group: (cell) => (cell % 20 === 0 ? "rare" : "ab"[cell % 2]), donor: inRuns(60) });
    const [mixed, ofCells] = [await runDe("wilcoxon", input), await runDe("wilcoxon", input, { replicates: "none" })];
    expect(mixed.comparisons.map(({ unit }) => unit)).toEqual(["samples", "samples", "cells"]);
    const of = ({ rows }, name) => ({ rows: rows.filter(({ group }) => group === name) });
    expect(byName(of(mixed, "rare"), "pval")).toEqual(byName(of(ofCells, "rare"), "pval"));
    for (const name of ["mean_group", "detected_versus"])
      expect(byName(of(mixed, "a"), name)).toEqual(byName(of(ofCells, "a"), name));
    expect(mixed.notices.join()).toMatch(
      /in 2 of 3 comparisons.*Cells are tested by wilcoxon in "rare against the rest"/,
    );
  });
});

describe("logged values", () => {
  const logged = (log) => counts.map((row) => row.map((count) => log(1 + (1e4 * count) / sum(row))));
  const annotationsOf = (donorOf) =>
    writeFile(
      "cells.tsv",
      `barcode\tgroup\tdonor\n${cells.map((cell) => `${barcodes[cell]}\t${"ab"[cell % 2]}\t${donorOf(cell)}\n`).join("")}`,
    );
  const h5ad = (members) => writeH5ad({ barcodes, geneIds }, { X: dense(logged(Math.log)), ...members });

  test.each([
    [
      "counts",
      { layers: { spliced: dense(counts.map((row) => row.map((count) => count >> 1))), counts: dense(counts) } },
    ],
    ["raw", { raw: { X: dense(counts), var: { attributes: { _index: "_index" }, _index: geneIds } } }],
  ])("give way to the counts in %s where there are replicates", async (name, members) => {
    const expected = await runDe("wilcoxon", withColumns({ donor: every(6) }));
    for (const method of ["wilcoxon", "zinb"]) {
      const result = await runDe(method, await h5ad(members), { annotations: annotationsOf(every(6)) });
      expect(byName(result, "pval")).toEqual(byName(expected, "pval"));
      expect(result.notices.join()).toContain(`the counts are taken from "${name}"`);
    }
  });

  test("give way to the counts in an Arrow store too", async () => {
    const output = temporaryPath("logged.arrow");
    const layers = { logs: dense(logged(Math.log2)), mine: dense(counts) };
    await convert(await h5ad({ layers }), { ...inThread, output });
    const result = await runDe("wilcoxon", output, { annotations: annotationsOf(every(6)) });
    expect(byName(result, "pval")).toEqual(byName(await runDe("wilcoxon", withColumns({ donor: every(6) })), "pval"));
    expect(result.notices.join()).toContain('the counts are taken from "mine"');
  });

  test("give way to the counts for matching depths too, unless X is asked for", async () => {
    const [path, annotations] = [await h5ad({ layers: { counts: dense(counts) } }), annotationsOf(every(1))];
    expect(byName(await runDe("t", path, { annotations }), "pval")).toEqual(
      byName(await runDe("t", withColumns({})), "pval"),
    );
    for (const options of [{ layer: "X" }, { depthMatching: false }, { values: "logged" }])
      expect((await runDe("t", path, { annotations, ...options })).notices.join()).not.toMatch(/counts are taken/);
  });

  test("and counts per 10,000 are neither thinned nor added up, and a gap in depth is warned of", async () => {
    const sparse = counts.map((row, cell) => row.map((count, gene) => (cell % 2 && (cell + gene) % 3 > 0 ? 0 : count)));
    const scaled = { counts: sparse.map((row) => row.map((count) => (1e4 * count) / sum(row))) };
    const { notices } = await runDe("t", { ...withColumns({}), ...scaled });
    expect(notices).toEqual([
      expect.stringMatching(/by t, with permutation tails/),
      expect.stringMatching(/^Warning: .* times the genes/),
    ]);
    await expectRefusal(runDe("t", { ...withColumns({ donor: every(6) }), ...scaled }), /`layer`/);
  });

  test("without counts are tested within samples, but not between them", async () => {
    const path = await h5ad({});
    await expectRefusal(runDe("t", path, { annotations: annotationsOf(every(6)) }), /`layer`/, /`replicates: "none"`/);
    const { comparisons, notices } = await runDe("t", path, { annotations: annotationsOf(inRuns(60)) });
    expect(comparisons[0].unit).toBe("cells");
    expect(notices.join()).toMatch(
      /Warning: the p-values ignore how the samples differ.*since only raw counts can be added up/,
    );
  });

  test("have the base that scanpy or normalize recorded", async () => {
    const annotations = annotationsOf(every(1));
    const expected = byName(await runDe("t", await h5ad({}), { annotations }), "log2fc");
    const binary = await h5ad({
      X: dense(logged(Math.log2)),
      uns: { log1p: { base: { values: new Float64Array([2]), shape: [] } } },
    });
    const { output } = await normalize("log", withColumns({}), {
      logBase: 2,
      targetSum: 1e4,
      output: temporaryPath("log.zarr"),
      threads: 1,
    });
    for (const result of [await runDe("t", binary, { annotations }), await runDe("t", output)])
      expectClose(byName(result, "log2fc"), expected, 1e-5);
  });
});

describe("genes that an input does not list", () => {
  const listed = range(40).filter((gene) => gene % 10 !== 7);
  const [first, second, third] = asFiles(withColumns({ third: every(3) }), every(3));
  const inputs = [first, second, pickGenes(third, listed)];
  const options = { replicates: "none" };
  const tested = ({ rows }) => rows.filter(({ pval }) => pval >= 0);
  const inThread = (name) => ({ output: temporaryPath(name), threads: 1 });

  test("get no p-value, leave the totals, and are named if abundant", async () => {
    const result = await runDe("t", inputs, options);
    expect(result.notices.join()).not.toMatch(/count as zero/);
    expect(tested(result)).toEqual((await runDe("t", inputs, { ...options, join: "intersection" })).rows);
    expect(result.rows.at(-1)).toMatchObject({
      feature: "g37",
      reason: expect.stringMatching(/not listed by sample3/),
    });
    expect(result.notices.join()).toMatch(
      /leaves out 4 genes that not every input lists. Some are abundant where listed: "g\d*7"/,
    );
    expect(tested(await runDe("t", inputs, { ...options, unlisted: "zero" }))).toHaveLength(40);
  });

  test("are tested where that input takes no part, also in a store", async () => {
    for (const input of [inputs, (await convertTo("merged.zarr", inputs)).output]) {
      const countOf = async (pair) => tested(await runDe("t", input, { ...options, group: "third", pair })).length;
      expect([await countOf(["n0", "n1"]), await countOf(["n0", "n2"])]).toEqual([40, 36]);
    }
  });

  test("are remembered through merging, run, append and pseudobulk", async () => {
    const { output: merged } = await convertTo("merged.zarr", inputs.slice(1));
    const { output: grown } = await convertTo("grown.zarr", first, { samples: ["first"] });
    await append(grown, merged, { threads: 1 });
    const stores = [
      grown,
      (await convertTo("copy.arrow", merged)).output,
      (await convertTo("again.zarr", [merged, first])).output,
      (await run(merged, { ...inThread("run.zarr"), minGenes: 0, genes: "all", components: 2 })).output,
      (await pseudobulk(merged, { ...inThread("sums.zarr"), by: ["sample", "group"] })).output,
    ];
    for (const store of stores) expect((await runDe("t", store, options)).filtered, store).toBe(4);
  });

  test("are zeros in a long table", async () => {
    const lines = range(10).flatMap((cell) =>
      listed.map((gene) => `AAACCTGA${cell}\tg${gene}\t${1 + ((cell + gene) % 4)}\n`),
    );
    const long = writeFile("long.tsv", `cell\tgene\tcount\n${lines.join("")}`);
    expect((await runDe("t", [first, long], { ...options, group: "sample" })).filtered).toBe(0);
  });
});

describe("--by", () => {
  const type = (cell) =>
    cell < 3 ? "lone" : cell < 9 ? null : cell >= 200 ? "=one donor" : ["T", "B"][(cell >> 1) % 2];
  const input = withColumns({ type, donor: (cell) => (cell >= 200 ? "last" : inRuns(50)(cell)) });

  test.each(["wilcoxon", "zinb"])(
    "gives in each part what %s gives there alone, each corrected apart",
    async (method) => {
      const result = await runDe(method, input, { by: "type", where: "total_counts > 0" });
      expect(result.comparisons.map(({ name, part, unit }) => [name, part, unit])).toEqual([
        ["=one donor: b against a", "=one donor", "cells"],
        ["B: b against a", "B", "samples"],
        ["T: b against a", "T", "samples"],
      ]);
      for (const [written, name] of [
        ["'=one donor", "=one donor"],
        ["B", "B"],
        ["T", "T"],
      ]) {
        const alone = await runDe(method, input, { where: `type == "${name}"` });
        const own = { rows: result.rows.filter((row) => row.type === written) };
        for (const column of ["pval", "qval", "log2fc"]) expect(byName(own, column)).toEqual(byName(alone, column));
      }
      expect(result.cells).toBe(231);
      expect(readRows(join(result.output, "significant.tsv"))).toHaveLength(
        sum(result.comparisons.map((one) => one.significant)),
      );
      expect(result.notices.join("\n")).toMatch(
        /Samples are tested.* \(In "B", "T"\.\)\n"lone" is not tested, since .* only one cell/,
      );
    },
  );

  test("writes the same bytes on any threads, with a panel and parameters for each part", async () => {
    const options = { by: "type", replicates: "none", plots: true };
    const runs = [
      await runDe("zinb", input, options),
      await runDe("zinb", input, { ...options, threads: 2, blockSize: 90 }),
    ];
    const read = ({ output }, name) => readFileSync(join(output, name));
    for (const name of runs[0].files) expect(read(runs[1], name).equals(read(runs[0], name)), name).toBe(true);
    expect(read(runs[0], "volcano.svg").toString()).toContain("T: b against a");
    expect(readRows(join(runs[0].output, "parameters.tsv")).filter((row) => row.type === "B")).toHaveLength(40);
  });

  test("stops if no part can be tested, or a value is bad", async () => {
    await expectRefusal(runDe("t", input, { by: "group" }), /named by `by` and again/);
    await expectRefusal(
      runDe("t", withColumns({ side: every(2) }), { by: "side" }),
      /no value of "side" can be tested/,
    );
    const broken = { ...input, counts: counts.with(100, counts[100].with(2, Number.NaN)) };
    await expectRefusal(runDe("t", broken, { by: "type" }), /"CELL100-1" .* holds NaN/);
  });
});
