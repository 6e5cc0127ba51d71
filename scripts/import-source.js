import { mkdtempSync, rmSync } from "node:fs";
import { isAbsolute, join, relative } from "node:path";
import { pathToFileURL } from "node:url";
import { build } from "rolldown";

/** Imports a module of src/, which Node 20 cannot do by itself. The kernels must have been built. */
export async function importSource(root, path) {
  // Two folders deep, like the sources that find files from their own place.
  const folder = mkdtempSync(join(root, "dist/source-"));
  try {
    await build({
      cwd: root,
      input: { entry: `./src/${path}` },
      platform: "node",
      external: (name) => !name.startsWith(".") && !isAbsolute(name),
      logLevel: "silent",
      output: { dir: relative(root, folder) },
    });
    return await import(pathToFileURL(join(folder, "entry.js")).href);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
