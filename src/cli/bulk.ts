import { formatCount, listNames, plural, usageError } from "../stream/errors.ts";
import { type PseudobulkOptions, type PseudobulkResult, pseudobulk } from "../workflows/bulk/pseudobulk.ts";
import type { Actions } from "./contracts.ts";
import { type Shown, table } from "./results.ts";

function showPseudobulk(result: PseudobulkResult): Shown {
  const { output, cells, genes, cellsUsed, cellsRead, columns } = result;
  const facts = table([
    ["Cells", `${formatCount(cellsUsed)} of ${formatCount(cellsRead)}`],
    ["Columns", listNames(columns, 20)],
  ]);
  return { lines: [`Wrote ${output}: ${plural(cells, "group")} × ${plural(genes, "gene")}`, ...facts], json: result };
}

export const BULK_ACTIONS: Actions = {
  async pseudobulk(inputs, flags) {
    if (inputs.length === 0 && !flags.sampleSheet)
      throw usageError("There is no input, since --by takes every word up to the next flag; put the inputs before it.");
    return showPseudobulk(await pseudobulk(inputs, flags as PseudobulkOptions));
  },
};
