// Public data sets and reference values, which are not part of the repository.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { root } from "./cli.js";

const folder = process.env.CELLBROOK_TEST_DATA ?? join(root, "..", "shared");

export const hasSharedData = existsSync(join(folder, "data", "expected.json"));
if (!hasSharedData) {
  const message = `SKIPPED: the tests on public data, since ${folder} does not hold it. Set CELLBROOK_TEST_DATA.`;
  if (process.env.CI) throw new Error(message);
  process.stderr.write(`\n!!! ${message}\n\n`);
}

export const shared = (path) => join(folder, path);
export const sharedJson = (path) => (hasSharedData ? JSON.parse(readFileSync(shared(path), "utf8")) : {});
