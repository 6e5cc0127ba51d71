// The pass that leaves the matrix on scratch disk, to be read by gene.

import { join } from "node:path";
import { largestCount, requireSparse } from "../../stream/block.ts";
import type { Transposed } from "../../stream/disk/transpose.ts";
import { Transposer } from "../../stream/disk/transpose.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineReducer } from "../../stream/registry.ts";
import { addInto } from "../numerics/vectors.ts";
import { cellNumbering } from "./cell-values.ts";

const RUN_ENTRIES = 1 << 21;

export const runsByGene = defineReducer<{ folder: string; firstCells: readonly number[] }, Transposed>({
  name: "runsByGene",
  writesFiles: true,
  bytes: () => 24 * RUN_ENTRIES,
  start({ folder, firstCells }, _, geneCount) {
    const [transposer, numberOf] = [
      new Transposer(join(folder, "run"), geneCount, RUN_ENTRIES),
      cellNumbering(firstCells),
    ];
    return {
      add(block) {
        requireSparse(block, "de");
        transposer.add(block, numberOf(block), largestCount(block) >= 0 && largestCount(block) < 1 << 16);
      },
      finish: () => transposer.finish(),
      close: () => transposer.close(),
    };
  },
  merge: (earlier, later) => ({
    runs: earlier.runs.concat(later.runs),
    entryCounts: addInto(earlier.entryCounts, later.entryCounts),
  }),
});

export function transpose(pipeline: Pipeline, firstCells: readonly number[]): Promise<Transposed> {
  const folder = pipeline.session.scratch.folder("genes");
  return pipeline.reduce("Sorting by gene", runsByGene, { folder, firstCells });
}
