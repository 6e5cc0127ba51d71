// `de tweedie` beside glmmTMB, for each gene.
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { setUpPython } from "../scripts/python.js";
import { machine, measureCommand, measureR, THREADS, verdict, workspace } from "./harness.js";

const { values } = parseArgs({
  options: {
    cells: { type: "string", default: "1000" },
    genes: { type: "string", default: "2000" },
    "peer-genes": { type: "string", default: "4" },
  },
});
const [cellCount, geneCount, peerCount] = [values.cells, values.genes, values["peer-genes"]].map(Number);
const DONORS = 20;
const MODELS = [
  { name: "CPLM", flags: [], peer: ["group"] },
  { name: "CPLM with a numeric covariate", flags: ["--covariates", "age"], peer: ["group + age"] },
  { name: "ZICP", flags: ["--base-model", "ZICP"], peer: ["group", "zi"] },
  { name: "CPLM with random donors", flags: ["--random", "donor"], peer: ["group + (1 | donor)"] },
];

let state = 1;
function uniform() {
  state = (state * 48271) % 2147483647;
  return state / 2147483647;
}
const normal = () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());

/** Of size 2: the sum of two geometric counts. */
function negativeBinomial(mean) {
  const geometric = () => Math.floor(Math.log(uniform()) / Math.log(mean / (mean + 2)));
  return geometric() + geometric();
}

/** Means rise from 0.3 to 30. */
function writeInputs(countsPath, cellsPath) {
  const cells = Array.from({ length: cellCount }, (_, i) => ({
    cell: `c${i}`,
    group: "ab"[i % 2],
    donor: `d${i % DONORS}`,
    age: normal(),
    depth: Math.exp(0.5 * normal()),
  }));
  const line = (fields) => `${fields.join("\t")}\n`;
  writeFileSync(cellsPath, [Object.keys(cells[0]), ...cells.map(Object.values)].map(line).join(""));
  writeFileSync(countsPath, line(["gene", ...cells.map(({ cell }) => cell)]));
  for (let gene = 0; gene < geneCount; gene++) {
    const means = Array.from({ length: DONORS }, () => 0.3 * 100 ** (gene / geneCount) * Math.exp(0.3 * normal()));
    const counts = cells.map(({ depth }, i) => negativeBinomial(depth * means[i % DONORS]));
    writeFileSync(countsPath, line([`g${gene}`, ...counts]), { flag: "a" });
  }
}

setUpPython();
const folder = join(workspace, "de-tweedie");
const [counts, cells, output] = ["counts.tsv", "cells.tsv", "out"].map((name) => join(folder, name));
mkdirSync(folder, { recursive: true });
writeInputs(counts, cells);
const peerGenes = Array.from({ length: peerCount }, (_, i) => `g${Math.floor(((i + 0.5) * geneCount) / peerCount)}`);
console.log(`Tweedie regression of ${cellCount} cells, on ${machine}`);
console.log(`glmmTMB's time is that of ${peerCount} fits alone, on one thread.`);
console.log(`cellbrook's is the whole command on ${geneCount} genes, times its ${THREADS} threads.`);
for (const { name, flags, peer } of MODELS) {
  const theirs = measureR("de-tweedie.R", counts, cells, peerGenes.join(), ...peer);
  const design = [
    "--annotations",
    cells,
    "--group",
    "group",
    "--size-factors",
    "depth",
    "--replicates",
    "none",
    ...flags,
  ];
  const own = measureCommand("de", "tweedie", counts, ...design, "--no-plots", "-o", output, "--overwrite");
  const rows = readFileSync(join(output, "results.tsv"), "utf8")
    .split("\n")
    .map((line) => line.split("\t"));
  const effectOf = (gene) => Number(rows.find((fields) => fields[0] === gene && fields[5] === "group")[2]);
  const gaps = theirs.effects.flatMap((effect, i) =>
    effect === null ? [] : [Math.abs(effectOf(peerGenes[i]) - effect)],
  );
  const [slow, fast] = [(1000 * theirs.fitSeconds) / peerCount, (1000 * THREADS * own.seconds) / geneCount];
  console.log(`\n${name}`);
  console.log(`  glmmTMB ${theirs.version}: ${slow.toFixed(0)} ms a gene; cellbrook: ${fast.toFixed(2)} ms`);
  console.log(`  ${(slow / fast).toFixed(0)} times the speed (target 20: ${verdict(slow >= 20 * fast)})`);
  const agreement =
    gaps.length > 0 ? `; there the coefficients differ by ${Math.max(...gaps).toPrecision(2)} at most` : "";
  console.log(`  glmmTMB converged with an index above 1.01 on ${gaps.length} of ${peerCount} genes${agreement}`);
}
rmSync(folder, { recursive: true });
