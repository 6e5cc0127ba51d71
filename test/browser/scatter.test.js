// The scatter by itself, on cells that are laid out to mislead it.
import { beforeAll, expect, test } from "vitest";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { readAsset } from "../../src/report/assets.ts";
import { showExplorer, withExplorerData } from "../../src/report/explorer.ts";
import { writePage } from "../../src/report/page.ts";
import { writeFile } from "../support/files.js";
import { range, shuffled } from "../support/matrices.js";
import { inEachBrowser } from "./reader.js";

const LEVELS = ["Lobes", "Middle", "Ring <i>&", "Small"];
const [LOBES, MIDDLE, RING, SMALL] = LEVELS;
let page;

/** The medians of the lobes and of the ring lie in the middle group, as do some strays of the small one. */
function layOut() {
  const random = new Random(3);
  const near = (level, centre, spread) => ({ level, at: centre.map((at) => at + spread * random.normal()) });
  const cells = [
    ...range(800).map((i) => near(0, [i % 2 ? -5 : 5, 0, 0], 0.6)),
    ...range(900).map(() => near(1, [0, 0, 0], 0.9)),
    ...range(900).map((i) => near(2, [9 * Math.cos(i), 9 * Math.sin(i), 0], 0.3)),
    ...range(60).map((i) => (i < 8 ? near(3, [0, 0, 0], 0.9) : near(3, [0, 5, 3], 0.2))),
  ];
  // The first lies at the very centre, and the last is the query.
  return [{ level: 1, at: [0, 0, 0] }, ...shuffled(cells), { level: 0, at: [0, -5, 0] }];
}

beforeAll(() => {
  const cells = layOut();
  const values = (of) => () => Float32Array.from(cells, of);
  const axes = range(3).map((axis) => ({ label: `Axis ${axis + 1}`, values: values(({ at }) => at[axis]) }));
  const data = {
    cellNames: cells.map((_, cell) => `cell ${cell}`),
    referenceCells: cells.length - 1,
    views: [2, 3].map((count) => ({ name: `${count}D`, axes: axes.slice(0, count), isMap: true })),
    colourings: [
      { name: "shape", group: "Columns", levels: LEVELS, values: values(({ level }) => level) },
      { name: "many", group: "Columns", levels: range(100).map(String), values: values((_, cell) => cell % 100) },
      { name: "GENE", group: "Genes", values: values(({ at }) => Math.max(0, at[0])) },
    ],
    firstColouring: 0,
  };
  const exploration = { data, notes: [] };
  const sections = [{ title: "Cells", content: showExplorer(exploration) }];
  const script = readAsset("explorer.js").toString();
  const html = writePage({ title: "Shapes", summary: "", notes: [], sections, version: "0", script });
  page = writeFile("shapes.html", [...withExplorerData(html, exploration)].join(""));
});

inEachBrowser((reader) => {
  const nearTo = (point) => point.map((at) => expect.closeTo(at, -0.7));

  /** Gives the names, each of which must stand where its own colour is the commonest. */
  async function checkedNames() {
    const [legend, names] = [await reader.legend(), await reader.names()];
    for (const [name, centre] of names) {
      const counts = await reader.coloursAround(centre, 24);
      const [commonest] = LEVELS.filter((level) => counts[legend[level]]).sort(
        (a, b) => counts[legend[b]] - counts[legend[a]],
      );
      expect(commonest).toBe(name);
    }
    return names.map(([name]) => name).sort();
  }

  test("names stand over their own cells at any zoom, shift and turn", async () => {
    await reader.visit(page);
    expect(await checkedNames()).toEqual(LEVELS);
    await reader.page.focus("canvas");
    for (let step = 0; step < 3; step++) {
      await reader.press("+", "+");
      expect(await checkedNames()).toContain(MIDDLE);
    }
    expect(await checkedNames()).toEqual([MIDDLE]);
    await reader.press("-", "-");
    for (let step = 0; step < 3; step++) {
      await reader.press(...Array(5).fill("ArrowRight"));
      expect(await checkedNames()).toContain(LOBES);
    }
    await reader.choose({ view: "3D" });
    for (let step = 0; step < 5; step++) {
      await reader.press("ArrowRight", "ArrowRight", "ArrowDown", ...(step % 2 ? ["+"] : []));
      expect((await checkedNames()).length).toBeGreaterThan(1);
    }
  });

  test("the wheel zooms about the pointer, dragging moves or turns without picking, and the button resets", async () => {
    await reader.visit(page);
    const [before, origin, unit] = [await reader.picture(), await reader.pointAt([0, 0]), await reader.pointAt([1, 1])];
    await reader.scroll(origin, -300);
    expect(await reader.pointAt([0, 0])).toEqual(nearTo(origin));
    expect((await reader.pointAt([1, 1]))[0] - origin[0]).toBeGreaterThan(1.2 * (unit[0] - origin[0]));
    await reader.drag(origin, [40, -30]);
    expect(await reader.pointAt([0, 0])).toEqual(nearTo([origin[0] + 40, origin[1] - 30]));
    await reader.click("#reset");
    expect(await reader.picture()).toBe(before);

    await reader.choose({ view: "3D" });
    expect(await reader.all("#stage text")).toContain("Axis 3");
    const corner = () => reader.page.$eval("#stage path", (path) => path.getPointAtLength(0).x);
    const [solid, first, { x, y }] = [await reader.picture(), await corner(), await reader.box("canvas")];
    await reader.drag([origin[0] - 100, origin[1]], [100, 0]);
    expect(await reader.picture()).not.toBe(solid);
    expect(await reader.picked()).toEqual([]);
    // The rest of a full turn, at 0.008 radians to a pixel, brings the box back. A shift would not.
    await reader.drag([x + 10, y + 200], [685, 0]);
    expect(await corner()).toBeCloseTo(first, -0.7);
    await reader.scroll(origin, -200);
    await reader.click("#reset");
    expect(await reader.picture()).toBe(solid);
  });

  test("a click on a cell picks out its group, and the legend accounts for every colour", async () => {
    await reader.visit(page);
    const [lobe, ring, empty, query] = await Promise.all(
      [
        [5, 0],
        [0, 9],
        [4, 4],
        [0, -5],
      ].map((at) => reader.pointAt(at)),
    );
    await reader.click(lobe);
    expect(await reader.picked()).toEqual([LOBES]);
    await reader.click('#legend [data-level="3"]');
    expect(await reader.picked()).toEqual([LOBES, SMALL]);
    const [legend, colours] = [await reader.legend(), await reader.coloursAround(await reader.pointAt([0, 0]), 270)];
    const drawn = Object.keys(legend).filter((label) => colours[legend[label]] > 20);
    expect(drawn).toEqual([LOBES, SMALL, "Not picked"]);
    // An outline is so thin that each of its pixels is blended.
    const isDark = (colour) => colour.match(/\d+/g).every((level) => level < 90);
    const outline = Object.keys(await reader.coloursAround(query, 6)).filter(isDark);
    expect([outline.length > 0, isDark(legend["Query cells"])]).toEqual([true, true]);
    expect(await reader.colourAt(query)).toBe(legend[LOBES]);
    await reader.click(ring);
    expect(await reader.picked()).toEqual([RING]);
    await reader.click(empty);
    expect(await reader.picked()).toEqual([]);
    await reader.choose({ colour: "many" });
    expect(new Set(Object.values(await reader.legend())).size).toBe(101);
  });

  test("the keyboard moves, zooms, reads out a cell and picks out its group", async () => {
    await reader.visit(page);
    const [before, origin, unit] = [await reader.picture(), await reader.pointAt([0, 0]), await reader.pointAt([4, 0])];
    await reader.page.focus("#save-picture");
    await reader.press("Tab", "ArrowRight", "ArrowUp");
    expect(await reader.pointAt([0, 0])).toEqual(nearTo([origin[0] - 30, origin[1] + 30]));
    await reader.press("ArrowDown", "ArrowRight", "ArrowRight", "ArrowRight", "+", "+");
    const [left, right] = [await reader.pointAt([0, 0]), await reader.pointAt([2, 0])];
    expect(right[0] - left[0]).toBeCloseTo(unit[0] - origin[0], -0.7);
    const lines = await reader.all("#tip:not([hidden]) div");
    expect(lines).toEqual([expect.stringMatching(/^cell \d+ \(reference\)$/), `shape: ${LOBES}`]);
    expect(await reader.all("[role=status]")).toEqual([lines.join(". ")]);
    const { x, y, width } = await reader.box("#marker");
    expect(await reader.colourAt([x + width / 2, y + width / 2])).toBe((await reader.legend())[LOBES]);
    await reader.press("Enter");
    expect(await reader.all("canvas", "ariaLabel")).toEqual([
      `2,662 cells by Axis 1 and Axis 2, coloured by shape. Picked out: ${LOBES}.`,
    ]);
    await reader.press("Escape", "0");
    expect(await reader.picture()).toBe(before);
    await reader.press("Tab", "Tab", " ");
    expect([await reader.picked(), await reader.all("#legend :focus .name")]).toEqual([[MIDDLE], [MIDDLE]]);
  });

  test("the saved picture is large in any window, with the cells, their names and the legend", async () => {
    /** Its height, and the pixels of each colour in the plot and to the right of it. */
    const save = async () => {
      const { name, bytes } = await reader.download(() => reader.click("#save-picture"));
      const { width, height } = await reader.box("#stage");
      const parts = await reader.page.evaluate(
        async (base64, aspect) => {
          const image = Object.assign(new Image(), { src: `data:image/png;base64,${base64}` });
          await image.decode();
          const copy = new OffscreenCanvas(image.width, image.height).getContext("2d", { willReadFrequently: true });
          copy.drawImage(image, 0, 0);
          const edge = Math.floor(0.95 * aspect * image.height);
          return [
            copy.getImageData(0, 0, edge, image.height),
            copy.getImageData(edge, 0, image.width - edge, image.height),
          ].map(({ data }) => {
            const counts = new Map();
            for (const pixel of new Uint32Array(data.buffer))
              if (pixel !== 0xffffffff) counts.set(pixel, (counts.get(pixel) ?? 0) + 1);
            const css = (pixel) => `rgb(${pixel & 255}, ${(pixel >> 8) & 255}, ${(pixel >> 16) & 255})`;
            return Object.fromEntries([...counts].map(([pixel, count]) => [css(pixel), count]));
          });
        },
        bytes.toString("base64"),
        width / height,
      );
      return { name, height: bytes.readUInt32BE(20), plot: parts[0], legend: parts[1] };
    };
    const INK = "rgb(34, 34, 34)";
    await reader.visit(page);
    const [named, legend] = [await save(), await reader.legend()];
    expect(named.name).toBe("2D-shape.png");
    expect(named.height).toBeGreaterThanOrEqual(1800);
    for (const level of LEVELS)
      for (const part of [named.plot, named.legend]) expect(part[legend[level]]).toBeGreaterThan(500);
    expect(named.legend[INK]).toBeGreaterThan(1000);
    await reader.click("#labels");
    expect(named.plot[INK] - (await save()).plot[INK]).toBeGreaterThan(2000);

    await reader.resize(400, 700);
    await reader.choose({ colour: "many" });
    const narrow = await save();
    expect(narrow.height).toBeGreaterThanOrEqual(1800);
    for (const colour of Object.values(await reader.legend())) expect(narrow.legend[colour]).toBeGreaterThan(300);
  });
});
