import { spawnSync } from "node:child_process";
import { cpSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { expect, test } from "vitest";
import { python } from "../../scripts/python.js";
import { demo } from "../../src/index.ts";
import { exampleFolder, examplesIn, pages } from "../support/examples.js";
import { temporaryPath } from "../support/files.js";

test("the docs' Python examples run", async () => {
  const demoFolder = temporaryPath("cellbrook-demo");
  await demo({ output: demoFolder });
  const withPython = pages.filter((page) => examplesIn(page, "python").length > 0);
  expect(withPython.length).toBeGreaterThan(0);
  for (const page of withPython) {
    const cwd = exampleFolder();
    cpSync(demoFolder, join(cwd, "cellbrook-demo"), { recursive: true });
    const PATH = [join(cwd, "node_modules/.bin"), dirname(process.execPath), process.env.PATH].join(delimiter);
    const options = { cwd, env: { ...process.env, PATH }, encoding: "utf8" };
    // A page's commands make the files that its Python reads.
    for (const code of examplesIn(page, "sh")) expect(spawnSync("sh", ["-ec", code], options).status, code).toBe(0);
    for (const code of examplesIn(page, "python"))
      expect(spawnSync(python, ["-c", code], options)).toMatchObject({ status: 0, stderr: "" });
  }
});
