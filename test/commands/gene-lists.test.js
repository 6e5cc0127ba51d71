import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import * as cellbrook from "../../src/index.ts";
import { add, atlasOf, first, inThread, KINDS, projected, second, third } from "../support/atlas.js";
import { everythingIn } from "../support/contents.js";
import { temporaryPath, writeFile } from "../support/files.js";
import { pickGenes, range } from "../support/matrices.js";
import { sum } from "../support/oracle.js";
import { collect, expectClose, expectRefusal } from "../support/reading.js";
import { readReport } from "../support/reports.js";

const { convert, fit, normalize, open, project, pseudobulk, qc, verify } = cellbrook;
const listed = range(80).filter((gene) => gene % 10 !== 9);
const partial = pickGenes(second, listed);
const inputs = [first, partial];
const samples = ["first", "second"];
const padded = {
  ...second,
  counts: second.counts.map((row) => row.map((count, gene) => (gene % 10 === 9 ? 0 : count))),
};
const to = (name, options) => ({ ...inThread, output: temporaryPath(name), ...options });
const merge = async (name, given = inputs, options = { samples }) => (await convert(given, to(name, options))).output;
const analysed = async (given, options) => everythingIn(await atlasOf("zarr", given, options));
const ofListed = (rows) => rows.map((row) => listed.map((gene) => row[gene]));

function longTable({ counts, geneIds, barcodes }) {
  const lines = counts.flatMap((row, cell) =>
    row.map((count, gene) => (count ? `${barcodes[cell]},${geneIds[gene]},${count}\n` : "")),
  );
  return writeFile("long.csv", `cell,gene,count\n${lines.join("")}`);
}

describe("genes that an input does not list", () => {
  test.each([
    {},
    { regress: ["total_counts"], maxPctMt: 9, blockSize: 200 },
    { normalize: "downsample", depth: 60 },
    { normalize: "pearson" },
    { reduce: "glm-pca", maxIterations: 5 },
  ])("are stored, but stay out of QC and models, with %j", async (options) => {
    const store = await atlasOf("zarr", inputs, options);
    const [union, common] = [await everythingIn(store), await analysed(inputs, { ...options, join: "intersection" })];
    expect([union.genes.ids, ofListed(union.rows), union.columns]).toEqual([
      first.geneIds,
      common.rows,
      common.columns,
    ]);
    expect(union.scores).toEqual(common.scores);
    expect((await verify(store, inThread)).damage).toEqual([]);
    const again = await projected(first, store, "first");
    expect(again.columns.total_counts).toEqual(union.columns.total_counts.slice(0, again.names.length));
    if (union.scores) expect(again.scores).toEqual(union.scores.slice(0, again.names.length));
  });

  test.each(["zarr", "arrow", "h5ad", "feather"])("are known in a merged %s, also after a run", async (ending) => {
    const want = await analysed(inputs);
    const once = await atlasOf("zarr", await merge(`merged.${ending}`), { samples: undefined });
    for (const got of [await everythingIn(once), await analysed(once, { samples: undefined })]) {
      expectClose(got.scores, want.scores, 1e-9);
      expect([got.columns, got.geneColumns.mean_counts]).toEqual([want.columns, want.geneColumns.mean_counts]);
      expect(got.geneMatrices.measured).toEqual(want.geneMatrices.measured);
    }
  });

  test.each(KINDS)(
    "have means and dropout rates over the cells that measured them, as a store in %s grows",
    async (kind) => {
      const store = await atlasOf(kind, partial, { minGenes: 0 });
      await add(store, first, "second");
      await add(store, pickGenes(third, range(78)), "third");
      const expectRates = async () => {
        const { mean_counts: means, pct_dropout_by_counts: dropouts } = (await everythingIn(store)).geneColumns;
        for (const [place, gene, measured] of [
          [0, 0, [first, second, third]],
          [72, 9, [first, third]],
          [79, 79, [first]],
        ]) {
          const counts = measured.flatMap((matrix) => matrix.counts.map((row) => row[gene]));
          const zeros = counts.filter((count) => count === 0).length;
          expectClose(
            [means.values[place], dropouts.values[place]],
            [sum(counts) / counts.length, (100 * zeros) / counts.length],
            1e-12,
          );
        }
        expect((await verify(store, inThread)).damage).toEqual([]);
      };
      await expectRates();
      await cellbrook.append(store, [], { ...inThread, refit: true });
      await expectRates();
      const common = await analysed([partial, first, pickGenes(third, range(78))], {
        minGenes: 0,
        join: "intersection",
      });
      expectClose((await everythingIn(store)).scores, common.scores, 1e-6);
    },
  );

  test("have no mean where the cells of merged inputs cannot be told apart", async () => {
    const { mean_counts: means } = (await analysed(await merge("merged.zarr"))).geneColumns;
    expect(range(80).filter((gene) => !Number.isNaN(means.values[gene]))).toEqual(listed);
  });

  test("are left out by fit(), whatever the steps", async () => {
    const { filterCells, downsample, logTransform, normalizeDepth, pca } = cellbrook;
    for (const steps of [[normalizeDepth()], [filterCells({ minGenes: 35 }), downsample({ depth: 60 })]]) {
      const scoresOf = async (options) => {
        const analysis = await fit(
          await open(inputs, options),
          [...steps, logTransform(), pca({ components: 3 })],
          inThread,
        );
        return (await projected(pickGenes(third, listed), analysis)).scores;
      };
      expect(await scoresOf({})).toEqual(await scoresOf({ join: "intersection" }));
    }
  });

  test("are scaled by the depth in the others by normalize, or left out by a method that fits genes", async () => {
    const valuesOf = async (method, options) =>
      everythingIn((await normalize(method, inputs, to("out.zarr", options))).output);
    const [union, common] = [
      await valuesOf("linear", { targetSum: "median" }),
      await valuesOf("linear", { targetSum: "median", join: "intersection" }),
    ];
    expectClose(ofListed(union.rows), common.rows, 1e-12);
    const factor = sum(common.rows[0]) / sum(ofListed(first.counts)[0]);
    expectClose(
      union.rows[0],
      first.counts[0].map((count) => count * factor),
      1e-12,
    );
    for (const method of ["tfidf", "quantile"])
      expect((await valuesOf(method)).rows).toEqual((await valuesOf(method, { join: "intersection" })).rows);
  });

  test("stay out of the metrics by which qc compares samples", async () => {
    const { output, notices } = await qc(inputs, to("qc"));
    const [header, ...rows] = readFileSync(join(output, "cells.tsv"), "utf8")
      .trim()
      .split("\n")
      .map((line) => line.split("\t"));
    expect(rows.map((row) => Number(row[header.indexOf("total_counts")]))).toEqual(
      ofListed([...first.counts, ...second.counts]).map(sum),
    );
    expect(notices.join()).toMatch(
      /leave out 8 genes that not every input lists. Some are abundant where listed: "GENE\d*9".*`unlisted: "zero"`/,
    );
  });

  test("stay in sums only where the rows that lack them can be told", async () => {
    const typed = inputs.map((matrix) => ({
      ...matrix,
      columns: { type: matrix.counts.map((_, cell) => `t${cell % 2}`) },
    }));
    const genesIn = async (name, options) => (await pseudobulk(typed, to(name, { samples, ...options }))).genes;
    expect(await genesIn("sums.zarr", { by: ["sample", "type"] })).toBe(80);
    expect(await genesIn("sums.csv", { by: "sample" })).toBe(72);
    expect(await genesIn("sums.zarr", { by: "type", mean: true })).toBe(72);
    expect(await genesIn("sums.csv", { by: "type", where: "sample == first" })).toBe(80);
    expect(await genesIn("sums.csv", { by: "type", unlisted: "zero" })).toBe(80);
  });

  test("have no colour in a report where they were not measured", async () => {
    const { output } = await cellbrook.report(await merge("merged.h5ad"), to("report.html", { genes: ["GENE9"] }));
    const { cellNames, colouring } = readReport(output);
    const want = cellNames.map((name) => {
      const row = name.endsWith("first") && first.counts[first.barcodes.indexOf(name.replace("-first", ""))];
      return row ? Math.log1p((1e4 * row[9]) / sum(ofListed([row])[0])) : Number.NaN;
    });
    expectClose(colouring("GENE9").values, want, 1e-6);
  });

  test("follow the samples that a subset keeps of a merged input", async () => {
    const merged = await merge("merged.zarr");
    const kept = await merge("kept.zarr", [merged, third], { where: "sample != second" });
    const { geneMatrices, geneColumns } = await analysed(kept, { samples: undefined });
    expect([geneMatrices.measured, geneColumns.mean_counts.values.some(Number.isNaN)]).toEqual([undefined, false]);
  });

  test("stop a fit, but no conversion, if they hold over half of an input's counts", async () => {
    const few = [first, pickGenes(second, range(20))];
    const merged = await merge("merged.zarr", few);
    const message = /20 genes that every input lists hold only \d\d\.\d% of (its counts|the counts of "first")/;
    await expectRefusal(atlasOf("zarr", few), message, "`unlisted");
    await expectRefusal(normalize("log", merged, to("log.zarr")), message);
    await expectRefusal(fit(await open(few), [cellbrook.logTransform()], inThread), message);
    const store = await atlasOf("zarr");
    await expectRefusal(add(store, few[1], "second", { refit: true, allowPoorMatch: true, minGenes: 0 }), message);
  });

  test("are zeros in a long table and with the flag, which a store remembers", async () => {
    const want = await analysed([first, padded]);
    const flagged = await atlasOf("zarr", inputs, { unlisted: "zero" });
    expect((await everythingIn(flagged)).scores).toEqual(want.scores);
    for (const given of [[first, longTable(partial)], await merge("m.zarr", inputs, { samples, unlisted: "zero" })])
      expectClose((await analysed(given)).scores, want.scores, 1e-9);
    expect((await projected(partial, flagged)).scores).toEqual((await projected(padded, flagged)).scores);
    expect((await projected(await merge("merged.zarr"), flagged)).scores).toEqual(want.scores);
    for (const [start, options] of [
      [partial, { unlisted: "zero" }],
      [longTable(partial), {}],
    ]) {
      const store = await atlasOf("zarr", start, options);
      await add(store, first, "second", { refit: true });
      expectClose(
        (await everythingIn(store)).scores,
        (await analysed([start, first], { unlisted: "zero" })).scores,
        1e-6,
      );
    }
  });

  test("are missing in a merged query, and zeros in a long one", async () => {
    const store = await atlasOf("zarr", third, { minGenes: 0 });
    const scoresOf = async (query, options) => (await projected(query, store, "query", options)).scores;
    const merged = await merge("merged.zarr");
    const want = [...(await scoresOf(pickGenes(first, listed))), ...(await scoresOf(partial))];
    expect(await scoresOf(merged)).toEqual(want);
    expect((await collect(project(await open(merged), await cellbrook.loadAnalysis(store)))).scores).toEqual(want);
    expect(await scoresOf(longTable(partial))).toEqual(await scoresOf(padded));
    expect(await scoresOf(partial, { unlisted: "zero" })).toEqual(await scoresOf(padded));
  });
});

describe("symbols", () => {
  const bySymbol = ({ geneSymbols, ...matrix }) => ({ ...matrix, geneIds: geneSymbols });
  const renamed = (matrix, symbol) => ({ ...matrix, geneSymbols: matrix.geneSymbols.with(20, symbol) });
  /** With a first gene that has no counts, and the symbol of another. */
  const withTwin = ({ counts, geneIds, geneSymbols, ...matrix }) => ({
    ...matrix,
    counts: counts.map((row) => [0, ...row]),
    geneIds: ["ENSG00000099999", ...geneIds],
    geneSymbols: ["GENE20", ...geneSymbols],
  });

  test("a repeated one goes to the gene with counts, in merges, appends and projections, from either side", async () => {
    const pair = [withTwin(first), bySymbol(second)];
    for (const [twins, lone] of [pair, [bySymbol(pair[0]), pair[1]]]) {
      expect((await everythingIn([twins, lone], inThread)).rows.slice(120)).toEqual(withTwin(second).counts);
      expect((await everythingIn([lone, twins], inThread)).rows.slice(130)).toEqual(
        first.counts.map((row) => [...row, 0]),
      );
    }
    for (const [reference, query, plain] of [
      [...pair, [first, second]],
      [...pair.toReversed(), [second, first]],
    ]) {
      const store = await atlasOf("zarr", reference, { genes: "all" });
      const { scores } = await projected(plain[1], await atlasOf("zarr", plain[0], { genes: "all" }));
      expect((await projected(query, store)).scores).toEqual(scores);
      expect((await collect(project(await open(query), await cellbrook.loadAnalysis(store), inThread))).scores).toEqual(
        scores,
      );
      expect((await add(store, query)).genes).toBe(81);
      expect((await everythingIn(store)).scores.slice(-scores.length)).toEqual(scores);
    }
    expect((await add(await merge("plain.arrow", pair[0], {}), pair[1])).genesAdded).toBe(0);
  });

  test("all that an id has been given find it, in any order of the inputs", async () => {
    const [old, current] = ["IGJ", "JCHAIN"].map((symbol) => renamed(first, symbol));
    const all = [old, current, bySymbol(old), bySymbol(current)];
    for (const order of [
      [0, 1, 2, 3],
      [0, 3, 1],
      [3, 0, 1],
      [2, 3, 0, 1],
      [3, 2, 0, 1],
    ]) {
      const { genes, rows } = await everythingIn(order.map((i) => all[i]));
      expect(rows, String(order)).toEqual(order.flatMap(() => first.counts));
      expect([genes.ids[20], [genes.symbols[20], genes.otherSymbols[20]].sort()]).toEqual([
        first.geneIds[20],
        ["IGJ", "JCHAIN"],
      ]);
    }
  });

  test.each(KINDS)("a store in %s keeps them for appends, projections and lists", async (kind) => {
    const [old, current, query] = [
      renamed(first, "IGJ"),
      renamed(second, "JCHAIN"),
      bySymbol(renamed(third, "JCHAIN")),
    ];
    const grown = await atlasOf(kind, old, { genes: "all" });
    await add(grown, current);
    for (const store of [await atlasOf(kind, [old, current], { genes: "all" }), grown]) {
      expect((await projected(query, store)).scores).toEqual((await projected(third, store)).scores);
      expect(await add(store, query, "third")).toMatchObject({ genesAdded: 0, matches: [{ missingGenes: 0 }] });
      const { genes } = await everythingIn(await merge("few.zarr", store, { genes: ["JCHAIN", "MT.1"] }));
      expect(genes.symbols).toEqual(["MT-1", "IGJ"]);
    }
  });
});

describe("filters on gene sets", () => {
  const named = (rename, matrix = first) => ({ ...matrix, geneSymbols: matrix.geneSymbols.map(rename) });
  const withoutMt = pickGenes(second, range(80).slice(3));

  test.each([
    ["GRCh38_", "-"],
    ["mm10___", "-"],
    ["GRCh38-", "-"],
    ["my-genome.2_", "_"],
    ["", "."],
    ["", "_"],
  ])("find their genes after %j and with %j for the dash", async (prefix, dash) => {
    const matrix = named(
      (symbol) => prefix + symbol.replace("-", dash).replace("GENE10", "MT2A").replace("GENE11", "MTOR"),
    );
    expect((await analysed(matrix, { maxPctMt: 5 })).columns).toEqual((await analysed(first, { maxPctMt: 5 })).columns);
  });

  test("know mitochondrial ids", async () => {
    const geneIds = [
      "ENSMUSG00000064341.1",
      "mm10_ENSMUSG00000065947",
      "ENSG00000210082",
      "ENSMUSG00000064362",
      ...first.geneIds.slice(4),
    ];
    const { columns } = await analysed({ ...first, geneIds, geneSymbols: undefined });
    expect(columns.pct_counts_mt).toEqual((await analysed(first)).columns.pct_counts_mt);
  });

  test.each([{ maxPctMt: 5 }, { where: "pct_counts_mt < 5" }])("%j stops where it cannot act", async (filter) => {
    const message = /cannot act, since no gene (that every input lists )?is in the set "mt"/;
    await expectRefusal(atlasOf("zarr", withoutMt, filter), message);
    await expectRefusal(atlasOf("zarr", [first, withoutMt], filter), message);
    await expectRefusal(projected(withoutMt, await atlasOf("zarr", withoutMt), "second", filter), message);
    const store = await atlasOf("zarr", first, filter);
    await expectRefusal(add(store, withoutMt), message);
    await expectRefusal(projected(withoutMt, store), message);
    await expectRefusal((async () => project(await open(withoutMt), await cellbrook.loadAnalysis(store)))(), message);
    const lifted = filter.where ? { where: "pct_counts_mt <= 100" } : { maxPctMt: 100 };
    expect((await add(store, withoutMt, "second", { ...lifted, minGenes: 0 })).cellsAdded).toBe(130);
  });

  test("so does a condition on a stored share of no genes, and a bound on any other empty set", async () => {
    await expectRefusal(
      merge("few.zarr", await atlasOf("zarr", withoutMt), { where: "pct_counts_mt < 5" }),
      /is 0 in every cell/,
    );
    await expectRefusal(atlasOf("zarr", { ...first, geneSymbols: undefined }, { maxPctRibo: 50 }), /set "ribo"/);
    await expectRefusal(
      atlasOf("zarr", first, { geneSets: { hb: { prefixes: ["HB"] } }, maxPct: { hb: 5 } }),
      /set "hb"/,
    );
  });
});
