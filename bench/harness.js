import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { cpus } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { python } from "../scripts/python.js";

const here = (name) => fileURLToPath(new URL(name, import.meta.url));

export const THREADS = 2;
export const workspace = here("../.cache/bench");
export const machine = `${cpus().length} × ${cpus()[0].model}, Node ${process.version}`;

const threadLimits = ["OMP", "OPENBLAS", "MKL", "NUMBA"].map((library) => [`${library}_NUM_THREADS`, String(THREADS)]);
// Where set, the OPENBLAS variables hold NumPy to a slow kernel, and the last has Node read certificates at its start.
const variables = {
  ...Object.fromEntries(threadLimits),
  OPENBLAS_CORETYPE: undefined,
  OPENBLAS_L2_SIZE: undefined,
  NODE_EXTRA_CA_CERTS: undefined,
};

/** Wall time and peak memory of a whole process, with the JSON it printed. */
function measure(command) {
  const options = { env: { ...process.env, ...variables }, encoding: "utf8", maxBuffer: Infinity };
  const { output, ...cost } = JSON.parse(execFileSync(python, [here("measure.py"), ...command], options));
  return { ...JSON.parse(output), ...cost };
}

export function measureWith(program, script, ...args) {
  return measure([program, here(script), ...args]);
}

export function measurePython(script, ...args) {
  return measureWith(python, script, ...args);
}

export function measureNode(script, ...args) {
  return measure([process.execPath, here(script), ...args]);
}

export function measureR(script, ...args) {
  return measure(["Rscript", here(script), ...args]);
}

export function measureCommand(...args) {
  const threads = args.includes("--threads") ? [] : ["--threads", THREADS];
  return measure([process.execPath, here("../dist/cli/main.js"), ...args, ...threads, "--quiet", "--json"]);
}

/** Runs a command that writes `name` in the workspace, and removes that again. */
export function measureCellbrook(name, ...args) {
  const output = join(workspace, name);
  rmSync(output, { recursive: true, force: true });
  const run = measureCommand(...args, "-o", output);
  const files = statSync(output).isFile() ? [""] : readdirSync(output, { recursive: true });
  const storeBytes = files.reduce((sum, file) => sum + statSync(join(output, file)).size, 0);
  rmSync(output, { recursive: true });
  return { ...run, storeBytes };
}

/** The path of a benchmark input, which `script` makes once. */
export function prepared(name, script, ...args) {
  const path = join(workspace, name);
  if (!existsSync(path)) {
    console.log(`Making ${name}…`);
    mkdirSync(workspace, { recursive: true });
    execFileSync(python, [here(script), path, ...args.map(String)], { stdio: "inherit" });
  }
  return path;
}

export function simulated(cells) {
  return prepared(`simulated-${cells}.h5`, "simulate.py", cells);
}

/** The files of a simulated study, and the table of its planted types and doublets. Other numbers are other samples. */
export function simulatedStudy(samples, cells, first = 1) {
  const folder = prepared(`study-${samples}x${cells}-from-${first}`, "simulate_study.py", samples, cells, first);
  const files = readdirSync(join(folder, "samples")).map((name) => join(folder, "samples", name));
  return { files: files.sort(), truth: join(folder, "truth.tsv") };
}

/** From a table of cells, one that deals them to eight donors, each with two draws. */
export function donorsOf(table) {
  const [path, [, ...lines]] = [join(workspace, "donors.tsv"), readFileSync(table, "utf8").trim().split("\n")];
  const rows = lines.map((line, i) => `${line.split("\t")[0]}\td${i % 8}\t${"ab"[(i >> 3) % 2]}\n`);
  writeFileSync(path, `barcode\tdonor\tdraw\n${rows.join("")}`);
  return path;
}

/** The run of median time, with the highest peak of any run. */
export function typical(runs) {
  const median = runs.toSorted((a, b) => a.seconds - b.seconds)[Math.floor(runs.length / 2)];
  return { ...median, megabytes: Math.max(...runs.map(({ megabytes }) => megabytes)) };
}

export function describeCost({ seconds, megabytes }) {
  return `${seconds.toFixed(1)} s, ${Math.round(megabytes)} MB`;
}

/** Of cellbrook's list of stages, or a peer's seconds by name. */
export function describeStages({ stages }) {
  const pairs = Array.isArray(stages) ? stages.map(({ name, seconds }) => [name, seconds]) : Object.entries(stages);
  return pairs.map(([name, seconds]) => `${name} ${seconds.toFixed(1)}`).join(", ");
}

export function verdict(isMet) {
  return isMet ? "met" : "MISSED";
}
