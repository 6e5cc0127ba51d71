import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { chromiumPath, launchChromium, NO_CHROMIUM } from "../../scripts/chromium.js";
import { embed, qc, report, run, runProjection } from "../../src/index.ts";
import { CATEGORY_COLOURS } from "../../src/report/palette.ts";
import { temporaryFolder, writeFile } from "../support/files.js";
import { range, simulate } from "../support/matrices.js";
import { coordinatesOf, HOSTILE } from "../support/reports.js";

if (!chromiumPath) {
  if (process.env.CI) throw new Error(NO_CHROMIUM);
  process.stderr.write(`\n!!! SKIPPED: the browser tests. ${NO_CHROMIUM}\n\n`);
}

const SHORT_TAG = "<script>ran=1</script>";
const folder = temporaryFolder();
const [atlas, query] = ["atlas.zarr", "query.zarr"].map((name) => join(folder, name));
const problems = [];
let browser;
let page;

async function writePages() {
  const threads = 1;
  const training = simulate({ depth: 3 });
  training.geneSymbols[11] = "<i>gene</i>";
  const later = { ...simulate({ cells: 30, depth: 3, seed: 2 }), barcodes: range(30).map((i) => `<u>${i}</u>`) };
  const rows = training.barcodes.map((barcode, i) => `${barcode},<b>T${i % 4}</b>`);
  const annotations = writeFile("types.csv", ["barcode,type", ...rows].join("\n"));
  await run(training, {
    output: atlas,
    samples: [HOSTILE],
    annotations,
    minGenes: 5,
    genes: 40,
    components: 4,
    threads,
  });
  await embed(atlas, { dimensions: 3, threads });
  await runProjection(later, { onto: atlas, output: query, samples: [SHORT_TAG], transfer: "type", threads });
  await report(atlas, { query, output: join(folder, "report.html"), genes: ["<i>gene</i>"], threads });
  await qc([training, later], { output: join(folder, "qc"), samples: [HOSTILE, SHORT_TAG], threads });
}

const drawn = () =>
  page.evaluate(() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done))));
const picture = () => drawn().then(() => page.locator("canvas").evaluate((canvas) => canvas.toDataURL()));

async function visit(file) {
  await page.goto(pathToFileURL(join(folder, file)).href);
  await drawn();
}

async function choose(choices) {
  for (const [id, label] of Object.entries(choices)) await page.selectOption(`#${id}`, { label });
  await drawn();
}

/** The point of the page at which the axes' ticks say that these coordinates are. */
function pointAt(coordinates) {
  return page.evaluate((wanted) => {
    const axes = [...document.querySelectorAll("#stage g:has(> .tick)")];
    return axes.map((axis, i) => {
      const [a, b] = [...axis.querySelectorAll(".tick")].map((tick) => ({
        value: Number(tick.textContent.replace("−", "-")),
        at: tick.getScreenCTM()[i === 0 ? "e" : "f"],
      }));
      return a.at + ((wanted[i] - a.value) * (b.at - a.at)) / (b.value - a.value);
    });
  }, coordinates);
}

function colourAt(point) {
  return page.locator("canvas").evaluate((canvas, [x, y]) => {
    const { left, top } = canvas.getBoundingClientRect();
    const copy = new OffscreenCanvas(1, 1).getContext("2d");
    copy.drawImage(canvas, -Math.floor(x - left), -Math.floor(y - top));
    return [...copy.getImageData(0, 0, 1, 1).data.slice(0, 3)];
  }, point);
}

/** The cell that lies furthest from any other on the first two components. */
async function loneCell(store) {
  const cells = [...(await coordinatesOf(store, "X_pca"))];
  const room = ([name, [x, y]]) =>
    Math.min(...cells.filter(([other]) => other !== name).map(([, [a, b]]) => Math.hypot(a - x, b - y)));
  return cells.toSorted((a, b) => room(b) - room(a))[0];
}

async function drag([x, y], [dx, dy]) {
  await page.mouse.move(x, y);
  await page.mouse.down();
  await page.mouse.move(x + dx, y + dy, { steps: 2 });
  await page.mouse.up();
  await drawn();
}

describe.skipIf(!chromiumPath)("in Chromium", () => {
  beforeAll(async () => {
    [browser] = await Promise.all([launchChromium(), writePages()]);
    page = await browser.newPage({ viewport: { width: 1200, height: 1100 }, offline: true });
    page.setDefaultTimeout(20_000);
    page.on("console", (message) => problems.push(message.text()));
    page.on("pageerror", (error) => problems.push(error.message));
    page.on("request", (request) =>
      request.isNavigationRequest() && request.url().startsWith("file:") ? undefined : problems.push(request.url()),
    );
  });
  afterAll(() => browser?.close());
  // No test may cause a message on the console, or a request.
  afterEach(() => expect(problems.splice(0)).toEqual([]));

  test.each(["report.html", "qc/qc.html"])("%s shows names as text", async (file) => {
    await visit(file);
    expect(await page.locator("td").allTextContents()).toContain(HOSTILE);
    expect((await page.locator("#violins text").allTextContents()).join()).toContain(SHORT_TAG);
    expect(await page.locator("img, b, i, u").count()).toBe(0);
    expect(await page.evaluate(() => window.ran)).toBeUndefined();
  });

  test("a cell is drawn at its coordinates in its type's colour, and hovering names it", async () => {
    await visit("report.html");
    await choose({ view: "PCA", shown: "Reference", colour: "type" });
    const [name, coordinates] = await loneCell(atlas);
    const type = Number(/\d+/.exec(name)) % 4;
    const point = await pointAt(coordinates);
    // A dot covers 85% of the white under it.
    const expected = CATEGORY_COLOURS[type].match(/\w\w/g).map((hex) => 0.85 * Number.parseInt(hex, 16) + 0.15 * 255);
    expect(await colourAt(point)).toEqual(expected.map((level) => expect.closeTo(level, -0.5)));
    await page.mouse.move(...point);
    expect(await page.locator("#tip div").allTextContents()).toEqual([
      `${name} (reference)`,
      `sample: ${HOSTILE}`,
      `type: <b>T${type}</b>`,
    ]);

    await page
      .locator("#legend button")
      .nth((type + 1) % 4)
      .click();
    await drawn();
    expect(new Set(await colourAt(point)).size).toBe(1);
    await choose({ shown: "Query" });
    const [other, place] = await loneCell(query);
    await page.mouse.move(...(await pointAt(place)));
    expect(await page.locator("#tip").textContent()).toContain(`${other} (query)sample: ${SHORT_TAG}`);
  });

  test("every column and gene recolours the cells", async () => {
    await visit("report.html");
    const names = ["predicted_type", "sample", "total_counts", "outlier_score", "<i>gene</i>"];
    const pictures = new Set();
    for (const colour of names) {
      await choose({ colour });
      expect(await page.locator("#legend h3").textContent()).toBe(colour);
      expect(await page.locator("img, b, i, u").count()).toBe(0);
      pictures.add(await picture());
    }
    expect(pictures.size).toBe(names.length);
  });

  test("the wheel zooms about the pointer, dragging moves, and the button resets", async () => {
    await visit("report.html");
    await choose({ view: "PCA" });
    const [before, origin, unit] = [await picture(), await pointAt([0, 0]), await pointAt([1, 1])];
    await page.mouse.move(...origin);
    await page.mouse.wheel(0, -500);
    await expect.poll(picture).not.toBe(before);
    const nearTo = (point) => point.map((at) => expect.closeTo(at, -0.7));
    expect(await pointAt([0.5, 0.5])).toEqual(nearTo(unit));
    await drag(origin, [40, -30]);
    expect(await pointAt([0, 0])).toEqual(nearTo([origin[0] + 40, origin[1] - 30]));
    await page.click("#reset");
    expect(await picture()).toBe(before);
  });

  test("a 3D layout rotates and zooms", async () => {
    await visit("report.html");
    expect(await page.locator("#stage text").allTextContents()).toContain("UMAP 3");
    const before = await picture();
    const { x, y } = await page.locator("canvas").boundingBox();
    const start = [x + 10, y + 200];
    await drag(start, [100, 0]);
    const turned = await picture();
    expect(turned).not.toBe(before);
    // The rest of a full turn, at 0.008 radians to a pixel, brings the box back. A shift would not.
    const corner = () =>
      page
        .locator("#stage path")
        .first()
        .evaluate((path) => path.getPointAtLength(0).x);
    await drag(start, [685, 0]);
    const afterFullTurn = await corner();
    await page.click("#reset");
    expect(await picture()).toBe(before);
    expect(await corner()).toBeCloseTo(afterFullTurn, -0.7);
    await page.mouse.move(...start);
    await page.mouse.wheel(0, -200);
    await expect.poll(picture).not.toBe(before);
  });

  test("the page's policy stops requests and other scripts", async () => {
    await visit("report.html");
    const fetched = await page.evaluate(() =>
      fetch("data:,text").then(
        () => true,
        () => false,
      ),
    );
    await page.evaluate(() =>
      document.body.append(Object.assign(document.createElement("script"), { text: "window.ran = 1" })),
    );
    expect([fetched, await page.evaluate(() => window.ran)]).toEqual([false, undefined]);
    await drawn();
    expect(problems.splice(0).join()).toMatch(/Content Security Policy/);
  });
});
