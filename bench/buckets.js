// The main job from a bucket to a bucket, with and without a delay in every request.
import { existsSync } from "node:fs";
import { isDeepStrictEqual, parseArgs } from "node:util";
import { setUpPython } from "../scripts/python.js";
import {
  describeCost,
  describeStages,
  machine,
  measureCellbrook,
  measureCommand,
  simulated,
  THREADS,
  typical,
  verdict,
} from "./harness.js";
import { DELAY_MILLISECONDS, measureInBucket } from "./loopback-bucket.js";

const MOST_RATIO = 1.5;

const { values } = parseArgs({
  options: {
    cells: { type: "string", default: "100000" },
    runs: { type: "string", default: "1" },
    format: { type: "string", default: "h5" },
  },
});
setUpPython();
const original = simulated(Number(values.cells));
const input = original.replace(/h5$/, values.format);
if (!existsSync(input)) measureCommand("convert", original, "-o", input);

const runInBucket = (milliseconds) =>
  measureInBucket(input, milliseconds, (address, endpoint) =>
    measureCommand("run", address, "-o", "s3://bench/atlas.zarr", "--endpoint", endpoint),
  );

const runs = [];
for (let run = 0; run < Number(values.runs); run++)
  runs.push([
    measureCellbrook("atlas.zarr", "run", input),
    await runInBucket(0),
    await runInBucket(DELAY_MILLISECONDS),
  ]);
const [disk, prompt, delayed] = [0, 1, 2].map((i) => typical(runs.map((run) => run[i])));

console.log(
  `${disk.cellsRead} cells × ${disk.genes} genes; ${THREADS} threads of ${machine}, which also run the server`,
);
for (const [title, run] of Object.entries({
  disk,
  bucket: prompt,
  [`bucket, ${DELAY_MILLISECONDS} ms a request`]: delayed,
})) {
  console.log(`\n${title}: ${describeCost(run)}${run.requests ? `, ${run.requests} requests` : ""}`);
  console.log(`  ${describeStages(run)}`);
}
const ratio = delayed.seconds / prompt.seconds;
console.log(
  `\nWith the delay: ${ratio.toFixed(2)} times as long (target ${MOST_RATIO}: ${verdict(ratio <= MOST_RATIO)})`,
);
if (![prompt, delayed].every(({ pca }) => isDeepStrictEqual(pca, disk.pca))) {
  console.log("The components differ from those on disk.");
  process.exitCode = 1;
}
