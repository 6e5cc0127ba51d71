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
  simulatedStudy,
  THREADS,
  verdict,
  workspace,
} from "./harness.js";

const { values } = parseArgs({ options: { small: { type: "boolean" }, uncorrected: { type: "boolean" } } });
const percent = (share) => `${(100 * share).toFixed(1)}%`;
const describeQuality = ({ modularity, clusters, leastShare, rareShare }) =>
  `modularity ${modularity.toFixed(4)}, ${clusters} clusters; in clusters of their own type are ${percent(rareShare)} of the rare cells, and ${percent(leastShare)} or more of each type`;

setUpPython();
const { files, truth } = values.small ? simulatedStudy(10, 10_000, 51) : simulatedStudy(50, 20_000);
const store = join(workspace, "clusters.zarr");
const integration = values.uncorrected ? [] : ["--integrate", "sample"];
measureCommand("run", ...files, "--annotations", truth, ...integration, "--no-counts", "-o", store, "--overwrite");
const own = measureCommand("leiden", store, "--memory", "512M");
const peer = measurePython("igraph_leiden.py", store);
const { seconds } = own.stages.find(({ name }) => name === "Clustering");
const faster = peer.stages.leiden / seconds;
const stages = describeStages(own);
console.log(`Leiden on the graph of ${own.cells} cells; ${THREADS} threads of ${machine}`);
console.log(
  `  igraph ${peer.version}, 2 iterations: ${peer.stages.leiden.toFixed(1)} s; ${describeQuality(peer.peer)}`,
);
console.log(`  cellbrook: ${seconds.toFixed(1)} s; ${describeQuality(peer.own)}`);
console.log(
  `  ${faster.toFixed(1)} times its speed (target 5: ${verdict(faster >= 5)}), at its modularity less 0.001 or more: ${verdict(peer.own.modularity >= peer.peer.modularity - 0.001)}`,
);
console.log(`  The whole command: ${describeCost(own)} (${stages}); within 512M: ${verdict(own.megabytes <= 512)}`);
rmSync(store, { recursive: true });
