// Installs the package as users do. It needs git and the npm registry.
import { execFileSync } from "node:child_process";
import { cpSync, existsSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { beforeAll, expect, test } from "vitest";
import * as library from "../../src/index.ts";
import { root } from "../support/cli.js";
import { temporaryFolder, writeFiles } from "../support/files.js";
import { simulate, writeTenx } from "../support/matrices.js";

// Without the settings that `npm run` passes down.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_local_prefix)/.test(name)),
);
const execute = (cwd, file, ...args) =>
  execFileSync(file, args, { cwd, env, encoding: "utf8", stdio: "pipe", shell: process.platform === "win32" });

const PROGRAM = `
import { type CellBlock, fit, logTransform, open, pca, project } from "cellbrook";
const source = await open({ counts: [[1, 0, 2], [0, 3, 1], [4, 1, 0]], geneIds: ["a", "b", "c"] });
const analysis = await fit(source, [logTransform(), pca({ components: 2 })]);
for await (const block of project(source, analysis).blocks()) {
  const typed: CellBlock = block;
  console.log(typed.embeddings.get("X_pca")?.length);
}
// @ts-expect-error
export const mistake = () => pca({ components: "two" });
`;

/** The working tree as a repository of one commit. */
const repository = temporaryFolder();
beforeAll(() => {
  const files = execute(root, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard").split("\0");
  for (const file of files.filter((name) => name && existsSync(join(root, name))))
    cpSync(join(root, file), join(repository, file));
  execute(repository, "git", "init");
  execute(repository, "git", "add", ".");
  execute(repository, "git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-m", "test");
});

function packed() {
  symlinkSync(join(root, "node_modules"), join(repository, "node_modules"), "junction");
  const [{ filename, files }] = JSON.parse(execute(repository, "npm", "pack", "--json"));
  expect(
    files
      .map(({ path }) => path)
      .filter((path) => !/^(data|dist|docs)\//.test(path))
      .sort(),
  ).toEqual(["CHANGELOG.md", "LICENSE", "README.md", "package.json"]);
  expect(files.map(({ path }) => path)).toContain("dist/runtime/bridge.py");
  expect(files.map(({ path }) => path)).toContain("dist/chunks/hdf5.wasm");
  expect(files.map(({ path }) => path)).toContain("data/umify/table.tsv.gz");
  expect(files.map(({ path }) => path)).toContain("dist/report/assets/font-licence.txt");
  return join(repository, filename);
}

test.each([
  ["npm pack", packed],
  ["a git URL", () => `git+${pathToFileURL(repository)}`],
])("installed from %s, the command runs and the library has its types", { timeout: 400_000 }, async (_, origin) => {
  const folder = writeFiles(
    {
      "package.json": '{ "type": "module" }',
      "program.ts": PROGRAM,
      "exports.js": 'console.log(Object.keys(await import("cellbrook")).join());',
    },
    join(temporaryFolder(), "my project"),
  );
  execute(folder, "npm", "install", "--prefer-offline", "--no-audit", "--no-fund", origin());
  const input = await writeTenx(simulate());
  expect(
    execute(
      folder,
      "npx",
      "--no",
      "cellbrook",
      "run",
      input,
      "-o",
      "atlas.zarr",
      "--min-genes",
      "5",
      "--components",
      "5",
    ),
  ).toMatch(/120 cells × 80 genes/);
  expect(readdirSync(join(folder, "atlas.zarr"))).toContain("zarr.json");
  execute(folder, "npx", "--no", "cellbrook", "qc", input, "-o", "qc");
  expect(readdirSync(join(folder, "qc"))).toEqual(expect.arrayContaining(["qc.html", "violins.png"]));
  execute(
    folder,
    join(root, "node_modules/.bin/tsc"),
    "--strict",
    "--module",
    "nodenext",
    "--target",
    "es2022",
    "program.ts",
  );
  expect(execute(folder, process.execPath, "program.js")).toBe("6\n");
  expect(execute(folder, process.execPath, "exports.js").trim().split(",")).toEqual(Object.keys(library).sort());
});
