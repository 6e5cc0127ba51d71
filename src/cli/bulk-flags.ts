import type { Define } from "./contracts.ts";
import { INPUTS, inputFlags, outputFlags, subsetFlags } from "./flags.ts";
import { number } from "./values.ts";

export function defineBulkCommands(define: Define): void {
  define("pseudobulk", "sum the counts of each group of cells", (command) => {
    command
      .argument("[input...]", INPUTS)
      .optionsGroup("Groups:")
      .requiredOption("--by <columns...>", "the cell columns whose combinations are the groups")
      .option("--mean", "divide each group's sums by its number of cells")
      .option("--min-cells <n>", "leave out the groups with fewer cells (default: 1)", number)
      .option("--labels <column>", "add each group's share of every value of this column");
    subsetFlags(inputFlags(outputFlags(command)));
  });
}
