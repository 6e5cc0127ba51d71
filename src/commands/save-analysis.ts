import { type Analysis, requireAnalysis } from "../atlas/fit.ts";
import { historyEntry } from "../atlas/history.ts";
import { OUTPUT_OPTIONS } from "../atlas/options.ts";
import { writeModelStore } from "../atlas/output/model-store.ts";
import { RecordReader, withRecord } from "../atlas/record.ts";
import { BLANK_STATE } from "../atlas/state.ts";
import { GENERAL_OPTIONS } from "../runtime/options.ts";
import { runCommand } from "../runtime/remote-access.ts";
import { reworded, usageError } from "../stream/errors.ts";
import { type OptionsOf, optionTable } from "../stream/option-table.ts";

const SAVE_OPTIONS = optionTable({
  output: { ...OUTPUT_OPTIONS.output, about: "The store to write: Arrow if it ends in .arrow, else Zarr" },
  ...GENERAL_OPTIONS,
});

export interface SaveAnalysisOptions extends OptionsOf<typeof SAVE_OPTIONS> {}

async function save(analysis: Analysis, options: SaveAnalysisOptions): Promise<void> {
  requireAnalysis(analysis);
  if (analysis.models.length === 0) throw usageError("This analysis has no model to save; fit at least one step.");
  const record = {
    state: { ...BLANK_STATE, training: "other" as const },
    history: [historyEntry("saveAnalysis", { inputs: [] }, options, SAVE_OPTIONS)],
    analysis,
  };
  // A program may have edited it, and must not learn only on loading that it is lost.
  const { z } = await import("zod");
  try {
    new RecordReader("The analysis", withRecord(new Map(), record), z).analysis();
  } catch (error) {
    throw reworded(error, [[/; the file is cut off.*/, "; save it as fit() gave it."]]);
  }
  await writeModelStore(options, { command: "saveAnalysis", reads: [analysis] }, () => record);
}

/** Writes an analysis as a store without cells, which `loadAnalysis` and `onto` take. */
export function saveAnalysis(analysis: Analysis, options: SaveAnalysisOptions): Promise<void> {
  return runCommand("saveAnalysis", SAVE_OPTIONS, analysis, options, save);
}
