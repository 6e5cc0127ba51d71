// Time and memory of `normalize genome` and `tss`, at full size and at a tenth of it.
import { mkdirSync, rmSync } from "node:fs";
import { parseArgs } from "node:util";
import { setUpPython } from "../scripts/python.js";
import { clusteredEnds, regionTable, SAMPLES, shuffledSegment } from "./genomic-inputs.js";
import { describeCost, describeStages, machine, measureCellbrook, THREADS, verdict, workspace } from "./harness.js";

const { values } = parseArgs({
  options: {
    regions: { type: "string", default: "3000000" },
    positions: { type: "string", default: "10000000" },
    // Adds the hard cases: very many scaffolds, and shuffled reads in one segment.
    all: { type: "boolean" },
    keep: { type: "boolean" },
  },
});

function compare(title, size, make, command, flags) {
  const [tenth, full] = [Math.round(size / 10), size].map((count) => {
    const input = make(count);
    const run = measureCellbrook("genomic-output", ...command, input, ...flags);
    if (!values.keep) rmSync(input);
    return run;
  });
  const growth = full.seconds / tenth.seconds;
  const stages = describeStages(full);
  console.log(`${title}: ${describeCost(full)} (${stages}); a tenth: ${describeCost(tenth)}`);
  console.log(
    `  ${growth.toFixed(1)} times the time (target 11: ${verdict(growth <= 11)}), within 512 MB: ${verdict(full.megabytes <= 512)}`,
  );
}

setUpPython();
mkdirSync(workspace, { recursive: true });
const [regions, positions] = [Number(values.regions), Number(values.positions)];
const genome = ["normalize", "genome"];
console.log(`${THREADS} threads of ${machine}`);
compare(
  `normalize genome, ${regions} regions × ${SAMPLES} samples`,
  regions,
  (count) => regionTable(count, Math.ceil(count / 24)),
  genome,
  [],
);
compare(`tss --fit, ${positions} positions`, positions, clusteredEnds, ["tss"], ["--fit", "--gap", "500"]);
if (values.all) {
  compare(
    "normalize genome --by-chromosome, 30 regions a scaffold",
    regions,
    (count) => regionTable(count, 30),
    genome,
    ["--by-chromosome"],
  );
  compare("tss --fit, shuffled and in one segment", positions, shuffledSegment, ["tss"], ["--fit"]);
}
