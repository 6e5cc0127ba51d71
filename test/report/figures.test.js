import { inflateSync } from "node:zlib";
import { ruleY } from "@observablehq/plot";
import { Resvg } from "@resvg/resvg-wasm";
import { DOMParser } from "linkedom";
import { expect, test } from "vitest";
import { MetricSummary } from "../../src/algorithms/qc/summary.ts";
import { readAsset } from "../../src/report/assets.ts";
import { drawFigure } from "../../src/report/figure.ts";
import { COLOURS } from "../../src/report/palette.ts";
import { drawFilterLosses } from "../../src/report/plots/bars.ts";
import { drawAgainstCounts } from "../../src/report/plots/density.ts";
import { drawDistributions } from "../../src/report/plots/distributions.ts";
import { dots } from "../../src/report/plots/paths.ts";
import { pngOf } from "../../src/report/png.ts";
import { checksumOf } from "../../src/store/codecs/crc32c.ts";
import { range } from "../support/matrices.js";

const parse = ({ svg }) => new DOMParser().parseFromString(svg.source, "image/svg+xml");
const textsOf = (figure) => [...parse(figure).querySelectorAll("text")].map(({ textContent }) => textContent);

function metricsOf(samples, rows) {
  const summary = new MetricSummary(["total_counts", "n_genes_by_counts", "pct_counts_mt"]);
  for (const row of rows) summary.add(Float64Array.from(row), 0);
  return summary.describe(samples);
}

test("bars are as long as their values", () => {
  const figure = drawFilterLosses([
    { label: "a", cellsRead: 1000, cellsKept: 750, rules: [{ name: "`minGenes` 5", removes: 250 }] },
  ]);
  const widths = [...parse(figure).querySelectorAll("g[aria-label=rect] rect")].map((bar) =>
    Number(bar.getAttribute("width")),
  );
  expect(widths.map((width) => Math.round((1000 * width) / widths[0]))).toEqual([1000, 250, 750]);
  expect(textsOf(figure)).toContain("250 (25.0%)");
});

test("a violin's dot and a cut-off lie at their values on the axis", () => {
  const metrics = metricsOf(
    ["a"],
    [
      [0, 100, 10, 1],
      [0, 1000, 50, 2],
      [0, 10_000, 90, 3],
    ],
  );
  const panel = parse(drawDistributions("violins", metrics, new Map([["total_counts", 100]]))[0]).querySelector(
    "g[text-anchor=middle]",
  );
  const tick = (label) =>
    Number.parseFloat(
      [...panel.querySelectorAll("text")]
        .find(({ textContent }) => textContent === label)
        .getAttribute("transform")
        .slice("translate(".length),
    );
  expect(Number(panel.querySelector("circle").getAttribute("cx"))).toBeCloseTo(tick("1k"), 1);
  expect(Number(panel.querySelector("g[stroke-dasharray] line").getAttribute("x1"))).toBeCloseTo(tick("100"), 1);
});

test.each(["violins", "histograms"])(
  "%s draw each sample's own cut-off in its row, and the axis reaches it",
  (kind) => {
    const metrics = metricsOf(
      ["a", "b", "c"],
      range(3).map((sample) => [sample, 5000, 50, 2]),
    );
    const own = [new Map([["total_counts", 100]]), new Map(), new Map([["total_counts", 1000]])];
    const [figure] = drawDistributions(kind, metrics, new Map([["total_counts", 2000]]), own);
    const panel = parse(figure).querySelector("g[text-anchor=middle]");
    const placeOf = (label) =>
      [...panel.querySelectorAll("text")]
        .find(({ textContent }) => textContent === label)
        .getAttribute("transform")
        .match(/[\d.]+/g)
        .map(Number);
    const drawn = [...panel.querySelectorAll(`g[stroke="${COLOURS.ownLimit}"] line`)].map((line) => {
      const [x, y1, y2] = ["x1", "y1", "y2"].map((name) => Number(line.getAttribute(name)));
      return [x, (y1 + y2) / 2].map((value) => expect.closeTo(value, 1));
    });
    expect([
      [placeOf("100")[0], placeOf("a")[1]],
      [placeOf("1k")[0], placeOf("c")[1]],
    ]).toEqual(drawn);
  },
);

test("a histogram's bars are as tall as their cells, and many samples take little room", () => {
  const cellsOf = (sample) => [100, 100, 100, 100, 1000, 10_000, 10_000].map((counts) => [sample, counts, 50, 1]);
  const metrics = metricsOf(range(50).map(String), range(50).flatMap(cellsOf));
  const [histograms, violins] = ["histograms", "violins"].map((kind) => drawDistributions(kind, metrics)[0]);
  const [first] = parse(histograms).querySelector("path[transform^=scale]").getAttribute("d").split("z");
  const rises = [...first.matchAll(/l0,-(\d+)/g)].map(([, tenths]) => Number(tenths));
  expect(rises.map((rise) => Math.round((40 * rise) / rises[0]))).toEqual([40, 10, 20]);
  for (const { svg } of [histograms, violins]) expect(svg.source.length).toBeLessThan(50 * 3 * 1200);
});

test("many samples go on in further figures, under names that stay apart", () => {
  const names = range(53).map((i) => `A long study name that all share, donor ${i}, and a long ending that all share`);
  const figures = drawDistributions(
    "histograms",
    metricsOf(
      names,
      range(52).map((i) => [i, 500, 200, 0]),
    ),
  );
  expect(figures.map(({ name }) => name)).toEqual(["histograms", "histograms-2"]);
  const donors = figures.flatMap(textsOf).flatMap((text) => /donor (\d+)/.exec(text)?.[1] ?? []);
  expect(donors.map(Number)).toEqual(range(53));
});

test("one cell, or none, gives figures without NaN", () => {
  for (const metrics of [metricsOf(["a"], [[0, 1, 1, 100]]), metricsOf(["a"], [])]) {
    const figures = [
      ...drawDistributions("violins", metrics),
      ...drawDistributions("histograms", metrics),
      ...drawAgainstCounts(metrics),
    ];
    expect(figures.map(({ svg }) => svg.source).join()).not.toMatch(/NaN|Infinity/);
  }
});

test("any name is text in valid XML, and PNG files show text by their own font", async () => {
  const name = `<script>&"\0\ud800</text>`;
  const [figure] = drawDistributions("violins", metricsOf([name], [[0, 9, 3, 1]]));
  expect(textsOf(figure)).toContain(`<script>&"\ufffd\ufffd</text>`);
  const titled = (title) =>
    pngOf(drawFigure({ name: "a", title, panels: [{ width: 100, height: 20, marks: [] }] }).picture);
  const [blank, greek, other] = [await titled(""), await titled("αβ"), await titled("γδ")];
  expect(Buffer.from(blank.subarray(0, 4)).toString("latin1")).toBe("\x89PNG");
  expect(new Set([blank, greek, other].map(String)).size).toBe(3);
  // Its parser refuses malformed XML.
  expect(() => new Resvg(figure.svg.source).free()).not.toThrow();
});

/** The chunks of a PNG file by their types, each checked. */
function chunksOf(png) {
  const [bytes, chunks] = [Buffer.from(png), {}];
  for (let at = 8, end; at < bytes.length; at = end + 4) {
    end = at + 8 + bytes.readUInt32BE(at);
    expect(bytes.readUInt32BE(end)).toBe(checksumOf(bytes.subarray(at + 4, end), 0, "crc32"));
    chunks[bytes.toString("latin1", at + 4, at + 8)] = bytes.subarray(at + 8, end);
  }
  return chunks;
}

test("a PNG file with stamped dots looks like its SVG as resvg draws it", async () => {
  const points = (shift) => Float64Array.from(range(60), (i) => (i * 0.618 + shift * (i % 2)) ** 2 % 1);
  const panel = (shift) => ({
    width: 101,
    height: 90,
    x: { domain: [0, 1], axis: null },
    y: { domain: [0, 1], axis: null },
    marks: [dots(points(shift), "#88ccee", 3), dots(points(0.3), "#cc6677", 3.5), ruleY([0.5])],
  });
  const { svg, picture } = drawFigure({ name: "a", title: "", panels: [0, 0.1, 0.2].map(panel), columns: 2 });
  const { IHDR, IDAT, IEND } = chunksOf(await pngOf(picture));
  const { width, height, pixels } = new Resvg(svg.source, { fitTo: { mode: "zoom", value: 1.5 } }).render();
  expect([IHDR.readUInt32BE(0), IHDR.readUInt32BE(4), IEND.length]).toEqual([width, height, 0]);
  const rows = inflateSync(IDAT);
  expect(rows).toHaveLength(height * (1 + 3 * width));
  let [ink, difference, largest] = [0, 0, 0];
  for (const pixel of range(width * height))
    for (const channel of range(3)) {
      const wanted = pixels[4 * pixel + channel];
      const gap = Math.abs(rows[3 * pixel + Math.floor(pixel / width) + 1 + channel] - wanted);
      [ink, difference, largest] = [ink + 255 - wanted, difference + gap, Math.max(largest, gap)];
    }
  // Only the edges of the dots are smoothed in another way.
  expect(ink).toBeGreaterThan(500_000);
  expect(difference / ink).toBeLessThan(0.08);
  expect(largest).toBeLessThan(64);
});

test("the inlined script carries the licences of its libraries", () => {
  const [notices] = readAsset("explorer.js").toString().split("*/");
  for (const part of ["d3-zoom", "d3-scale", "fflate", "Mike Bostock", "Permission to use, copy"])
    expect(notices).toContain(part);
});
