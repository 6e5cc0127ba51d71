// The main job from a bucket to a bucket, with and without a delay in every request.
import { once } from "node:events";
import { existsSync } from "node:fs";
import { devNull } from "node:os";
import { basename } from "node:path";
import { isDeepStrictEqual, parseArgs } from "node:util";
import { Worker } from "node:worker_threads";
import { setUpPython } from "../scripts/python.js";
import {
  describeCost,
  machine,
  measureCellbrook,
  measureCommand,
  simulated,
  THREADS,
  typical,
  verdict,
} from "./harness.js";

const DELAY_MILLISECONDS = 50;
const MOST_RATIO = 1.5;

for (const name of Object.keys(process.env).filter((name) => name.startsWith("AWS_"))) delete process.env[name];
Object.assign(process.env, {
  AWS_ACCESS_KEY_ID: "dummy",
  AWS_SECRET_ACCESS_KEY: "dummy",
  AWS_CONFIG_FILE: devNull,
  AWS_SHARED_CREDENTIALS_FILE: devNull,
  AWS_EC2_METADATA_DISABLED: "true",
});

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

async function measureInBucket(milliseconds) {
  const server = new Worker(new URL("object-server.js", import.meta.url), { workerData: { input, milliseconds } });
  try {
    const [endpoint] = await once(server, "message");
    const args = ["run", `s3://bench/${basename(input)}`, "-o", "s3://bench/atlas.zarr", "--endpoint", endpoint];
    const run = measureCommand(...args);
    server.postMessage("count");
    return { ...run, requests: (await once(server, "message"))[0] };
  } finally {
    await server.terminate();
  }
}

const runs = [];
for (let run = 0; run < Number(values.runs); run++)
  runs.push([
    measureCellbrook("atlas.zarr", "run", input),
    await measureInBucket(0),
    await measureInBucket(DELAY_MILLISECONDS),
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
  console.log(`  ${run.stages.map(({ name, seconds }) => `${name} ${seconds.toFixed(1)}`).join(", ")}`);
}
const ratio = delayed.seconds / prompt.seconds;
console.log(
  `\nWith the delay: ${ratio.toFixed(2)} times as long (target ${MOST_RATIO}: ${verdict(ratio <= MOST_RATIO)})`,
);
if (![prompt, delayed].every(({ pca }) => isDeepStrictEqual(pca, disk.pca))) {
  console.log("The components differ from those on disk.");
  process.exitCode = 1;
}
