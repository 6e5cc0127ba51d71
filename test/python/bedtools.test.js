// The real bedtools reads what we write, and writes what we read.
import { execFileSync, spawnSync } from "node:child_process";
import { describe, expect, test } from "vitest";
import { writeFile } from "../support/files.js";
import { fieldsOf, runGenome, runTss, textOf } from "../support/genomic.js";

const hasBedtools = spawnSync("bedtools", ["--version"]).status === 0;
if (!hasBedtools) {
  const message = "SKIPPED: the tests with bedtools, since it is not on the PATH. Debian's package is called bedtools.";
  if (process.env.CI) throw new Error(message);
  process.stderr.write(`\n!!! ${message}\n\n`);
}

const bedtools = (...args) => execFileSync("bedtools", args, { encoding: "utf8" });

describe.skipIf(!hasBedtools)("bedtools", () => {
  const sizes = writeFile("sizes.txt", "chr1\t1000\nchr10\t1000\nchr2\t1000\n");

  test("finds a site at position 101 on the 101st base, and accepts all files as sorted", async () => {
    const reads = [
      ["chr2", "+", 1, 40, 5],
      ["chr1", "+", 1, 700, 2300],
      ["chr1", "+", 2, 101, 46],
      ["chr1", "+", 2, 102, 1],
      ["chr1", "-", 1, 300, 23],
      ["chr10", "-", 1, 1, 23],
    ];
    const { path } = await runTss(
      writeFile("reads.tsv", textOf([["chr", "strand", "region", "start", "counts"], ...reads])),
    );
    const marked = `>chr1\n${"A".repeat(100)}G${"A".repeat(899)}\n`;
    const site = bedtools(
      "intersect",
      "-a",
      path("sites.bed"),
      "-b",
      writeFile("b.bed", "chr1\t50\t150\tb\t0\t+\n"),
      "-s",
      "-u",
    );
    expect(site).toBe("chr1\t100\t101\tchr1:101:+\t40\t+\n");
    expect(bedtools("getfasta", "-fi", writeFile("g.fa", marked), "-bed", writeFile("site.bed", site), "-tab")).toBe(
      "chr1:100-101\tG\n",
    );

    const valuesAtSites = (track) =>
      fieldsOf(bedtools("map", "-a", path("sites.bed"), "-b", path(track), "-c", "4", "-o", "sum", "-g", sizes)).map(
        (row) => row[6],
      );
    expect(valuesAtSites("plus.bedgraph")).toEqual(["40", ".", "2000", ".", "4.347826087"]);
    expect(valuesAtSites("minus.bedgraph")).toEqual([".", "20", ".", "20", "."]);
    expect(bedtools("merge", "-i", path("plus.bedgraph"))).toBe("chr1\t100\t102\nchr1\t699\t700\nchr2\t39\t40\n");
  });

  test("counts the same 5′ ends of reads as we do", async () => {
    const rows = Array.from({ length: 200 }, (_, i) => [
      "chr1",
      100 + ((i * i) % 37),
      200 + ((i * 7) % 23),
      `r${i}`,
      60,
      "+-"[i % 2],
    ]);
    const reads = writeFile("reads.bed", textOf(rows));
    const tracks = ["+", "-"].map((strand) =>
      writeFile("ends.bg", bedtools("genomecov", "-i", reads, "-g", sizes, "-5", "-bga", "-strand", strand)),
    );
    const own = await runTss(reads, { inputFormat: "reads" });
    expect(own.counts).toBe(200);
    expect((await runTss(tracks, { strands: ["+", "-"] })).text("positions.tsv")).toBe(own.text("positions.tsv"));
  });

  test("makes windows that keep their coordinates when normalized", async () => {
    const windows = fieldsOf(bedtools("makewindows", "-g", sizes, "-w", "400", "-i", "winnum"));
    const { output } = await runGenome(writeFile("w.txt", textOf(windows.map((row) => [...row, 3, 9]))), {
      normType: "mean",
      labelColumns: 4,
    });
    expect(fieldsOf(bedtools("sort", "-i", output))).toEqual(windows.map((row) => [...row, "6", "6"]));
  });
});
