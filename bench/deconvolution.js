import { mkdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { installPeers } from "../scripts/python.js";
import {
  describeCost,
  describeStages,
  machine,
  measureCellbrook,
  measureCommand,
  measurePython,
  prepared,
  simulated,
  THREADS,
  verdict,
  workspace,
} from "./harness.js";

const text = (fallback) => ({ type: "string", default: fallback });
const { values } = parseArgs({
  options: { cells: text("65000"), samples: text("20"), alpha: text("pearson"), times: text("10") },
});
const { alpha } = values;
const largest = (numbers) => numbers.reduce((a, b) => Math.max(a, b)).toExponential(1);
const speedUp = (ratio) => `${ratio.toFixed(1)} times as fast (target 10: ${verdict(ratio >= 10)})`;
const within = (run) => `${describeCost(run)} (target 512 MB: ${verdict(run.megabytes <= 512)})`;

installPeers("quipcell==0.8");
const cells = simulated(Number(values.cells));
const mixtures = prepared(`mixtures-${values.cells}-${values.samples}`, "simulate_mixtures.py", cells, values.samples);
const [labels, bulk] = ["labels.tsv", "bulk.tsv"].map((name) => join(mixtures, name));
const folder = join(workspace, "deconvolution");
rmSync(folder, { recursive: true, force: true });
mkdirSync(folder);

const deconvolve = (...reference) =>
  measureCellbrook("fractions", "deconvolve", bulk, "--labels", "type", "--alpha", alpha, "--reference", ...reference);
const own = deconvolve(cells, "--annotations", labels);
const peer = measurePython("quipcell_workflow.py", cells, mixtures, folder, alpha);
const fractionGaps = own.samples.flatMap(({ quipcellFractions }, i) =>
  quipcellFractions.map((share, k) => Math.abs(share - peer.fractions[i][own.labels[k]])),
);
console.log(
  `${own.samples.length} samples on ${own.cells} labelled cells, ${own.dimensions} dimensions, ${alpha}; ${THREADS} threads of ${machine}`,
);
console.log("From the counts to the fractions");
console.log(`  quipcell ${peer.version} with scanpy: ${describeCost(peer)} (${describeStages(peer)})`);
console.log(`  cellbrook: ${describeCost(own)} (${describeStages(own)})`);
console.log(`  ${speedUp(peer.seconds / own.seconds)}; fractions differ by at most ${largest(fractionGaps)}`);

function rowsIn(name, width) {
  const all = new Float64Array(Uint8Array.from(readFileSync(join(folder, name))).buffer);
  return Array.from({ length: all.length / width }, (_, row) => all.subarray(row * width, (row + 1) * width));
}

const { deconvolutionWeights } = await import("../dist/index.js");
const [embedding, moments] = ["embedding", "moments"].map((name) => rowsIn(name, own.dimensions));
const start = performance.now();
const fits = await deconvolutionWeights(embedding, moments, { alpha, threads: THREADS });
const seconds = (performance.now() - start) / 1000;
const weightGaps = rowsIn("weights", embedding.length).map((row, i) =>
  row.reduce((sum, weight, cell) => sum + Math.abs(weight - fits[i].weights[cell]), 0),
);
console.log("The weights alone, on the same embedding");
console.log(
  `  quipcell ${peer.stages.weights.toFixed(1)} s; cellbrook ${seconds.toFixed(2)} s, with the start of its threads`,
);
console.log(
  `  ${speedUp(peer.stages.weights / seconds)}; a sample's weights differ by at most ${largest(weightGaps)} in all`,
);

const copies = Array.from({ length: Number(values.times) }, (_, copy) => `copy${copy}`);
if (copies.length > 1) {
  const [store, large] = ["cells.zarr", "copies.zarr"].map((name) => join(folder, name));
  measureCommand("convert", cells, "--annotations", labels, "-o", store);
  measureCommand("convert", ...copies.map(() => store), "--samples", copies.join(), "-o", large);
  const run = deconvolve(large);
  console.log(`A store of ${copies.length} copies, ${run.cells} labelled cells`);
  console.log(`  deconvolve: ${within(run)}`);
  console.log(
    `  pseudobulk by copy and type: ${within(measureCellbrook("groups.zarr", "pseudobulk", large, "--by", "sample", "type"))}`,
  );
}
rmSync(folder, { recursive: true });
