import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { DOMParser } from "linkedom";
import { beforeAll, describe, expect, test } from "vitest";
import { addHistogram, addValue, emptyHistogram } from "../../src/algorithms/numerics/doubling-histogram.ts";
import { normalize, plot } from "../../src/index.ts";
import { categoryColours } from "../../src/report/palette.ts";
import { scaledMeans } from "../../src/report/plots/mean-colours.ts";
import { cellbrook } from "../support/cli.js";
import { convertTo } from "../support/converting.js";
import { readRows, runDe } from "../support/de.js";
import { temporaryPath, writeFile } from "../support/files.js";
import { pickGenes, range, shuffled, simulate } from "../support/matrices.js";

const TYPES = ["T10", "T2", "B", "=<i>&"];
const IN_ORDER = ["=<i>&", "B", "T2", "T10"];
const base = simulate({ cells: 400, genes: 45, depth: 2 });
const columns = {
  type: range(400).map((cell) => TYPES[cell % 4]),
  cluster: range(400).map((cell) => [10, 2, 1, 0][cell % 4]),
  half: range(400).map((cell) => ["even", "odd"][cell % 2]),
  site: range(400).map((cell) => (cell < 200 ? "near" : "far")),
  score: range(400).map((cell) => (cell % 50 === 0 ? Number.NaN : 1000 * Math.sin(cell) - 300)),
};
const matrix = { ...base, columns };
const PLACES = [20, 9, 44, 10];
const genes = PLACES.map((gene) => `GENE${gene}`);

const total = (values) => values.reduce((a, b) => a + b, 0);
const loggedOf = (counts, isCounted = () => true) =>
  counts.map((row) => row.map((count) => Math.log1p((1e4 * count) / total(row.filter((_, gene) => isCounted(gene))))));
const logged = loggedOf(base.counts);
const valuesIn = (rows, type, gene) => rows.flatMap((row, cell) => (TYPES[cell % 4] === type ? row[gene] : []));
const meanOf = (values) => total(values) / values.length;
/** Only the order of the sums differs. */
const close = (value) => expect.closeTo(value, 12);

async function draw(kind, input, options) {
  const result = await plot(kind, input, { output: temporaryPath("figure.svg"), threads: 1, ...options });
  const svg = readFileSync(result.output, "utf8");
  const document = new DOMParser().parseFromString(svg, "image/svg+xml");
  const all = (selector) => [...document.querySelectorAll(selector)];
  return { ...result, svg, all, texts: all("text").map(({ textContent }) => textContent) };
}

function expectSummary({ groups, means, shares }, rows) {
  const table = (of) => IN_ORDER.map((type) => PLACES.map((gene) => close(of(valuesIn(rows, type, gene)))));
  expect(groups).toEqual(IN_ORDER);
  expect(means).toEqual(table(meanOf));
  expect(shares).toEqual(table((values) => meanOf(values.map((value) => Number(value > 0)))));
}

describe("the numbers", () => {
  test.each(["zarr", "arrow", "h5ad"])("are those of plain dense sums, from %s", async (format) => {
    const { output } = await convertTo(`cells.${format}`, matrix);
    for (const kind of ["dotplot", "heatmap", "violin"])
      expectSummary(await draw(kind, output, { genes, group: "type" }), logged);
  });

  test("and the files do not depend on threads or blocks", async () => {
    const stores = [];
    for (const seed of [1, 2, 3])
      stores.push((await convertTo(`s${seed}.zarr`, { ...simulate({ cells: 400, genes: 45, seed }), columns })).output);
    const options = { genes: [...genes, "score"], group: "type" };
    const first = await draw("violin", stores, options);
    expect(first.cells).toBe(1200);
    for (const other of [{ blockSize: 1 }, { threads: 2, blockSize: 700 }]) {
      const { svg, means, quantiles } = await draw("violin", stores, { ...options, ...other });
      expect({ svg, means, quantiles }).toEqual({ svg: first.svg, means: first.means, quantiles: first.quantiles });
    }
  });

  test("are the stored ones if those are no counts", async () => {
    const centred = logged.map((row) => row.map((value) => value - 2));
    const figure = await draw("dotplot", { ...matrix, counts: centred }, { genes, group: "type" });
    expectSummary(figure, centred);
    expect(figure.texts).toContain("stored values");
  });

  test("are not mixed from counts and normalized values", async () => {
    const { output } = await normalize("log", matrix, { output: temporaryPath("logged.zarr"), threads: 1 });
    await expect(draw("dotplot", [matrix, output], { genes, group: "type" })).rejects.toThrow(
      /logged\.zarr: its values look normalized/,
    );
  });

  test("of violins have exact ends, and quartiles within a 256th of the range", async () => {
    const { quantiles, genes: rows } = await draw("violin", matrix, {
      genes: ["score", genes[1], "total_counts"],
      group: "type",
    });
    expect(rows).toEqual(["score", genes[1], "total_counts"]);
    const cells = range(400).map((cell) => [columns.score[cell], logged[cell][PLACES[1]], total(base.counts[cell])]);
    for (const [group, type] of IN_ORDER.entries())
      for (const [row, found] of quantiles[group].entries()) {
        const sorted = Float64Array.from(valuesIn(cells, type, row).filter(Number.isFinite)).sort();
        expect([found[0], found[4]]).toEqual([close(sorted[0]), close(sorted.at(-1))]);
        for (const k of [1, 2, 3])
          expect(Math.abs(found[k] - sorted[Math.ceil((k * sorted.length) / 4) - 1])).toBeLessThanOrEqual(
            (found[4] - found[0]) / 256,
          );
      }
  });

  test("in a histogram are the same in any order and any parts", () => {
    const values = range(600).map((i) => (i % 7 === 0 ? 0 : Math.sin(i) * 10 ** ((i % 13) - 6)));
    const histogramOf = (own) => {
      const histogram = emptyHistogram();
      for (const value of own) addValue(histogram, value);
      return histogram;
    };
    const [merged, sorted] = [emptyHistogram(), values.toSorted((a, b) => a - b)];
    for (const part of shuffled(range(60))) addHistogram(merged, histogramOf(sorted.slice(10 * part, 10 * part + 10)));
    expect(merged).toEqual(histogramOf(values));
    expect(merged.zeros + total(merged.counts)).toBe(600);
  });

  test("leave out the cells whose input did not list the gene", async () => {
    const later = { ...pickGenes(simulate({ cells: 400, genes: 45, seed: 2 }), range(44)), columns };
    const samples = ["all", "fewer"];
    const { output } = await convertTo("merged.zarr", [matrix, later], { samples });
    const rows = loggedOf(base.counts, (gene) => gene < 44);
    for (const [input, options] of [[[matrix, later], { samples }], [output]]) {
      const byType = await draw("dotplot", input, { ...options, genes: ["GENE44"], group: "type" });
      expect(byType.means).toEqual(IN_ORDER.map((type) => [close(meanOf(valuesIn(rows, type, 44)))]));
      expect(byType.notices.join()).toMatch(/"GENE44"/);
      for (const kind of ["dotplot", "heatmap", "violin"]) {
        const { means, texts } = await draw(kind, input, { ...options, genes: ["GENE9", "GENE44"], group: "sample" });
        expect(means.flat().map(Number.isNaN)).toEqual([false, false, false, true]);
        expect(texts).toContain("Not measured");
      }
    }
    const asZeros = await draw("dotplot", [matrix, later], {
      samples,
      unlisted: "zero",
      genes: ["GENE44"],
      group: "sample",
    });
    expect(asZeros.means[1]).toEqual([0]);
  });

  test("are scaled gene by gene, and a constant gene shows no pattern", () => {
    const means = Float64Array.of(1, 0.1 + 0.2, 0, 2, 0.3, Number.NaN, 3, 0.3, 0);
    const scaled = (scale) => [...scaledMeans({ genes: ["a", "b", "c"], groups: ["x", "y", "z"], means, scale })];
    expect(scaled("z")).toEqual([-1, 0, 0, 0, 0, Number.NaN, 1, 0, 0]);
    expect(scaled("max")).toEqual([close(1 / 3), 1, 0, close(2 / 3), close(1), Number.NaN, 1, close(1), 0]);
  });
});

describe("the figures", () => {
  /** Where the texts that read so are, along x or y. */
  const placesOf = ({ all }, names, axis) =>
    names.map((name) => {
      const text = all("text").find(({ textContent }) => textContent === name);
      return Number(/translate\((.*?),(.*?)\)/.exec(text.getAttribute("transform"))[1 + axis]);
    });
  const darkness = (fill) => -total(fill.match(/\d+/g).map(Number));

  test.each([false, true])(
    "have each dot at its names, sized by share and coloured by mean (swapped: %s)",
    async (swapAxes) => {
      const figure = await draw("dotplot", matrix, { genes, group: "type", swapAxes });
      const dots = figure.all("path").flatMap((path) =>
        Array.from(path.getAttribute("d").matchAll(/M([\d.]+),([\d.]+)a([\d.]+)/g), ([, left, y, radius]) => ({
          at: [Number(left) + Number(radius), Number(y)],
          radius: Number(radius),
          fill: path.getAttribute("fill"),
        })),
      );
      const [ofGroups, ofGenes] = swapAxes ? [0, 1] : [1, 0];
      const [groupPlaces, genePlaces] = [placesOf(figure, IN_ORDER, ofGroups), placesOf(figure, genes, ofGenes)];
      const full = Math.max(...dots.map(({ radius }) => radius));
      const shown = groupPlaces.flatMap((one, group) =>
        genePlaces.map((other, gene) => {
          const dot = dots.find(({ at }) => Math.hypot(at[ofGroups] - one, at[ofGenes] - other) < 1);
          expect((dot.radius / full) ** 2).toBeCloseTo(figure.shares[group][gene], 2);
          return { mean: figure.means[group][gene], darkness: darkness(dot.fill) };
        }),
      );
      const shades = shown.toSorted((a, b) => a.mean - b.mean).map((dot) => dot.darkness);
      expect(shades).toEqual(shades.toSorted((a, b) => a - b));
      expect(new Set(shades).size).toBeGreaterThan(10);
    },
  );

  test("say how their colours are scaled", async () => {
    const legend = async (kind, options) =>
      (await draw(kind, matrix, { genes, group: "type", ...options })).texts.join(" ");
    expect(await legend("dotplot")).toContain("ln(1 + counts per 10,000)");
    expect(await legend("dotplot", { scale: "max" })).toContain("relative to the gene's highest");
    expect(await legend("heatmap")).toContain("z-score");
    expect(await legend("heatmap", { group: "half" })).toContain("ln(1 + counts per 10,000)");
  });

  test("give a group its colour, whatever the subset", async () => {
    const { all, groups } = await draw("violin", matrix, { genes, group: "cluster", where: "cluster > 1" });
    const fills = all("path").map((path) => path.getAttribute("fill"));
    expect(groups).toEqual(["2", "10"]);
    expect(fills.filter((fill) => categoryColours(4).includes(fill))).toEqual(categoryColours(4).slice(2));
  });

  test.each(["dotplot", "heatmap", "violin"])("%s takes one group, constant genes and missing groups", async (kind) => {
    const odd = {
      counts: [
        [0, 3],
        [0, 5],
        [0, 1],
      ],
      geneIds: ["none", "all"],
      columns: { group: ["x", "x", null] },
    };
    const { svg, cells, means, notices } = await draw(kind, odd, { genes: ["none", "all"], group: "group" });
    expect([cells, means]).toEqual([2, [[0, close(Math.log1p(1e4))]]]);
    expect(notices.join()).toMatch(/left out 1 cell without a value in "group"/);
    expect(svg).not.toMatch(/NaN|undefined|Infinity/);
  });

  test("narrow their tiles to fit a width, and keep the size of their text", async () => {
    for (const kind of ["dotplot", "heatmap", "violin"]) {
      const { svg, width } = await draw(kind, matrix, {
        genes: base.geneSymbols.slice(0, 22),
        group: "type",
        width: 85,
      });
      expect([width, /viewBox="0 0 (\d+)/.exec(svg)[1]]).toEqual([85, "425"]);
    }
  });
});

describe("markers", () => {
  let folder;
  const best = (path, isWanted, count) =>
    readRows(join(path, "significant.tsv"))
      .filter(isWanted)
      .slice(0, count)
      .map(({ symbol }) => symbol);
  const risesIn = (cluster) => (row) => row.group === cluster && row.log2fc > 0;
  beforeAll(async () => {
    folder = (await runDe("wilcoxon", matrix, { group: "cluster" })).output;
  });

  test("are each group's best that rise, by the column that was tested", async () => {
    expect(readFileSync(join(folder, "groups.tsv"), "utf8")).toBe("cluster\tcells\n0\t100\n1\t100\n2\t100\n10\t100\n");
    for (const kind of ["dotplot", "heatmap", "violin"]) {
      const figure = await draw(kind, matrix, { markers: folder, top: 2 });
      expect(figure.groups).toEqual(["0", "1", "2", "10"]);
      expect(figure.genes).toEqual([0, 1, 2, 10].flatMap((cluster) => best(folder, risesIn(cluster), 2)));
      // Those that were planted.
      expect(figure.genes.map((name) => Number(/\d+$/.exec(name)) % 9)).toEqual([3, 3, 2, 2, 1, 1, 0, 0]);
      expect(figure.texts.filter((text) => text === "10").length).toBeGreaterThanOrEqual(2);
    }
  });

  test("keep their brackets under another column, and follow a subset", async () => {
    const other = await draw("dotplot", matrix, { markers: folder, top: 1, group: "site" });
    expect(other.groups).toEqual(["far", "near"]);
    expect(other.texts).toEqual(expect.arrayContaining(["0", "1", "2", "10"]));
    const some = await draw("dotplot", matrix, { markers: folder, top: 1, where: "cluster > 1" });
    expect(some.genes).toEqual([2, 10].flatMap((cluster) => best(folder, risesIn(cluster), 1)));
    expect(some.notices.join()).toMatch(/no cell of "0", "1"/);
  });

  test("of other groups are refused, but not after an append or a subset", async () => {
    const clustered = (of) => ({ ...matrix, columns: { ...columns, cluster: columns.cluster.map(of) } });
    const finer = clustered((own, cell) => (own === 0 && cell < 200 ? 11 : own));
    await expect(draw("dotplot", finer, { markers: folder })).rejects.toThrow(/100 cells and has 50.*de` again/);
    const where = 'site == "near"';
    const renumbered = clustered((_, cell) => columns.cluster[(cell + 1) % 4]);
    await expect(draw("dotplot", renumbered, { markers: folder, where })).rejects.toThrow(/not higher.*de` again/);
    expect((await draw("dotplot", matrix, { markers: folder, where })).cells).toBe(200);
    expect((await draw("dotplot", [matrix, matrix], { markers: folder, samples: ["a", "b"] })).cells).toBe(800);
    const { output } = await runDe("wilcoxon", matrix, { group: "cluster", where });
    expect((await draw("dotplot", matrix, { markers: output })).cells).toBe(400);
  });

  test("come under names that a spreadsheet would run", async () => {
    const { output } = await runDe("t", matrix, { group: "type" });
    const { texts, notices } = await draw("heatmap", matrix, { markers: output, top: 1 });
    expect(texts.filter((text) => text === "=<i>&")).toHaveLength(2);
    expect(notices).toEqual([]);
  });

  test.each(["wilcoxon", "poisson-tweedie", "zinb", "tweedie"])(
    "of two groups are taken from both ends, from %s",
    async (method) => {
      const { output } = await runDe(method, matrix, { group: "type", pair: ["B", "T2"] });
      const { genes: found, means } = await draw("dotplot", matrix, { markers: output, top: 2, where: "cluster > 0" });
      expect(found.map((name) => Number(/\d+$/.exec(name)) % 9)).toEqual([2, 2, 1, 1]);
      expect(means[0].map((mean, gene) => mean > means[1][gene])).toEqual([true, true, false, false]);
    },
  );

  test("of each part are bracketed by part and group", async () => {
    const { output } = await runDe("wilcoxon", matrix, { group: "half", by: "site" });
    const { texts, groups } = await draw("dotplot", matrix, { markers: output, top: 1 });
    expect(groups).toEqual(["even", "odd"]);
    expect(texts.filter((text) => text.includes(": "))).toEqual(["far: even", "far: odd", "near: even", "near: odd"]);
  });

  test("that the input lacks are left out with a warning", async () => {
    const [lacked, second] = best(folder, risesIn(0), 2);
    const fewer = pickGenes(
      matrix,
      range(45).filter((gene) => base.geneSymbols[gene] !== lacked),
    );
    const { genes: found, notices } = await draw("dotplot", fewer, { markers: folder, top: 2 });
    expect([found.length, found[0]]).toEqual([7, second]);
    expect(notices.join()).toContain(`lacks the markers "${lacked}"`);
  });

  test("need a folder with significant genes, and its column", async () => {
    const { output } = await runDe("wilcoxon", matrix, { group: "site", maxQ: 1e-9 });
    await expect(draw("dotplot", matrix, { markers: output })).rejects.toThrow(/no gene that is higher.*results\.tsv/);
    const table = join(output, "results.tsv");
    expect((await draw("dotplot", matrix, { markers: table, top: 3 })).genes).toHaveLength(6);
    rmSync(join(output, "groups.tsv"));
    await expect(draw("dotplot", matrix, { markers: table })).rejects.toThrow(/Give `group`.*does not name it/);
    const other = writeFile("genes.tsv", "gene\tsize\na\t1\n");
    await expect(draw("dotplot", matrix, { markers: other })).rejects.toThrow(/genes\.tsv: it is no table of results/);
  });
});

test.each([
  [{ genes: ["CD8"] }, /no gene "CD8"; perhaps you mean "CD8A" or "CD8B"\./],
  [
    { genes: ["LZY", "lyz", "HLADRA"] },
    /no gene "LZY", "HLADRA"; perhaps you mean "LYZ" for "LZY", and "HLA-DRA" for "HLADRA"/,
  ],
  [{ genes: ["quite other"] }, /give ids or symbols like "ENSG\d+", "CD80"/],
  [{ genes: ["score"] }, /"score" is a cell column.*violin/],
  [{ genes: ["LYZ"], group: undefined }, /Give `group`/],
  [{}, /Name the `genes`/],
  [{ genes: ["LYZ"], markers: "." }, /`genes` has no effect with `markers`/],
  [{ genes: ["LYZ"], top: 3 }, /`top` has no effect with `genes`/],
])("%j is refused", async (options, message) => {
  const named = { ...pickGenes(matrix, range(5)), geneSymbols: ["CD80", "CD8A", "CD8B", "LYZ", "HLA-DRA"] };
  await expect(draw("dotplot", named, { group: "type", ...options })).rejects.toThrow(message);
});

test("the command line takes genes from a list or a file", async () => {
  const { output } = await convertTo("cells.zarr", matrix);
  for (const flags of [
    ["--genes", genes.join()],
    ["--gene-list", writeFile("genes.txt", genes.join("\n"))],
  ]) {
    const { stdout } = cellbrook([
      "plot",
      "heatmap",
      output,
      ...flags,
      "--group",
      "type",
      "--json",
      "-o",
      temporaryPath("a.png"),
    ]);
    expectSummary(JSON.parse(stdout), logged);
  }
});

test.each(["dotplot", "heatmap", "violin"])("%s splits its groups, and names the small ones", async (kind) => {
  const { groups, means, notices } = await draw(kind, matrix, { genes, group: "type", split: "site" });
  expect(groups).toEqual(IN_ORDER.flatMap((type) => [`${type}, far`, `${type}, near`]));
  expect(means[3]).toEqual(PLACES.map((gene) => close(meanOf(valuesIn(logged.slice(0, 200), "B", gene)))));
  expect(notices).toEqual([]);
  const rare = {
    ...matrix,
    columns: { type: range(400).map((cell) => (cell < 9 ? "few" : cell < 19 ? "ten" : "many")) },
  };
  expect((await draw(kind, rare, { genes, group: "type" })).notices.join()).toMatch(/under 10 cells.*: "few"\./);
});

test("a narrow figure has fewer markers, or else a warning", async () => {
  const markers = join((await runDe("wilcoxon", matrix, { group: "cluster" })).output, "results.tsv");
  const fitted = await draw("dotplot", matrix, { markers, width: 55 });
  const forced = await draw("dotplot", matrix, { markers, width: 55, top: 10 });
  expect(fitted.genes.length).toBeLessThan(forced.genes.length);
  expect(fitted.notices).toEqual([]);
  expect(forced.notices.join()).toMatch(/smallest text has [1-4].*`width` of \d+/);
});
