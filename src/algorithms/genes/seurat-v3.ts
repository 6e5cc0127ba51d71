// scanpy's "seurat_v3" flavours: the variance of counts that are standardized by a trend and clipped.

import { plural } from "../../stream/errors.ts";
import { positionsWhere } from "../../stream/genes.ts";
import { defineReducer } from "../../stream/registry.ts";
import { loess } from "../numerics/loess.ts";
import type { GeneMoments } from "../numerics/term-sums.ts";
import { addInto } from "../numerics/vectors.ts";
import { momentsFromSums, type PowerSums, powerSums } from "./power-sums.ts";
import { type Choice, chooseByRanks, meanOfKnown, overBatches } from "./ranking.ts";
import type { Survey } from "./survey.ts";

const SPAN = 0.3;
/** With fewer, a neighbourhood has too few genes for a quadratic. */
const LEAST_GENES = 14;

/** The power sums of values cut down to a limit for each gene. */
const clippedSums = defineReducer<Float64Array, PowerSums>({
  name: "clippedSums",
  start(limits, arena, geneCount) {
    const sums = powerSums.start({ undoLog: false }, arena, geneCount);
    return {
      add(block) {
        const { genes, values } = block;
        const clipped = block.arena.float64(values.length);
        for (let i = 0; i < values.length; i++) clipped[i] = Math.min(values[i], limits[genes[i]]);
        sums.add({ ...block, values: clipped });
      },
      finish: sums.finish,
    };
  },
  merge: powerSums.merge,
});

/** Zero for a gene that does not vary. */
function expectedVariances(survey: Survey, batch: number, { means, variances }: GeneMoments): Float64Array {
  const varying = positionsWhere(means.length, (gene) => variances[gene] > 0);
  if (varying.length < LEAST_GENES)
    throw survey.tooLittle(
      batch,
      `the counts vary for ${plural(varying.length, "gene")}, and seurat_v3 needs ${LEAST_GENES}`,
    );
  const [x, y] = [means, variances].map((values) => Float64Array.from(varying, (gene) => Math.log10(values[gene])));
  const expected = new Float64Array(means.length);
  for (const [i, fitted] of loess(x, y, SPAN).entries()) expected[varying[i]] = 10 ** fitted;
  return expected;
}

export async function chooseBySeuratV3(survey: Survey, count: number, firstKey: "rank" | "batches"): Promise<Choice> {
  const all = { cellCount: 0, pairs: new Float64Array(2 * survey.geneCount) };
  const batches = await survey.measure(
    powerSums,
    () => ({ undoLog: false }),
    (sums) => {
      all.cellCount += sums.cellCount;
      addInto(all.pairs, sums.pairs);
      return { cellCount: sums.cellCount, ...survey.narrow(momentsFromSums(sums)) };
    },
  );
  const expected = batches.map((moments, batch) => expectedVariances(survey, batch, moments));
  const scores = await survey.measure(
    clippedSums,
    (batch) => {
      const { means, cellCount } = batches[batch];
      const limits = new Float64Array(survey.geneCount);
      for (const [gene, origin] of survey.origins.entries())
        limits[origin] = means[gene] + Math.sqrt(expected[batch][gene] * cellCount);
      return limits;
    },
    ({ cellCount, pairs }, batch) =>
      batches[batch].means.map((mean, gene) => {
        const [at, variance] = [2 * survey.origins[gene], expected[batch][gene]];
        return (
          variance && (cellCount * mean ** 2 + pairs[at + 1] - 2 * mean * pairs[at]) / ((cellCount - 1) * variance)
        );
      }),
  );
  const { columns, kept } = chooseByRanks(scores, count, firstKey, survey.column !== undefined);
  return {
    columns: { ...survey.narrow(momentsFromSums(all)), variances_norm: overBatches(scores, meanOfKnown), ...columns },
    kept,
  };
}
