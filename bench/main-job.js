// The main job beside scanpy, brisc and scranpy. `--input` takes a 10x folder or file in place of simulated cells, and
// `--h5ad` gives those as uncompressed h5ad.
import { basename } from "node:path";
import { parseArgs } from "node:util";
import { installApart, installPeers, python } from "../scripts/python.js";
import { floorsOf } from "./floors.js";
import {
  describeCost,
  machine,
  measureCellbrook,
  measureWith,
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
installPeers("brisc==0.2.3", "scranpy==0.3.1");
const laterScanpy = installApart("scanpy==1.12.4", 12);
if (!laterScanpy) console.log("scanpy 1.12 is left out, since it needs Python 3.12 or later.");
const PEERS = [
  ...[python, laterScanpy].filter(Boolean).map((program) => ({ name: "scanpy", program })),
  { name: "brisc", program: python },
  { name: "scranpy", program: python },
];
const measurePeer = ({ name, program }, path) => ({
  name,
  ...measureWith(program, `${name}_main_job.py`, path, THREADS),
});
const titleOf = ({ name, version }) => `${name} ${version}`;

const tenx = values.input ?? simulated(Number(values.cells));
const input = values.h5ad ? prepared(`${basename(tenx, ".h5")}.h5ad`, "rewrite.py", tenx) : tenx;
const hasFloors = !values.input && !values.h5ad;
const measureOwn = (path, threads) =>
  measureCellbrook("atlas.zarr", "run", path, "--clip", "none", "--threads", threads);
console.log("Letting every tool compile and cache its code on a small file…");
const small = values.input ?? simulated(2000);
for (const peer of PEERS) measurePeer(peer, small);
measureOwn(small, THREADS);

const runs = Array.from({ length: Number(values.runs) }, (_, run) => {
  const peers = PEERS.map((peer) => measurePeer(peer, input));
  const [own, single] = [THREADS, 1].map((threads) => measureOwn(input, threads));
  const costs = peers.map((peer) => `${titleOf(peer)} ${describeCost(peer)}`).join("; ");
  console.log(`Run ${run + 1}: ${costs}; cellbrook ${describeCost(own)}; one thread ${describeCost(single)}`);
  return [own, single, ...peers];
});
const [own, single, ...peers] = runs[0].map((_, side) => typical(runs.map((run) => run[side])));
const fastest = (name) => peers.filter((peer) => peer.name === name).sort((a, b) => a.seconds - b.seconds)[0];
const scanpy = fastest("scanpy");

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
for (const peer of peers) printStages(titleOf(peer), peer, Object.entries(peer.stages));
printStages("cellbrook, store written", own, stagesOf(own), hasFloors ? floorsOf(input, own, scanpy.chosen) : {});
printStages("cellbrook on one thread", single, stagesOf(single));

const difference = Math.max(
  ...scanpy.singularValues.map((value, i) => Math.abs(own.pca.singularValues[i] / value - 1)),
);
console.log(
  `\nSingular values differ from scanpy's by at most ${difference.toExponential(1)} (allowed: ${SINGULAR_VALUE_TOLERANCE})`,
);
const targets = values.input ? { scanpy: 5 } : values.h5ad ? { brisc: 3 } : { scanpy: 10, brisc: 4 };
const against = (figure, target) => (target ? ` (target ${target}: ${verdict(figure >= target)})` : "");
for (const peer of ["scanpy", "brisc", "scranpy"].map(fastest)) {
  const [speedUp, leanness] = [peer.seconds / own.seconds, peer.megabytes / own.megabytes];
  console.log(
    `Against ${titleOf(peer)}: ${speedUp.toFixed(1)} times the speed${against(speedUp, targets[peer.name])}, in 1/${leanness.toFixed(1)} of the memory`,
  );
}
const scaling = single.seconds / own.seconds;
if (!values.input) console.log(`Threads: ${scaling.toFixed(2)} times the speed of one${against(scaling, 1.7)}`);
console.log(`Memory: ${Math.round(own.megabytes)} MB (target 512 MB: ${verdict(own.megabytes <= 512)})`);

// Each peer tells the cells, genes and components that it ended with.
const strays = peers.filter(({ shape }) => shape.join() !== [own.cells, 2000, 50].join());
for (const peer of strays) console.log(`${titleOf(peer)} did another job: ${peer.shape.join(" × ")}`);
if (!(difference <= SINGULAR_VALUE_TOLERANCE) || strays.length > 0) process.exitCode = 1;
