import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { sum } from "../../src/algorithms/numerics/vectors.ts";
import { showTest } from "../../src/cli/de.ts";
import { de, fitPoissonTweedie, tmm } from "../../src/index.ts";
import { readGeneNumbers } from "../../src/store/text/number-columns.ts";
import { expectCalibrated, readRows, runDe, simulateGroups, UNCALIBRATED } from "../support/de.js";
import { temporaryPath, writeFile } from "../support/files.js";
import { range } from "../support/matrices.js";
import { expectClose, expectRefusal, fitAndApply } from "../support/reading.js";

const matrix = simulateGroups({ cells: 120, genes: 30, planted: 4, depthRatio: 2 });
const rowOf = ({ rows }, id) => rows.find(({ feature }) => feature === id);
const column = (result, name) => matrix.geneIds.map((id) => rowOf(result, id)[name]);
const withColumns = (columns, input = matrix) => ({ ...input, columns: { ...input.columns, ...columns } });

/** Each gene is a function of the cell's number. */
function withGenes(genes, input = matrix) {
  const counts = input.counts.map((row, cell) => [...row, ...Object.values(genes).map((countIn) => countIn(cell))]);
  return { ...input, counts, geneIds: [...input.geneIds, ...Object.keys(genes)] };
}

describe.each(["poisson-tweedie", "zinb"])("%s", (method) => {
  test("is calibrated and finds two-fold changes, when one group is twice as deep", () =>
    expectCalibrated(method, UNCALIBRATED, { depthRatio: 2 }));

  test("raises its p-values to those of a permutation test, and changes nothing else", async () => {
    const input = simulateGroups({ cells: 600, genes: 100, planted: 50, depthRatio: 2 });
    const [raised, own] = [await runDe(method, input), await runDe(method, input, UNCALIBRATED)];
    for (const { feature, pval, stat, log2fc } of own.rows) {
      expect(rowOf(raised, feature)).toMatchObject({ stat, log2fc });
      expect(rowOf(raised, feature).pval).toBeGreaterThanOrEqual(pval);
    }
    expect(raised.rows.filter(({ feature, pval }) => pval > rowOf(own, feature).pval).length).toBeGreaterThan(20);
    expect(
      raised.rows.filter(({ feature, qval }) => qval <= 0.05 && feature.slice(1) < 50).length,
    ).toBeGreaterThanOrEqual(45);
  });

  test("writes the same at any block size and on workers, and says how it treats depth and empty cells", async () => {
    const input = { ...matrix, counts: matrix.counts.with(7, range(30).fill(0)) };
    const [one, other] = await Promise.all(
      [{}, { threads: 2, blockSize: 50 }].map((each) => runDe(method, input, each)),
    );
    for (const name of one.files)
      expect(readFileSync(join(other.output, name))).toEqual(readFileSync(join(one.output, name)));
    expect(one.notices.join()).toMatch(/1 of 120 cells for having no counts.*Depth is corrected by/);
  });

  test("rounds fractions aloud, and refuses logged values", async () => {
    const asTheyAre = method === "zinb" ? { sizeFactors: "none" } : { depthCorrection: "none" };
    const result = await runDe(method, withGenes({ half: () => 40.5 }), asTheyAre);
    expect([rowOf(result, "half").mean, ...result.notices.slice(1, 3)]).toEqual([
      40,
      expect.stringMatching(/holds fractions/),
      expect.stringMatching(/fractions are rounded/),
    ]);
    await expectRefusal(
      runDe(method, { ...matrix, counts: matrix.counts.map((row) => row.map(Math.log1p)) }),
      /already logged/,
    );
  });

  test("finds a gene that only one group has, and lists one that none has", async () => {
    const result = await runDe(method, withGenes({ marker: (cell) => (cell % 2) * (cell % 7), none: () => 0 }));
    expect(rowOf(result, "marker")).toMatchObject({ log2fc: Infinity, reason: "" });
    expect(rowOf(result, "marker").pval).toBeLessThan(1e-8);
    expect(rowOf(result, "none")).toMatchObject({
      pval: Number.NaN,
      reason: expect.stringMatching(/no counts|fewer than 6/),
    });
  });
});

test("the command prints an infinite effect as the table has it, also in JSON", async () => {
  const input = withGenes({ marker: (cell) => (1 - (cell % 2)) * (20 + (cell % 7)) });
  const flags = { group: "group", top: 1, threads: 1, plots: false, output: temporaryPath("de") };
  const { lines, json } = showTest(await de("poisson-tweedie", input, flags));
  expect(lines.at(-1)).toMatch(/marker +-Inf /);
  expect(json.comparisons[0].top[0].log2fc).toBe("-Inf");
});

describe("poisson-tweedie", () => {
  const run = (options, input = matrix) => runDe("poisson-tweedie", input, options);

  test("is Wald's test on each group's fit, with the shapes that a table gives", async () => {
    const shapes = writeFile("shapes.csv", "gene,shape\ng0,-1\ng1,0.5\ng2,NA\nother,0\n");
    const result = await run({ depthCorrection: "none", shape: shapes });
    expect(result.notices.join()).toMatch(/1 of its genes are not in the input: "other"/);
    for (const [gene, shape] of [-1, 0.5, undefined, undefined].entries()) {
      const ofGroup = (group) => matrix.counts.filter((_, cell) => cell % 2 === group).map((row) => row[gene]);
      const [a, b] = await Promise.all([0, 1].map((group) => fitPoissonTweedie(ofGroup(group), { shape })));
      const { stat, shape_b, log2fc } = rowOf(result, `g${gene}`);
      const wald = Math.abs(a.mean - b.mean) / Math.hypot(a.standardErrors.mean, b.standardErrors.mean);
      expectClose([stat, shape_b, log2fc], [wald, b.shape, Math.log2(b.mean / a.mean)], 1e-12);
    }
  });

  test("tests TMM pseudo-counts, or counts thinned to a given depth", async () => {
    const { rows: counts } = await fitAndApply(matrix, [tmm({ group: "group" })]);
    const plain = await run({ depthCorrection: "none" }, { ...matrix, counts });
    expectClose(column(await run({ depthCorrection: "tmm" }), "pval"), column(plain, "pval"), 0);
    const thinned = await run({ depth: 60, maxCount: 3 });
    for (const name of ["mean_a", "mean_b"]) expect(Math.abs(sum(column(thinned, name)) - 60)).toBeLessThan(3);
    expect(new Set(column(thinned, "fit"))).toEqual(new Set(["moments", "likelihood"]));
    expect((await run({ depth: 1000 })).notices.join()).toMatch(/less than a tenth of the depth 1,000/);
  });

  test("warns of small groups", async () => {
    const { notices } = await run({ replicates: "rows" }, simulateGroups({ cells: 8, genes: 20 }));
    expect(notices.join()).toMatch(/Warning: with fewer than 15 samples/);
  });

  test("keeps each gene's shape through the filter", async () => {
    const shape = Object.fromEntries(matrix.geneIds.map((id, gene) => [id, -gene]));
    const { rows, filtered } = await run({ meanCpm: 3e4, shape });
    expect(filtered).toBeGreaterThan(0);
    for (const row of rows)
      if (row.reason) expect(row.reason).toBe("it does not have a mean above 30000 counts per million");
      else expect(row.shape_a + Number(row.feature.slice(1))).toBe(0);
  });

  test("refuses what it cannot do", async () => {
    await expectRefusal(run({ shape: 2 }), /`shape`/);
    await expectRefusal(run({ shape: { g1: 2 } }), /2 for "g1"/);
    await expectRefusal(run({ shape: { x: 0 } }), /none of its genes/);
    await expectRefusal(run({ depth: 9, depthCorrection: "tmm" }), /`depth` has no effect/);
  });
});

describe("zinb", () => {
  const run = (options, input = matrix) => runDe("zinb", input, options);
  const expectSameTests = (one, other) => {
    for (const name of ["stat", "zero_stat"]) expectClose(column(one, name), column(other, name), 1e-5);
  };

  test("by default has the totals as its offset", async () => {
    const input = withColumns({ size: matrix.counts.map((row) => Math.log(sum(row))) });
    expectSameTests(await run({}), await run({ logOffset: "size" }, input));
  });

  test("takes a weight as repeats, and a constant zero offset changes only the intercept", async () => {
    const cells = range(120).flatMap((cell) => range(cell % 3).fill(cell));
    const columns = { group: cells.map((cell) => matrix.columns.group[cell]) };
    const repeated = { ...matrix, counts: cells.map((cell) => matrix.counts[cell]), columns };
    const weighted = withColumns({ times: range(120).map((cell) => cell % 3), shift: range(120).fill(2) });
    expectSameTests(await run({ weights: "times", zeroOffset: "shift" }, weighted), await run({}, repeated));
  });

  test("takes the amounts of the chosen mix from the ERCC table, and guesses none", async () => {
    const input = withGenes({
      "ERCC-00130": (cell) => 9 + 4 * (cell % 5),
      "ERCC-00004": (cell) => cell % 3,
      "ERCC-00136": () => 1,
    });
    const mixes = [1, 2].map((mix) => `concentration in Mix ${mix} (attomoles/ul)`);
    const rows = [
      ["Re-sort ID", "ERCC ID", "subgroup", ...mixes, "expected fold-change ratio", "log2(Mix 1/Mix 2)"],
      [1, "ERCC-00130", "A", 30000, 7500, 4, 2],
      [2, "ERCC-00004", "A", 7500, 7500, 1, 0],
      [3, "ERCC-00136", "D", 1875, 3750, 0.5, -1],
    ];
    const tableOf = (lines) => writeFile("ERCC_Controls_Analysis.txt", lines.map((row) => row.join("\t")).join("\r\n"));
    const spikeIns = tableOf(rows);
    const fromR = tableOf(
      rows.with(
        0,
        rows[0].map((heading) => heading.replace(/\W/g, ".")),
      ),
    );
    for (const spikeMix of [1, 2]) {
      const amounts = Object.fromEntries(rows.slice(1).map((row) => [row[1], row[2 + spikeMix]]));
      const wanted = await run({ spikeIns: amounts }, input);
      const alone = tableOf(rows.map((row) => row.toSpliced(5 - spikeMix, 1).reverse()));
      for (const options of [{ spikeIns, spikeMix }, { spikeIns: fromR, spikeMix }, { spikeIns: alone }])
        expect((await run(options, input)).rows).toEqual(wanted.rows);
      await expectRefusal(run({ spikeIns: alone, spikeMix: 3 - spikeMix }, input), /no column for mix/);
    }
    await expectRefusal(run({ spikeIns }, input), /Mix 1.*Mix 2.*`spikeMix: 1` or `spikeMix: 2`/);
    await expectRefusal(run({ spikeMix: 1 }, input), /`spikeMix` chooses a column/);
  });

  test("takes capture efficiencies from spike-ins, and drops cells that have none", async () => {
    const slopes = range(120).map((cell) => cell % 5);
    const input = withGenes({ low: (cell) => 3 + slopes[cell], high: (cell) => 3 + 4 * slopes[cell] });
    const spikeIns = writeFile("spikes.tsv", "low\t10\nhigh\t40\n");
    const result = await run({ spikeIns }, input);
    expect([result.cells, rowOf(result, "low").reason]).toEqual([96, "it is a spike-in"]);
    const logs = slopes.map((slope) => (slope > 0 ? Math.log(slope / 10) : Number.NaN));
    expectSameTests(result, await run({ logOffset: "logs" }, withColumns({ logs })));

    const names = range(120).map((cell) => `c${cell}`);
    const rows = [
      ["name", "low", "high"],
      ...names.map((name, cell) => [name, ...input.counts[cell].slice(-2)]).reverse(),
    ];
    const runWith = (table) => {
      const spikeCounts = writeFile("counts.csv", table.join("\n"));
      return run({ spikeIns, spikeCounts }, { ...matrix, barcodes: names });
    };
    for (const table of [rows, rows[0].map((_, i) => rows.map((row) => row[i]))])
      expectSameTests(await runWith(table), result);
    await expectRefusal(runWith(rows.slice(0, -1)), /lacks 1 of the 120 cells of the test: "c0"/);
  });

  test("lists a marker that only the joint test finds", async () => {
    const result = await run({}, withGenes({ marker: (cell) => (cell === 0 ? 2 : (cell % 2) * (cell % 3)) }));
    expect(rowOf(result, "marker").class).toBe("DE|DZI");
    expect(readRows(join(result.output, "significant.tsv"))).toContainEqual(rowOf(result, "marker"));
  });

  test("tells the four classes apart, with covariates, and writes the parameters", async () => {
    const count = (cell, isHigher, isSparser) => {
      const isDropped = (cell >> 1) % 10 < (isSparser && cell % 2 ? 8 : 2);
      return isDropped ? 0 : (10 + (cell % 7) * 3) * (isHigher && cell % 2 ? 4 : 1);
    };
    const kinds = { NonDE: [false, false], DE: [true, false], DZI: [false, true], "DE&DZI": [true, true] };
    const genes = Object.fromEntries(Object.entries(kinds).map(([id, kind]) => [id, (cell) => count(cell, ...kind)]));
    const input = withGenes(genes, { ...matrix, counts: range(120).map(() => []), geneIds: [] });
    const result = await run({ sizeFactors: "none", covariates: ["batch", "age"], ...UNCALIBRATED }, input);
    for (const row of result.rows) expect(row.class).toBe(row.feature);
    const both = readRows(join(result.output, "parameters.tsv")).at(-1);
    expectClose([both["count_group=b"], both.zero_inflation], [Math.log(4), 0.5], 0.1);
    expect(Object.keys(both)).toEqual(expect.arrayContaining(["theta", "count_batch=z", "zero_age"]));
  });

  test("warns of doubtful choices, and refuses wrong ones", async () => {
    const { notices } = await run({ sizeFactors: "tmm", test: "plug-in" });
    expect(notices.join()).toMatch(/Warning: TMM.*Warning: the plug-in/);
    await expectRefusal(run({ captureRange: [0.4, 0.1] }), /`captureRange`/);
    await expectRefusal(run({ captureRange: [0.1, 0.4], spikeIns: { g0: 1 } }), /not both/);
    await expectRefusal(run({ captureRange: [0.1, 0.4], sizeFactors: "totals" }), /cancel/);
    await expectRefusal(run({ spikeCounts: "counts.csv" }), /needs the amounts/);
    await expectRefusal(run({ spikeIns: { g0: 1, g1: 1 } }), /only one amount/);
    await expectRefusal(run({ logOffset: "age" }), /"age" holds/, /logarithms/);
    await expectRefusal(run({ weights: "minus" }, withColumns({ minus: range(120).fill(-1) })), /at least 0/);
  });
});

test("a table of genes and numbers may be written in many ways, but not with a gene twice", async () => {
  const read = (text) => readGeneNumbers(writeFile("table.txt", text), ["amount"]);
  const texts = [
    "amount,name\n0.5,a\n2,b\n",
    ",probe,amount\n,a,0.5\n,b,2\n",
    "a\t0.5\nb\t2\n",
    '"","x"\n"a",0.5\n"b",2\n',
    "id;Menge\r\na;0,5\r\nb;2\r\n",
    "n,gene,Amount\n1,a,.5\n2,b,2\n",
  ];
  for (const text of texts) expect(Object.fromEntries(await read(text))).toEqual({ a: 0.5, b: 2 });
  await expectRefusal(read("a\t1\na\t2\n"), /line 2/, /again/);
  await expectRefusal(read("id\tx\ty\na\t1\t2\n"), /"amount"/);
  await expectRefusal(read("id\tamount\na\tmuch\n"), /line 2/);
});
