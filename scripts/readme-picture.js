// Makes docs/report.png again, from the demo's report. It needs Chromium.
import "./set-up.js";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { CHROMIUM } from "./browsers.js";

const { demo } = await import("../dist/index.js");
const folder = mkdtempSync(join(tmpdir(), "cellbrook-picture-"));
const browser = await CHROMIUM.launch();
try {
  const { report } = await demo({ output: folder });
  const page = await browser.newPage();
  await page.setViewport({ width: 1000, height: 900 });
  await page.goto(pathToFileURL(report.output).href);
  await page.evaluate(() => {
    document.querySelector("#stage").style.height = "460px";
    return new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)));
  });
  const [top, bottom] = await Promise.all(
    ["#controls", "#explorer"].map(async (part) => (await page.$(part)).boundingBox()),
  );
  const clip = { x: 12, y: top.y - 10, width: 976, height: bottom.y + bottom.height - top.y + 20 };
  await page.screenshot({ path: fileURLToPath(new URL("../docs/report.png", import.meta.url)), clip });
} finally {
  await browser.close();
  rmSync(folder, { recursive: true, force: true });
}
