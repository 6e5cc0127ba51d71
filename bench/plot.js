// Draws a million cells beside scanpy. Usage: plot.js [--store STORE], for one that has the study's scores already.
import { rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { setUpPython } from "../scripts/python.js";
import {
  describeCost,
  describeStages,
  machine,
  measureCellbrook,
  measureCommand,
  measurePython,
  simulatedStudy,
  THREADS,
  verdict,
  workspace,
} from "./harness.js";

const { values } = parseArgs({ options: { store: { type: "string" } } });
const COLOR = "planted_type,total_counts";
const describeFile = (bytes) => `a file of ${(bytes / 1e6).toFixed(2)} MB`;

setUpPython();
const store = values.store ?? join(workspace, "plotted.zarr");
if (!values.store) {
  const { files, truth } = simulatedStudy(50, 20_000);
  measureCommand("run", ...files, "--annotations", truth, "--no-counts", "-o", store, "--overwrite");
}
console.log(`Two panels of the first components, by ${COLOR}, at 300 dpi; ${THREADS} threads of ${machine}`);
for (const name of ["embedding.png", "embedding.svg"]) {
  const own = measureCellbrook(name, "plot", "embedding", store, "--embedding", "X_pca", "--color", COLOR);
  const path = join(workspace, `scanpy-${name}`);
  const peer = measurePython("scanpy_plot.py", store, COLOR, path);
  console.log(`${name} of ${own.cells} cells`);
  console.log(
    `  scanpy ${peer.version}: ${describeCost(peer)} (${describeStages(peer)}); ${describeFile(statSync(path).size)}`,
  );
  console.log(`  cellbrook: ${describeCost(own)} (${describeStages(own)}); ${describeFile(own.bytes)}`);
  console.log(
    `  Within 10 s, 512 MB and a file of 5 MB: ${verdict(own.seconds <= 10 && own.megabytes <= 512 && own.bytes <= 5e6)}`,
  );
  rmSync(path);
}
const shares = measureCellbrook("proportions.svg", "plot", "proportions", store, "--group", "planted_type");
console.log(`Proportions of ${shares.groups.length} types in ${shares.bars.length} samples: ${describeCost(shares)}`);
if (!values.store) rmSync(store, { recursive: true });
