// Each sample's own bounds: its knee, and its row of a table of cut-offs.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { append, convert, info, loadAnalysis, normalize, qc, run, runProjection, verify } from "../../src/index.ts";
import { add, atlasOf, first, inThread, KINDS, projected, second, smallRun, third } from "../support/atlas.js";
import { everythingIn } from "../support/contents.js";
import { contentsOf, temporaryPath, writeFile, writeFiles } from "../support/files.js";
import { simulate, writeMatrixMarket } from "../support/matrices.js";
import { expectRefusal } from "../support/reading.js";

const sum = (values) => values.reduce((a, b) => a + b, 0);
const rowsIn = async (store) => (await everythingIn(store)).rows;

describe("empty droplets", () => {
  /** Its droplets pass the bound on genes. */
  function rawSample(depth, seed) {
    const [cells, droplets] = [
      simulate({ cells: 50, depth: 40 * depth, seed }),
      simulate({ cells: 400, depth, seed: seed + 1 }),
    ];
    return {
      cells: cells.counts,
      matrix: { ...cells, counts: [...droplets.counts, ...cells.counts], barcodes: undefined },
    };
  }
  // The droplets of one are as deep as the cells of the other.
  const [shallow, deep] = [rawSample(1, 10), rawSample(40, 20)];
  const loose = { minGenes: 5 };

  test.each(KINDS)("go by each sample's own knee, in run, append and project, to %s", async (kind) => {
    const store = await atlasOf(kind, [deep.matrix, second], loose);
    expect(await rowsIn(store)).toEqual([...deep.cells, ...second.counts]);
    expect((await projected(shallow.matrix, store)).rows).toEqual(shallow.cells);
    const { notices } = await add(store, shallow.matrix, "third");
    expect(notices.join()).toMatch(/"third" look like empty droplets.*the knee removes 400/);
    expect(await rowsIn(store)).toEqual([...deep.cells, ...second.counts, ...shallow.cells]);
    expect((await verify(store, inThread)).damage).toEqual([]);
  });

  test("are told apart within one input, with the same bytes on any threads and blocks", async () => {
    const merged = temporaryPath("both.h5ad");
    await convert([shallow.matrix, deep.matrix], { ...inThread, output: merged });
    const options = { ...smallRun, ...loose, reduce: "none", components: undefined };
    const [a, b] = [temporaryPath("a.zarr"), temporaryPath("a.zarr")];
    const { analysis } = await run(merged, { ...options, ...inThread, output: a });
    await run(merged, { ...options, threads: 2, output: b });
    expect(contentsOf(b)).toEqual(contentsOf(a));
    expect(await loadAnalysis(a)).toEqual(analysis);
    await run(merged, { ...options, ...inThread, blockSize: 500, output: b, overwrite: true });
    expect(await rowsIn(b)).toEqual([...shallow.cells, ...deep.cells]);
  });

  test("stay under minCounts, and where no cell is filtered", async () => {
    const store = await atlasOf("zarr", shallow.matrix, { ...loose, minCounts: 0 });
    expect((await add(store, deep.matrix)).cells).toBe(900);
    expect(
      (await projected(deep.matrix, await atlasOf("zarr", first, loose), "q", { minCounts: 0 })).rows,
    ).toHaveLength(450);
    const normalized = (options) =>
      normalize("log", deep.matrix, { ...inThread, output: temporaryPath("n.zarr"), ...options });
    const [whole, filtered] = [await normalized({}), await normalized(loose)];
    expect([whole.cells, filtered.cells]).toEqual([450, 50]);
    expect([
      (await add(whole.output, shallow.matrix)).cellsAdded,
      (await add(filtered.output, shallow.matrix)).cellsAdded,
    ]).toEqual([450, 50]);
  });

  test("leave a subset the names of the cells that it keeps, and no others", async () => {
    const options = { ...loose, samples: ["wanted", "other"], where: "sample != other" };
    const store = await atlasOf("zarr", [shallow.matrix, second], options);
    await add(store, deep.matrix, "later", { where: "sample == later" });
    const { samples, history } = await info(store);
    expect(samples).toEqual(["wanted", "later"]);
    expect(history.map(({ inputs }) => inputs.map(({ sample }) => sample))).toEqual([["wanted", "…"], ["later"]]);
  });

  test("are not called again by a refit", async () => {
    const store = await atlasOf("zarr", first, loose);
    await add(store, shallow.matrix, "kept", { minCounts: 0 });
    const { cells } = await add(store, deep.matrix, "called", { refit: true });
    expect([cells, (await everythingIn(store)).scores.length]).toEqual([620, 620]);
  });

  test("cost a matrix without them no pass", async () => {
    const passesOf = async (input, options) => {
      let passes = 0;
      const onProgress = ({ done, unit }) => {
        passes += Number(done === 0 && unit === "cells");
      };
      await atlasOf("zarr", input, { ...loose, ...options, onProgress });
      return passes;
    };
    const without = await passesOf(first, { minCounts: 0 });
    expect([await passesOf(first), await passesOf(deep.matrix)]).toEqual([without, without + 1]);
  });

  test("do not set the depth of downsampling", async () => {
    const { output } = await normalize("downsample", shallow.matrix, { ...inThread, output: temporaryPath("d.zarr") });
    const depth = Math.min(...shallow.cells.map(sum));
    expect((await rowsIn(output)).map(sum)).toEqual(shallow.cells.map(() => depth));
  });
});

describe("a table of cut-offs", () => {
  const passing = ({ counts }, minGenes, minCounts = 0, maxPctMt = 100) =>
    counts.filter(
      (row) =>
        row.filter(Boolean).length >= minGenes &&
        sum(row) >= minCounts &&
        (100 * sum(row.slice(0, 3))) / sum(row) <= maxPctMt,
    );
  const own = (text, name = "samples.tsv") => ({ minGenes: undefined, sampleCutOffs: writeFile(name, text) });
  const TABLE = "sample\tmin_genes\tmin_counts\tmax_pct_mt\nfirst\t28\t90\t4.5\nsecond\t35\t120\t7\nthird\t20\t\t20\n";

  test("as qc writes it gives each sample its own", async () => {
    const [inputs, output] = [[first, simulate({ depth: 9, seed: 5 })], temporaryPath("qc")];
    const names = { samples: ["=1+1", "007"] };
    const { samples } = await qc(inputs, { ...inThread, ...names, output });
    const expected = samples.flatMap(({ cutOffs }, i) => passing(inputs[i], ...Object.values(cutOffs)));
    expect(expected.length).toBeLessThan(240);
    const text = readFileSync(join(output, "samples.tsv"), "utf8");
    const resaved = `\ufeff${text.replaceAll(".", ",").replaceAll("\t", ";").replace("007", "7").replaceAll("\n", ";\r\n")};;;\r\n`;
    for (const table of [own(text), own(resaved, "samples.csv")])
      expect(await rowsIn(await atlasOf("zarr", inputs, { ...names, ...table }))).toEqual(expected);
  });

  test.each(KINDS)("holds in run, project and append, and later cells pass its most lenient, in %s", async (kind) => {
    const store = await atlasOf(kind, [first, second], own(TABLE));
    const stored = [...passing(first, 28, 90, 4.5), ...passing(second, 35, 120, 7)];
    expect((await projected(third, store, "third", own(TABLE))).rows).toEqual(passing(third, 20, 0, 20));
    await add(store, third, "third", own(TABLE));
    const fourth = simulate({ seed: 4 });
    expect((await add(store, fourth, "fourth", { refit: true })).notices.join()).toMatch(/cut-offs of their own/);
    expect(await rowsIn(store)).toEqual([...stored, ...passing(third, 20, 0, 20), ...passing(fourth, 28, 0, 7)]);
    expect(JSON.stringify((await loadAnalysis(store)).models)).not.toMatch(/first|second|limits/);
  });

  test("gives way to a flag, and leaves an empty field to the stored bound", async () => {
    const store = await atlasOf("zarr", [first, second], { ...own(TABLE), minGenes: 31, maxPctMt: 10 });
    await add(store, third, "third", own('Sample ID,Min genes,MAX_PCT_MT,max_counts,note\nthird,,6%,"1,000",1.5\n'));
    expect(await rowsIn(store)).toEqual([
      ...passing(first, 31, 90, 10),
      ...passing(second, 31, 120, 10),
      ...passing(third, 31, 0, 6),
    ]);
    const options = { ...inThread, ...own(TABLE), samples: ["second"], output: temporaryPath("n.zarr") };
    expect((await normalize("quantile", second, options)).cells).toBe(passing(second, 35, 120, 7).length);
  });

  test("needs a row for each sample that is wanted, and is no input of a nightly append", async () => {
    const lacking = own("sample\tmin_genes\nfirst\t30\nSecond\t30\n");
    await expectRefusal(atlasOf("zarr", [first, second], lacking), 'no row for the sample "second"');
    const store = await atlasOf("zarr", [first, second], { ...lacking, where: "sample != second" });
    await expectRefusal(add(store, third, "third", lacking), 'no row for the sample "third"');
    const incoming = writeFiles({ "samples.tsv": "sample\tmin_genes\nthird\t33\n" });
    writeMatrixMarket(first, join(incoming, "first"));
    writeMatrixMarket(third, join(incoming, "third"));
    const sampleCutOffs = join(incoming, "samples.tsv");
    const { notices } = await append(store, incoming, { ...inThread, skipExisting: true, sampleCutOffs });
    expect(notices.join()).not.toMatch(/not read/);
    expect(await rowsIn(store)).toEqual([...passing(first, 30), ...passing(third, 33)]);
    const options = { ...inThread, onto: store, sampleCutOffs, output: sampleCutOffs, overwrite: true };
    await expectRefusal(runProjection(third, options), sampleCutOffs);
  });

  test.each([
    ["sample,min_gene\nfirst,3\n", '"min_gene" is no cut-off'],
    ["sample,cells\nfirst,3\n", "no column of cut-offs"],
    ["name,min_genes\nfirst,3\n", 'no column "sample"'],
    ["sample,min_genes,Min Genes\nfirst,3,4\n", "twice"],
    ["sample,min_genes\nfirst,3\nfirst,4\n", 'line 3 repeats the sample "first"'],
    ["sample,min_genes\nfirst,few\n", 'line 2 has "few" for "min_genes"'],
    ["sample,max_pct_mt\nfirst,500\n", "from 0 to 100"],
    ["sample;min_counts\nfirst;1.200\n", "may be 1.2 or 1200"],
    ["sample,max_pct_hb\nfirst,5\n", "names no gene set"],
    ["sample,min_genes\nfirst,81\n", "none of the 120 cells"],
  ])("%j is refused", (text, message) => expectRefusal(atlasOf("zarr", first, own(text)), message));
});
