import { parseArgs } from "node:util";
import { setUpPython } from "../scripts/python.js";
import {
  describeCost,
  machine,
  measureCellbrook,
  measurePython,
  simulated,
  THREADS,
  typical,
  verdict,
} from "./harness.js";

/** scanpy computes in float32. */
const SINGULAR_VALUE_TOLERANCE = 1e-4;

const { values } = parseArgs({
  options: { cells: { type: "string", default: "100000" }, runs: { type: "string", default: "1" } },
});
setUpPython();
const input = simulated(Number(values.cells));
console.log("Letting scanpy compile and cache its kernels on a small file…");
measurePython("scanpy_main_job.py", simulated(500));

const runs = Array.from({ length: Number(values.runs) }, (_, run) => {
  const peer = measurePython("scanpy_main_job.py", input);
  const own = measureCellbrook("atlas.zarr", "run", input, "--clip", "none");
  console.log(`Run ${run + 1}: scanpy ${describeCost(peer)}; cellbrook ${describeCost(own)}`);
  return { peer, own };
});
const peer = typical(runs.map((run) => run.peer));
const own = typical(runs.map((run) => run.own));

function printStages(title, run, stages) {
  console.log(`\n${title}: ${describeCost(run)}`);
  const rest = run.seconds - stages.reduce((total, [, seconds]) => total + seconds, 0);
  for (const [name, seconds] of [...stages, ["(start and exit)", rest]])
    console.log(`  ${name.padEnd(18)}${seconds.toFixed(2).padStart(7)} s`);
}

console.log(
  `\n${own.cellsRead} cells × ${own.genes} genes, ${own.nonZeros} non-zeros kept; ${THREADS} threads of ${machine}`,
);
printStages(`scanpy ${peer.version}`, peer, Object.entries(peer.stages));
printStages(
  "cellbrook, store written",
  own,
  own.stages.map(({ name, seconds }) => [name, seconds]),
);

const difference = Math.max(...peer.singularValues.map((value, i) => Math.abs(own.pca.singularValues[i] / value - 1)));
const speedUp = peer.seconds / own.seconds;
console.log(
  `\nSingular values differ by at most ${difference.toExponential(1)} (allowed: ${SINGULAR_VALUE_TOLERANCE})`,
);
console.log(`Speed: ${speedUp.toFixed(1)} times scanpy's (target 5: ${verdict(speedUp >= 5)})`);
console.log(
  `Memory: ${Math.round(own.megabytes)} MB, 1/${(peer.megabytes / own.megabytes).toFixed(0)} of scanpy's (target 512 MB: ${verdict(own.megabytes <= 512)})`,
);
if (!(difference <= SINGULAR_VALUE_TOLERANCE)) process.exitCode = 1;
