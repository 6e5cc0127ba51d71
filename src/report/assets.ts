// The files that scripts/build.js puts beside the code.
import { readFileSync } from "node:fs";

/** The same path from src/ (in tests) and from dist/. */
const FOLDER = new URL("../../dist/report/assets/", import.meta.url);

export function readAsset(name: "explorer.js" | "font.ttf" | "page.css"): Buffer {
  return readFileSync(new URL(name, FOLDER));
}
