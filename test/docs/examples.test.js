import { spawnSync } from "node:child_process";
import { cpSync, existsSync, readFileSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { demo } from "../../src/index.ts";
import { root } from "../support/cli.js";
import { exampleFolder, examplesIn, pages } from "../support/examples.js";
import { temporaryPath } from "../support/files.js";

const demoFolder = temporaryPath("cellbrook-demo");
beforeAll(() => demo({ output: demoFolder }));

const RUNNERS = { sh: ["sh", "-ec"], js: [process.execPath, "--input-type=module", "--eval"] };
const cases = pages.flatMap((page) =>
  Object.keys(RUNNERS)
    .filter((language) => examplesIn(page, language).length > 0)
    .map((language) => [language, page]),
);

test.skipIf(process.platform === "win32").each(cases)("the %s examples of %s run", (language, page) => {
  const [cwd, examples] = [exampleFolder(), examplesIn(page, language)];
  if (!examples[0].startsWith("cellbrook demo")) cpSync(demoFolder, join(cwd, "cellbrook-demo"), { recursive: true });
  const env = {
    ...process.env,
    PATH: [join(cwd, "node_modules/.bin"), dirname(process.execPath), process.env.PATH].join(delimiter),
  };
  for (const code of examples) {
    const [program, ...args] = RUNNERS[language];
    const { status, stdout, stderr } = spawnSync(program, [...args, code], { cwd, env, encoding: "utf8" });
    expect(status, `${code}\n${stderr}`).toBe(0);
    expect(stdout).not.toMatch(/^$|undefined|NaN/);
  }
});

test.each(pages)("the links in %s lead somewhere", (page) => {
  const links = [...readFileSync(join(root, page), "utf8").matchAll(/\]\(([\w./-]+)(#[\w-]+)?\)/g)];
  expect(links.map(([, path]) => path).filter((path) => !existsSync(join(root, dirname(page), path)))).toEqual([]);
});
