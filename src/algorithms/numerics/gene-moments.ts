import { kernels } from "../../kernels/index.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineReducer } from "../../stream/registry.ts";
import { type GeneMoments, momentsOfTerms, termSums } from "./term-sums.ts";

interface MomentSums {
  cellCount: number;
  /** Three for each gene, over its stored entries: their number, mean, and sum of squared deviations. */
  readonly stored: Float64Array;
  readonly baseline?: Float64Array;
}

/** Accurate however far a gene's mean lies from zero. It knows no dense term but the baseline. */
export const geneMoments = defineReducer<null, MomentSums>({
  name: "geneMoments",
  start(_, arena, geneCount) {
    const shifted = arena.zeros(4 * geneCount);
    let cellCount = 0;
    let baseline: Float64Array | undefined;
    return {
      add(block) {
        kernels.addGeneMoments(block.genes, block.values, block.values.length, shifted);
        cellCount += block.cellCount;
        baseline ??= block.baseline?.slice();
      },
      finish() {
        const stored = new Float64Array(3 * geneCount);
        for (let gene = 0; gene < geneCount; gene++) {
          const count = shifted[4 * gene];
          if (count === 0) continue;
          const distance = shifted[4 * gene + 2];
          stored[3 * gene] = count;
          stored[3 * gene + 1] = shifted[4 * gene + 1] + distance / count;
          stored[3 * gene + 2] = Math.max(0, shifted[4 * gene + 3] - (distance * distance) / count);
        }
        return { cellCount, stored, baseline };
      },
    };
  },
  merge(earlier, later) {
    const [a, b] = [earlier.stored, later.stored];
    for (let i = 0; i < a.length; i += 3) {
      if (b[i] === 0) continue;
      const share = b[i] / (a[i] + b[i]);
      const gap = b[i + 1] - a[i + 1];
      a[i + 2] += b[i + 2] + gap * gap * a[i] * share;
      a[i + 1] += gap * share;
      a[i] += b[i];
    }
    earlier.cellCount += later.cellCount;
    return earlier;
  },
});

/** Brings in each gene's zeros. */
function finishMoments({ cellCount, stored, baseline }: MomentSums): GeneMoments {
  const means = new Float64Array(stored.length / 3);
  const variances = new Float64Array(means.length);
  for (let gene = 0; gene < means.length; gene++) {
    const count = stored[3 * gene];
    const mean = stored[3 * gene + 1];
    const share = count / Math.max(1, cellCount);
    means[gene] = mean * share + (baseline?.[gene] ?? 0);
    variances[gene] = (stored[3 * gene + 2] + mean * mean * share * (cellCount - count)) / Math.max(1, cellCount - 1);
  }
  return { means, variances };
}

/** Makes a pass. */
export async function measureGenes(
  pipeline: Pipeline,
  title: string,
  position = pipeline.chain.end,
): Promise<GeneMoments> {
  const rank = pipeline.chain.denseRank(position);
  return rank > 0
    ? momentsOfTerms(await pipeline.reduce(title, termSums, { rank }, position))
    : finishMoments(await pipeline.reduce(title, geneMoments, null, position));
}
