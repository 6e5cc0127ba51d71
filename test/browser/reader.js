// Runs a suite in each browser, with a reader at a fresh tab for each test.
import { mkdirSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, vi } from "vitest";
import { CHROMIUM, FIREFOX } from "../../scripts/browsers.js";
import { temporaryPath } from "../support/files.js";

const BROWSERS = [CHROMIUM, FIREFOX];
const SAVED = /\.(png|tsv)$/;
const PATIENCE = { timeout: 15_000, interval: 30 };

for (const { name, absence } of BROWSERS.filter((browser) => browser.absence)) {
  if (process.env.CI) throw new Error(absence);
  process.stderr.write(`\n!!! SKIPPED: the tests in ${name}. ${absence}\n\n`);
}

class Reader {
  /** Messages on the console, errors and requests. */
  problems = [];

  async start(browser) {
    this.downloads = temporaryPath("downloads");
    mkdirSync(this.downloads);
    const downloadBehavior = { policy: "allow", downloadPath: this.downloads };
    this.context = await browser.createBrowserContext({ downloadBehavior });
    this.page = await this.context.newPage();
    await this.page.setViewport({ width: 1200, height: 1000 });
    this.page.on("console", (message) => this.problems.push(message.text()));
    this.page.on("pageerror", (error) => this.problems.push(error.message));
    this.page.on("request", (request) => {
      if (!/^(data:|blob:|file:.*\.html$)/.test(request.url())) this.problems.push(request.url());
    });
  }

  drawn() {
    return this.page.evaluate(() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done))));
  }

  async visit(path) {
    await this.page.goto(pathToFileURL(path).href);
    await this.drawn();
  }

  /** Steps through the history, or with 0 reloads. Puppeteer's own wait never ends for a page that Firefox kept alive. */
  async go(steps) {
    const identity = () => this.page.evaluate(() => document.readyState === "complete" && performance.timeOrigin);
    const before = await identity();
    await this.page.evaluate((by) => void setTimeout(() => (by ? history.go(by) : location.reload())), steps);
    await vi.waitFor(async () => expect([false, before]).not.toContain(await identity()), PATIENCE);
    await this.drawn();
  }

  async resize(width, height) {
    await this.page.setViewport({ width, height });
    await this.drawn();
  }

  /** A property of each element that the selector finds. */
  all(selector, property = "textContent") {
    return this.page.$$eval(selector, (found, name) => found.map((each) => each[name]), property);
  }

  box(selector) {
    return this.page.$eval(selector, (found) => found.getBoundingClientRect().toJSON());
  }

  async choose(choices) {
    for (const [id, label] of Object.entries(choices)) {
      const [labels, values] = [await this.all(`#${id} option`), await this.all(`#${id} option`, "value")];
      expect(labels).toContain(label);
      await this.page.select(`#${id}`, values[labels.indexOf(label)]);
    }
    await this.drawn();
  }

  /** A selector, or a point. */
  async click(target) {
    await (typeof target === "string" ? this.page.click(target) : this.page.mouse.click(...target.map(Math.round)));
    await this.drawn();
  }

  /** Gives the lines of the hover label. */
  async hover(point) {
    await this.page.mouse.move(...point.map(Math.round));
    return this.all("#tip:not([hidden]) div");
  }

  async drag(point, [dx, dy]) {
    const [x, y] = point.map(Math.round);
    await this.page.mouse.move(x, y);
    await this.page.mouse.down();
    await this.page.mouse.move(x + dx, y + dy, { steps: 2 });
    await this.page.mouse.up();
    await this.drawn();
  }

  async scroll(point, deltaY) {
    const before = await this.picture();
    await this.hover(point);
    await this.page.mouse.wheel({ deltaY });
    await vi.waitFor(async () => expect(await this.picture()).not.toBe(before), PATIENCE);
  }

  async press(...keys) {
    for (const key of keys) await this.page.keyboard.press(key);
    await this.drawn();
  }

  /** Replaces a field's text as pasting does, since no key gives a tab there. */
  async paste(selector, text) {
    await this.page.focus(selector);
    await this.page.evaluate((pasted) => {
      document.activeElement.select();
      document.execCommand("insertText", false, pasted);
    }, text);
    await this.drawn();
  }

  /** The file that an action saves. Earlier ones are removed. */
  async download(action) {
    for (const name of readdirSync(this.downloads)) if (SAVED.test(name)) rmSync(join(this.downloads, name));
    const before = readdirSync(this.downloads);
    await action();
    return vi.waitFor(() => {
      const added = readdirSync(this.downloads).filter((name) => !before.includes(name));
      expect(added).toEqual([expect.stringMatching(SAVED)]);
      const path = join(this.downloads, added[0]);
      expect(statSync(path).size).toBeGreaterThan(0);
      return { name: added[0], bytes: readFileSync(path) };
    }, PATIENCE);
  }

  async picture() {
    await this.drawn();
    return this.page.$eval("canvas", (canvas) => canvas.toDataURL());
  }

  /** The point of the page at which the axes' ticks say that these coordinates are. */
  pointAt(coordinates) {
    return this.page.evaluate((wanted) => {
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

  /** The colour of each key in the legend, as CSS spells it. */
  async legend() {
    const keys = await this.page.$$eval("#legend .level", (found) =>
      found.map(({ children: [swatch, name] }) => [name.textContent, swatch.style.background || swatch.style.color]),
    );
    return Object.fromEntries(keys);
  }

  /** How many pixels of the canvas have each colour, within `reach` of a point. */
  coloursAround(point, reach) {
    return this.page.evaluate(
      ([x, y], half) => {
        const canvas = document.querySelector("canvas");
        const { left, top } = canvas.getBoundingClientRect();
        const copy = new OffscreenCanvas(2 * half + 1, 2 * half + 1).getContext("2d");
        copy.drawImage(canvas, half - Math.floor(x - left), half - Math.floor(y - top));
        const { data } = copy.getImageData(0, 0, 2 * half + 1, 2 * half + 1);
        const counts = {};
        for (let at = 0; at < data.length; at += 4) {
          const colour = `rgb(${data[at]}, ${data[at + 1]}, ${data[at + 2]})`;
          counts[colour] = (counts[colour] ?? 0) + 1;
        }
        return counts;
      },
      point,
      reach,
    );
  }

  async colourAt(point) {
    return Object.keys(await this.coloursAround(point, 0))[0];
  }

  /** The names on the scatter, each with its centre. */
  names() {
    return this.page.$$eval("#stage .group", (found) =>
      found.map((name) => [name.textContent, [name.getScreenCTM().e, name.getScreenCTM().f]]),
    );
  }

  picked() {
    return this.all('#legend [aria-pressed="true"] .name');
  }
}

export function inEachBrowser(suite) {
  for (const { name, absence, launch } of BROWSERS)
    describe.skipIf(absence)(`in ${name}`, () => {
      const reader = new Reader();
      let browser;
      beforeAll(async () => {
        browser = await launch();
      });
      afterAll(() => browser?.close());
      beforeEach(() => reader.start(browser));
      afterEach(async () => {
        await reader.context.close();
        // No test may cause a message on the console, or a request.
        expect(reader.problems.splice(0)).toEqual([]);
      });
      suite(reader);
    });
}
