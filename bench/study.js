// A whole study of simulated samples within 512 MB. It leaves its atlas for `bench/append.js --reuse`.
import { parseArgs } from "node:util";
import { setUpPython } from "../scripts/python.js";
import { describeCost, machine, THREADS, verdict } from "./harness.js";
import { BUDGET, makeAtlas } from "./study-atlas.js";

const { values } = parseArgs({ options: { cells: { type: "string", default: "1000000" } } });
const cells = Number(values.cells);
/** Of a type's single cells in its clusters, and of those clusters' single cells that are of the type. */
const LEAST_SHARE = 0.95;

setUpPython();
console.log(
  `A study of ${cells.toLocaleString("en")} cells under ${BUDGET.flags.join(" ")}, on ${THREADS} threads of ${machine}`,
);
const onStep = (name, cost) =>
  console.log(`  ${name.padEnd(9)} ${describeCost(cost)} (${verdict(cost.megabytes <= BUDGET.megabytes)})`);
const clusters = await makeAtlas(cells, { findsMarkers: true, onStep });

const cellsOf = (some, isCounted) =>
  some.flatMap(({ counts }) => [...counts]).reduce((sum, [type, count]) => sum + (isCounted(type) ? count : 0), 0);
const types = [...new Set(clusters.flatMap(({ counts }) => [...counts.keys()]))].filter((type) => type !== "doublet");
const percent = (share) => `${(100 * share).toFixed(1)}%`.padStart(7);
console.log(
  `\n${clusters.length} clusters, of which ${clusters.filter(({ name }) => name === "doublet").length} are mostly doublets`,
);
console.log("  Type       Cells  Clusters   Found    Pure");
const areBack = types.sort().map((type) => {
  const own = clusters.filter(({ name }) => name === type);
  const [all, inside] = [clusters, own].map((some) => cellsOf(some, (other) => other === type));
  const shares = [
    inside / all,
    inside /
      Math.max(
        1,
        cellsOf(own, (other) => other !== "doublet"),
      ),
  ];
  console.log(
    `  ${type.padEnd(7)} ${String(all).padStart(8)} ${String(own.length).padStart(9)} ${shares.map(percent).join(" ")}`,
  );
  return shares.every((share) => share >= LEAST_SHARE);
});
console.log(
  `Every planted type comes back as clusters, at ${percent(LEAST_SHARE).trim()} or more: ${verdict(areBack.every(Boolean))}`,
);
