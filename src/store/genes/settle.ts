// What is done to the genes of a file of any format, once it is open.

import type { GeneTable } from "../../stream/genes.ts";
import type { Input } from "../../stream/input.ts";
import type { OpeningOptions } from "../read-options.ts";
import { isCellCorner } from "../text/name-looks.ts";
import { withControlTypes } from "./controls.ts";
import { withSplitNames } from "./joined.ts";
import { withNamesForNumbers } from "./numbered.ts";
import { storedGeneTest } from "./stored-genes.ts";
import { withoutSummaries } from "./summaries.ts";

const STEPS = [withNamesForNumbers, withoutSummaries, withControlTypes, withSplitNames];

/** The lists that needed nothing. The samples of a study mostly share one. */
const settledLists = new WeakSet<GeneTable>();

/** What cellbrook wrote is taken as it is. Without anything to do, it returns the input itself. */
export function settleGenes(input: Input, { isPlainTable, storedGenes }: OpeningOptions = {}): Input {
  const { isOwn, isExport, table } = input.cells;
  if (isOwn || isExport || isPlainTable || settledLists.has(input.genes)) return input;
  const isStored = storedGeneTest(storedGenes);
  // Our tables start so, and hold no types. MERSCOPE's start so too.
  if (table?.cellsIn === "rows" && isCellCorner(table.corner))
    return withControlTypes(table.corner === "cell" ? withoutSummaries(input, isStored) : input, isStored);
  const result = STEPS.reduce((settled, settle) => settle(settled, isStored), input);
  if (result === input && !storedGenes) settledLists.add(input.genes);
  return result;
}
