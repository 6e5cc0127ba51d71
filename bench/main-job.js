// The main job beside scanpy. `--input` takes a 10x folder or file in place of simulated cells, and `--h5ad` gives
// those as uncompressed h5ad.
import { basename } from "node:path";
import { parseArgs } from "node:util";
import { setUpPython } from "../scripts/python.js";
import { floorsOf } from "./floors.js";
import {
  describeCost,
  machine,
  measureCellbrook,
  measurePython,
  prepared,
  simulated,
  THREADS,
  typical,
  verdict,
} from "./harness.js";

/** scanpy computes in float32. */
const SINGULAR_VALUE_TOLERANCE = 1e-4;

const { values } = parseArgs({
  options: {
    cells: { type: "string", default: "100000" },
    runs: { type: "string", default: "3" },
    input: { type: "string" },
    h5ad: { type: "boolean" },
  },
});
setUpPython();
const tenx = values.input ?? simulated(Number(values.cells));
const input = values.h5ad ? prepared(`${basename(tenx, ".h5")}.h5ad`, "rewrite.py", tenx) : tenx;
const hasFloors = !values.input && !values.h5ad;
console.log("Letting scanpy compile and cache its kernels on a small file…");
measurePython("scanpy_main_job.py", values.input ?? simulated(500));

const runs = Array.from({ length: Number(values.runs) }, (_, run) => {
  const peer = measurePython("scanpy_main_job.py", input);
  const [own, single] = [THREADS, 1].map((threads) =>
    measureCellbrook("atlas.zarr", "run", input, "--clip", "none", "--threads", threads),
  );
  console.log(
    `Run ${run + 1}: scanpy ${describeCost(peer)}; cellbrook ${describeCost(own)}; one thread ${describeCost(single)}`,
  );
  return { peer, own, single };
});
const [peer, own, single] = ["peer", "own", "single"].map((side) => typical(runs.map((run) => run[side])));

function printStages(title, run, stages, floors = {}) {
  console.log(`\n${title}: ${describeCost(run)}, ${run.coreSeconds.toFixed(1)} core seconds`);
  const rest = run.seconds - stages.reduce((total, [, seconds]) => total + seconds, 0);
  for (const [name, seconds] of [...stages, ["(start and exit)", rest]]) {
    const floor = floors[name] ? `   floor ${floors[name][0].toFixed(2)} s: ${floors[name][1]}` : "";
    console.log(`  ${name.padEnd(18)}${seconds.toFixed(2).padStart(7)} s${floor}`);
  }
}
const stagesOf = (run) => run.stages.map(({ name, seconds }) => [name, seconds]);

console.log(
  `\n${own.cellsRead} cells × ${own.genes} genes, ${own.nonZeros} non-zeros kept; ${THREADS} threads of ${machine}`,
);
printStages(`scanpy ${peer.version}`, peer, Object.entries(peer.stages));
printStages("cellbrook, store written", own, stagesOf(own), hasFloors ? floorsOf(input, own, peer.chosen) : {});
printStages("cellbrook on one thread", single, stagesOf(single));

const difference = Math.max(...peer.singularValues.map((value, i) => Math.abs(own.pca.singularValues[i] / value - 1)));
const [speedUp, scaling, target] = [peer.seconds / own.seconds, single.seconds / own.seconds, values.input ? 5 : 10];
console.log(
  `\nSingular values differ by at most ${difference.toExponential(1)} (allowed: ${SINGULAR_VALUE_TOLERANCE})`,
);
console.log(`Speed: ${speedUp.toFixed(1)} times scanpy's (target ${target}: ${verdict(speedUp >= target)})`);
if (!values.input)
  console.log(`Threads: ${scaling.toFixed(2)} times the speed of one (target 1.8: ${verdict(scaling >= 1.8)})`);
console.log(
  `Memory: ${Math.round(own.megabytes)} MB, 1/${(peer.megabytes / own.megabytes).toFixed(0)} of scanpy's (target 512 MB: ${verdict(own.megabytes <= 512)})`,
);
if (!(difference <= SINGULAR_VALUE_TOLERANCE)) process.exitCode = 1;
