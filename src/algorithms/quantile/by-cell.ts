// Every cell gets the same distribution over the genes.

import { requireSparse } from "../../stream/block.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import { once } from "../../stream/once.ts";
import { defineReducer } from "../../stream/registry.ts";
import { RunFinder } from "../numerics/runs.ts";
import { vectorSchema } from "../numerics/schemas.ts";
import { addSums } from "../numerics/sums.ts";
import { RankSums, Target } from "./ranks.ts";

export interface CellQuantilesModel {
  readonly kind: "cellQuantiles";
  /** Ascending, one for each gene. */
  readonly target: Float64Array;
}

export const sortedCellSums = defineReducer<null, { cellCount: number; sums: Float64Array }>({
  name: "sortedCellSums",
  cellsPerTask: (cellCount) => Math.min(10_000, cellCount / 8),
  start(_, arena, geneCount) {
    const finder = new RunFinder(arena);
    const sums = new RankSums(geneCount);
    let cells = 0;
    return {
      add(block) {
        const { offsets, values, cellCount } = block;
        requireSparse(block, "quantileNormalize");
        for (let cell = 0; cell < cellCount; cell++)
          sums.add(finder.find(values.subarray(offsets[cell], offsets[cell + 1])));
        cells += cellCount;
      },
      finish: () => ({ cellCount: cells, sums: sums.finish() }),
    };
  },
  merge: addSums,
});

defineTransform<CellQuantilesModel>({
  kind: "cellQuantiles",
  changesValues: true,
  schema: (z, geneCount) => z.object({ target: vectorSchema(z, geneCount) }),
  describe: () => "every cell given one distribution",
  refit: ({ target }, recorded) => ("target" in recorded ? { options: { target } } : {}),
  addedRank: () => 1,
  prepare(model, arena, first) {
    requireSparse(first, "quantileNormalize");
    const [target, finder] = [new Target(model.target), new RunFinder(arena)];
    const geneFactors = once(() => [new Float64Array(model.target.length).fill(1)]);
    return (block) => {
      const { offsets, values, cellCount } = block;
      const zeros = new Float64Array(cellCount);
      for (let cell = 0; cell < cellCount; cell++) {
        finder.replace(values.subarray(offsets[cell], offsets[cell + 1]), (runs) => {
          zeros[cell] = target.assign(runs) ?? 0;
          for (let run = 0; run < runs.lengths.length; run++) runs.lengths[run] -= zeros[cell];
        });
      }
      block.lowRank = [{ id: "zeros", rank: 1, cellFactors: zeros, geneFactors }];
    };
  },
});
