import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { python } from "../../scripts/python.js";

/** Runs one of the scripts beside this file, and returns the JSON it prints. */
export function peer(script, ...args) {
  const path = fileURLToPath(new URL(script, import.meta.url));
  const { status, stdout, stderr } = spawnSync(python, [path, ...args], { encoding: "utf8", maxBuffer: 2 ** 28 });
  if (status !== 0) throw new Error(`${script} failed:\n${stderr}`);
  return JSON.parse(stdout, (_, value) => (value === "NaN" ? Number.NaN : value));
}
