import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { expect, test } from "vitest";
import { python } from "../../scripts/python.js";
import { demo } from "../../src/index.ts";
import { examplesIn, pages } from "../support/examples.js";
import { temporaryFolder } from "../support/files.js";

test("the docs' Python examples run", async () => {
  const cwd = temporaryFolder();
  await demo({ output: join(cwd, "cellbrook-demo") });
  const examples = pages.flatMap((page) => examplesIn(page, "python"));
  expect(examples.length).toBeGreaterThan(0);
  for (const code of examples)
    expect(spawnSync(python, ["-c", code], { cwd, encoding: "utf8" })).toMatchObject({ status: 0, stderr: "" });
});
