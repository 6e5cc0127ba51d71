import { rmSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { setUpPython } from "../scripts/python.js";
import {
  describeCost,
  describeStages,
  machine,
  measureCommand,
  measurePython,
  simulated,
  THREADS,
  verdict,
  workspace,
} from "./harness.js";

const { values } = parseArgs({ options: { cells: { type: "string", default: "100000" }, all: { type: "boolean" } } });
const describeOwn = (run) => `${describeCost(run)} (${describeStages(run)})`;

setUpPython();
const store = join(workspace, "scores.zarr");
measureCommand("run", simulated(Number(values.cells)), "--no-counts", "-o", store, "--overwrite");
const own = measureCommand("embed", store, "--memory", "1G");
const { recall } = measurePython("scanpy_umap.py", store, "recall");
const peer = measurePython("scanpy_umap.py", store);
const faster = (peer.stages.neighbours + peer.stages.umap) / own.seconds;
console.log(`Neighbours and UMAP of ${own.cellsLaidOut} cells in 50 components; ${THREADS} threads of ${machine}`);
console.log(`  scanpy ${peer.version}: ${describeCost(peer)} (${describeStages(peer)})`);
console.log(`  cellbrook: ${describeOwn(own)}`);
console.log(
  `  ${faster.toFixed(1)} times the speed of its last two stages (target 2: ${verdict(faster >= 2)}), within 1G: ${verdict(own.megabytes <= 1024)}`,
);
console.log(
  `  Recall against scikit-learn's exact search: ${recall.toFixed(3)} (target 0.95: ${verdict(recall >= 0.95)})`,
);
for (const method of values.all ? ["tsne", "force"] : [])
  console.log(
    `  --method ${method}: ${describeOwn(measureCommand("embed", store, "--method", method, "--memory", "1G"))}`,
  );
rmSync(store, { recursive: true });
