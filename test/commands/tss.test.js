import { existsSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { contentsOf, temporaryPath, writeFile } from "../support/files.js";
import { expectNear, runTss, textOf } from "../support/genomic.js";

const file = (name, rows) => writeFile(name, textOf(rows));
const HEADER = ["chr", "strand", "start", "counts"];
const READS = [
  ["chr1", "+", 101, 23],
  ["chr1", "+", 102, 3],
  ["chr1", "+", 103, 3],
  ["chr1", "-", 90, 46],
  ["chr2", "+", 7, 1],
];
const table = file("reads.tsv", [HEADER, ...READS]);
const ofStrand = (strand) => READS.filter((row) => row[1] === strand);
const asBedGraph = (rows) => rows.map(([chr, , start, counts]) => [chr, start - 1, start, counts]);

test("tables count from 1, and BED and bedGraph from 0", async () => {
  const { text, table: read, ...result } = await runTss(table);
  expect(result).toMatchObject({ positions: 5, segments: 3, sites: 2, counts: 76, replicates: ["1"] });
  expect(read("sites").map(({ segment, start }) => [segment, start])).toEqual([
    ["chr1_+_1", 101],
    ["chr1_-_1", 90],
  ]);
  expect(text("sites.bed")).toBe("chr1\t89\t90\tchr1:90:-\t40\t-\nchr1\t100\t101\tchr1:101:+\t20\t+\n");
  expect(text("minus.bedgraph")).toBe('track type=bedGraph name="TSS ratio, minus"\nchr1\t89\t90\t40\n');
  const [site, next] = read("positions");
  const height = 20 + (3 / 1.15) * (Math.exp(-1 / 20) + Math.exp(-2 / 20));
  expectNear([site.ratio, site.delta, site.site, next.expect, next.delta], [20, 20 - 1e-4, 1, height, 0], {
    relative: 1e-12,
  });
});

describe("every format gives the same output", () => {
  const reads = READS.flatMap(([chr, strand, at, counts]) =>
    Array.from({ length: counts }, (_, i) => [
      chr,
      ...(strand === "+" ? [at - 1, at + 20 + i] : [at - 20 - i, at]),
      "read",
      60,
      strand,
    ]),
  );
  const plus = `browser hide all\ntrack type=bedGraph name="a b"\n${textOf(
    [
      ["chr1", 0, 100, 0],
      ["chr1", 100, 101, 23],
      ["chr1", 101, 103, 3],
      ["chr2", 6, 7, 1],
    ],
    " ",
  )}`;
  test.each([
    [
      "a shuffled CSV file",
      writeFile(
        "r.csv",
        textOf([["Chr", "Strand", "Start", "Counts"], ...READS.toReversed()], ",").replaceAll("\n", "\r\n"),
      ),
      {},
    ],
    [
      "CTSS",
      file(
        "r.ctss.gz",
        READS.map(([chr, strand, start, counts]) => [chr, start, strand, counts]),
      ),
      {},
    ],
    [
      "BED with scores",
      file(
        "r.bed",
        READS.map(([chr, strand, at, counts]) => [chr, at - 1, at, ".", counts, strand]),
      ),
      {},
    ],
    ["BED with a line for each read", file("r.bed", reads), { inputFormat: "reads" }],
    [
      "a bedGraph for each strand",
      [writeFile("p.bg", plus), file("m.bg", asBedGraph(ofStrand("-")))],
      { strands: ["+", "-"] },
    ],
  ])("%s", async (_, paths, options) => {
    expect(contentsOf((await runTss(paths, options)).output)).toEqual(contentsOf((await runTss(table)).output));
  });
});

test("two equally strong neighbours explain each other, and keep their scores", async () => {
  const { table: read, text } = await runTss(
    file(
      "tie.ctss",
      [100, 101].map((start) => ["chr1", start, "+", 460]),
    ),
  );
  expect(read("sites")).toMatchObject(
    [100, 101].map((start) => ({ start, reads: 0, estimate: expect.closeTo(400, 10) })),
  );
  expect(text("sites.bed").match(/\t400\t/g)).toHaveLength(2);
});

test("the strongest sites do not vanish", async () => {
  const {
    table: read,
    files,
    text,
  } = await runTss(
    file("r.tsv", [
      ["start", "counts"],
      [10, 10],
      [5000, 2500],
      [9000, 1e7],
    ]),
    { fit: true },
  );
  expectNear(
    read("positions").map(({ ratio }) => ratio),
    [10, 2500, 1e7].map((count) => count / 1.15),
    { relative: 1e-12 },
  );
  expect(text("sites.bed")).toContain("1\t8999\t9000\t1:9000\t1000\t.\n");
  expect(files.filter((name) => name.endsWith("bedgraph"))).toEqual(["unstranded.bedgraph"]);
});

test.each([
  ["mean", 30],
  ["median", 20],
  ["sum", 90],
  ["min", 10],
  ["max", 60],
])("the %s of replicates gives one site", async (average, combined) => {
  const paths = [10, 60, 20].map((count) => file("r.ctss", [["c", 5, "+", count]]));
  const { table: read } = await runTss(paths, { average });
  expect(read("positions").map(({ replicate, counts, ratio }) => [replicate, counts, ratio])).toEqual(
    [10, 60, 20].map((count, i) => [i + 1, count, (2 * combined) / 2.3]),
  );
  expect(read("sites")).toHaveLength(1);
});

test("a step of more than the gap starts a segment", async () => {
  const { table: read } = await runTss(
    file("r.tsv", [
      ["start", "counts"],
      [1, 5],
      [11, 5],
      [22, 5],
      [23, 1],
    ]),
    { gap: 10 },
  );
  expect(read("segments").map(({ segment, start, end, counts }) => [segment, start, end, counts])).toEqual([
    ["1_*_1", 1, 11, 10],
    ["1_*_2", 22, 23, 6],
  ]);
});

test("regions may overlap, and their names stay text", async () => {
  const rows = [
    ["=x", "+", 9, 23, "10"],
    ["=x", "+", 9, 46, "2"],
    ["=x", "+", 3, 23, "@ré"],
  ];
  const { text } = await runTss(file("r.tsv", [[...HEADER, "region"], ...rows]));
  expect(
    text("segments.tsv")
      .split("\n")
      .slice(1, 4)
      .map((line) => line.split("\t", 4).join(" ")),
  ).toEqual(["'=x_+_2 '=x + 2", "'=x_+_10 '=x + 10", "'=x_+_@ré '=x + '@ré"]);
  expect(text("plus.bedgraph").split("\n").slice(1)).toEqual(["=x\t2\t3\t20", "=x\t8\t9\t40", ""]);
});

describe("a segment longer than a block", () => {
  const draws = fc.sample(
    fc.nat(1e6).map((n) => (n * 0.618034) % 1),
    4000,
  );
  const rows = draws.map((draw, i) => [
    i < 3500 ? "big" : `s${i % 60}`,
    "-",
    1 + (((i >> 1) * 7919) % 6007),
    Math.floor(1 / (1.001 - draw)),
    i % 2,
  ]);
  const path = file("long.tsv", [[...HEADER, "replicate"], ...rows]);

  test("gives the same bytes in windows, through disk and on workers", async () => {
    const options = { fit: true, tau: [1, 2] };
    const whole = contentsOf((await runTss(path, options)).output);
    const windowed = await runTss(path, { ...options, blockSize: 301, threads: 2 });
    expect(contentsOf(windowed.output)).toEqual(whole);
    expect(windowed.notices.join()).not.toMatch(/Warning/);
  });

  test("is warned about where the windows disagree, as on a steady ramp", async () => {
    const ramp = Array.from({ length: 3000 }, (_, i) => [i + 1, 1000 + i]);
    const { notices } = await runTss(file("ramp.tsv", [["start", "counts"], ...ramp]), { tau: 1, blockSize: 499 });
    expect(notices.join()).toMatch(/"1_\*_1" is searched in windows, which disagree/);
  });
});

test("segments are drawn by name or by place", async () => {
  const { plots, text, path } = await runTss(table, { plot: ["chr1:102", "chr1_+_1", "chr1:90:-"] });
  expect(plots).toEqual([
    { segment: "chr1_+_1", figure: "segment-1" },
    { segment: "chr1_-_1", figure: "segment-2" },
  ]);
  expect(text("segment-1.svg")).toContain("Segment chr1_+_1");
  expect(text("segment-1.svg").match(/<circle/g)).toHaveLength(3 + 3 + 1);
  expect(existsSync(path("segment-2.png"))).toBe(true);
});

test("ordinary mix-ups are warned about", async () => {
  const paths = [file("a.minus.bg", [["chr1", 0, 50, 1]]), file("a_plus.bg", [["chr1", 7, 8, 1]])];
  const { notices } = await runTss(paths, { strands: ["+", "+"], gap: 9 });
  expect(notices).toEqual([
    expect.stringMatching(/minus.bg: it is read as the plus strand/),
    expect.stringMatching(/minus.bg: its intervals are 50 bases wide on average.*-bg -5/),
  ]);
});

const changed = (row) => [HEADER, ...READS.with(2, row)];
test.each([
  [changed(["chr1", "+", 103, -1]), {}, /r.txt: line 4 has "-1" in column 4, which is negative/],
  [changed(["chr1", "+", 103, "NA"]), {}, /line 4 has "NA" in column 4/],
  [changed(["chr1", "+", 101, 1]), {}, /line 4 has position 101 of "chr1" \(\+\) in the replicate "1", as line 2 has/],
  [
    [
      ["start", "counts", "replicate"],
      [5, 1, 1],
      [5, 1, 2],
      [5, 1, 1],
    ],
    {},
    /line 4 has position 5 .* as line 2 has/,
  ],
  [
    [
      ["start", "counts", "replicate"],
      [5, 1, "a"],
      [5, 0, "b"],
    ],
    {},
    /all counts of the replicate "b" are 0/,
  ],
  [changed(["chr1", "+", 0, 1]), {}, /line 4 has the position 0/],
  [changed(["chr1", "+", 1.5, 1]), {}, /line 4 has the coordinate 1.5/],
  [changed(["chr1", "x", 5, 1]), {}, /line 4 has the strand "x"/],
  [changed(["", "+", 5, 1]), {}, /line 4 has no chromosome/],
  [changed(["Total", "+", 5, 1]), {}, /line 4 has the chromosome "Total"; remove the row of totals/],
  [
    [
      ["chr", "start", "score"],
      ["c", 1, 1],
    ],
    {},
    /its columns are "chr", "start", "score"/,
  ],
  [[["c", 0, 50, "read", 60, "+"]], {}, /line 1 covers more than one base/],
  [["98x", 101].map((start) => ["c", start, "+", 2]), {}, /line 1 has "98x" in column 2/],
  [[["c", 7, 2]], {}, /seems to list positions.*genomecov -bg -5/],
  [[["c", 0, 900, 1000, 0.9]], {}, /a histogram.*genomecov -bg -5/],
  [[["c", 5, 5, 1]], {}, /line 1 has an interval of no bases/],
  [[["c", 0, 1e9, 1]], {}, /line 1 gives one count to over 10,000 bases/],
  [[HEADER, ...READS], { strands: ["+"] }, /names its own strands/],
  [[HEADER, ...READS], { plot: ["chr9:5"] }, /matches no segment with "chr9:5"/],
  [[HEADER, ...READS], { tau: [20, 0] }, /`tau` .* above 0/],
  [[HEADER, ...READS], { lambda: [1, 2, 3] }, /one number or two/],
])("refuses bad input and writes nothing (%#)", async (rows, options, message) => {
  const output = temporaryPath("out");
  await expect(runTss(file("r.txt", rows), { ...options, output })).rejects.toThrow(message);
  expect(existsSync(output)).toBe(false);
});
