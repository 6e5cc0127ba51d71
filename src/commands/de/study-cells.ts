// The cells that a test keeps, and what is known of each.
import { cacheValues, type FlaggedCellsModel } from "../../algorithms/de/cell-values.ts";
import { type Factor, type Quantity, type Variable, variableAt } from "../../algorithms/de/variables.ts";
import { formatCount, plural } from "../../stream/errors.ts";
import { positionsWhere } from "../../stream/genes.ts";
import type { Pipeline } from "../../stream/pipeline.ts";

export interface StudyCells {
  /** The number of the first cell of each range, and then the number of cells. */
  readonly firstCells: readonly number[];
  /** The group, and then the covariates. */
  readonly effects: readonly Variable[];
  /** The plan's factors and numbers, in its order. */
  readonly factors: readonly Factor[];
  readonly numbers: readonly Quantity[];
  readonly sample: Factor;
  /** The columns that may name the replicates, until one is chosen. */
  readonly candidates: readonly Factor[];
  readonly replicates?: Factor;
  /** The column that `by` names. */
  readonly parts?: Factor;
}

export function subsetCells(cells: StudyCells, isKept: Uint8Array): StudyCells {
  let [cell, kept] = [0, 0];
  const firstCells = cells.firstCells.map((first) => {
    for (; cell < first; cell++) kept += isKept[cell];
    return kept;
  });
  const places = positionsWhere(isKept.length, (place) => isKept[place] > 0);
  const subset = <Kind extends Variable>(variable: Kind) => variableAt(variable, places);
  return {
    firstCells,
    effects: cells.effects.map(subset),
    factors: cells.factors.map(subset),
    numbers: cells.numbers.map(subset),
    sample: subset(cells.sample),
    candidates: cells.candidates.map(subset),
    replicates: cells.replicates && subset(cells.replicates),
    parts: cells.parts && subset(cells.parts),
  };
}

/** Has the pipeline drop the cells that fail the test, and returns the rest. */
export function dropCells(pipeline: Pipeline, cells: StudyCells, keeps: (cell: number) => boolean): StudyCells {
  const isKept = new Uint8Array(cells.firstCells.at(-1) ?? 0).map((_, cell) => Number(keeps(cell)));
  if (!isKept.includes(0)) return cells;
  const flags = cacheValues(pipeline.session.scratch, cells.firstCells, isKept);
  pipeline.add({ kind: "flaggedCells", flags } satisfies FlaggedCellsModel);
  return subsetCells(cells, isKept);
}

export function remarkOnDropped({ label, session }: Pipeline, before: StudyCells, after: StudyCells, why: string) {
  const [all, kept] = [before, after].map(({ firstCells }) => firstCells.at(-1) ?? 0);
  if (kept < all)
    session.notice(`${label}: the test leaves out ${formatCount(all - kept)} of ${plural(all, "cell")} ${why}.`);
}
