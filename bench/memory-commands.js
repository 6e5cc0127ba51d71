// Every command, as the benchmark of memory runs it.
import { cpSync, existsSync, mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { measureCommand } from "./harness.js";

const each = (names, command) => Object.fromEntries(names.split(" ").map(command));

/**
 * `counts` are the inputs, and `typed` gives them the columns `type` and `half`. The stores that a command needs are
 * made in `folder` when it is first measured.
 */
export function commandsOn(folder, { counts, typed = [], fit = [], sample, donors, bulk, regions, ends }) {
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder);
  const [store, study, copy] = ["atlas.zarr", "study.zarr", "copy.zarr"].map((name) => join(folder, name));
  const to = (name) => ["-o", join(folder, "out", name)];
  const byDonor = ["--annotations", donors];
  const append = ["append", copy, sample, "--samples", "new"];
  const commands = {
    qc: ["qc", counts, ...to("qc")],
    run: ["run", counts, ...fit, ...to("a.zarr")],
    "run to Arrow": ["run", counts, ...fit, ...to("a.arrow")],
    "run --integrate": ["run", counts, ...fit, ...byDonor, "--integrate", "donor", ...to("a.zarr")],
    "run sctransform": ["run", counts, "--normalize", "sctransform", ...to("a.zarr")],
    "run glm-pca": ["run", counts, "--reduce", "glm-pca", "--components", 10, "--max-iterations", 3, ...to("a.zarr")],
    project: ["project", counts, "--onto", store, ...to("a.zarr")],
    "project --transfer": ["project", counts, "--onto", store, "--transfer", "type", ...to("a.zarr")],
    append,
    "append --refit": [...append, "--refit"],
    embed: ["embed", copy, "--iterations", 20],
    doublets: ["doublets", copy],
    leiden: ["leiden", copy],
    "append to a study": [...append, "--transfer", "type"],
    annotate: ["annotate", copy, ...byDonor],
    undo: ["undo", copy],
    remove: ["remove", copy, "--where", "type == type07"],
    "convert --models-only": ["convert", store, "--models-only", "--transfer", "type", ...to("a.zarr")],
    report: ["report", store, ...to("a.html")],
    "plot embedding": ["plot", "embedding", store, "--color", "type,GENE20", ...to("a.png")],
    ...each("dotplot heatmap violin", (kind) => [
      `plot ${kind}`,
      ["plot", kind, store, "--group", "type", "--genes", "GENE20,GENE21,GENE22", ...to("a.png")],
    ]),
    "plot proportions": ["plot", "proportions", store, "--group", "type", ...to("a.png")],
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
    "de --by": ["de", "wilcoxon", store, "--group", "draw", "--by", "type", ...byDonor, ...to("de")],
    "de in donors": ["de", "wilcoxon", store, "--group", "half", ...byDonor, ...to("de")],
    "de proportions": ["de", "proportions", store, "--group", "draw", "--by", "type", ...byDonor, ...to("de")],
    pseudobulk: ["pseudobulk", store, "--by", "type", ...to("a.zarr")],
    "pseudobulk of donors": ["pseudobulk", store, "--by", "donor", ...byDonor, ...to("a.zarr")],
    deconvolve: ["deconvolve", bulk, "--reference", store, "--labels", "type", ...to("fractions")],
    "normalize genome": ["normalize", "genome", regions, ...to("a.tsv")],
    tss: ["tss", ends, "--fit", "--gap", 500, ...to("tss")],
    "info of an input": ["info", sample],
    info: ["info", store],
    verify: ["verify", store],
    demo: ["demo", ...to("demo")],
  };

  const roomy = (...args) => measureCommand(...args, "--memory", "8G");
  function atlas() {
    if (!existsSync(store)) roomy("run", counts, ...typed, ...fit, "-o", store);
    return store;
  }
  /** A store with all that new cells can get. */
  function wholeStudy() {
    if (existsSync(study)) return study;
    roomy("run", counts, ...typed, ...fit, ...byDonor, "--integrate", "donor", "-o", study);
    for (const [name, ...flags] of [["doublets"], ["leiden"], ["embed", "--iterations", 20]])
      roomy(name, study, ...flags);
    return study;
  }

  function measure(name, flags) {
    const args = commands[name];
    for (const path of [join(folder, "out"), copy]) rmSync(path, { recursive: true, force: true });
    mkdirSync(join(folder, "out"));
    if (args.includes(store)) atlas();
    if (args.includes(copy)) cpSync(name.endsWith("study") ? wholeStudy() : atlas(), copy, { recursive: true });
    if (name === "undo") roomy(...append);
    const { megabytes, seconds } = measureCommand(...args, ...flags);
    return { seconds, used: Math.round((megabytes * 1e6) / 2 ** 20) };
  }
  return { names: Object.keys(commands), measure, remove: () => rmSync(folder, { recursive: true }) };
}
