import { mkdtempSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { startDask } from "../scripts/dask.js";
import { python, setUpPython } from "../scripts/python.js";
import {
  describeCost,
  describeStages,
  machine,
  measureCellbrook,
  simulated,
  THREADS,
  typical,
  verdict,
  workspace,
} from "./harness.js";

const { values } = parseArgs({
  options: { cells: { type: "string", default: "300000" }, repeats: { type: "string", default: "3" } },
});
const describeRun = (run) =>
  `${describeCost(run)}, ${run.coreSeconds.toFixed(1)} core seconds (${describeStages(run)})`;

setUpPython();
process.env.CELLBROOK_PYTHON = python;
const input = simulated(Number(values.cells));
const folder = mkdtempSync(join(workspace, "dask-"));
const dask = await startDask(folder, THREADS);
const pairs = Array.from({ length: Number(values.repeats) }, () =>
  [[], ["--cluster", dask.file]].map((flags) => measureCellbrook("cluster.zarr", "run", input, ...flags)),
);
await dask.stop();
rmSync(folder, { recursive: true });

const [local, remote] = [0, 1].map((side) => typical(pairs.map((pair) => pair[side])));
const ratio = remote.seconds / local.seconds;
console.log(
  `The main job on ${values.cells} cells, ${local.nonZeros} non-zeros, ${statSync(input).size} bytes; ${machine}`,
);
console.log(`  ${THREADS} local threads: ${describeRun(local)}`);
console.log(
  `  ${THREADS} Dask workers of one thread, with the memory and core seconds of the driver and its bridge: ${describeRun(remote)}`,
);
console.log(`  ${ratio.toFixed(2)} times the local time (target 1.3: ${verdict(ratio <= 1.3)})`);
