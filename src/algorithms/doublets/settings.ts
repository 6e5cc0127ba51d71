import { optionTable } from "../../stream/option-table.ts";

export const SCORE = "doublet_score";
export const CALL = "predicted_doublet";

/** A smaller capture gets no scores. */
export const FEWEST_CELLS = 50;

export const DOUBLET_OPTIONS = optionTable({
  by: {
    about: "Cell columns whose values together tell the droplet runs apart",
    type: "text",
    list: "always",
    usually: "sample",
    value: "columns",
  },
  threshold: { about: "Call a doublet above this score", type: "number", min: 0, max: 1, default: 0.15 },
  layer: { about: "Read the raw counts from this layer, or from raw", type: "text", usually: "X" },
});

export interface DoubletSettings {
  /** Absent if nobody has said that the samples are the captures. */
  readonly by?: readonly string[];
  readonly threshold: number;
  readonly layer?: string;
  readonly seed: number;
}

/** A cell without a score is not called. */
export const callsOf = (scores: Float64Array, threshold: number) => scores.map((score) => Number(score > threshold));
