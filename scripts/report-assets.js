// Builds dist/report/assets: the script and style that reports carry, and the font of PNG files, each with its licences.
import { copyFileSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "rolldown";
import { licencesOf } from "./licences.js";

export async function buildReportAssets(root) {
  const assets = join(root, "dist/report/assets");
  mkdirSync(assets, { recursive: true });
  const {
    output: [bundle],
  } = await build({
    cwd: root,
    input: "./src/report/browser/main.ts",
    platform: "browser",
    write: false,
    output: { format: "iife", minify: true },
  });
  const notices = `/*! This script holds code of cellbrook (MIT licence) and of these packages.\n\n${licencesOf([bundle])}\n*/\n`;
  // A browser would turn other line ends into these before it checks the script's hash.
  const script = (notices + bundle.code).replace(/\r\n?/g, "\n");
  if (/<\/script|<!--/i.test(script)) throw new Error("The report's script holds text that would end it in a page.");
  writeFileSync(join(assets, "explorer.js"), script);
  copyFileSync(join(root, "src/report/page.css"), join(assets, "page.css"));
  const font = join(root, "node_modules/@expo-google-fonts/inter");
  copyFileSync(join(font, "400Regular/Inter_400Regular.ttf"), join(assets, "font.ttf"));
  copyFileSync(join(font, "LICENSE_FONT"), join(assets, "font-licence.txt"));
}
