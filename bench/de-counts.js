import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { setUpPython } from "../scripts/python.js";
import {
  describeCost,
  machine,
  measureCellbrook,
  measureCommand,
  measureR,
  prepared,
  simulated,
  THREADS,
  verdict,
  workspace,
} from "./harness.js";

const text = (value) => ({ type: "string", default: value });
const { values } = parseArgs({ options: { cells: text("100000"), "peer-genes": text("10") } });
const [cells, peerGenes] = [values.cells, values["peer-genes"]].map(Number);
const [SMALL_CELLS, SMALL_GENES] = [600, 2000];
const PEER_FITS = {
  zinb: "the full model and two without the group; cellbrook also fits a fourth, and each from two starts",
  "poisson-tweedie": "only the negative binomial, a shape of 0; tweeDEseq itself is not in Debian",
};

/** The statistic of each gene, from a run of the whole command. */
function ownTests(method, ...args) {
  const output = join(workspace, "de-counts");
  const cost = measureCommand("de", method, ...args, "--group", "group", "--no-plots", "--overwrite", "-o", output);
  const lines = readFileSync(join(output, "results.tsv"), "utf8").match(/.+/g);
  const [header, ...rows] = lines.map((line) => line.split("\t"));
  rmSync(output, { recursive: true });
  return { ...cost, statistics: new Map(rows.map((row) => [row[0], Number(row[header.indexOf("stat")])])) };
}

setUpPython();
console.log(`${THREADS} threads of ${machine}`);
const counts = prepared(`two-groups-${SMALL_CELLS}.tsv`, "two_groups.py", "counts", SMALL_CELLS, SMALL_GENES);
const groups = prepared(`two-groups-${SMALL_CELLS}-groups.tsv`, "two_groups.py", "groups", counts);
for (const [method, fits] of Object.entries(PEER_FITS)) {
  const peer = measureR("de-counts.R", counts, groups, method, peerGenes);
  const own = ownTests(method, counts, "--annotations", groups, "--cells-in", "rows");
  const [theirs, ours] = [(1000 * peer.fitSeconds) / peerGenes, (1000 * THREADS * own.seconds) / SMALL_GENES];
  console.log(`\n${method} on ${SMALL_CELLS} cells, in milliseconds a gene on one thread`);
  console.log(`  glmmTMB ${peer.version} (${fits}): ${theirs.toFixed(0)}`);
  console.log(`  cellbrook (the whole command on ${SMALL_GENES} genes, times ${THREADS} threads): ${ours.toFixed(2)}`);
  console.log(`  ${(theirs / ours).toFixed(0)} times the speed (target 20: ${verdict(theirs / ours >= 20)})`);
  if (method !== "zinb") continue;
  const gaps = peer.statistics.map((statistic, gene) => Math.abs(statistic - own.statistics.get(`gene${gene}`)));
  console.log(`  the likelihood ratios differ by at most ${Math.max(...gaps).toExponential(1)}`);
}

const input = simulated(cells);
const halves = prepared(`simulated-${cells}-halves.tsv`, "two_groups.py", "groups", input);
console.log(`\nAll 30,000 genes of ${cells} cells, with plots, within --memory 1G`);
for (const method of Object.keys(PEER_FITS)) {
  const run = measureCellbrook(
    "de-counts",
    "de",
    method,
    input,
    "--annotations",
    halves,
    "--group",
    "group",
    "--memory",
    "1G",
  );
  const [{ tested }] = run.comparisons;
  console.log(
    `  ${method}, ${tested} tests: ${describeCost(run)} (target 1,000 MB: ${verdict(run.megabytes <= 1000)})`,
  );
}
