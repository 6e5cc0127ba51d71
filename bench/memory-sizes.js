// The sizes that a user controls, other than the cells, each with its usual value and the commands that meet it.
import { createHash } from "node:crypto";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { prepared } from "./harness.js";

const SMALL = {
  cells: 5000,
  features: 5000,
  columns: 2,
  samples: 1,
  inputs: 1,
  levels: 10,
  groups: 10,
  embedding: 2,
  empty: 0,
};
const READING = ["qc", "run", "run to Arrow", "project", "convert to h5ad", "convert to zarr", "normalize log"];
const ON_SCORES = ["run --integrate", "project --transfer", "embed", "leiden", "append to a study", "report"];
const GROWING = ["append", "append --refit", "info of an input"];
const UPKEEP = ["annotate", "undo", "remove", "convert --models-only", "info", "verify"];
const PLOTS = ["plot embedding", "plot dotplot", "plot proportions"];
const COMMON = [...READING, ...PLOTS, ...ON_SCORES, ...GROWING, ...UPKEEP, "doublets", "de wilcoxon", "pseudobulk"];
const BY_SAMPLE = ["de in donors", "de --by", "de proportions", "pseudobulk of donors", "deconvolve"];
const BY_GENE = ["linear", "tfidf", "sctransform", "pearson", "quantile", "downsample"].map(
  (way) => `normalize ${way}`,
);
const BY_GROUP = ["de wilcoxon", "de t", "de --by", "de proportions", "pseudobulk", "deconvolve"];

export const SIZES = {
  columns: { usual: 200, shape: (columns) => ({ columns }), commands: COMMON },
  features: {
    usual: 30_000,
    shape: (features) => ({ features }),
    commands: [...COMMON, ...BY_GENE, "run sctransform", "run glm-pca", "de t", "de in donors", "deconvolve"],
  },
  peaks: {
    usual: 100_000,
    shape: (features) => ({ features }),
    commands: [...READING, ...GROWING, ...UPKEEP, "normalize tfidf", "leiden", "pseudobulk"],
  },
  samples: {
    usual: 100,
    shape: (samples) => ({ samples, cells: 20_000, features: 30_000 }),
    commands: [...COMMON, ...BY_SAMPLE],
  },
  inputs: { usual: 100, shape: (inputs) => ({ inputs, cells: 20_000 }), commands: COMMON },
  levels: { usual: 20_000, shape: (levels) => ({ levels }), commands: COMMON },
  groups: {
    usual: 30,
    shape: (groups) => ({ groups, features: 30_000 }),
    commands: [
      ...BY_GROUP,
      ...PLOTS,
      "plot heatmap",
      "plot violin",
      "project --transfer",
      "append to a study",
      "convert --models-only",
      "report",
    ],
  },
  embeddings: { usual: 100, shape: (embedding) => ({ embedding, cells: 20_000 }), commands: COMMON },
  components: {
    usual: 30,
    shape: () => ({}),
    fit: (components) => ["--components", components],
    commands: [...ON_SCORES, "run", "append", "append --refit", "remove", "verify", "deconvolve"],
  },
  "empty barcodes": {
    usual: 680_000,
    shape: (empty) => ({ empty }),
    commands: [...READING, ...GROWING],
  },
};

/** What `commandsOn` takes, with one size at `value`. */
export function dataAt({ shape, fit }, value) {
  const sizes = JSON.stringify({ ...SMALL, ...shape(value) });
  const name = `shape-${createHash("sha256").update(sizes).digest("hex").slice(0, 8)}`;
  const folder = prepared(name, "simulate_shape.py", sizes);
  const [sample, donors, bulk, inputs] = ["new", "donors", "bulk", "inputs"].map((start) =>
    join(
      folder,
      readdirSync(folder).find((file) => file.startsWith(start)),
    ),
  );
  return { counts: inputs, fit: fit?.(value), sample, donors, bulk };
}
