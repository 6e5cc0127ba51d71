// Quantile normalization beside qnorm, and downsampling beside scanpy, as whole processes.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { setUpPython } from "../scripts/python.js";
import {
  describeCost,
  describeStages,
  machine,
  measureCellbrook,
  measurePython,
  prepared,
  simulated,
  THREADS,
  typical,
  verdict,
  workspace,
} from "./harness.js";

const DEPTH = 1_500;
// qnorm takes minutes for the TSV.
const { values } = parseArgs({ options: { "no-tsv": { type: "boolean" } } });

function report(title, peerName, peer, own, { speed, memory }) {
  const [faster, smaller] = [peer.seconds / own.seconds, peer.megabytes / own.megabytes];
  console.log(`\n${title}`);
  console.log(`  ${peerName} ${peer.version}: ${describeCost(peer)} (${describeStages(peer)})`);
  console.log(`  cellbrook: ${describeCost(own)} (${describeStages(own)})`);
  console.log(`  ${faster.toFixed(1)} times the speed (target ${speed}: ${verdict(faster >= speed)})`);
  console.log(
    `  1/${smaller.toFixed(1)} of the memory${memory ? ` (target 1/${memory}: ${verdict(smaller >= memory)})` : ""}`,
  );
}

setUpPython();
console.log(`${THREADS} threads of ${machine}`);
for (const ending of values["no-tsv"] ? ["h5ad"] : ["tsv", "h5ad"]) {
  const input = prepared(`integers.${ending}`, "integers.py");
  const output = join(workspace, `peer.${ending}`);
  const [peers, owns] = [[], []];
  for (let run = 0; run < (ending === "tsv" ? 1 : 3); run++) {
    peers.push(measurePython("qnorm_table.py", input, output));
    rmSync(output);
    owns.push(measureCellbrook(`own.${ending}`, "normalize", "quantile", input));
  }
  const [peer, own] = [peers, owns].map(typical);
  report(`Quantile normalization of 1,000,000 × 100 integers, ${ending} to ${ending}`, "qnorm", peer, own, {
    speed: ending === "tsv" ? 3 : 2,
    memory: 4,
  });
  const times = (runs) => runs.map(({ seconds }) => seconds.toFixed(1)).join(", ");
  console.log(`  Each run: qnorm ${times(peers)} s; cellbrook ${times(owns)} s`);
}

measurePython("scanpy_downsample.py", simulated(500), DEPTH);
const peer = measurePython("scanpy_downsample.py", simulated(100_000), DEPTH);
const own = measureCellbrook("own.zarr", "normalize", "downsample", simulated(100_000), "--depth", DEPTH);
report(`Downsampling 100,000 cells to ${DEPTH} counts`, "scanpy", peer, own, { speed: 2 });
if (own.cells !== peer.cells) throw new Error(`scanpy kept ${peer.cells} cells, and cellbrook ${own.cells}.`);
