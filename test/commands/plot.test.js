import { existsSync, readFileSync } from "node:fs";
import { inflateSync } from "node:zlib";
import { Resvg } from "@resvg/resvg-wasm";
import { interpolateYlGnBu } from "d3-scale-chromatic";
import { DOMParser } from "linkedom";
import { describe, expect, test } from "vitest";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { convert, plot, run } from "../../src/index.ts";
import { orderedLevels } from "../../src/report/levels.ts";
import { COLOURS, categoryColours } from "../../src/report/palette.ts";
import { inThread, smallRun } from "../support/atlas.js";
import { cellbrook } from "../support/cli.js";
import { temporaryPath } from "../support/files.js";
import { pickGenes, range, shuffled, simulate } from "../support/matrices.js";
import { expectRefusal } from "../support/reading.js";
import { HOSTILE } from "../support/reports.js";

const random = new Random(3);
const PALETTE = categoryColours(100);
const CLUSTERS = [0, 1, 2, 10];
const base = simulate({ cells: 400, genes: 20, depth: 2 });
const points = range(400).map((cell) => [8 * (cell % 2) + random.normal(), 6 * ((cell >> 1) % 2) + random.normal()]);
const columns = {
  cluster: range(400).map((cell) => CLUSTERS[cell % 4]),
  donor: range(400).map((cell) => `D${[10, 2, 1][cell % 3]}`),
  site: range(400).map((cell) => (cell % 7 === 0 ? null : points[cell][0] < 0 ? "west" : "east")),
  score: range(400).map((cell) => (cell % 50 === 0 ? Number.NaN : (cell % 11) - 3.5)),
};
const matrix = { ...base, columns, embeddings: { X_pca: points.map(([x, y]) => [y, 0, -x]), X_umap: points } };

/** Cells without counts to speak of. */
const scatterOf = (X_umap, own) => ({
  counts: X_umap.map(() => [1]),
  geneIds: ["g"],
  columns: own,
  embeddings: { X_umap },
});

async function draw(kind, input, options = {}, ending = "svg") {
  const threads = options.threads ? {} : inThread;
  const result = await plot(kind, input, { ...threads, ...options, output: temporaryPath(`figure.${ending}`) });
  const content = readFileSync(result.output);
  if (ending === "png") return { ...result, content };
  const svg = new DOMParser().parseFromString(content.toString(), "image/svg+xml").documentElement;
  const all = (selector, parent = svg) => [...parent.querySelectorAll(selector)];
  const dotOf = (circle) => ({
    x: numberIn(circle, "cx"),
    y: numberIn(circle, "cy"),
    fill: circle.getAttribute("fill"),
  });
  return {
    ...result,
    content,
    svg,
    all,
    texts: all("text").map((text) => text.textContent),
    panels: all('[aria-label="cells"]').map((panel) => all("circle", panel).map(dotOf)),
    names: all('[aria-label="names"] text'),
  };
}

const numberIn = (element, name) => Number(element.getAttribute(name));
const channelsOf = (colour) =>
  colour.startsWith("#") ? [...Buffer.from(colour.slice(1), "hex")] : colour.match(/\d+/g).map(Number);

/** Gives each point's dot, having found the one scale of both axes from the outermost. `shown` are the dots of all the points. */
function dotFinder(shown, all = points) {
  const [[left, right], [top]] = ["x", "y"].map((axis) =>
    [Math.min, Math.max].map((end) => end(...shown.map((dot) => dot[axis]))),
  );
  const [[west, east], [, north]] = [0, 1].map((axis) =>
    [Math.min, Math.max].map((end) => end(...all.map((point) => point[axis]))),
  );
  const scale = (right - left) / (east - west);
  // A dot is centred on a pixel, which is 0.42 units wide.
  return (dots, [x, y]) =>
    dots.filter((dot) => Math.hypot(dot.x - left - scale * (x - west), dot.y - top - scale * (north - y)) < 0.65);
}

/** Unless another cell is on its pixel, each has a dot of a colour that passes. */
function expectColours(dots, passes, { cells = range(400), find = dotFinder(dots) } = {}) {
  expect(cells.filter((cell) => find(dots, points[cell]).length === 0)).toEqual([]);
  const wrong = cells.filter((cell) => !find(dots, points[cell]).some(({ fill }) => passes(fill, cell)));
  expect(wrong.length).toBeLessThanOrEqual(cells.length - dots.length);
  expect(dots.length).toBeGreaterThan(0.98 * cells.length);
}

/** Within one of the scale's 64 steps. */
const isOnRamp = (fill, share) =>
  channelsOf(interpolateYlGnBu((share + 0.2) / 1.2)).every((value, i) => Math.abs(value - channelsOf(fill)[i]) <= 8);

function decodePng(bytes) {
  const chunks = {};
  for (let at = 8; at < bytes.length; at += 12 + bytes.readUInt32BE(at))
    chunks[bytes.toString("latin1", at + 4, at + 8)] = bytes.subarray(at + 8, at + 8 + bytes.readUInt32BE(at));
  const [width, height, rows] = [chunks.IHDR.readUInt32BE(0), chunks.IHDR.readUInt32BE(4), inflateSync(chunks.IDAT)];
  const colourAt = (x, y) =>
    `#${rows.toString("hex", y * (3 * width + 1) + 1 + 3 * x, y * (3 * width + 1) + 4 + 3 * x)}`;
  return { width, height, colourAt, perMetre: chunks.pHYs?.readUInt32BE(0) };
}

const rasterOf = ({ all }) =>
  decodePng(Buffer.from(all("image")[0].getAttribute("xlink:href").split(",")[1], "base64"));

test("the first 100 colours differ, and levels are in a natural order", () => {
  expect(new Set([...PALETTE, COLOURS.missing, COLOURS.unknown]).size).toBe(102);
  expect(categoryColours(12)).toEqual(PALETTE.slice(0, 12));
  expect(orderedLevels(["unknown", "10", "-1", "0.5", "0.25"])).toEqual(["-1", "0.25", "0.5", "10", "unknown"]);
  expect(orderedLevels(["T10", "unknown", "z", "T2"])).toEqual(["T2", "T10", "z", "unknown"]);
  expect(orderedLevels(["high", "low"], { ordered: true, levels: ["low", "mid", "high"] })).toEqual(["low", "high"]);
});

describe("embedding", () => {
  test("by default, each cell is in its place in the layout, in the colour of its numbered cluster", async () => {
    const { panels, names, embedding, color, cells, texts } = await draw("embedding", matrix);
    expect({ embedding, color, cells }).toEqual({ embedding: "X_umap", color: ["cluster"], cells: 400 });
    expectColours(panels[0], (fill, cell) => fill === PALETTE[cell % 4]);
    expect(texts).toEqual(expect.arrayContaining(["UMAP 1", "UMAP 2", "cluster"]));
    const nearest = names.map((name) => {
      const distance = ({ x, y }) => Math.hypot(x - numberIn(name, "x"), y - numberIn(name, "y"));
      return [name.textContent, panels[0].toSorted((a, b) => distance(a) - distance(b))[0].fill];
    });
    expect(Object.fromEntries(nearest)).toEqual(Object.fromEntries(CLUSTERS.map((name, i) => [name, PALETTE[i]])));
  });

  test("numbers and genes go along the scale, missing values are grey, and mixed groups are not named", async () => {
    const color = ["score", "gene9", "site", "cluster:number"];
    const { panels, texts } = await draw("embedding", matrix, { color });
    const logged = base.counts.map((row) => Math.log1p((1e4 * row[9]) / row.reduce((a, b) => a + b)));
    const detected = logged.filter(Boolean).sort((a, b) => b - a);
    const high = detected[Math.floor(0.005 * detected.length)];
    expectColours(panels[0], (fill, cell) =>
      cell % 50 === 0 ? fill === COLOURS.missing : isOnRamp(fill, (cell % 11) / 10),
    );
    expectColours(panels[1], (fill, cell) => isOnRamp(fill, Math.min(1, logged[cell] / high)));
    const ofSite = { east: PALETTE[0], west: PALETTE[1], null: COLOURS.missing };
    expectColours(panels[2], (fill, cell) => fill === ofSite[columns.site[cell]]);
    expect(panels[2].findLastIndex(({ fill }) => fill === COLOURS.missing)).toBeLessThan(58);
    expectColours(panels[3], (fill, cell) => isOnRamp(fill, CLUSTERS[cell % 4] / 10));
    expect(texts).toEqual(expect.arrayContaining(["GENE9", "ln(1 + counts per 10,000)", "No value"]));
    expect((await draw("embedding", matrix, { color: "donor" })).names).toEqual([]);
    expect((await draw("embedding", matrix, { color: "donor", names: true })).names).toHaveLength(3);
  });

  test("high values can be drawn last", async () => {
    const [dots] = (await draw("embedding", matrix, { color: "score", highOnTop: true })).panels;
    const greens = dots.flatMap(({ fill }) => (fill === COLOURS.missing ? [] : channelsOf(fill)[1]));
    expect(greens).toEqual(greens.toSorted((a, b) => b - a));
  });

  test("a gene is grey in the cells of an input that does not list it", async () => {
    const half = (first) => {
      const own = (values) => values.slice(first, first + 200);
      return { ...base, counts: own(base.counts), barcodes: own(base.barcodes), embeddings: { X_umap: own(points) } };
    };
    const { panels, texts, notices } = await draw("embedding", [half(0), pickGenes(half(200), range(9))], {
      color: "GENE9",
    });
    expectColours(panels[0], (fill, cell) => (fill === COLOURS.missing) === cell >= 200);
    expect(texts).toContain("Not listed");
    expect(notices.join()).toContain("means nothing unless they were projected");
  });

  test("the panels of a split share their axes and scales, and a subset keeps its colours", async () => {
    const { panels, texts } = await draw("embedding", matrix, { color: ["cluster", "score"], split: "site" });
    expect(texts.filter((text) => /^(east|west|No value)$/.test(text)).slice(0, 3)).toEqual([
      "east",
      "west",
      "No value",
    ]);
    const find = dotFinder(panels.slice(0, 3).flat());
    for (const [part, site] of ["east", "west", null].entries()) {
      const cells = range(400).filter((cell) => columns.site[cell] === site);
      expectColours(panels[part], (fill, cell) => fill === PALETTE[cell % 4], { cells, find });
      expectColours(panels[3 + part], (fill, cell) => cell % 50 === 0 || isOnRamp(fill, (cell % 11) / 10), {
        cells,
        find,
      });
    }
    const subset = await draw("embedding", matrix, { color: "cluster", where: "cluster >= 2" });
    expect(new Set(subset.panels[0].map(({ fill }) => fill))).toEqual(new Set(PALETTE.slice(2, 4)));
    expect(subset.cells).toBe(200);
  });

  test("another embedding and other axes can be chosen, and cells without coordinates are left out", async () => {
    const X_pca = points.map(([x, y], cell) => [y, 0, cell % 4 === 3 ? Number.NaN : x]);
    const options = { embedding: "PCA", axes: [3, 1], color: "cluster" };
    const { panels, texts, cells, notices } = await draw(
      "embedding",
      { ...matrix, embeddings: { X_pca, X_umap: points } },
      options,
    );
    const kept = range(400).filter((cell) => cell % 4 < 3);
    const find = dotFinder(
      panels[0],
      kept.map((cell) => points[cell]),
    );
    expectColours(panels[0], (fill, cell) => fill === PALETTE[cell % 4], { cells: kept, find });
    expect([cells, texts.includes("PC 3"), texts.includes("10")]).toEqual([300, true, false]);
    expect(notices.join()).toContain("left out 100 cells without a place in X_pca");
  });

  test("names stay text, and never cover one another", async () => {
    const names = [HOSTILE, ...range(39).map((i) => `Cell type ${i}`)];
    const spots = range(800).map((cell) => [
      (cell % 8) + 0.1 * random.normal(),
      ((cell % 40) >> 3) + 0.1 * random.normal(),
    ]);
    const input = scatterOf(spots, { type: range(800).map((cell) => names[cell % 40]) });
    const [figure] = [await draw("embedding", input), await draw("embedding", input, { dpi: 50 }, "png")];
    expect([figure.names.length, figure.all("script, img").length]).toEqual([40, 0]);
    // As the renderer measures them in the font.
    const font = { fontBuffers: [readFileSync(new URL("../../dist/report/assets/font.ttf", import.meta.url))] };
    const boxes = figure.names.map((name) => {
      const alone = `<svg xmlns="http://www.w3.org/2000/svg" font-family="Inter" font-size="10" text-anchor="middle">${name.outerHTML}</svg>`;
      const { x, y, width, height } = new Resvg(alone, { font }).getBBox();
      return [x, y, x + width, y + height];
    });
    const meet = (a, b) => a !== b && a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3];
    expect(boxes.filter((box) => boxes.some((other) => meet(box, other)))).toEqual([]);
  });

  test("a name stands where its cells are the majority, and a scattered group has none", async () => {
    const disc = (count, x, radius) =>
      range(count).map((i) =>
        [Math.cos, Math.sin].map((f, axis) => (axis ? 0 : x) + radius * Math.sqrt(i / count) * f(2.4 * i)),
      );
    const type = [
      ...range(3000).map((i) => (i % 300 === 7 ? "rare" : i % 29 ? "main" : "split")),
      ...range(40).map(() => "split"),
    ];
    const { names, panels, texts } = await draw(
      "embedding",
      scatterOf([...disc(3000, 0, 3), ...disc(40, 9, 0.5)], { type }),
      { color: "type", names: true },
    );
    const nearest = names.map((name) => {
      const distance = ({ x, y }) => Math.hypot(x - numberIn(name, "x"), y - numberIn(name, "y"));
      return [name.textContent, panels[0].toSorted((a, b) => distance(a) - distance(b))[0].x > 300];
    });
    expect(Object.fromEntries(nearest)).toEqual({ main: false, split: true });
    expect(texts).toContain("rare");
  });

  test("two columns of numbers can stand in for an embedding", async () => {
    const [x, y] = [0, 1].map((axis) => points.map((point) => point[axis]));
    const input = { ...base, columns: { ...columns, x, y } };
    const { panels, texts } = await draw("embedding", input, { embedding: "x,y" });
    expectColours(panels[0], (fill, cell) => fill === PALETTE[cell % 4]);
    expect(texts).toEqual(expect.arrayContaining(["x", "y"]));
    await expectRefusal(draw("embedding", input), "their names as A,B");
    await expectRefusal(draw("embedding", input, { embedding: "x,donor" }), '"donor" does not hold numbers');
  });

  test("inputs get a warning only if their models differ", async () => {
    const output = (name) => ({ ...inThread, output: temporaryPath(name) });
    const [own, other] = [300, 200].map((cells) => simulate({ cells, genes: 300 }));
    const reference = (await run(own, { ...smallRun, ...output("reference.zarr") })).output;
    const isWarned = async ({ output }) =>
      (await draw("embedding", [reference, output], { embedding: "pca" })).notices.join().includes("means nothing");
    expect(await isWarned(await run(own, { ...smallRun, ...output("again.zarr") }))).toBe(false);
    expect(await isWarned(await run(other, { ...smallRun, ...output("other.zarr") }))).toBe(true);
  });

  test("one cell, and a constant gene, make a figure", async () => {
    const { panels, content } = await draw("embedding", scatterOf([[2, 2]], { zero: [0] }), {
      color: ["g", "zero:number", "sample"],
    });
    expect(panels.map(({ length }) => length)).toEqual([1, 1, 1]);
    expect(content.toString()).not.toMatch(/NaN|Infinity|undefined/);
  });

  test("a PNG file has the size that was asked for, and the picture of the SVG file", async () => {
    const options = { color: ["cluster", "score"], width: 127, dpi: 200 };
    const [vector, { content, width }] = [
      await draw("embedding", matrix, options),
      await draw("embedding", matrix, options, "png"),
    ];
    const png = decodePng(content);
    expect([png.width, png.perMetre, width, vector.svg.getAttribute("width")]).toEqual([1000, 7874, 127, "127mm"]);
    const dotsAlone = vector.content.toString().replace(/ width="127mm" height="[^"]*"/, "");
    const { pixels, height } = new Resvg(dotsAlone, { fitTo: { mode: "width", value: 1000 } }).render();
    expect(png.height).toBe(height);
    const full = range(1000 * height).filter((at) => pixels[4 * at] === 0x44 && pixels[4 * at + 1] === 0xaa);
    const same = full.filter((at) => png.colourAt(at % 1000, Math.floor(at / 1000)) === PALETTE[2]);
    // The rest are edges, which lie up to half a pixel apart, and lie under the names.
    expect(full.length).toBeGreaterThan(1500);
    expect(same.length / full.length).toBeGreaterThan(0.8);
  });

  describe("of many cells", () => {
    const COUNT = 40_000;
    /** In a ring, three quarters of them from a sample that comes first. */
    const ring = range(COUNT).map(() => {
      const [angle, radius] = [2 * Math.PI * random.uniform(), 1 + 0.3 * random.uniform()];
      return [Math.fround(radius * Math.cos(angle)), Math.fround(radius * Math.sin(angle))];
    });
    const inOrder = (cells) =>
      scatterOf(
        cells.map((cell) => ring[cell]),
        { batch: cells.map((cell) => (cell < 30_000 ? "a" : "b")), height: cells.map((cell) => ring[cell][1] ** 3) },
      );

    test("the raster covers what plain discs cover, and each sample has its share of it", async () => {
      const figure = await draw("embedding", inOrder(range(COUNT)), { color: "batch", dpi: 127, dotSize: 1 });
      const { width, height, colourAt } = rasterOf(figure);
      expect([figure.panels.length, figure.texts.includes("batch")]).toEqual([0, true]);
      // At 127 dpi a unit is a pixel. The dots have a radius of 2.5, and a margin of 4.
      const reach = [0, 1]
        .map((axis) => ring.map((point) => point[axis]).sort((a, b) => a - b))
        .map((all) => [all[0], all.at(-1)]);
      const scale = Math.min(...reach.map(([low, high], axis) => ([width, height][axis] - 13) / (high - low)));
      const nearest = new Float64Array(width * height).fill(Infinity);
      for (const point of ring) {
        const [x, y] = point.map((at, axis) => scale * (at - (reach[axis][0] + reach[axis][1]) / 2));
        const [column, row] = [Math.floor(width / 2 + x), Math.floor(height / 2 - y)];
        for (let dy = -3; dy <= 3; dy++)
          for (let dx = -3, at = (row + dy) * width + column - 3; dx <= 3; dx++, at++)
            nearest[at] = Math.min(nearest[at], Math.hypot(dx, dy));
      }
      const colours = Array.from(nearest, (_, at) => colourAt(at % width, Math.floor(at / width)));
      expect(colours.filter((colour, at) => (colour === "#ffffff") !== nearest[at] >= 3)).toEqual([]);
      const reds = colours.flatMap((colour, at) => (nearest[at] <= 1 ? channelsOf(colour)[0] : []));
      const share = (reds.reduce((a, b) => a + b) / reds.length - 0x33) / (0xcc - 0x33);
      // Some 4,000 dots show, which gives a standard error of 0.007.
      expect(Math.abs(share - 0.25)).toBeLessThan(0.025);
    });

    test("the order of the cells, the blocks, the threads and the format of the store change no byte", async () => {
      const options = { color: ["batch", "height"], dpi: 100 };
      const { content } = await draw("embedding", inOrder(range(COUNT)), options);
      const permuted = inOrder(shuffled(range(COUNT)));
      for (const [name, more] of [
        ["a.zarr", { threads: 2 }],
        ["a.arrow", { blockSize: 777 }],
      ]) {
        const { output } = await convert(permuted, { ...inThread, output: temporaryPath(name) });
        expect((await draw("embedding", output, { ...options, ...more })).content.equals(content)).toBe(true);
      }
    });
  });

  test("tasks merge to the picture of one task", async () => {
    const { topCells } = await import("../../src/algorithms/scatter/top-cells.ts");
    const plan = {
      ...{ embedding: "X", width: 2, axes: [0, 1], seed: 0, steps: 64, isHighOnTop: false },
      grid: { left: -4, top: 10, density: 1, width: 16, height: 14 },
      shadings: [{ column: "score", low: -3.5, high: 6.5 }],
      panels: [{ shading: 0, part: 0 }],
    };
    const partialOf = (cells) => {
      const { add, finish } = topCells.start(plan);
      const [X, score] = [cells.flatMap((cell) => points[cell]), cells.map((cell) => columns.score[cell])].map((own) =>
        Float64Array.from(own),
      );
      add({ cellCount: cells.length, embeddings: new Map([["X", X]]), columns: new Map([["score", score]]) });
      return finish();
    };
    const cells = shuffled(range(400));
    expect(topCells.merge(partialOf(cells.slice(150)), partialOf(cells.slice(0, 150)))).toEqual(partialOf(range(400)));
  });

  test("panels that take several passes each get their own gene", async () => {
    const color = range(7).map((gene) => `GENE${gene + 9}`);
    const [whole, alone] = [
      await draw("embedding", matrix, { color, dpi: 600 }),
      await draw("embedding", matrix, { color, dpi: 600, blockSize: 50 }),
    ];
    expect(whole.panels).toHaveLength(7);
    for (const [gene, dots] of whole.panels.entries())
      expectColours(dots, (fill, cell) => base.counts[cell][gene + 9] > 0 || isOnRamp(fill, 0));
    expect(alone.content.equals(whole.content)).toBe(true);
  });

  test("mistakes name their remedy", async () => {
    const refuses = (options, text, input = matrix) => expectRefusal(draw("embedding", input, options), text);
    await refuses({ color: "GENE99x" }, 'no gene or column "GENE99x"');
    await refuses({ color: "donor:number" }, "holds text");
    await refuses({ embedding: "tsne" }, 'one of "X_umap", "X_pca"');
    await refuses({ axes: [1, 3] }, "X_umap has 2 axes");
    await refuses({ axes: [1] }, "two different numbers");
    await refuses({ split: "barcode" }, "over 100 groups");
    await refuses({ group: "donor" }, "`group` has no effect with embedding");
    await refuses({}, "cellbrook embed", base);
    await refuses({ dpi: 2400, width: 2000, memory: "400M", threads: 1 }, "lower `dpi` or `width`");
    await expectRefusal(plot("embedding", matrix, { output: temporaryPath("a.pdf") }), ".svg or .png");
    await expectRefusal(plot("umap", matrix, { output: temporaryPath("a.svg") }), 'no kind "umap"');
  });
});

describe("proportions", () => {
  const countOf = (wanted) =>
    range(400).filter((cell) => Object.entries(wanted).every(([name, value]) => columns[name][cell] === value)).length;
  const DONORS = ["D1", "D2", "D10"];

  test("each piece of a bar has its group's share, and cells without a group are grey", async () => {
    const { all, groups, bars } = await draw("proportions", matrix, { group: "site", per: "donor" });
    expect([groups, bars.map(({ name }) => name)]).toEqual([["east", "west"], DONORS]);
    const pieces = all('[aria-label="rect"] rect');
    const expected = DONORS.flatMap((donor) =>
      ["east", "west", null].map((site) => countOf({ donor, site }) / countOf({ donor })),
    );
    expect(pieces.map((piece) => piece.getAttribute("fill"))).toEqual(
      DONORS.flatMap(() => [PALETTE[0], PALETTE[1], COLOURS.missing]),
    );
    for (const [i, piece] of pieces.entries()) expect(numberIn(piece, "width") / 420).toBeCloseTo(expected[i], 4);
  });

  test("a large PNG file, which is made in strips, is its SVG file as resvg draws it whole", async () => {
    const options = { group: "cluster", per: "donor", width: 127, dpi: 635 };
    const { content } = await draw("proportions", matrix, options);
    const { width, height, colourAt } = decodePng((await draw("proportions", matrix, options, "png")).content);
    const font = { fontBuffers: [readFileSync(new URL("../../dist/report/assets/font.ttf", import.meta.url))] };
    const unsized = content.toString().replace(/ width="127mm" height="[^"]*"/, "");
    const { pixels } = new Resvg(unsized, { font, fitTo: { mode: "zoom", value: 5 } }).render();
    expect([width * height, width * height > 2 ** 21]).toEqual([pixels.length / 4, true]);
    const gapAt = (at) => Math.abs(channelsOf(colourAt(at % width, Math.floor(at / width)))[0] - pixels[4 * at]);
    // One step in the smoothing of an edge.
    expect(range(Math.floor((width * height) / 37)).filter((i) => gapAt(37 * i) > 64)).toEqual([]);
  });

  test("a condition arranges the bars", async () => {
    const { bars, cells, notices, texts } = await draw("proportions", matrix, {
      group: "cluster",
      per: "donor",
      split: "site",
    });
    const expected = ["east", "west"].flatMap((site) =>
      DONORS.map((donor) => ({
        name: donor,
        part: site,
        cells: countOf({ donor, site }),
        counts: CLUSTERS.map((cluster) => countOf({ donor, site, cluster })),
      })),
    );
    expect([bars, cells]).toEqual([expected, 342]);
    expect(notices.join()).toContain("left out 58 cells");
    expect(texts).toEqual(expect.arrayContaining(["east", "west", "% of cells"]));
  });
});

test("the command line draws, and refuses to replace a file", async () => {
  const { output: store } = await convert(matrix, { ...inThread, output: temporaryPath("a.h5ad") });
  const output = temporaryPath("a.png");
  const args = [
    "plot",
    "embedding",
    store,
    "--color",
    "cluster,GENE9",
    "--axes",
    "2,1",
    "--no-names",
    "--dpi",
    "72",
    "-o",
    output,
  ];
  expect(cellbrook(args).stdout).toMatch(/^Wrote .*a.png: 400 cells on \d+ × \d+ mm/);
  expect([existsSync(output), cellbrook(args).stderr]).toEqual([true, expect.stringContaining("--overwrite")]);
});
