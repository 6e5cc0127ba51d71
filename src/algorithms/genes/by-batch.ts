// Reducers that keep their sums apart for each batch of cells.

import { gatherRows, type WorkBlock } from "../../stream/block.ts";
import { asText, composed, gatherValues } from "../../stream/columns.ts";
import type { Accumulator, Collector, Reducer } from "../../stream/contracts.ts";
import { CellFault } from "../../stream/faults.ts";
import { collectorNamed, defineReducer } from "../../stream/registry.ts";
import { groupBy, sum } from "../numerics/vectors.ts";

function cellsByBatch(block: WorkBlock, column: string): Map<string, number[]> {
  const names = asText(block.columns.get(column) ?? [], "text");
  const cell = names.indexOf(null);
  if (cell < 0) return groupBy(names.keys(), (place) => composed(names[place] as string));
  const remedy = `give it one, or leave such cells out with \`where\` "${column} is not missing"`;
  throw CellFault.at(block, cell, `has no value in the batch column "${column}"`, remedy);
}

/** A copy of some cells, without their embeddings. */
function copyCells(block: WorkBlock, cells: readonly number[]): WorkBlock {
  const { arena, offsets: from } = block;
  const offsets = arena.uint32(cells.length + 1).fill(0);
  for (const [i, cell] of cells.entries()) offsets[i + 1] = offsets[i] + from[cell + 1] - from[cell];
  const [genes, values] = [arena.uint32(offsets[cells.length]), arena.float64(offsets[cells.length])];
  for (const [i, cell] of cells.entries()) {
    genes.set(block.genes.subarray(from[cell], from[cell + 1]), offsets[i]);
    values.set(block.values.subarray(from[cell], from[cell + 1]), offsets[i]);
  }
  return {
    ...block,
    offsets,
    genes,
    values,
    cellCount: cells.length,
    rows: Uint32Array.from(cells, (cell) => block.rows[cell]),
    lowRank: block.lowRank.map((term) => ({ ...term, cellFactors: gatherRows(term.cellFactors, term.rank, cells) })),
    columns: new Map([...block.columns].map(([name, column]) => [name, gatherValues(column, cells)])),
    embeddings: new Map(),
  };
}

export interface BatchSettings {
  readonly reducer: string;
  readonly column: string;
  /** Cells of other batches are passed over. */
  readonly batches: ReadonlyMap<string, unknown>;
}

interface BatchSums {
  readonly reducer: string;
  readonly sums: Map<string, unknown>;
}

/** The memory that one batch takes in one task. */
export function batchBytes<Settings>(reducer: Collector<Settings>, settings: Settings, geneCount: number): number {
  return (reducer.bytes?.(settings, geneCount) ?? 0) + 64 * geneCount;
}

/** Runs another reducer in each batch. */
export const byBatch = defineReducer<BatchSettings, BatchSums>({
  name: "byBatch",
  cellsPerTask: (cellCount, { reducer }) => collectorNamed(reducer).cellsPerTask?.(cellCount, undefined) ?? 0,
  needs: ({ reducer, column, batches }) => [
    ...new Set([
      column,
      ...[...batches.values()].flatMap((settings) => collectorNamed(reducer).needs?.(settings) ?? []),
    ]),
  ],
  bytes: ({ reducer, batches }, geneCount) =>
    sum([...batches.values()].map((settings) => batchBytes(collectorNamed(reducer), settings, geneCount))),
  start({ reducer, column, batches }, arena, geneCount) {
    const sums = new Map<string, Accumulator<unknown>>();
    return {
      add(block) {
        for (const [name, cells] of cellsByBatch(block, column)) {
          const settings = batches.get(name);
          if (settings === undefined) continue;
          if (!sums.has(name)) sums.set(name, collectorNamed(reducer).start(settings, arena, geneCount));
          sums.get(name)?.add(cells.length === block.cellCount ? block : copyCells(block, cells));
        }
      },
      finish: () => ({ reducer, sums: new Map([...sums].map(([name, accumulator]) => [name, accumulator.finish()])) }),
    };
  },
  merge(earlier, later) {
    const inner = collectorNamed(earlier.reducer) as Reducer;
    for (const [name, partial] of later.sums) {
      const known = earlier.sums.get(name);
      earlier.sums.set(name, known === undefined ? structuredClone(partial) : inner.merge(known, partial));
    }
    return earlier;
  },
});
