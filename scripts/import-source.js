import { mkdtempSync, rmSync } from "node:fs";
import { isAbsolute, join, relative } from "node:path";
import { pathToFileURL } from "node:url";
import { build } from "rolldown";

/** Gives the exports of some modules of src/, which Node 20 cannot import by itself. The kernels must have been built. */
export async function importSource(root, ...paths) {
  // Two folders deep, like the sources that find files from their own place.
  const folder = mkdtempSync(join(root, "dist/source-"));
  try {
    await build({
      cwd: root,
      input: Object.fromEntries(paths.map((path, i) => [`entry${i}`, `./src/${path}`])),
      platform: "node",
      external: (name) => !name.startsWith(".") && !isAbsolute(name),
      logLevel: "silent",
      output: { dir: relative(root, folder) },
    });
    const modules = paths.map((_, i) => import(pathToFileURL(join(folder, `entry${i}.js`)).href));
    return Object.assign({}, ...(await Promise.all(modules)));
  } finally {
    rmSync(folder, { recursive: true });
  }
}
