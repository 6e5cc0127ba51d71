import { readdirSync, readFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { join } from "node:path";
import { expect, test } from "vitest";
import { root } from "../support/cli.js";

const read = (...path) => readFileSync(join(root, ...path), "utf8");
const { dependencies, optionalDependencies, devDependencies } = JSON.parse(read("package.json"));

/** The packages that the files in a folder import. */
function importedIn(folder, ending) {
  const files = readdirSync(join(root, folder), { recursive: true }).filter((file) => ending.test(file));
  const names = files.flatMap(
    (file) => read(folder, file).match(/(?<=\bfrom "|\b(?:import|importModule|require)\(")[@\w][\w./:-]*(?=")/g) ?? [],
  );
  return names.filter((name) => !isBuiltin(name)).map((name) => /^(@[^/]+\/)?[^/]+/.exec(name)[0]);
}

test("users install what the bundles import, and zod, whose types the declarations name", () => {
  const needed = new Set([...importedIn("dist", /\.c?js$/), "zod"]);
  // linkedom does without it.
  needed.delete("canvas");
  expect(Object.keys({ ...dependencies, ...optionalDependencies }).sort()).toEqual([...needed].sort());
});

test("every development dependency is used", () => {
  const imported = ["src", "scripts", "test"].flatMap((folder) => importedIn(folder, /\.[jt]s$/));
  const used = [...imported, "node", "@biomejs/biome", "@expo-google-fonts/inter"];
  expect(Object.keys(devDependencies).filter((name) => !used.includes(name.replace("@types/", "")))).toEqual([]);
});

const PERMISSIVE = /^(MIT|ISC|0BSD|BSD-[23]-Clause|Apache-2\.0|BSL-1\.0|Unlicense)$/;
/** resvg is installed unchanged. h5wasm has the permissive terms of NIST and HDF5, which ask for a notice of changes. */
const OTHER_TERMS = { "@resvg/resvg-wasm": "MPL-2.0", h5wasm: "SEE LICENSE IN LICENSE.txt" };

test("whatever users install or get in a bundle has a licence that goes with MIT", () => {
  const notices = read("dist/licences.txt") + read("dist/report/assets/explorer.js");
  const shipped = Object.entries(JSON.parse(read("package-lock.json")).packages)
    .map(([path, entry]) => ({ ...entry, name: path.split("node_modules/").at(-1) }))
    .filter(({ name, version, dev }) => !dev || notices.includes(`\n${name} ${version}\n`));
  expect(shipped.map(({ name }) => name)).toEqual(expect.arrayContaining(["commander", "linkedom", "d3-zoom"]));
  expect(notices).toMatch(/its copy here reads its WebAssembly from hdf5.wasm/);
  const others = shipped.filter(
    ({ license = "" }) => !license.split(/ AND | OR /).every((one) => PERMISSIVE.test(one)),
  );
  expect(Object.fromEntries(others.map(({ name, license }) => [name, license]))).toEqual(OTHER_TERMS);
});
