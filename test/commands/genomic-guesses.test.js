// Guesses about genomic files that the files themselves contradict.
import { describe, expect, test } from "vitest";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { inThread } from "../support/atlas.js";
import { writeFile } from "../support/files.js";
import { runGenome, runTss, textOf } from "../support/genomic.js";
import { range } from "../support/matrices.js";
import { expectRefusal } from "../support/reading.js";

const track = (name, count = 10, chr = "chr1") => writeFile(name, textOf([[chr, 100, 101, count]]));

describe("strands in the names of files", () => {
  test.each([
    ["liver.plus.bg", "liver.minus.bg"],
    ["liverPlus.bg", "liver_MINUS_strand.bg"],
    ["a_fwd.bg", "a_rev.bg"],
    ["a.+.bg", "a.-.bg"],
  ])("%s and %s are the two strands of one replicate", async (plus, minus) => {
    const paths = [track(minus, 10), track(plus, 40)];
    const [named, stated] = [await runTss(paths, inThread), await runTss(paths, { ...inThread, strands: ["-", "+"] })];
    expect(named.replicates).toEqual(["1"]);
    expect(named.text("sites.bed")).toMatch(/\t\+\n.*\t-\n$/);
    expect(named.text("positions.tsv")).toBe(stated.text("positions.tsv"));
  });

  test("replicates pair by name, in any order", async () => {
    const [aPlus, bPlus, bMinus, aMinus] = ["a.plus", "b.plus", "b.minus", "a.minus"].map((name, i) =>
      track(`${name}.bg`, 10 + 7 * i),
    );
    const named = await runTss([aPlus, bPlus, bMinus, aMinus], inThread);
    const stated = await runTss([aPlus, aMinus, bPlus, bMinus], { ...inThread, strands: ["+", "-", "+", "-"] });
    const rowsOf = ({ text }) => text("positions.tsv").split("\n").sort();
    expect(rowsOf(named)).toEqual(rowsOf(stated));
  });

  test.each([
    [["cd4.pos.bg", "cd4.neg.bg"]],
    [["Signal.str1.bg", "Signal.str2.bg"]],
    [["a.plus.bg", "a.bg"]],
    [["a.plus.bg", "a.minus.bg", "b.plus.bg"]],
  ])("%j stop the command, until their strands are given", async (names) => {
    const paths = names.map((name) => track(name));
    await expectRefusal(runTss(paths, inThread), "`strands");
    expect((await runTss(paths, { ...inThread, strands: paths.map(() => "*") })).replicates).toHaveLength(paths.length);
  });

  test("other words are no strands", async () => {
    const { files } = await runTss([track("surplus-rev2.bg"), track("terminus-1.bg")], inThread);
    expect(files).toContain("unstranded.bedgraph");
  });
});

test("replicates that spell a chromosome differently stop the command, but two genomes in each do not", async () => {
  const tracks = (...names) => names.map((own, i) => writeFile(`${i}.bg`, textOf(own.map((chr) => [chr, 1, 2, 9]))));
  await expectRefusal(runTss(tracks(["GL1", "chr1"], ["GL1", "1"]), inThread), '"1" where', '0.bg has "chr1"');
  await expectRefusal(runTss(tracks(["chrM"], ["MT"]), inThread), '"MT"', '"chrM"');
  const table = writeFile("a.tsv", "chr\tstart\tcounts\treplicate\nchrX\t5\t9\ta\nX\t5\t9\tb\n");
  await expectRefusal(runTss(table, inThread), "another of its replicates");
  expect((await runTss(tracks(["chr1", "1"], ["1"]), inThread)).segments).toBe(2);
});

describe("the fifth column of a BED file", () => {
  const random = new Random(1);
  const poisson = (mean) => range(400).filter(() => random.uniform() < mean / 400).length;
  const levels = range(150).map(() => 5 + 60 * random.uniform());
  const [related, even] = [
    (depth) => levels.map((level) => poisson(depth * level)),
    () => levels.map(() => poisson(30)),
  ];
  const noise = (most) => levels.map(() => Math.floor(most * random.uniform()));
  const samplesIn = async (columns, options) => {
    const rows = levels.map((_, i) => ["chr1", 100 * i, 100 * i + 100, `peak${i}`, ...columns.map((own) => own[i])]);
    return (await runGenome(writeFile("a.bed", textOf(rows)), { ...inThread, normType: "mean", ...options })).rows;
  };
  const fifthOf = (rows) => rows.map((row) => Number(row[4]));

  test.each([0, 1000])("is kept as a label if it is %i throughout", async (score) => {
    const columns = [levels.map(() => score), related(1), related(2)];
    expect(await samplesIn(columns)).toEqual(await samplesIn(columns, { labelColumns: 5 }));
  });

  test.each([
    ["related samples", () => [noise(1000), related(1), related(2)]],
    ["one sample", () => [noise(1000), related(1)]],
    ["even samples", () => [noise(1000), even(), even()]],
    ["whole counts, with fractions", () => [levels, related(1), related(2)]],
  ])("stops the command if it is unlike %s", async (_, make) => {
    const columns = make();
    await expectRefusal(samplesIn(columns), "column 5", "`labelColumns`");
    const samples = columns.slice(1).map((_, i) => `s${i}`);
    expect(fifthOf(await samplesIn(columns, { samples }))).toEqual(columns[0]);
  });

  test.each([
    ["related", () => [related(1), related(2), related(0.5)]],
    ["very shallow", () => [related(0.01), related(2), related(2)]],
    ["even", () => [even(), even(), even()]],
    ["unrelated but alike", () => [noise(90), noise(50), noise(60)]],
  ])("is a sample among %s ones", async (_, make) => {
    const columns = make();
    expect(await samplesIn(columns)).toEqual(await samplesIn(columns, { labelColumns: 4 }));
  });
});
