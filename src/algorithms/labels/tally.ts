// How many new cells got each label, and how unlike the reference they are.

import { listNames } from "../../stream/errors.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineReducer } from "../../stream/registry.ts";
import { addAt, addSums } from "../numerics/sums.ts";
import { sum } from "../numerics/vectors.ts";
import { OUTLIER_SCORE, predictedNames, UNKNOWN } from "./columns.ts";
import type { ClassifierModel } from "./model.ts";

export interface TransferredLabel {
  /** The reference's column. */
  readonly column: string;
  readonly label: string;
  readonly cells: number;
  /** The mean `outlier_score` of those cells. NaN from a reference that holds only models. */
  readonly outlierScore: number;
}

/** By label: the cells, and the sum of their scores. */
type Tally = Map<string, { cells: number; scores: number }>;

/** Known types from another run or chemistry came to about 2. */
const SUSPECT_SCORE = 4;

const labelTally = defineReducer<{ column: string; hasScores: boolean }, Tally>({
  name: "labelTally",
  needs: ({ column, hasScores }) => (hasScores ? [column, OUTLIER_SCORE] : [column]),
  ignoresValues: () => true,
  start({ column, hasScores }) {
    const tally: Tally = new Map();
    return {
      add({ columns }) {
        const labels = columns.get(column) as readonly string[];
        const scores = hasScores ? (columns.get(OUTLIER_SCORE) as Float64Array) : undefined;
        for (const [cell, label] of labels.entries())
          addAt(tally, label, { cells: 1, scores: scores?.[cell] ?? Number.NaN });
      },
      finish: () => tally,
    };
  },
  merge: addSums,
});

/** The next pass adds each column's labels to `found`, the most common first, and warns of doubtful ones. */
export function observeLabels(
  pipeline: Pipeline,
  columns: readonly string[],
  found: TransferredLabel[],
  hasScores: boolean,
): void {
  for (const column of columns) {
    pipeline.observe(labelTally, { column: predictedNames(column).label, hasScores }, (tally) => {
      const own = [...tally]
        .map(([label, { cells, scores }]) => ({ column, label, cells, outlierScore: scores / cells }))
        .sort((a, b) => b.cells - a.cells);
      found.push(...own);
      const suspects = own
        .filter(({ label, outlierScore }) => label !== UNKNOWN && outlierScore > SUSPECT_SCORE)
        .map(({ label }) => label);
      if (suspects.length > 0)
        pipeline.session.notice(
          `Warning: ${pipeline.label}: the cells given the ${column} ${listNames(suspects)} are unlike the reference's, with a mean outlier_score above ${SUSPECT_SCORE}; check their markers.`,
        );
    });
  }
}

/** By the column of each model that calls cells unknown. */
export function unknownShares(
  models: readonly ClassifierModel[],
  found: readonly TransferredLabel[],
): Record<string, number> {
  const shares = models
    .filter(({ callsUnknown }) => callsUnknown)
    .map(({ column: { name } }): [string, number] => {
      const own = found.filter(({ column }) => column === name);
      const unknown = own.find(({ label }) => label === UNKNOWN);
      return [name, unknown ? unknown.cells / sum(own.map(({ cells }) => cells)) : 0];
    });
  return Object.fromEntries(shares);
}
