// The peak memory of every command, beside what --memory promises.
import { cpSync, existsSync, mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { setUpPython } from "../scripts/python.js";
import { clusteredEnds, regionTable } from "./genomic-inputs.js";
import { donorsOf, machine, measureCommand, prepared, simulated, THREADS, verdict, workspace } from "./harness.js";

const text = (value) => ({ type: "string", default: value });
const { values } = parseArgs({
  options: { cells: text("20000"), only: text(""), settings: text("smallest,default,many") },
});
/** The budgets are in the 2^20 bytes of the flag. */
const SETTINGS = {
  smallest: { flags: ["--memory", "400M", "--threads", 16], budget: 400 },
  default: { flags: ["--threads", THREADS], budget: 512 },
  many: { flags: ["--memory", "1G", "--threads", 16], budget: 1024 },
};

setUpPython();
const counts = simulated(Number(values.cells));
const types = prepared(`simulated-${values.cells}-types.tsv`, "simulated_types.py", counts);
const donors = donorsOf(types);
const bulk = join(prepared(`mixtures-${values.cells}-20`, "simulate_mixtures.py", counts, 20), "bulk.tsv");
const [regions, ends] = [regionTable(300_000, 12_500), clusteredEnds(1_000_000)];
const folder = join(workspace, "memory");
rmSync(folder, { recursive: true, force: true });
mkdirSync(folder);
const [store, study, copy] = ["atlas.zarr", "study.zarr", "copy.zarr"].map((name) => join(folder, name));
const sample = prepared("simulated-5000-later.h5", "simulate.py", 5000, 2);
measureCommand("run", counts, "--annotations", types, "-o", store);

const to = (name) => ["-o", join(folder, "out", name)];
const each = (names, command) => Object.fromEntries(names.split(" ").map(command));
const COMMANDS = {
  qc: ["qc", counts, ...to("qc")],
  run: ["run", counts, ...to("a.zarr")],
  "run to Arrow": ["run", counts, ...to("a.arrow")],
  "run --integrate": ["run", counts, "--annotations", donors, "--integrate", "donor", ...to("a.zarr")],
  "run sctransform": ["run", counts, "--normalize", "sctransform", ...to("a.zarr")],
  "run glm-pca": ["run", counts, "--reduce", "glm-pca", "--components", 10, "--max-iterations", 3, ...to("a.zarr")],
  project: ["project", counts, "--onto", store, "--transfer", "type", ...to("a.zarr")],
  append: ["append", copy, sample, "--samples", "new"],
  "append --refit": ["append", copy, sample, "--samples", "new", "--refit"],
  embed: ["embed", copy, "--iterations", 20],
  doublets: ["doublets", copy],
  leiden: ["leiden", copy],
  "append to a study": ["append", copy, sample, "--samples", "new", "--transfer", "type"],
  annotate: ["annotate", copy, "--annotations", donors],
  remove: ["remove", copy, "--where", "type == type07"],
  "convert --models-only": ["convert", store, "--models-only", "--transfer", "type", ...to("a.zarr")],
  report: ["report", store, ...to("a.html")],
  ...each("h5ad zarr", (ending) => [`convert to ${ending}`, ["convert", counts, ...to(`a.${ending}`)]]),
  ...each("log linear tfidf sctransform pearson quantile tmm", (method) => [
    `normalize ${method}`,
    ["normalize", method, counts, ...to("a.zarr")],
  ]),
  "normalize downsample": ["normalize", "downsample", counts, "--depth", 1500, ...to("a.zarr")],
  "normalize umify": ["normalize", "umify", counts, "--out-of-range", "nearest", ...to("a.zarr")],
  "train-umify": ["train-umify", counts, ...to("table")],
  ...each("wilcoxon t f", (method) => [`de ${method}`, ["de", method, store, "--group", "type", ...to("de")]]),
  ...each("poisson-tweedie tweedie zinb", (method) => [
    `de ${method}`,
    ["de", method, store, "--group", "half", ...to("de")],
  ]),
  "de --by": ["de", "wilcoxon", store, "--group", "draw", "--by", "type", "--annotations", donors, ...to("de")],
  "de in donors": ["de", "wilcoxon", store, "--group", "half", "--annotations", donors, ...to("de")],
  pseudobulk: ["pseudobulk", store, "--by", "type", ...to("a.zarr")],
  deconvolve: ["deconvolve", bulk, "--reference", store, "--labels", "type", ...to("fractions")],
  "normalize genome": ["normalize", "genome", regions, ...to("a.tsv")],
  tss: ["tss", ends, "--fit", "--gap", 500, ...to("tss")],
  info: ["info", store],
  verify: ["verify", store],
  demo: ["demo", ...to("demo")],
};

/** A store with all that new cells can get. */
function studyStore() {
  if (existsSync(study)) return study;
  measureCommand("run", counts, "--annotations", types, "--annotations", donors, "--integrate", "donor", "-o", study);
  for (const args of [
    ["doublets", study],
    ["leiden", study],
    ["embed", study, "--iterations", 20],
  ])
    measureCommand(...args);
  return study;
}

function peak(name, args, { flags, budget }) {
  for (const path of [join(folder, "out"), copy]) rmSync(path, { recursive: true, force: true });
  mkdirSync(join(folder, "out"));
  if (args.includes(copy)) cpSync(name.endsWith("study") ? studyStore() : store, copy, { recursive: true });
  try {
    const { megabytes, seconds } = measureCommand(...args, ...flags);
    const used = Math.round((megabytes * 1e6) / 2 ** 20);
    return `${used}M ${verdict(used <= budget)} (${seconds.toFixed(0)} s)`;
  } catch (error) {
    return error.status === 2 ? "refused" : "FAILED";
  }
}

const settings = values.settings.split(",").map((name) => SETTINGS[name]);
const row = (cells) => console.log(cells.map((cell) => cell.padEnd(30)).join(""));
console.log(`Peak memory on ${values.cells} cells; ${machine}`);
row(["", ...settings.map(({ flags }) => flags.join(" "))]);
for (const [name, args] of Object.entries(COMMANDS))
  if (new RegExp(values.only).test(name)) row([name, ...settings.map((setting) => peak(name, args, setting))]);
for (const path of [folder, regions, ends]) rmSync(path, { recursive: true });
