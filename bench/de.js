// Wilcoxon markers beside scanpy, and all genes by each method within 1 GB. Two scripts that it calls do the latter for
// poisson-tweedie and zinb, and set the count models beside R.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { setUpPython } from "../scripts/python.js";
import {
  describeCost,
  machine,
  measureCellbrook,
  measurePython,
  prepared,
  simulated,
  THREADS,
  verdict,
} from "./harness.js";

const { values } = parseArgs({
  options: {
    cells: { type: "string", default: "100000" },
    parts: { type: "string", default: "scanpy,t,f,tweedie,de-tweedie,de-counts" },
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

function runMethod(method) {
  const run = measureCellbrook(
    "de",
    "de",
    method,
    counts,
    "--annotations",
    types,
    "--group",
    GROUPS[method],
    "--memory",
    "1G",
    ...(method === "tweedie" ? ["--min-prevalence", 0] : []),
  );
  const { comparisons, features, filtered, stages, megabytes } = run;
  const failed = features - filtered - comparisons[0].tested;
  console.log(`  ${method}: ${describeCost(run)}, within 1G: ${verdict(megabytes <= 1024)}`);
  console.log(
    `    comparisons ${comparisons.length}; genes tested ${comparisons[0].tested}, filtered ${filtered}, failed ${failed}`,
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
    `    wilcoxon has ${faster.toFixed(1)} times the speed of its reading and markers (target 5: ${verdict(faster >= 5)})`,
  );
}
for (const method of Object.keys(GROUPS)) if (parts.includes(method)) runMethod(method);
for (const [name, args] of Object.entries({ "de-tweedie": [], "de-counts": ["--cells", values.cells] })) {
  const script = fileURLToPath(new URL(`${name}.js`, import.meta.url));
  if (parts.includes(name)) execFileSync(process.execPath, [script, ...args], { stdio: "inherit" });
}
