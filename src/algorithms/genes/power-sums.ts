import { type WorkBlock, widen } from "../../stream/block.ts";
import { defineReducer } from "../../stream/registry.ts";
import { addSums } from "../numerics/sums.ts";
import type { GeneMoments } from "../numerics/term-sums.ts";
import { columnOf } from "../numerics/vectors.ts";
import { type GeneTotals, pairSums } from "../qc/gene-qc.ts";

/** Its pairs are Σx and Σx². */
export type PowerSums = GeneTotals;

/** Three times as fast as geneMoments, and as good for counts, whose means are never far above their spread. `undoLog` takes exp(x) − 1 first. */
export const powerSums = defineReducer<{ undoLog: boolean }, PowerSums>({
  name: "powerSums",
  takesNarrow: "scaled",
  start({ undoLog }, arena, geneCount) {
    const { add, finish } = pairSums("variableGenes", true, arena, geneCount);
    const unlogged = (block: WorkBlock) => {
      widen(block);
      return { ...block, values: block.arena.copyFloat64(block.values.map(Math.expm1)) };
    };
    return { add: (block) => add(undoLog ? unlogged(block) : block), finish };
  },
  merge: addSums,
});

/** A variance within rounding of zero is zero. */
export function momentsFromSums({ cellCount, pairs }: PowerSums): GeneMoments {
  const means = columnOf(pairs, 2, 0).map((total) => total / cellCount);
  const variances = columnOf(pairs, 2, 1).map((squares, gene) => {
    const deviations = squares - cellCount * means[gene] ** 2;
    return deviations > 1e-11 * squares ? deviations / (cellCount - 1) : 0;
  });
  return { means, variances };
}
