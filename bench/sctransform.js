import { parseArgs } from "node:util";
import { setUpPython } from "../scripts/python.js";
import { describeCost, machine, measureCellbrook, measureR, prepared, simulated, THREADS, verdict } from "./harness.js";

// R holds several dense copies of the residuals, each of 2.4 GB at 10,000 cells.
const { values } = parseArgs({ options: { cells: { type: "string", default: "5000" } } });

setUpPython();
console.log(`${THREADS} threads of ${machine}`);
console.log("Both read gzipped Matrix Market, fit, and measure the residual variance of every gene.");
console.log(
  "R, on one thread, fits 2,000 genes (v2: on 2,000 cells), holds all residuals in memory and writes nothing.",
);
console.log("cellbrook fits all genes on all cells, and writes the residuals of the 3,000 most variable genes.");
const folder = prepared(`simulated-${values.cells}-mtx`, "rewrite.py", simulated(Number(values.cells)));
for (const flavor of ["v1", "v2"]) {
  const peer = measureR("sctransform.R", folder, flavor);
  const own = measureCellbrook(
    "out.zarr",
    "normalize",
    "sctransform",
    folder,
    "--sct-flavor",
    flavor,
    "--genes",
    "3000",
  );
  const faster = peer.seconds / own.seconds;
  console.log(`\nSCTransform ${flavor} of ${values.cells} cells × ${peer.genes} genes`);
  console.log(`  sctransform ${peer.version}: ${describeCost(peer)} (vst alone ${peer.vstSeconds.toFixed(1)} s)`);
  console.log(`  cellbrook: ${describeCost(own)}`);
  console.log(`  ${faster.toFixed(1)} times the speed (target 10: ${verdict(faster >= 10)})`);
}

const options = ["--normalize", "sctransform", "--regress", "pct_counts_mt", "--genes", "all", "--memory", "1G"];
const whole = measureCellbrook("out.zarr", "run", simulated(100_000), ...options);
console.log("\nSCTransform, regression and 50 components over all genes of 100,000 cells");
console.log(`  cellbrook: ${describeCost(whole)} (target 1,000 MB: ${verdict(whole.megabytes <= 1000)})`);
