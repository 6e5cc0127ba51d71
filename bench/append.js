import { rmSync } from "node:fs";
import { join } from "node:path";
import { setUpPython } from "../scripts/python.js";
import {
  describeCost,
  machine,
  measureCommand,
  prepared,
  simulated,
  THREADS,
  typical,
  verdict,
  workspace,
} from "./harness.js";

setUpPython();
console.log(`${THREADS} threads of ${machine}`);
const arrivals = [2, 3, 4].map((seed) => prepared(`simulated-5000-seed-${seed}.h5`, "simulate.py", 5000, seed));
const part = simulated(50_000);

for (const kind of ["zarr", "arrow"]) {
  const stores = [1, 10].map((copies) => {
    const path = join(workspace, `atlas-${copies}.${kind}`);
    const samples = Array.from({ length: copies }, (_, copy) => `part${copy}`);
    measureCommand("run", ...samples.map(() => part), "--samples", samples.join(), "-o", path, "--overwrite");
    return path;
  });
  const runs = arrivals.map((input) => stores.map((store) => measureCommand("append", store, input)));
  const [small, large] = stores.map((_, i) => typical(runs.map((pair) => pair[i])));
  const ratio = large.seconds / small.seconds;
  console.log(`\nAppending 5,000 cells in ${kind}, the median of ${runs.length} samples`);
  console.log(`  to 50,000: ${describeCost(small)}\n  to 500,000: ${describeCost(large)}`);
  console.log(`  ${ratio.toFixed(2)} times as long (target 1.5: ${verdict(ratio <= 1.5)})`);
  console.log(`  verify of the larger: ${describeCost(measureCommand("verify", stores[1]))}`);
  for (const store of stores) rmSync(store, { recursive: true });
}
