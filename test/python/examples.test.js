import { spawnSync } from "node:child_process";
import { expect, test } from "vitest";
import { python } from "../../scripts/python.js";
import { afterCommands, examplesIn, pages } from "../support/examples.js";
import { env } from "./peer.js";

test("the docs' Python examples run", () => {
  const withPython = pages.filter((page) => examplesIn(page, "python").length > 0);
  expect(withPython.length).toBeGreaterThan(0);
  for (const page of withPython) {
    const options = { cwd: afterCommands(page), env, encoding: "utf8" };
    for (const code of examplesIn(page, "python"))
      expect(spawnSync(python, ["-c", code], options)).toMatchObject({ status: 0, stderr: "" });
  }
});
