import { execFileSync } from "node:child_process";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { rgb } from "d3-color";
import { beforeAll, expect, test } from "vitest";
import { embed, leiden, open, qc, report, run, runProjection } from "../../src/index.ts";
import { coloursOf } from "../../src/report/plots/embedding-keys.ts";
import { command } from "../support/cli.js";
import { temporaryFolder, writeFile } from "../support/files.js";
import { range, simulate } from "../support/matrices.js";
import { coordinatesOf, HOSTILE } from "../support/reports.js";
import { inEachBrowser } from "./reader.js";

const SHORT_TAG = "<script>ran=1</script>";
const STORE = "Ann's atlas.zarr";
const folder = temporaryFolder();
const [atlas, query, page, qcPage] = [STORE, "query.zarr", "report.html", "qc/qc.html"].map((name) =>
  join(folder, name),
);
const threads = 1;
const training = simulate({ cells: 240, depth: 3 });

beforeAll(async () => {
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
  await leiden(atlas, { threads });
  await embed(atlas, { dimensions: 3, threads });
  await runProjection(later, { onto: atlas, output: query, samples: [SHORT_TAG], transfer: "type", threads });
  await report(atlas, { query, output: page, group: "leiden", genes: ["<i>gene</i>"], threads });
  await qc([training, later], { output: join(folder, "qc"), samples: [HOSTILE, SHORT_TAG], threads });
});

/** The cell of a store that lies furthest from any other of both stores, on the first two components. */
async function loneCell(store) {
  const [own, ...both] = await Promise.all([store, atlas, query].map((each) => coordinatesOf(each, "X_pca")));
  const cells = both.flatMap((each) => [...each]);
  const room = ([name, [x, y]]) =>
    Math.min(...cells.filter(([other]) => other !== name).map(([, [a, b]]) => Math.hypot(a - x, b - y)));
  return [...own].toSorted((a, b) => room(b) - room(a))[0];
}

async function cellsOf(store, names) {
  const cells = [];
  for await (const { columns, cellCount } of (await open(store)).blocks({ columns: names }))
    cells.push(...range(cellCount).map((cell) => names.map((name) => columns.get(name)[cell])));
  return cells;
}

const cluster = (level) => `button[data-colouring="leiden"][data-level="${level}"]`;
const field = (level) => `input[data-names="leiden"][data-level="${level}"]`;

inEachBrowser((reader) => {
  const expectOnlyText = async () => {
    expect(await reader.all("img, b, i, u")).toEqual([]);
    expect(await reader.page.evaluate(() => window.ran)).toBeUndefined();
  };

  test.each([
    ["the report", page],
    ["the page of qc", qcPage],
  ])("%s shows names as text, and fits a narrow window with no text under 10 px", async (_, path) => {
    await reader.visit(path);
    expect(await reader.all("td")).toContain(HOSTILE);
    expect((await reader.all("#violins text")).join()).toContain(SHORT_TAG);
    await expectOnlyText();
    await reader.page.$$eval("details", (all) => all.map((each) => Object.assign(each, { open: true })).length);
    for (const width of [700, 340]) {
      await reader.resize(width, 700);
      const { sizes, spill } = await reader.page.evaluate(() => ({
        sizes: [...document.querySelectorAll("body :not(script, option, optgroup)")]
          .filter((each) => each.checkVisibility() && [...each.childNodes].some((node) => node.data?.trim()))
          .map((each) => {
            const { a, b } = each.getScreenCTM?.() ?? { a: 1, b: 0 };
            return Number.parseFloat(getComputedStyle(each).fontSize) * Math.hypot(a, b);
          }),
        spill: document.documentElement.scrollWidth - document.documentElement.clientWidth,
      }));
      expect(sizes.length).toBeGreaterThan(100);
      expect(Math.min(...sizes)).toBeGreaterThan(9.95);
      expect(spill).toBe(0);
    }
  });

  test("cells lie at their coordinates in the legend's colours, and hovering gives their labels", async () => {
    await reader.visit(page);
    await reader.choose({ view: "PCA", colour: "predicted_type" });
    const [[name, coordinates], [other, place]] = [await loneCell(atlas), await loneCell(query)];
    const type = `<b>T${Number(/\d+/.exec(name)) % 4}</b>`;
    const [, label, confidence] = (
      await cellsOf(query, ["barcode", "predicted_type", "predicted_type_confidence"])
    ).find(([barcode]) => barcode === other);
    const [point, otherPoint] = [await reader.pointAt(coordinates), await reader.pointAt(place)];
    const legend = await reader.legend();
    expect([await reader.colourAt(point), await reader.colourAt(otherPoint)]).toEqual([legend[type], legend[label]]);
    expect(await reader.hover(point)).toEqual([`${name} (reference)`, `sample: ${HOSTILE}`, `type: ${type}`]);
    for (const colour of ["predicted_type", "total_counts", "<i>gene</i>"]) {
      await reader.choose({ colour });
      await reader.hover(point);
      const lines = await reader.hover(otherPoint);
      expect(lines.slice(0, 3)).toEqual([`${other} (query)`, `sample: ${SHORT_TAG}`, `predicted_type: ${label}`]);
      expect(lines).toContain(`confidence: ${Number(confidence.toPrecision(3))}`);
    }
  });

  test("every column and gene recolours the cells", async () => {
    await reader.visit(page);
    const names = ["predicted_type", "sample", "total_counts", "outlier_score", "<i>gene</i>"];
    const pictures = new Set();
    for (const colour of names) {
      await reader.choose({ colour });
      expect(await reader.all("#legend h3")).toEqual([colour]);
      await expectOnlyText();
      pictures.add(await reader.picture());
    }
    expect(pictures.size).toBe(names.length);
  });

  test("numbers have the colours of plot embedding", async () => {
    await reader.visit(page);
    await reader.choose({ colour: "total_counts" });
    const gradient = await reader.page.$eval(".ramp", ({ style }) => style.background);
    const shown = gradient.match(/rgb\(.*?\)/g).map((colour) => rgb(colour).formatHex());
    expect(shown).toEqual(coloursOf({}).slice(1));
  });

  test("the table shows every cluster without scrolling, and says that it leaves out the query", async () => {
    await reader.resize(700, 400);
    await reader.visit(page);
    const hidden = await reader.page.$eval("#clusters .table", (box) => {
      const row = box.querySelector("tr:has(td)");
      for (let i = 0; i < 30; i++) row.after(row.cloneNode(true));
      return box.scrollHeight - box.clientHeight;
    });
    expect(hidden).toBe(0);
    expect((await reader.all("#section-clusters p"))[0]).toContain("The query's cells are not counted here");
  });

  test("Back, Forward and reload bring back the controls, the view and the names together", async () => {
    const state = async () => ({
      controls: await reader.all("#controls select, #size, [data-names]", "value"),
      hasNames: await reader.all("#labels", "checked"),
      legend: await reader.all("#legend"),
      picture: await reader.picture(),
    });
    await reader.visit(qcPage);
    await reader.visit(page);
    const first = await state();
    await reader.choose({ view: "PCA", x: "PC 3", colour: "leiden", shown: "Reference" });
    await reader.paste(field(1), "B cells");
    for (const control of ["#labels", '#legend [data-level="1"]']) await reader.click(control);
    for (const [control, key] of Object.entries({ "#size": "ArrowRight", canvas: "+" })) {
      await reader.page.focus(control);
      await reader.press(key);
    }
    const chosen = await state();
    for (const part of Object.keys(first)) expect(chosen[part]).not.toEqual(first[part]);
    await reader.visit(qcPage);
    for (const steps of [[-1], [-1, 1], [0]]) {
      for (const step of steps) await reader.go(step);
      expect(await state()).toEqual(chosen);
    }
  });

  test("the table picks out clusters and colours by markers, with the scatter in view and a way back", async () => {
    const expectScatterInView = async () => {
      const { top, bottom } = await reader.box("canvas");
      expect([top >= 0, bottom <= 600]).toEqual([true, true]);
    };
    await reader.resize(1200, 600);
    await reader.visit(page);
    await reader.click(cluster(2));
    expect([await reader.all("#legend h3"), await reader.picked()]).toEqual([["leiden"], ["2"]]);
    expect((await reader.names()).map(([name]) => name)).toEqual(["2"]);
    expect(await reader.all('#clusters [aria-pressed="true"]')).toEqual(["2"]);
    await expectScatterInView();
    await reader.press("Tab", "Enter");
    expect(await reader.all(`${cluster(2)}:focus`)).toEqual(["2"]);
    await reader.press("Tab", "Tab");
    const [marker] = await reader.all("button[data-gene]:focus");
    await reader.press("Enter");
    expect([await reader.all("#legend h3"), await reader.all("#colour :checked")]).toEqual([[marker], [marker]]);
    await expectScatterInView();
    // Under a gene, the clusters keep their names and can still be picked.
    const [[name, centre]] = await reader.names();
    await reader.click(centre);
    expect([await reader.all("#legend h3"), await reader.picked()]).toEqual([["leiden"], [name]]);
  });

  test("typed names show as text, and reach the store as typed through the command that is shown", async () => {
    cpSync(atlas, join(reader.downloads, STORE), { recursive: true });
    const store = join(reader.downloads, STORE);
    const saveAndAnnotate = async () => {
      const { bytes } = await reader.download(() => reader.click("[data-saves-names]"));
      const [shown] = await reader.all(".saving code");
      const script = `cellbrook() { "$NODE" "$MAIN" "$@" --threads 1; }\n${shown}`;
      const env = { ...process.env, NODE: process.execPath, MAIN: command };
      execFileSync("sh", ["-c", script], { cwd: reader.downloads, env, stdio: "pipe" });
      return bytes.toString();
    };
    const expectStored = async (names) => {
      const cells = await cellsOf(store, ["leiden", "cell_type"]);
      expect(cells).toEqual(cells.map(([level]) => [level, names[level] ?? null]));
    };
    await reader.visit(page);
    await reader.choose({ view: "PCA" });
    const first = [`=1+1`, `"T", naïve;\tγδ `, "<img src=x>"];
    for (const [level, name] of first.entries()) await reader.paste(field(level), name);
    expect((await reader.all("#legend .name")).slice(0, 4)).toEqual([
      "0 · =1+1",
      `1 · "T", naïve; γδ`,
      "2 · <img src=x>",
      "3",
    ]);
    await reader.click('#legend [data-level="2"]');
    expect(await reader.all("#stage .group")).toEqual(["<img src=x>"]);
    await expectOnlyText();
    const table = await saveAndAnnotate();
    expect(table.split("\n").slice(0, 2)).toEqual(["\ufeffleiden\tcell_type", "0\t'=1+1"]);
    await expectStored(first.with(1, first[1].trim()));

    const second = [`="007"`, first[1].trim(), "NA", "'@SUM(A1) -2"];
    for (const [level, name] of second.entries()) await reader.paste(field(level), name);
    await saveAndAnnotate();
    await expectStored(second);

    // A new report starts from the store's names, and corrects them.
    const again = join(reader.downloads, "again.html");
    await report(store, { output: again, group: "leiden", threads });
    await reader.visit(again);
    expect((await reader.all("[data-names]", "value")).slice(0, 4)).toEqual(second);
    await reader.paste(field(0), "# 007");
    await saveAndAnnotate();
    await expectStored(second.with(0, "# 007"));
  });

  test("names that are all numbers are stored as categories", async () => {
    const store = join(reader.downloads, STORE);
    cpSync(atlas, store, { recursive: true });
    await reader.visit(page);
    for (const [level, name] of ["7", "8 "].entries()) await reader.paste(field(level), name);
    await reader.download(() => reader.click("[data-saves-names]"));
    const [shown] = await reader.all(".saving code");
    const env = { ...process.env, NODE: process.execPath, MAIN: command };
    const script = `cellbrook() { "$NODE" "$MAIN" "$@" --threads 1; }\n${shown}`;
    execFileSync("sh", ["-c", script], { cwd: reader.downloads, env, stdio: "pipe" });
    const cells = await cellsOf(store, ["leiden", "cell_type"]);
    expect(cells).toEqual(cells.map(([level]) => [level, ["7", "8"][level] ?? null]));
  });

  test("names follow their clusters into a new report, and never reach other clusters", async () => {
    const [store, output] = [STORE, "report.html"].map((name) => join(reader.downloads, name));
    cpSync(atlas, store, { recursive: true });
    const remake = async (genes) => {
      await report(store, { output, group: "leiden", genes, overwrite: true, threads });
      await reader.visit(output);
      return reader.all(field(0), "value");
    };
    await remake(2);
    await reader.paste(field(0), "T cells");
    expect(await remake(3)).toEqual(["T cells"]);
    await leiden(store, { resolution: 4, overwrite: true, threads });
    expect(await remake(3)).toEqual([""]);
  });

  test("Tab reaches every control, which shows the focus and has a name", async () => {
    await reader.visit(page);
    const controls = await reader.page.$$eval("a, button, input, select, summary, canvas, .table, .drawing", (all) => {
      const usable = all.filter((each) => each.checkVisibility() && !each.disabled);
      const unseen = new Set(usable);
      window.faults = () => [...unseen].map((each) => each.outerHTML.slice(0, 100));
      addEventListener("keyup", ({ target }) => {
        const { outlineStyle, outlineWidth } = getComputedStyle(target);
        const name = target.getAttribute("aria-label") ?? target.labels?.[0]?.textContent ?? target.textContent;
        if (outlineStyle === "solid" && Number.parseFloat(outlineWidth) >= 2 && name) unseen.delete(target);
      });
      return usable.length;
    });
    expect(controls).toBeGreaterThan(30);
    await reader.press(...Array(controls).fill("Tab"));
    expect(await reader.page.evaluate(() => window.faults())).toEqual([]);
  });

  test("the page's policy stops requests and other scripts", async () => {
    await reader.visit(page);
    const stopped = await reader.page.evaluate(async () => {
      const rules = [];
      const both = new Promise((done) =>
        addEventListener("securitypolicyviolation", (event) => rules.push(event.effectiveDirective) === 2 && done()),
      );
      await fetch("data:,text").catch(() => {});
      document.body.append(Object.assign(document.createElement("script"), { text: "window.ran = 1" }));
      await both;
      return rules.sort();
    });
    expect(stopped).toEqual(["connect-src", "script-src-elem"]);
    await expectOnlyText();
    await reader.drawn();
    for (const problem of reader.problems.splice(0)) expect(problem).toMatch(/Content.Security.Policy/);
  });
});
