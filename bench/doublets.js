// Usage: node bench/doublets.js [--samples 10] [--million]
import { rmSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { installPeers, setUpPython } from "../scripts/python.js";
import {
  describeCost,
  machine,
  measureCommand,
  measurePython,
  simulatedStudy,
  THREADS,
  typical,
  verdict,
  workspace,
} from "./harness.js";

const { values } = parseArgs({ options: { samples: { type: "string", default: "10" }, million: { type: "boolean" } } });
const store = join(workspace, "doublets.zarr");
const describeQuality = ({ auroc, auprc, trueCalls, calls, doublets }) =>
  `AUROC ${auroc.toFixed(3)}, AUPRC ${auprc.toFixed(3)}, ${trueCalls} true of ${calls} calls, of ${doublets} planted`;

function scored({ files, truth }, samples, repeats) {
  measureCommand("convert", ...files.slice(0, samples), "--annotations", truth, "-o", store, "--overwrite");
  const score = () => measureCommand("doublets", store, "--overwrite", "--memory", "512M");
  return { ...typical(Array.from({ length: repeats }, score)), ...measureQuality() };
}

function measureQuality() {
  const { seconds: _, megabytes: __, ...quality } = measurePython("scanpy_scrublet.py", store, "own");
  return quality;
}

function show(own) {
  console.log(`${own.cells} cells in ${own.samples.length} samples; ${THREADS} threads of ${machine}`);
  console.log(
    `  cellbrook: ${describeCost(own)} (within 512M: ${verdict(own.megabytes <= 512)}); ${describeQuality(own)}`,
  );
}

setUpPython();
installPeers("scikit-image");
const own = scored(simulatedStudy(10, 10_000, 51), Number(values.samples), 3);
show(own);
const peer = measurePython("scanpy_scrublet.py", store);
const faster = peer.stages.scrublet / own.seconds;
console.log(
  `  scanpy ${peer.version}: ${describeCost(peer)}, of which scrublet ${peer.stages.scrublet.toFixed(1)} s; ${describeQuality(peer)}`,
);
console.log(`  ${faster.toFixed(1)} times the speed of its scrublet alone (target 10: ${verdict(faster >= 10)})`);
if (values.million) show(scored(simulatedStudy(50, 20_000), 50, 1));
rmSync(store, { recursive: true });
