// Time and memory at full size and at a tenth of it. Needs about 30 GB of disk, and removes the large files unless told to keep them.
import { rmSync } from "node:fs";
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
  prepared,
  simulated,
  THREADS,
  verdict,
  workspace,
} from "./harness.js";
import { drawScale } from "./scale-plot.js";

/** scanpy needs about 13 GB for these. */
const MOST_CELLS_FOR_SCANPY = 300_000;

const text = (value) => ({ type: "string", default: value });
const { values } = parseArgs({
  options: {
    cells: text("1300000"),
    "other-cells": text("1000000"),
    jobs: text("run,plot,project,sctransform,downsample,quantile"),
    keep: { type: "boolean" },
  },
});
const [cells, otherCells, jobs] = [Number(values.cells), Number(values["other-cells"]), values.jobs.split(",")];

setUpPython();
const whole = simulated(cells);
const totals = whole.replace(/h5$/, "totals.npz");
const [reference, store] = ["scale-reference.zarr", "scale.zarr"].map((name) => join(workspace, name));
const made = new Set([whole, totals, reference, store]);

function firstCells(count) {
  const path = prepared(`first-${count}.h5`, "first_cells.py", whole, count);
  made.add(path);
  return path;
}

function report(title, [tenth, full]) {
  const [time, memory] = [full.seconds / tenth.seconds, full.megabytes / tenth.megabytes];
  console.log(`${title}, ${full.cellsRead} cells: ${describeCost(full)}; a tenth: ${describeCost(tenth)}`);
  console.log(`  ${describeStages(full)}`);
  console.log(
    `  512 MB: ${verdict(full.megabytes <= 512)}; ${memory.toFixed(2)} times the memory (1.2: ${verdict(memory <= 1.2)}); ${time.toFixed(1)} times the time (11: ${verdict(time <= 11)})`,
  );
}

console.log(`${THREADS} threads of ${machine}`);
if (jobs.includes("run")) {
  rmSync(store, { recursive: true, force: true });
  report("run", [
    measureCellbrook("scale.zarr", "run", firstCells(cells / 10)),
    measureCommand("run", whole, "-o", store),
  ]);
  const stored = measurePython("check_totals.py", store, totals);
  console.log(
    `  read_lazy finds the drawn total of every gene and cell: ${stored.cells} cells, ${stored.nonZeros} non-zeros, ${stored.counts} counts`,
  );
  rmSync(store, { recursive: true });
}

if (jobs.includes("plot")) {
  measurePython("scanpy_main_job.py", simulated(500));
  const points = [10_000, 30_000, 100_000, MOST_CELLS_FOR_SCANPY, cells].flatMap((count) => {
    const input = count === cells ? whole : firstCells(count);
    const costs = { cellbrook: measureCellbrook("scale.zarr", "run", input, "--clip", "none") };
    if (count <= MOST_CELLS_FOR_SCANPY) costs.scanpy = measurePython("scanpy_main_job.py", input);
    return Object.entries(costs).map(([tool, cost]) => ({ ...cost, tool, cells: count }));
  });
  for (const point of points) console.log(`${point.tool}, ${point.cells} cells: ${describeCost(point)}`);
  drawScale(points);
}

const OTHER_JOBS = {
  project: ["project", "--onto", reference],
  sctransform: ["run", "--normalize", "sctransform"],
  downsample: ["normalize", "downsample", "--depth", 1500],
  quantile: ["normalize", "quantile"],
};
if (jobs.includes("project")) measureCommand("run", firstCells(10_000), "-o", reference, "--overwrite");
for (const [job, args] of Object.entries(OTHER_JOBS)) {
  if (!jobs.includes(job)) continue;
  const inputs = [otherCells / 10, otherCells].map(firstCells);
  report(
    job,
    inputs.map((input) => measureCellbrook("scale.zarr", ...args, input)),
  );
}
for (const path of values.keep ? [] : made) rmSync(path, { recursive: true, force: true });
