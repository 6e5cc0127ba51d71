// CAGEr's wide tables, and bedGraph with the minus strand below zero.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { CellbrookError } from "../../src/index.ts";
import { contentsOf, writeFile } from "../support/files.js";
import { runTss, textOf } from "../support/genomic.js";
import { expectRefusal } from "../support/reading.js";

const file = (name, rows) => writeFile(name, textOf(rows));
const outputOf = async (...args) => contentsOf((await runTss(...args)).output);
const HEADER = ["chr", "pos", "strand", "egg", "dome"];
const WIDE = [
  ["chr1", 101, "+", 23, 31],
  ["chr1", 102, "+", 0, 3],
  ["chr1", 103, "+", 0, 0],
  ["chr1", 90, "-", 46, 0],
  ["chr2", 7, "+", 1, 2],
];
const PLUS = [
  ["chr1", 100, 101, 23],
  ["chr1", 101, 103, 3],
];
const MINUS = [
  ["chr1", 0, 89, 0],
  ["chr1", 89, 90, 46],
  ["chr1", 95, 96, 2],
];
const NEGATED = MINUS.map((row) => row.with(3, `-${row[3]}`));

describe("a table with a column for each sample", () => {
  const ofSample = (field) => WIDE.filter((row) => row[field] > 0).map((row) => [...row.slice(0, 3), row[field]]);

  test("without a header gives what a file for each gives", async () =>
    expect(await outputOf(file("all.txt", WIDE))).toEqual(
      await outputOf([3, 4].map((i) => file("s.ctss", ofSample(i)))),
    ));

  test.each([
    ["all.tsv", [HEADER, ...WIDE]],
    ["all.ctss.gz", [HEADER, ...WIDE]],
    ["with R's row names", [HEADER.map((name) => `"${name}"`), ...WIDE.map((row, i) => [`"${i + 1}"`, ...row])]],
    [
      "from GRanges",
      [
        ["seqnames", "start", "end", "width", "strand", "genes", "egg", "dome", "Total"],
        ...WIDE.map(([chr, at, strand, a, b]) => [chr, at, at, 1, strand, "Actb", a, b, a + b]),
      ],
    ],
  ])("%s names its replicates", async (name, rows) => {
    const long = [3, 4].flatMap((field) => ofSample(field).map((row) => [...row, HEADER[field]]));
    const wanted = await outputOf(file("long.tsv", [["chr", "pos", "strand", "counts", "replicate"], ...long]));
    expect(await outputOf(file(name, rows))).toEqual(wanted);
  });

  test("keeps the columns of two files without headers apart", async () =>
    expect((await runTss([file("a.txt", WIDE), file("b.txt", WIDE)])).replicates).toEqual([
      "1_1",
      "1_2",
      "2_1",
      "2_2",
    ]));

  test.each([
    [[HEADER.with(4, "egg_tpm"), ...WIDE], /its columns are/],
    [[HEADER.with(4, "egg"), ...WIDE], /several columns are headed "egg"/],
    [[HEADER, ...WIDE, ["chr3", 1, "+", 2, "NA"]], /line 7 .*column 5/],
    [[HEADER, ...WIDE.map((row) => row.with(4, "NA"))], /line 2 .*column 5/],
    [[HEADER, ...WIDE, ["chr3", 1, "-", -2, 0]], /line 7 .*negative/],
    [[HEADER, ...WIDE.map((row) => row.with(4, 0))], /all counts of the replicate "dome" are 0/],
    [
      [
        ["chr", "start", "end", "strand", "egg"],
        ["chr1", 100, 101, "+", 2],
      ],
      /its columns are/,
    ],
  ])("is refused where it leaves doubt (%#)", (rows, message) => expectRefusal(runTss(file("t.txt", rows)), message));
});

describe("negative values in a bedGraph", () => {
  test.each([
    ["a.plus.bg", "a.minus.bg"],
    ["a.pos.bg", "a.neg.bg"],
    ["one.bg", "two.bg"],
    ["one.bg", "two.bg", { strands: ["+", "-"] }],
  ])("are the minus strand of %s and %s", async (plus, minus, options) => {
    const wanted = await outputOf([file("plus.bg", PLUS), file("minus.bg", MINUS)]);
    expect(await outputOf([file(plus, PLUS), file(minus, NEGATED)], options)).toEqual(wanted);
  });

  test("are the minus strand by themselves", async () =>
    expect(await outputOf(file("a.bg", NEGATED))).toEqual(await outputOf(file("minus.bg", MINUS))));

  test.each([
    [{ "a.plus.bg": NEGATED }, /line 2 has -46, which is negative.*`strands`/],
    [{ "a.minus.bg": [...NEGATED, ...PLUS] }, /line 4 has 23, after negative values/],
    [{ "a.bg": [...PLUS, ...NEGATED] }, /line 4 has -46, after positive values/],
    [{ "a.bg": PLUS, "b.bg": NEGATED, "c.bg": PLUS }, /b.bg: .*`strands/],
    [{ "a.minus.bg": [["chr1", -5, 3, -1]] }, /line 1 has the coordinate -5/],
  ])("are refused where they leave doubt (%#)", (files, message) =>
    expectRefusal(runTss(Object.entries(files).map(([name, rows]) => file(name, rows))), message),
  );
});

test("damaged files give a result or one of our errors", () => {
  const edit = fc.tuple(fc.nat(), fc.nat(3), fc.constantFrom(...'\t\n-+*.,"# 09ex', "", "NA", "1e999", "\0", "pos"));
  return fc.assert(
    fc.asyncProperty(
      fc.constantFrom([HEADER, ...WIDE], WIDE, NEGATED).map((rows) => textOf(rows)),
      fc.array(edit, { minLength: 1, maxLength: 3 }),
      async (start, edits) => {
        const text = edits.reduce(
          (own, [at, cut, put]) => own.slice(0, at % own.length) + put + own.slice((at % own.length) + cut),
          start,
        );
        const result = await runTss(writeFile("t.txt", text)).catch((error) => error);
        if (result instanceof Error) expect(result).toBeInstanceOf(CellbrookError);
        else expect(result.counts).toBeGreaterThan(0);
      },
    ),
    { numRuns: Number(process.env.FUZZ_RUNS ?? 80), seed: 1 },
  );
});
