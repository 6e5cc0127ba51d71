import { mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { root } from "./cli.js";
import { temporaryFolder } from "./files.js";

export const pages = [
  "README.md",
  ...readdirSync(join(root, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];

/** The code blocks of one language in a page. */
export function examplesIn(page, language) {
  const blocks = readFileSync(join(root, page), "utf8").matchAll(/^```(\w+)\n([\s\S]*?)^```$/gm);
  return [...blocks].filter(([, tag]) => tag === language).map(([, , code]) => code);
}

/** An empty folder in which the package can be imported and its command run. */
export function exampleFolder() {
  const folder = temporaryFolder();
  mkdirSync(join(folder, "node_modules/.bin"), { recursive: true });
  symlinkSync(root, join(folder, "node_modules/cellbrook"), "junction");
  symlinkSync(join(root, "dist/cli/main.js"), join(folder, "node_modules/.bin/cellbrook"));
  return folder;
}
