// An epoch of shuffled mini-batches from a Zarr store, on disk and in a bucket, beside random rows of a backed AnnData.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { setUpPython } from "../scripts/python.js";
import { machine, measureCommand, measureNode, measurePython, simulated, THREADS, workspace } from "./harness.js";
import { DELAY_MILLISECONDS, measureInBucket } from "./loopback-bucket.js";

const SIZE = 128;

const { values } = parseArgs({
  options: { cells: { type: "string", default: "100000" }, "peer-seconds": { type: "string", default: "10" } },
});
setUpPython();
const [store, h5ad] = ["zarr", "h5ad"].map((ending) => join(workspace, `batches.${ending}`));
const epoch = (input, options) =>
  measureNode("one-epoch.js", input, JSON.stringify({ size: SIZE, threads: THREADS, scratch: workspace, ...options }));
const fromBucket = (delay) => measureInBucket(store, delay, (address, endpoint) => epoch(address, { endpoint }));
const peer = (input) => measurePython("anndata_batches.py", input, SIZE, values["peer-seconds"]);
const speedOf = ({ cells, takingSeconds }) => cells / takingSeconds;

try {
  measureCommand("convert", simulated(Number(values.cells)), "-o", store, "--overwrite");
  measureCommand("convert", store, "-o", h5ad, "--overwrite");
  const best = peer(h5ad);
  const peers = { [`anndata ${best.version}, h5ad without compression`]: best, "anndata, the store": peer(store) };
  const ours = {
    "cellbrook, sparse": epoch(store),
    "cellbrook, dense": epoch(store, { dense: true }),
    "cellbrook, sparse, bucket": await fromBucket(0),
    [`cellbrook, sparse, bucket, ${DELAY_MILLISECONDS} ms a request`]: await fromBucket(DELAY_MILLISECONDS),
  };
  const [{ cells, genes, order }] = Object.values(ours);
  console.log(`${cells} cells × ${genes} genes in batches of ${SIZE}; ${THREADS} threads of ${machine}`);
  for (const [title, run] of Object.entries({ ...peers, ...ours })) {
    const speed = `${Math.round(speedOf(run))} cells/s (${(speedOf(run) / speedOf(best)).toPrecision(3)}×)`;
    const memory = `${Math.round(run.megabytes)} MB (${(run.megabytes / best.megabytes).toFixed(2)}×)`;
    const first = run.firstSeconds ? `, first batch after ${run.firstSeconds.toFixed(1)} s` : "";
    console.log(`${title}: ${speed}, ${memory}${first}${run.requests ? `, ${run.requests} requests` : ""}`);
  }
  if (Object.values(ours).some((run) => run.order !== order || run.cells !== Number(values.cells))) {
    console.log("The epochs differ in their cells or their order.");
    process.exitCode = 1;
  }
} finally {
  for (const path of [store, h5ad]) rmSync(path, { recursive: true, force: true });
}
