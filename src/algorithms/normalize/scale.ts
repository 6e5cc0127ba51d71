import { kernels } from "../../kernels/index.ts";
import type { Transform } from "../../stream/contracts.ts";
import { checkNumber } from "../../stream/options.ts";
import type { Step } from "../../stream/pipeline.ts";
import { finishMoments, geneMoments } from "../numerics/gene-moments.ts";
import { vectorSchema } from "../numerics/schemas.ts";
import { requireFinite } from "../qc/check-counts.ts";

export interface ScaleOptions {
  /** Subtract each gene's mean. Default true. */
  center?: boolean;
  /** Divide by each gene's standard deviation. Default true. */
  unitVariance?: boolean;
  /** Then limit values to ±clip; without centring, only from above. Default: no limit. */
  clip?: number;
}

export interface ScaleModel {
  readonly kind: "scale";
  readonly center: boolean;
  readonly unitVariance: boolean;
  readonly clip: number | null;
  readonly means: Float64Array;
  /** With divisor N − 1; 1 for a constant gene. */
  readonly deviations: Float64Array;
}

export const scaleTransform: Transform<ScaleModel> = {
  kind: "scale",
  changesValues: true,
  schema: (z, geneCount) =>
    z.object({
      kind: z.literal("scale"),
      center: z.boolean(),
      unitVariance: z.boolean(),
      clip: z.number().positive().nullable(),
      means: vectorSchema(z, geneCount),
      deviations: vectorSchema(z, geneCount),
    }),
  describe: ({ center, unitVariance, clip }) =>
    [
      center ? "centred" : "not centred",
      unitVariance ? "unit variance" : "not scaled",
      clip === null ? "not clipped" : `clipped at ${clip}`,
    ].join(", "),
  leavesSparseForm: ({ center }) => center,
  prepare({ center, unitVariance, clip, means, deviations }, arena, first) {
    const high = clip ?? Infinity;
    const low = center ? -high : -Infinity;
    const terms = arena.float64(3 * first.geneCount);
    const baseline = new Float64Array(first.geneCount);
    for (let gene = 0; gene < first.geneCount; gene++) {
      const centre = (center ? means[gene] : 0) - (first.baseline?.[gene] ?? 0);
      const factor = unitVariance ? 1 / deviations[gene] : 1;
      // A gene that was not measured sits at the training mean, not at zero counts.
      baseline[gene] = center && first.absentGenes?.[gene] ? 0 : Math.min(high, Math.max(low, (0 - centre) * factor));
      terms[3 * gene] = centre;
      terms[3 * gene + 1] = factor;
      terms[3 * gene + 2] = baseline[gene];
    }
    const movesZeros = center || first.baseline !== undefined;
    return (block) => {
      kernels.scaleValues(block.genes, block.values, block.values.length, terms, low, high);
      block.baseline = movesZeros ? baseline : undefined;
    };
  },
};

/** Centres, scales and clips each gene. The result stays sparse plus rank one. Records `mean` and `std`. */
export function scale({ center = true, unitVariance = true, clip }: ScaleOptions = {}): Step {
  checkNumber("clip", clip, { above: 0 });
  return {
    name: "scale",
    makesPasses: true,
    async fit(pipeline) {
      requireFinite(pipeline);
      const { means, variances } = finishMoments(await pipeline.reduce("Scaling", geneMoments, null));
      // Rounding gives a constant gene a tiny deviation, which would blow it up.
      const deviations = variances.map((variance, gene) =>
        Math.sqrt(variance) <= 1e-12 * Math.abs(means[gene]) ? 1 : Math.sqrt(variance),
      );
      pipeline.annotateGenes({ mean: means, std: deviations });
      const model: ScaleModel = { kind: "scale", center, unitVariance, clip: clip ?? null, means, deviations };
      pipeline.add(model);
    },
  };
}
