// A Dask scheduler and workers of one thread on loopback, for tests and benchmarks.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fromCondaForge } from "./conda.js";
import { python } from "./python.js";

const LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"];

/** Resolves once its log has the words. */
function start(args, words, options, program = python) {
  const child = spawn(program, ["-m", "dask", ...args, ...LOOPBACK], {
    ...options,
    stdio: ["ignore", "ignore", "pipe"],
  });
  process.on("exit", () => child.kill("SIGKILL"));
  let log = "";
  return new Promise((resolve, reject) => {
    child.stderr.on("data", (text) => {
      log += text;
      if (log.includes(words)) resolve(child);
    });
    child.on("exit", () => reject(new Error(`dask ${args[0]} ended:\n${log}`)));
  });
}

export async function kill(child) {
  if (child.kill("SIGKILL")) await once(child, "exit");
}

/** `folder` is for its own files. The workers get this process's environment. */
export async function startDask(folder, workerCount = 2, firstPython = undefined) {
  const file = join(folder, "scheduler.json");
  const env = { ...process.env, AWS_EC2_METADATA_DISABLED: "true", DASK_TEMPORARY_DIRECTORY: folder };
  const options = { cwd: folder, env };
  const worker = ["worker", "--scheduler-file", file, "--nthreads", "1", "--no-nanny"];
  const addWorker = (own, program) => start(worker, "Registered to", { ...options, env: { ...env, ...own } }, program);
  const [scheduler, ...workers] = await Promise.all([
    start(["scheduler", "--port", "0", "--scheduler-file", file], "Scheduler at", options),
    ...Array.from({ length: workerCount }, (_, i) => addWorker({}, i === 0 ? firstPython : undefined)),
  ]);
  return { file, scheduler, workers, addWorker, stop: () => Promise.all([scheduler, ...workers].map(kill)) };
}

/** A later Python with the same Dask. Undefined where it cannot be had. */
export function otherPython() {
  const dask = readFileSync(new URL("requirements.txt", import.meta.url), "utf8").match(/^(dask|distributed)==.*/gm);
  const bin = fromCondaForge("worker", ["python=3.13", "pip"], dask);
  return bin && join(bin, "python");
}
