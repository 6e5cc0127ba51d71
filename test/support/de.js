// What the tests of every method of `de` share.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { de } from "../../src/index.ts";
import { temporaryPath } from "./files.js";
import { range } from "./matrices.js";

/** A gamma draw of mean 1, for a whole shape. */
function gammaNoise(random, shape) {
  let product = 1;
  for (let i = 0; i < shape; i++) product *= 1 - random.uniform();
  return -Math.log(product) / shape;
}

function poisson(random, mean) {
  if (mean > 500) return poisson(random, mean / 2) + poisson(random, mean / 2);
  let [count, term, left] = [0, Math.exp(-mean), random.uniform()];
  for (left -= term; left > 0 && term > 0; left -= term) term *= mean / ++count;
  return count;
}

/**
 * Negative binomial counts (size 2 to 5, means 0.5 to 20) in the alternating groups "a" and "b" of the column `group`.
 * Depths are log-normal, so that the deepest cells have over ten times the counts of the shallowest, and those of "b"
 * are `depthRatio` times larger. The first `planted` genes differ two-fold, up and down in pairs that leave the totals
 * alike. The columns `batch` and `age` have no effect, and `depth` is the true depth.
 */
export function simulateGroups({ cells = 600, genes = 1000, planted = 0, depthRatio = 1, seed = 1 } = {}) {
  const random = new Random(seed);
  const means = range(genes).map(() => 0.5 * 40 ** random.uniform());
  for (let gene = 1; gene < planted; gene += 2) means[gene] = means[gene - 1];
  const depth = range(cells).map((cell) => Math.exp(0.5 * random.normal()) * depthRatio ** ((cell % 2) - 0.5));
  const counts = depth.map((size, cell) =>
    means.map((mean, gene) => {
      const change = gene < planted ? 2 ** (cell % 2 === gene % 2 ? -0.5 : 0.5) : 1;
      return poisson(random, mean * size * change * gammaNoise(random, 2 + (gene % 4)));
    }),
  );
  const columns = {
    group: range(cells).map((cell) => "ab"[cell % 2]),
    batch: range(cells).map((cell) => "xyz"[cell % 3]),
    age: range(cells).map(() => 20 + 50 * random.uniform()),
    depth,
  };
  return { counts, geneIds: range(genes).map((gene) => `g${gene}`), columns };
}

/** The rows of a TSV file without tabs in its fields. An empty field is NaN, but stays empty in `reason`. */
export function readRows(path) {
  const [header, ...lines] = readFileSync(path, "utf8").replace(/\n$/, "").split("\n");
  const names = header.split("\t");
  const parse = (field, name) => {
    if (field.startsWith('"')) return field.slice(1, -1).replaceAll('""', '"');
    if (["feature", "symbol", "reason"].includes(name)) return field;
    if (field === "" || field === "NA") return Number.NaN;
    const number = Number(field.replace(/^(-?)Inf$/, "$1Infinity"));
    return Number.isNaN(number) ? field : number;
  };
  return lines.map((line) =>
    Object.fromEntries(line.split("\t").map((field, i) => [names[i], parse(field, names[i])])),
  );
}

/** What turns off all that `de` adds to the originals of its methods. */
export const UNCALIBRATED = { replicates: "none", depthMatching: false, tail: "asymptotic" };

/** Runs a method in the test's thread, by the column `group` and without plots, and adds the `rows` of results.tsv. */
export async function runDe(method, input, options = {}) {
  const defaults = { group: "group", output: temporaryPath("de"), threads: 1, plots: false };
  const result = await de(method, input, { ...defaults, ...options });
  return { ...result, rows: readRows(join(result.output, "results.tsv")) };
}

/**
 * Expects 3–7% of the unchanged genes to be rejected at the 5% level, and 90% of the planted changes to be found at a
 * q-value of 0.05, with the right sign. Returns both shares. Fewer than 1,000 unchanged genes would often fail by chance.
 */
export async function expectCalibrated(method, options = {}, simulation = {}) {
  const { planted = 100, genes = 1100 } = simulation;
  const { rows, effect } = await runDe(method, simulateGroups({ ...simulation, planted, genes }), options);
  const numberOf = ({ feature }) => Number(feature.slice(1));
  const rejected = rows.filter((row) => numberOf(row) >= planted && row.pval < 0.05).length / (genes - planted);
  const isFound = (row) => numberOf(row) < planted && row.qval <= 0.05 && row[effect] > 0 === (numberOf(row) % 2 === 0);
  const found = rows.filter(isFound).length / planted;
  expect(rows).toHaveLength(genes);
  expect(rejected).toBeGreaterThanOrEqual(0.03);
  expect(rejected).toBeLessThanOrEqual(0.07);
  expect(found).toBeGreaterThanOrEqual(0.9);
  return { rejected, found };
}
