import { existsSync, readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { sum } from "../../src/algorithms/numerics/vectors.ts";
import { cellbrook } from "../support/cli.js";
import { temporaryPath, writeFile } from "../support/files.js";
import { expectNear, fieldsOf, readRecords, runGenome, textOf } from "../support/genomic.js";

const EXACT = { relative: 1e-12 };
const MEAN = { normType: "mean" };
/** The depths are 1 : 3, so the mean type gives the factors 2 and 2/3. */
const COUNTS = [
  [3, 9],
  [6, 18],
  [0, 0],
  [9, 27],
];
const SCALED = [
  [6, 6],
  [12, 12],
  [0, 0],
  [18, 18],
];

const withLabels = (labelsOf, counts) => counts.map((row, i) => [...labelsOf(i), ...row]);
const bed = (i) => ["chr1", 100 * i, 100 * i + 100];
const named = (counts = COUNTS) => [["region", "a", "b"], ...withLabels((i) => [`r${i}`], counts)];
const run = (rows, options, name = "counts.tsv") => runGenome(writeFile(name, textOf(rows)), options);

/** Overdispersed counts of six samples on five interleaved chromosomes, with some silent regions. */
function simulated(regions) {
  const noise = fc.sample(
    fc.nat(1e6).map((n) => ((n * 0.618034) % 1) + 0.3),
    6 * regions,
  );
  const countsOf = (i) =>
    [1, 2, 3, 4, 5, 6].map((depth, j) => (i % 11 ? Math.round((10 + (i % 7)) * depth * noise[6 * i + j]) : 0));
  const rows = Array.from({ length: regions }, (_, i) => [`chr${(i * i) % 9}`, i, i + 1, ...countsOf(i)]);
  return [["chr", "start", "end", ..."abcdef"], ...rows];
}

describe("tables", () => {
  const bed6 = (i) => [...bed(i), `peak ${i}`, 500, "+-"[i % 2]];
  test.each([
    ["bare counts", [], () => []],
    ["names without a header", [], (i) => [`gene-${i}`]],
    ["samples named by numbers", [["bin", 101, 102]], (i) => [i + 1]],
    ["multicov on BED3", [], bed],
    ["multicov with numbered chromosomes", [], (i) => [1, ...bed(i).slice(1)]],
    ["multicov on BED6", [], bed6],
    ["multicov on unsorted BED6 with numbered chromosomes", [], (i) => [4 - i, ...bed6(i).slice(1)]],
    ["multicov on BED12", [], (i) => [...bed6(i), ...bed(i).slice(1), 0, 1, 100, 0]],
    ["multicov on narrowPeak", [], (i) => [...bed6(i), 5.25, 3.5, -1, 40]],
    ["a commented header", [["#chrom", "start", "end", "a", "b"]], bed],
    ["coordinates headed as bins", [["chrom", "bin_start", "bin_end", "a", "b"]], bed],
    ["coordinates headed with their unit", [["Chromosome", "Start (bp)", "End (bp)", "a", "b"]], bed],
    [
      "featureCounts",
      [["Geneid", "Chr", "Start", "End", "Strand", "Length", "x/a.bam", "x/b.bam"]],
      (i) => [497097 + i, "chr1;chr1", "1;50", "20;90", "-;-", 61],
    ],
  ])("keeps the labels of %s", async (_, header, labelsOf) => {
    const { text } = await run([...header, ...withLabels(labelsOf, COUNTS)], MEAN);
    expect(text).toBe(textOf([...header, ...withLabels(labelsOf, SCALED)]));
  });

  test.each([
    ["numbered anew on each chromosome", (i) => [`chr${i >> 2}`, ...bed(i % 4).slice(1), 1 + (i % 4)]],
    ["unsorted on numbered chromosomes", (i) => [12 - i, ...bed(i).slice(1)]],
  ])("keeps the labels of windows that are %s", async (_, labelsOf) => {
    const thrice = (counts) => withLabels(labelsOf, [...counts, ...counts, ...counts]);
    expect((await run(thrice(COUNTS), MEAN)).text).toBe(textOf(thrice(SCALED)));
  });

  test("keeps sorted intervals under any headings, and comments the header out in BED", async () => {
    const thrice = (counts) => [["chr", "from", "to", "a", "b"], ...withLabels(bed, [...counts, ...counts, ...counts])];
    const { text } = await run(thrice(COUNTS), { ...MEAN, output: temporaryPath("even.bed") });
    expect(text).toBe(`#${textOf(thrice(SCALED))}`);
  });

  test.each([
    ["windows.bed", /no column of counts.*multicov/],
    ["a.bam", /holds alignments.*multicov/],
  ])("says that the reads must be counted for %s", (name, message) =>
    expect(run([0, 1, 2].map(bed), {}, name)).rejects.toThrow(message),
  );

  const plain = textOf(named());
  test.each([
    ["gzip", "t.tsv.gz", plain],
    ["CRLF and a byte-order mark", "t.tsv", `\ufeff${plain.replaceAll("\n", "\r\n")}`],
    ["UTF-16", "t.tsv", Buffer.from(`\ufeff${plain}`, "utf16le")],
    [
      "comments, browser lines and blank lines",
      "t.tsv",
      `browser position chr1:1-9\ntrack name="x y"\n# Program:featureCounts\n${plain.replace("r2", "\n# note\nr2")}`,
    ],
    ["quotes and commas", "t.csv", textOf(named(), ",").replace(/[a-z]\w*/g, '"$&"')],
    ["aligning spaces", "t.txt", textOf(named(), "   ")],
    ["decimal commas", "t.csv", textOf(named(), ";").replace(";3;", ";3,0;")],
    ["HTSeq's rows of unassigned reads", "t.tsv", plain.replace("r2", "__no_feature\t900\t5\nr2")],
  ])("reads %s", async (_, name, content) => {
    expect((await runGenome(writeFile(name, content), MEAN)).text).toBe(textOf(named(SCALED)));
  });

  test("names stay text, and the output's ending gives its separator and compression", async () => {
    const rows = withLabels((i) => [["=cmd()", "a,b", "gène", "-x"][i]], COUNTS);
    const { output } = await run([["id", "@a", "__proto__"], ...rows], { ...MEAN, output: temporaryPath("o.csv.gz") });
    expect(gunzipSync(readFileSync(output)).toString()).toBe(
      `id,'@a,__proto__\n'=cmd(),6,6\n"a,b",12,12\ngène,0,0\n'-x,18,18\n`,
    );
  });

  test("every number is written so that it reads back the same", async () => {
    const values = fc.sample(
      fc.oneof(
        fc.double({ min: 1e-300, max: 1e300, noNaN: true }),
        fc.maxSafeNat(),
        fc.nat(1e5).map((n) => n / 7),
      ),
      3000,
    );
    const { rows } = await run([["id", "a"], ...values.map((value, i) => [`r${i}`, value])]);
    expect(rows.slice(1).map((row) => Number(row[1]))).toEqual(values);
  });

  test("a BED5 score needs --label-columns, and --samples names the rest", async () => {
    const result = await run(
      withLabels((i) => [...bed(i), "p", 7], COUNTS),
      { ...MEAN, labelColumns: 5, samples: ["x", "y"] },
    );
    expect(result).toMatchObject({ samples: ["x", "y"], factors: [{ values: [2, 2 / 3] }] });
  });
});

describe("factors", () => {
  const rows = simulated(400);
  const path = writeFile("regions.tsv", textOf(rows));
  const PLOIDY = [2, 1, 2, 2, 1, 4];

  test("the poisson type brings the commonest variance to the mean", async () => {
    // Samples of equal depth, in which every region has the mean 50 and the variance 200.
    const counts = Array.from({ length: 40 }, (_, i) => (i % 2 ? [40, 60] : [60, 40]));
    expectNear((await run(named(counts))).factors[0].values, [0.25, 0.25], { relative: 0.03 });
  });

  test("each chromosome gets the factors that it would get alone, wherever its rows are", async () => {
    const { factors, rows: written } = await runGenome(path, { byChromosome: true, blockSize: 100 });
    expect(factors.map(({ chromosome }) => chromosome)).toEqual(["chr0", "chr1", "chr4", "chr7"]);
    for (const { chromosome } of factors) {
      const own = (all) => all.filter(([chr], i) => i === 0 || chr === chromosome);
      expect(own(written)).toEqual((await run(own(rows))).rows);
    }
  });

  test("names such as chr1:0-100 tell the chromosome, and a sample without reads there is left out", async () => {
    const rows = [
      ["id", "a", "b", "c"],
      ["c_1:0-9", 1, 3, 5],
      ["c_1_9_20", 1, 3, 5],
      ["Y-0-9", 1, 3, 0],
      ["Y-9-20", 1, 3, 0],
    ];
    const { factors, notices } = await run(rows, { ...MEAN, byChromosome: true });
    expect(factors).toEqual([
      { chromosome: "c_1", values: [3, 1, 0.6] },
      { chromosome: "Y", values: [2, 2 / 3, 1] },
    ]);
    expect(notices.join()).toMatch(/on "Y", some samples have no reads/);
  });

  test("of many scaffolds the first are listed, and all are saved", async () => {
    const rows = Array.from({ length: 600 }, (_, i) => [`s${i % 300}`, i, i + 1, 1, 1 + (i % 300)]);
    const saveFactors = temporaryPath("factors.tsv");
    const result = await run(rows, { ...MEAN, byChromosome: true, saveFactors }, "many.bed");
    expect(result.chromosomes).toBe(300);
    expect(result.factors.map(({ chromosome }) => chromosome)).toEqual(rows.slice(0, 100).map(([name]) => name));
    expectNear(
      result.rows.map((row) => Number(row[4])),
      rows.map((row) => (1 + row[4]) / 2),
      EXACT,
    );
    expect(readRecords(saveFactors)).toHaveLength(600);
  });

  test("ploidies set the ratio of the medians", async () => {
    const written = (await runGenome(path, { ...MEAN, ploidy: PLOIDY })).rows.slice(1).filter((row) => row[3] !== "0");
    const medianOf = (ploidy) => {
      const sorted = Float64Array.from(
        written.flatMap((row) => row.slice(3).filter((_, i) => PLOIDY[i] === ploidy)),
      ).sort();
      return (sorted[sorted.length >> 1] + sorted[(sorted.length - 1) >> 1]) / 2;
    };
    expectNear([medianOf(1) / medianOf(2), medianOf(4) / medianOf(2)], [0.5, 2], EXACT);
  });

  test("blocks and threads change no byte", async () => {
    const options = { byChromosome: true, sizeFactor: "median", ploidy: PLOIDY };
    const { text } = await runGenome(path, options);
    expect((await runGenome(path, { ...options, blockSize: 1 })).text).toBe(text);
    expect((await runGenome(path, { ...options, blockSize: 200, threads: 2 })).text).toBe(text);
  });

  test.each([
    [{}],
    [{ normType: "median", sizeFactor: "quant", sizeQuantile: 0.3, byChromosome: true, ploidy: PLOIDY }],
    [{ normType: "mode", sizeFactor: "mode" }],
  ])("a later sample, alone and twice as deep, is brought to the level saved with %j", async (options) => {
    const factors = temporaryPath("factors.tsv");
    const first = await runGenome(path, { ...options, saveFactors: factors });
    const column = ({ rows }, i) => rows.slice(1).map((row) => Number(row[i]));
    const later = rows.map((row, i) => [...row.slice(0, 3), i === 0 ? "late" : 2 * row[4]]);
    expectNear(column(await run(later, { factors, ploidy: options.ploidy && [1] }), 3), column(first, 4), EXACT);
    expectNear(column(await runGenome(path, { factors }), 8), column(first, 8), EXACT);
    // In other regions, only known samples can be scaled.
    expectNear(column(await run(rows.slice(0, 30), { factors }), 8), column(first, 8).slice(0, 29), EXACT);
    await expect(run(later.slice(0, 30), { factors })).rejects.toThrow(
      /29 regions where .* has 400, so the depth of "late"/,
    );
  });

  test("the command prints the factors", () => {
    const output = temporaryPath("out.tsv");
    const { stdout } = cellbrook([
      "normalize",
      "genome",
      path,
      "-o",
      output,
      "--norm-type",
      "mean",
      "--ploidy",
      "1,1,1,1,1,1",
      "--threads",
      1,
    ]);
    const totals = [3, 4, 5, 6, 7, 8].map((i) => sum(rows.slice(1).map((row) => row[i])));
    expect(stdout).toContain(`  b  ${Number((sum(totals) / 6 / totals[1]).toPrecision(6))}\n`);
    expect(fieldsOf(readFileSync(output, "utf8"))).toHaveLength(401);
  });
});

test.each([
  [named(COUNTS.with(1, [6, -2])), {}, /counts.tsv: line 3 has "-2" in column 3, which is negative/],
  [named(COUNTS.with(1, ["", 2])), {}, /line 3 has nothing in column 2/],
  [named(COUNTS.with(3, [1, "NA"])), {}, /line 5 has "NA" in column 3/],
  [named(COUNTS.with(3, [1])), {}, /line 5 has 2 fields where the table has 3/],
  [withLabels(bed, COUNTS.with(0, ["x", 2])), {}, /line 1 has "x" in column 4/],
  [named(COUNTS.with(3, [1, "1,234"])), {}, /line 5 has "1,234", which may be 1234 or 1.234/],
  [named(COUNTS.map(([a]) => [a, 0])), {}, /all counts of the sample "b" are 0/],
  [
    named([
      [5, 0],
      [5, 0],
      [5, 1],
    ]),
    { sizeFactor: "median" },
    /the sample "b" has a size factor of 0/,
  ],
  [named().with(0, ["region", "a", "a"]), {}, /line 1 has no short name of its own for column 3/],
  [named().with(2, ['"two\nlines"', 1, 1]), {}, /line 3 opens a quote that it does not close/],
  [named(), { ploidy: [2, 1] }, /at least two need a ploidy of 2, but only "a" has it/],
  [named(), { ploidy: [2, 1.5] }, /is 1.5 for the sample "b"/],
  [named(), { ploidy: [2] }, /has 1 number for 2 samples/],
  [named(), { byChromosome: true }, /line 2 has "r0", which names no chromosome/],
  [named(), { normType: "tmm" }, /must be one of poisson/],
  [named(), { factors: "f.tsv", normType: "mean" }, /cannot go with `factors`/],
])("refuses bad input and writes nothing (%#)", async (rows, options, message) => {
  const output = temporaryPath("out.tsv");
  await expect(run(rows, { ...options, output })).rejects.toThrow(message);
  expect(existsSync(output)).toBe(false);
});
