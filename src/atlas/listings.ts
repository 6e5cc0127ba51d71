// How a store remembers the genes that each of its inputs listed: `varm/measured`, with the state's `inputs`.

import { HIDDEN } from "../algorithms/subset/hidden-names.ts";
import { MEASURED } from "../stream/extras.ts";
import type { GeneMatrix } from "../stream/gene-matrices.ts";
import { GeneRuns } from "../stream/gene-runs.ts";
import type { InputCells, InputRecord, MergedInput } from "../stream/input.ts";
import { lackFinder, type Unmeasured } from "../stream/listings.ts";
import type { Stored } from "./load-analysis.ts";

/** Where the inputs list different genes, tells a zero that was measured from one that was not. */
export function measuredGenes(geneCount: number, listings: Unmeasured): [string, GeneMatrix][] {
  if (listings.every(({ unmeasured }) => unmeasured.length === 0)) return [];
  const width = listings.length;
  const values = new Uint8Array(geneCount * width);
  for (const [column, { unmeasured }] of listings.entries())
    unmeasured.forOthers(geneCount, (gene) => {
      values[gene * width + column] = 1;
    });
  return [[MEASURED, { width, values }]];
}

/** The cells of a store, with the inputs that they came from. One that is not itself a sample may have any of the samples left over. */
export function withMergedInputs(cells: InputCells, { extras, state }: Pick<Stored, "extras" | "state">): InputCells {
  const { width = state.inputs.length, values } = extras.geneMatrices.get(MEASURED) ?? {};
  if (width === 0) return cells;
  const records: readonly InputRecord[] =
    state.inputs.length === width
      ? state.inputs
      : Array.from({ length: width }, (_, column) => ({
          sample: `input ${column + 1}`,
          format: cells.format,
          cells: 0,
        }));
  const levels = new Set(cells.columns.find(({ name }) => name === "sample")?.levels);
  const named = new Set(records.map(({ sample }) => sample));
  const others = [...levels].filter((level) => !named.has(level));
  const [lacksOf, isListed] = [lackFinder(), new Uint8Array((values?.length ?? 0) / width)];
  const mergedFrom = records.map((record, column): MergedInput => {
    // A subset hides the name of an input of which it has no cell.
    if (record.sample === HIDDEN && others.length === 0) return { record, samples: [], lacks: new GeneRuns() };
    for (let gene = 0; values && gene < isListed.length; gene++)
      isListed[gene] = Math.sign(values[gene * width + column]);
    return {
      record,
      samples: levels.has(record.sample) ? [record.sample] : others.length > 0 ? others : undefined,
      lacks: lacksOf(isListed),
    };
  });
  return { ...cells, mergedFrom };
}
