// Wilcoxon markers beside scanpy, and all genes by each method within 1 GB. Two scripts that it calls do the latter for
// poisson-tweedie and zinb, and set the count models beside R.
import { execFileSync } from "node:child_process";
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { setUpPython } from "../scripts/python.js";
import {
  describeCost,
  donorsOf,
  machine,
  measureCellbrook,
  measureCommand,
  measurePython,
  prepared,
  simulated,
  THREADS,
  typical,
  verdict,
  workspace,
} from "./harness.js";

const { values } = parseArgs({
  options: {
    cells: { type: "string", default: "100000" },
    parts: { type: "string", default: "scanpy,top,t,f,tweedie,de-tweedie,de-counts" },
  },
});
const [cells, parts] = [Number(values.cells), values.parts.split(",")];
/** The marker tests take each of 36 types against the rest, and tweedie two halves of the cells. */
const GROUPS = { wilcoxon: "type", t: "type", f: "type", tweedie: "half" };
const describeStages = (stages) =>
  stages
    .filter(([, seconds]) => seconds >= 0.1)
    .map(([name, seconds]) => `${name} ${seconds.toFixed(1)}`)
    .join(", ");

setUpPython();
const counts = simulated(cells);
const types = prepared(`simulated-${cells}-types.tsv`, "simulated_types.py", counts);

/** Each type's significantly higher genes, the best first. */
function markersWith(...flags) {
  const output = join(workspace, "de");
  const choice = ["--group", "type", "--direction", "up", "--no-plots", "--overwrite", "-o", output];
  measureCommand("de", "wilcoxon", counts, "--annotations", types, ...choice, ...flags);
  const [header, ...rows] = readFileSync(join(output, "significant.tsv"), "utf8")
    .trim()
    .split("\n")
    .map((line) => line.split("\t"));
  rmSync(output, { recursive: true });
  const markers = new Map(rows.map((row) => [row[header.indexOf("group")], []]));
  for (const row of rows) markers.get(row[header.indexOf("group")]).push(row[0]);
  return markers;
}

function compareTopMarkers() {
  const [sampled, all] = [markersWith(), markersWith("--test-cells", cells, "--memory", "2G")];
  for (const [top, among] of [
    [10, 10],
    [100, 100],
    [100, Infinity],
  ]) {
    const kept = [...all].map(
      ([type, own]) => own.slice(0, top).filter((gene) => sampled.get(type).slice(0, among).includes(gene)).length,
    );
    const [mean, where] = [
      kept.reduce((a, b) => a + b) / kept.length,
      among < Infinity ? `in its top ${among}` : "significant",
    ];
    console.log(
      `  Of the top ${top} markers from all cells, the sample has ${mean.toFixed(1)} ${where} (at least ${Math.min(...kept)})`,
    );
  }
}

function runMethod(method, label = method, ...flags) {
  const measure = () =>
    measureCellbrook(
      "de",
      "de",
      method,
      counts,
      "--annotations",
      types,
      "--group",
      GROUPS[method],
      ...flags,
      "--memory",
      "1G",
      ...(method === "tweedie" ? ["--min-prevalence", 0] : []),
    );
  const run = typical(Array.from({ length: method === "wilcoxon" ? 3 : 1 }, measure));
  const { comparisons, filtered, stages, megabytes } = run;
  console.log(`  ${label}: ${describeCost(run)}, within 1G: ${verdict(megabytes <= 1024)}`);
  console.log(
    `    comparisons ${comparisons.length}; genes tested ${comparisons[0].tested}, filtered ${filtered}, untested ${comparisons[0].untested}`,
  );
  console.log(`    ${describeStages(stages.map(({ name, seconds }) => [name, seconds]))}`);
  return run;
}

console.log(`All genes of ${cells} cells, from gzip 10x HDF5 to tables and plots; ${THREADS} threads of ${machine}`);
if (parts.includes("scanpy")) {
  const own = runMethod("wilcoxon");
  const peer = measurePython("scanpy_markers.py", counts, types);
  const faster = (peer.stages.reading + peer.stages.markers) / own.seconds;
  console.log(`  scanpy ${peer.version}: ${describeCost(peer)} (${describeStages(Object.entries(peer.stages))})`);
  console.log(
    `    wilcoxon has ${faster.toFixed(1)} times the speed of its reading and markers (target 10: ${verdict(faster >= 10)})`,
  );
  const ofSamples = runMethod("wilcoxon", "wilcoxon in 8 donors", "--annotations", donorsOf(types));
  console.log(`    ${((faster * own.seconds) / ofSamples.seconds).toFixed(1)} times the speed of scanpy`);
}
if (parts.includes("top")) compareTopMarkers();
for (const method of Object.keys(GROUPS)) if (parts.includes(method)) runMethod(method);
for (const [name, args] of Object.entries({ "de-tweedie": [], "de-counts": ["--cells", values.cells] })) {
  const script = fileURLToPath(new URL(`${name}.js`, import.meta.url));
  if (parts.includes(name)) execFileSync(process.execPath, [script, ...args], { stdio: "inherit" });
}
