// Appends 10,000 cells to an integrated, clustered atlas, and to one of a tenth of its size.
import { existsSync, rmSync } from "node:fs";
import { parseArgs } from "node:util";
import { setUpPython } from "../scripts/python.js";
import {
  describeCost,
  describeStages,
  machine,
  measureCommand,
  simulatedStudy,
  THREADS,
  typical,
  verdict,
} from "./harness.js";
import { atlasPath, BUDGET, makeAtlas } from "./study-atlas.js";

const { values } = parseArgs({
  options: { cells: { type: "string", default: "1000000" }, reuse: { type: "boolean" } },
});
const sizes = [Number(values.cells) / 10, Number(values.cells)];

setUpPython();
console.log(`${THREADS} threads of ${machine}`);
const { files: arrivals } = simulatedStudy(3, 10_000, 101);
for (const cells of sizes) if (!(values.reuse && existsSync(atlasPath(cells)))) await makeAtlas(cells);

/** It is taken back, so that each is the store's first and must write the predicted columns for all cells. */
function appendOnce(store, input, ...flags) {
  const run = measureCommand("append", store, input, "--transfer", "cell_type", ...BUDGET.flags, ...flags);
  measureCommand("undo", store);
  return run;
}

for (const kind of ["zarr", "arrow"]) {
  const stores = sizes.map((cells) => atlasPath(cells).replace(/zarr$/, kind));
  for (const [i, store] of kind === "arrow" ? stores.entries() : [])
    measureCommand("convert", atlasPath(sizes[i]), "-o", store, "--overwrite");
  const runs = arrivals.map((input) => stores.map((store) => appendOnce(store, input, "--no-graph")));
  const costs = stores.map((_, i) => typical(runs.map((pair) => pair[i])));
  console.log(`\nAppending 10,000 cells in ${kind} with --transfer, the median of ${runs.length} samples`);
  for (const [i, cost] of costs.entries()) {
    const whole = appendOnce(stores[i], arrivals[0]);
    console.log(`  to ${sizes[i].toLocaleString("en")}: ${describeCost(cost)} (${describeStages(cost)})`);
    console.log(`    with the graph extended: ${describeCost(whole)} (${describeStages(whole)})`);
    console.log(`    within 512 MB: ${verdict(Math.max(cost.megabytes, whole.megabytes) <= BUDGET.megabytes)}`);
  }
  const ratio = costs[1].seconds / costs[0].seconds;
  console.log(`  ${ratio.toFixed(2)} times as long without the graph (target 2: ${verdict(ratio <= 2)})`);
  for (const store of kind === "arrow" ? stores : []) rmSync(store, { recursive: true });
}
