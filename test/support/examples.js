import { spawnSync } from "node:child_process";
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { expect } from "vitest";
import { cellbrook, root } from "./cli.js";
import { temporaryFolder } from "./files.js";
import { keptFolder } from "./kept.js";

export const RUNNERS = { sh: ["sh", "-ec"], js: [process.execPath, "--input-type=module", "--eval"] };

export const pages = [
  "README.md",
  ...readdirSync(join(root, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];

/** Examples run as on a machine with one core: on so few cells, more workers cost more to start than they save. */
const ONE_CORE = `import os from "node:os"; import { syncBuiltinESMExports } from "node:module";
os.availableParallelism = () => 1; syncBuiltinESMExports();`;
const NODE_OPTIONS = `--import=data:text/javascript,${encodeURIComponent(ONE_CORE)}`;

/** The code blocks of one language in a page. */
export function examplesIn(page, language) {
  const blocks = readFileSync(join(root, page), "utf8").matchAll(/^```(\w+)\n([\s\S]*?)^```$/gm);
  return [...blocks].filter(([, tag]) => tag === language).map(([, , code]) => code);
}

/** Where `cellbrook demo --json` has run, with what it printed in result.json. It is not to be changed. */
export function afterDemo() {
  return keptFolder("demo", (cwd) => {
    const { status, stdout, stderr } = cellbrook(["demo", "--json"], { cwd });
    expect(status, stderr).toBe(0);
    writeFileSync(join(cwd, "result.json"), stdout);
  });
}

/** Runs a page's examples in an empty folder, where the package is installed and `cellbrook demo` has run. */
export function runExamples(page, language, cwd = temporaryFolder()) {
  const examples = examplesIn(page, language);
  mkdirSync(join(cwd, "node_modules/.bin"), { recursive: true });
  symlinkSync(root, join(cwd, "node_modules/cellbrook"), "junction");
  symlinkSync(join(root, "dist/cli/main.js"), join(cwd, "node_modules/.bin/cellbrook"));
  cpSync(join(afterDemo(), "cellbrook-demo"), join(cwd, "cellbrook-demo"), { recursive: true });
  const PATH = [join(cwd, "node_modules/.bin"), dirname(process.execPath), process.env.PATH].join(delimiter);
  for (const code of examples) {
    // A block that starts with a file's name is that file, which later ones import.
    const [, file] = /^\/\/ (\w+\.mjs)\n/.exec(code) ?? [];
    if (file) {
      writeFileSync(join(cwd, file), code);
      continue;
    }
    const [program, ...args] = RUNNERS[language];
    const { status, stdout, stderr } = spawnSync(program, [...args, code.replace(/^cellbrook demo\n/, "")], {
      cwd,
      env: { ...process.env, PATH, NODE_OPTIONS },
      encoding: "utf8",
    });
    expect(status, `${code}\n${stderr}`).toBe(0);
    expect(stdout).not.toMatch(/^$|undefined|NaN/);
  }
}

/** Where a page's commands have run. They make the files that its Python reads. */
export function afterCommands(page) {
  return keptFolder(page, (cwd) => runExamples(page, "sh", cwd));
}
