import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { python } from "../../scripts/python.js";

// The inputs are small, so optimizing and threads would cost more than they save.
export const env = {
  ...process.env,
  PYTHONPATH: fileURLToPath(new URL("start", import.meta.url)),
  NUMBA_OPT: "0",
  OMP_NUM_THREADS: "1",
  OPENBLAS_NUM_THREADS: "1",
};

/** Runs one of the scripts beside this file, and returns the JSON it prints. */
export function peer(script, ...args) {
  const path = fileURLToPath(new URL(script, import.meta.url));
  const isInterpreted = script === "read_store.py" && { NUMBA_DISABLE_JIT: "1" };
  const { status, stdout, stderr } = spawnSync(python, [path, ...args], {
    env: { ...env, ...isInterpreted },
    encoding: "utf8",
    maxBuffer: 2 ** 28,
  });
  if (status !== 0) throw new Error(`${script} failed:\n${stderr}`);
  return JSON.parse(stdout, (_, value) => (value === "NaN" ? Number.NaN : value));
}
