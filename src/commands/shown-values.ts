// What figures take a matrix to hold: counts, which they normalize, or other values, which they show as they are.
import { looksLogged } from "../algorithms/qc/check-counts.ts";
import type { State } from "../atlas/state.ts";
import type { Pipeline } from "../stream/pipeline.ts";
import { summarizeValues } from "../stream/value-summary.ts";

/** `states` are those of the inputs. What they leave open is judged by the first block that has any values. */
export async function shownValues(pipeline: Pipeline, states: readonly State[]): Promise<"counts" | "other" | "none"> {
  if (pipeline.chain.dataset.inputs.some(({ cells }) => cells.lacksValues)) return "none";
  if (states.some(({ matrix }) => matrix.holds === "normalized")) return "other";
  const read = { columns: [], valuesAt: pipeline.chain.end, ignoresValues: false, isExplicit: false };
  for await (const block of pipeline.blocks("Opening", read)) {
    if (block.values.length > 0)
      return block.values.every((value) => value >= 0) && !looksLogged(summarizeValues(block)) ? "counts" : "other";
  }
  return "counts";
}
