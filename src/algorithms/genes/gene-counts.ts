// Which genes of each input have counts. Matching asks that only where it settles what a repeated symbol stands for.

import { kernels } from "../../kernels/index.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineReducer } from "../../stream/registry.ts";
import { addAt, addSums } from "../numerics/sums.ts";
import { columnOf } from "../numerics/vectors.ts";

const detectingCells = defineReducer<null, Map<number, Float64Array>>({
  name: "detectingCells",
  start(_, arena, geneCount) {
    const [pairs, byInput] = [arena.zeros(2 * geneCount), new Map<number, Float64Array>()];
    let input: number | undefined;
    const finish = () => {
      if (input !== undefined) addAt(byInput, input, columnOf(pairs, 2, 1));
      pairs.fill(0);
      return byInput;
    };
    return {
      add({ range, genes, values }) {
        if (range.input !== input) finish();
        input = range.input;
        kernels.addGeneSums(genes, values, values.length, false, pairs);
      },
      finish,
    };
  },
  merge: addSums,
});

/** Makes a pass. For each input, the cells that have each gene. */
export function countGenesByInput(pipeline: Pipeline): Promise<ReadonlyMap<number, Float64Array>> {
  return pipeline.reduce("Matching genes", detectingCells, null);
}
