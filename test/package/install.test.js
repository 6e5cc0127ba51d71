// Installs the package as users do. It needs git and the npm registry.

import { execFileSync, execSync } from "node:child_process";
import { cpSync, existsSync, readdirSync, readFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { beforeAll, expect, test } from "vitest";
import { laterNode } from "../../scripts/conda.js";
import * as library from "../../src/index.ts";
import { root } from "../support/cli.js";
import { temporaryFolder, writeFiles } from "../support/files.js";
import { simulate, writeTenx } from "../support/matrices.js";

// Without the settings that `npm run` passes down.
const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^npm_(package|lifecycle|execpath|config_(local_|global_)?prefix)/.test(name),
    ),
  ),
  ...{ npm_config_prefer_offline: "true", npm_config_audit: "false", npm_config_fund: "false" },
};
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

const readme = readFileSync(join(root, "README.md"), "utf8");

/** Runs programs where that npm, and a Node that it supports, come first. */
function machineWith(npm, nodeFolder = dirname(process.execPath)) {
  const tools = temporaryFolder();
  execute(tools, "npm", "install", "--prefix", tools, `npm@${npm}`);
  const PATH = [join(tools, "node_modules/.bin"), nodeFolder, env.PATH].join(delimiter);
  // What is installed globally goes there too.
  const own = { ...env, PATH, npm_config_prefix: tools };
  const run = (cwd, line) => execSync(line, { cwd, env: own, encoding: "utf8", stdio: "pipe" });
  expect(run(tools, "npm --version")).toMatch(new RegExp(`^${npm}\\.`));
  return { run, command: join(tools, process.platform === "win32" ? "" : "bin", "cellbrook") };
}

function installFile({ run, command }, project) {
  const clone = temporaryFolder();
  execute(clone, "git", "clone", repository, ".");
  for (const line of readme.match(/```console\n(npm ci\n[^`]*)\n```/)[1].split("\n")) run(clone, line);
  expect(run(project, `"${command}" --help`)).toContain("convert");
  const file = readdirSync(clone).find((name) => name.endsWith(".tgz"));
  run(project, `npm install "${join(clone, file)}"`);
}

function installFromGit({ run }, project) {
  run(project, readme.match(/`(npm install [^`]*git\+)URL`/)[1] + pathToFileURL(repository));
}

const later = laterNode();

test.for([
  ["a packed file", 10, installFile],
  ["a git URL", 10, installFromGit],
  ["a packed file", 12, installFile],
  ["a git URL", 12, installFromGit],
])(
  "installed from %s by npm %i, as the README says, all is there and runs",
  { timeout: 400_000 },
  async ([, npm, install], { skip }) => {
    skip(npm === 12 && !later);
    const folder = writeFiles(
      {
        "package.json": '{ "type": "module" }',
        "program.ts": PROGRAM,
        "exports.js": 'console.log(Object.keys(await import("cellbrook")).join());',
      },
      join(temporaryFolder(), "my project"),
    );
    const machine = machineWith(npm, npm === 12 ? later : undefined);
    install(machine, folder);
    const installed = join(folder, "node_modules/cellbrook");
    expect(
      readdirSync(installed)
        .filter((name) => name !== "node_modules")
        .sort(),
    ).toEqual("CHANGELOG.md LICENSE README.md data dist docs package.json".split(" "));
    const assets = [
      "dist/runtime/bridge.py",
      "dist/chunks/hdf5.wasm",
      "data/umify/table.tsv.gz",
      "dist/report/assets/font-licence.txt",
    ];
    expect(assets.filter((path) => !existsSync(join(installed, path)))).toEqual([]);

    const input = await writeTenx(simulate());
    const cellbrook = (words) => machine.run(folder, `npx --no cellbrook ${words}`);
    expect(cellbrook(`run "${input}" -o atlas.zarr --min-genes 5 --components 5`)).toMatch(/120 cells × 80 genes/);
    expect(readdirSync(join(folder, "atlas.zarr"))).toContain("zarr.json");
    cellbrook(`qc "${input}" -o qc`);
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
    expect(machine.run(folder, "node program.js")).toBe("6\n");
    expect(machine.run(folder, "node exports.js").trim().split(",")).toEqual(Object.keys(library).sort());
  },
);
