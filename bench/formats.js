// Reading and merging beside scanpy and anndata, as whole processes. Usage: npm run bench:formats -- [--huge]
import { existsSync, mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { setUpPython } from "../scripts/python.js";
import {
  describeCost,
  machine,
  measureCellbrook,
  measurePython,
  prepared,
  simulated,
  THREADS,
  verdict,
  workspace,
} from "./harness.js";

const { values } = parseArgs({ options: { huge: { type: "boolean", default: false } } });
setUpPython();

const convert = (...inputs) => measureCellbrook("converted.zarr", "convert", ...inputs);

/** One file under many names, which are read like so many samples. */
function copies(path, count) {
  const folder = join(workspace, `copies-${count}`);
  mkdirSync(folder, { recursive: true });
  return Array.from({ length: count }, (_, i) => {
    const link = join(folder, `sample${i}.h5`);
    if (!existsSync(link)) symlinkSync(path, link);
    return link;
  });
}

function compare(title, kind, inputs, judge) {
  const peer = measurePython("scanpy_load.py", kind, ...inputs);
  const own = convert(...inputs);
  const ratios = `${(peer.seconds / own.seconds).toFixed(1)} times the speed, 1/${(peer.megabytes / own.megabytes).toFixed(1)} of the memory`;
  console.log(`\n${title}: ${own.cells} cells, ${own.nonZeros} non-zeros`);
  console.log(`  scanpy ${peer.version}, loading only: ${describeCost(peer)}`);
  console.log(`  cellbrook, store written: ${describeCost(own)}; ${ratios} (${judge(own, peer)})`);
  if (own.nonZeros !== peer.nonZeros) throw new Error(`scanpy found ${peer.nonZeros} non-zeros.`);
}

const withinMemory = ({ megabytes }) => `target 512 MB: ${verdict(megabytes <= 512)}`;

console.log(`${THREADS} threads of ${machine}`);
measurePython("scanpy_load.py", "tenx", simulated(500));
const folder = prepared("simulated-20000-mtx", "rewrite.py", simulated(20_000));
compare(
  "Gzipped Matrix Market",
  "mtx",
  [folder],
  (own, peer) => `target 2: ${verdict(peer.seconds >= 2 * own.seconds)}`,
);
compare(
  "CSC h5ad to cells in rows",
  "h5ad",
  [prepared("simulated-100000-csc.h5ad", "rewrite.py", simulated(100_000))],
  withinMemory,
);
compare("A merge of 500 samples", "tenx", copies(simulated(200), 500), withinMemory);
if (values.huge) {
  const own = convert(...copies(simulated(100_000), 13));
  console.log(
    `\nA merge of ${own.cells} cells, ${own.nonZeros} non-zeros: ${describeCost(own)} (${withinMemory(own)})`,
  );
}
