import { readdirSync } from "node:fs";
import { dirname } from "node:path";
import { expect, test } from "vitest";
import { command } from "../support/cli.js";
import { temporaryPath } from "../support/files.js";
import { simulate, writeTenx } from "../support/matrices.js";
import { peer } from "./peer.js";

test.skipIf(process.platform === "win32").each([
  ["foreground", 129, []],
  ["setsid", 0, ["a.zarr"]],
])("a job whose terminal closes: %s", async (way, status, written) => {
  const output = temporaryPath("a.zarr");
  const job = [process.execPath, command, "convert", await writeTenx(simulate()), "-o", output];
  expect([peer("terminals.py", way, ...job), readdirSync(dirname(output))]).toEqual([status, written]);
});
