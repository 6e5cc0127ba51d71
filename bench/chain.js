// From uncompressed h5ad to neighbours, clusters, a layout and markers, beside brisc. With `--tenfold`, cellbrook alone
// does that for the cells and for ten times as many, within 1 GB.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { installPeers, setUpPython } from "../scripts/python.js";
import {
  describeCost,
  machine,
  measureCellbrook,
  measureCommand,
  measurePython,
  prepared,
  simulated,
  THREADS,
  typical,
  verdict,
  workspace,
} from "./harness.js";

const { values } = parseArgs({
  options: {
    cells: { type: "string", default: "100000" },
    runs: { type: "string" },
    tenfold: { type: "boolean" },
  },
});
const [cells, runs] = [Number(values.cells), Number(values.runs ?? (values.tenfold ? 1 : 3))];
/** Each command, and the stage of brisc_chain.py that does its work. */
const LINKS = { run: "components", leiden: "clusters", embed: "layout", "de wilcoxon": "markers" };
const GIGABYTE_IN_MB = 2 ** 30 / 1e6;

const h5adOf = (count) => prepared(`chain-${count}.h5ad`, "uncompressed_h5ad.py", simulated(count));

function ownChain(input, ...flags) {
  const store = join(workspace, "chain.zarr");
  rmSync(store, { recursive: true, force: true });
  const links = [
    measureCommand("run", input, "-o", store, ...flags),
    measureCommand("leiden", store, ...flags),
    measureCommand("embed", store, ...flags),
    measureCellbrook("chain-markers", "de", "wilcoxon", store, "--group", "leiden", ...flags),
  ];
  rmSync(store, { recursive: true });
  return {
    seconds: links.reduce((total, { seconds }) => total + seconds, 0),
    megabytes: Math.max(...links.map(({ megabytes }) => megabytes)),
    links: links.map(({ seconds }) => seconds),
    clusters: links.at(-1).groups.length,
  };
}

function peerChain(input) {
  const run = measurePython("brisc_chain.py", input, THREADS);
  return { ...run, links: Object.values(LINKS).map((stage) => run.stages[stage]) };
}

/** The last column is the second chain's time over the first's. */
function printChains(named) {
  const [first, second] = Object.values(named);
  const line = (name, fields) => console.log(`  ${name.padEnd(12)}${fields.map((text) => text.padStart(20)).join("")}`);
  const times = (name, a, b) => line(name, [`${a.toFixed(2)} s`, `${b.toFixed(2)} s`, (b / a).toFixed(2)]);
  line("", [...Object.keys(named), "ratio"]);
  for (const [i, name] of Object.keys(LINKS).entries()) times(name, first.links[i], second.links[i]);
  times("in all", first.seconds, second.seconds);
  line("peak", [`${Math.round(first.megabytes)} MB`, `${Math.round(second.megabytes)} MB`]);
  line("clusters", [String(first.clusters), String(second.clusters)]);
}

/** The typical run of each, which take turns. */
function inTurns(...chains) {
  const rounds = Array.from({ length: runs }, (_, round) => {
    const own = chains.map((chain) => chain());
    console.log(`Run ${round + 1}: ${own.map(describeCost).join("; ")}`);
    return own;
  });
  return chains.map((_, i) => typical(rounds.map((round) => round[i])));
}

setUpPython();
const input = h5adOf(cells);
console.log(`From h5ad to markers; ${THREADS} threads of ${machine}`);
if (values.tenfold) {
  const [small, large] = inTurns(...[input, h5adOf(10 * cells)].map((own) => () => ownChain(own, "--memory", "1G")));
  printChains({ [`${cells} cells`]: small, [`${10 * cells} cells`]: large });
  const ratio = large.seconds / small.seconds;
  console.log(`Ten times the cells take ${ratio.toFixed(1)} times as long (target 12: ${verdict(ratio <= 12)})`);
  console.log(`Within 1G: ${verdict(large.megabytes <= GIGABYTE_IN_MB)}`);
} else {
  installPeers("brisc==0.2.3");
  const [own, peer] = inTurns(
    () => ownChain(input),
    () => peerChain(input),
  );
  printChains({ cellbrook: own, [`brisc ${peer.version}`]: peer });
  const speed = peer.seconds / own.seconds;
  console.log(`${cells} cells: ${speed.toFixed(2)} times brisc's speed (target 1.5: ${verdict(speed >= 1.5)})`);
}
