import { parseArgs } from "node:util";
import { installPeers } from "../scripts/python.js";
import {
  describeCost,
  machine,
  measureCellbrook,
  measurePython,
  prepared,
  simulated,
  THREADS,
  verdict,
} from "./harness.js";

const { values } = parseArgs({
  options: { cells: { type: "string", default: "5000" }, components: { type: "string", default: "10" } },
});
const cells = Number(values.cells);

installPeers("fastglmpca==0.1.2");
const chosen = prepared(`chosen-${cells}.h5ad`, "chosen_genes.py", simulated(cells));
const glmPca = (input, ...flags) =>
  measureCellbrook("glm.zarr", "run", input, "--reduce", "glm-pca", "--components", values.components, ...flags);
const sameModel = "--genes all --min-genes 1 --min-cells 1 --gene-intercepts fixed --penalty 0 --fit-cells all".split(
  " ",
);

const peer = measurePython("fast_glm_pca.py", chosen, values.components);
const trace = glmPca(chosen, ...sameModel, "--max-iterations", 2 * peer.iterations).glmPca.logLikelihood;
const needed = trace.findIndex((value) => value >= peer.logLikelihood) + 1;
if (needed === 0) throw new Error(`The likelihood stayed at ${trace.at(-1)}, below ${peer.logLikelihood}.`);
const own = glmPca(chosen, ...sameModel, "--max-iterations", needed);
const faster = peer.fitting / own.seconds;
console.log(
  `GLM-PCA of ${cells} cells × 2000 genes, ${values.components} components; ${THREADS} threads of ${machine}`,
);
console.log(
  `  fastglmpca: ${describeCost(peer)}, ${peer.fitting.toFixed(1)} s of it fitting; ${Math.round(peer.logLikelihood)} in ${peer.iterations} iterations`,
);
console.log(
  `  cellbrook: ${describeCost(own)}; ${Math.round(own.glmPca.logLikelihood.at(-1))} in ${needed} iterations`,
);
console.log(`  ${faster.toFixed(1)} times the speed of its fitting alone (target 3: ${verdict(faster >= 3)})`);
for (const size of [cells, 10 * cells]) {
  const run = glmPca(simulated(size));
  console.log(
    `  By default, from all genes of ${size} cells: ${describeCost(run)}, ${run.glmPca.iterations} iterations on ${run.glmPca.cellCount} cells (512 MB: ${verdict(run.megabytes <= 512)})`,
  );
}
