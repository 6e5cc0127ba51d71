// Usage: node bench/integration.js [--small]
import { rmSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { installPeers } from "../scripts/python.js";
import {
  describeCost,
  machine,
  measureCommand,
  measurePython,
  simulatedStudy,
  THREADS,
  verdict,
  workspace,
} from "./harness.js";

const { values } = parseArgs({ options: { small: { type: "boolean" } } });
const store = join(workspace, "integration.zarr");
const describeQuality = ({ mixing, purity }) => `mixing ${mixing.toFixed(3)}, purity ${purity.toFixed(3)}`;
const measured = (method) => measurePython("harmony_peers.py", store, method, String(THREADS));

installPeers("harmonypy==2.1.0", "brisc==0.2.3");
const { files, truth } = values.small ? simulatedStudy(10, 10_000, 51) : simulatedStudy(50, 20_000);
const flags = ["--integrate", "sample", "--memory", "512M", "--overwrite"];
const own = measureCommand("run", ...files, ...flags, "-o", store);
measureCommand("annotate", store, "--annotations", truth);
// The first of them also computes the components, which the peers are given.
const stages = own.stages.filter(({ name }) => ["Scores to integrate", "Integrating"].includes(name));
const seconds = stages.reduce((sum, stage) => sum + stage.seconds, 0);
console.log(
  `Harmony on ${own.cells} cells in ${files.length} samples, 50 components; ${THREADS} threads of ${machine}`,
);
console.log(`  Not integrated: ${describeQuality(measured("X_pca"))}`);
console.log(`  cellbrook: ${seconds.toFixed(1)} s; ${describeQuality(measured("X_pca_harmony"))}`);
console.log(`    The whole run: ${describeCost(own)} (within 512M: ${verdict(own.megabytes <= 512)})`);
for (const name of ["harmonypy", "brisc"]) {
  const peer = measured(name);
  const faster = peer.stages.harmony / seconds;
  const cost = describeCost({ seconds: peer.stages.harmony, megabytes: peer.peak });
  console.log(`  ${name} ${peer.version}, ten rounds: ${cost}; ${describeQuality(peer)}`);
  console.log(
    `    ${faster.toFixed(1)} times its speed${name === "harmonypy" ? ` (target 1: ${verdict(faster >= 1)})` : ""}`,
  );
}
rmSync(store, { recursive: true });
