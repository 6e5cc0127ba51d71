// The plain changes of values: depth, logarithm, TF-IDF and scaling. None makes a block dense: where the zeros of a gene
// move, they become one baseline for that gene, and the entries keep their difference from it.
import { kernels } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";
import type { WorkBlock } from "../../stream/block.ts";
import { geneFactorMapper, perTerm } from "../../stream/dense-terms.ts";
import { type OptionsOf, optionTable } from "../../stream/option-table.ts";
import { defineStep } from "../../stream/step.ts";
import { measureGenes } from "../numerics/gene-moments.ts";
import { vectorSchema } from "../numerics/schemas.ts";
import { requireFinite } from "../qc/check-counts.ts";

const SCALE_OPTIONS = optionTable({
  center: { about: "Subtract each gene's mean", type: "boolean", default: true },
  unitVariance: { about: "Divide by each gene's standard deviation", type: "boolean", default: true },
  clip: {
    about: "Then limit values to ± this, or without centring only from above",
    type: "number",
    above: 0,
    usually: "no limit",
  },
});

export type ScaleOptions = OptionsOf<typeof SCALE_OPTIONS>;

export interface ScaleModel {
  readonly kind: "scale";
  readonly center: boolean;
  readonly unitVariance: boolean;
  readonly clip: number | null;
  /** Set if the zeros of a gene differ from cell to cell, and so are not clipped. */
  readonly hasTerms?: boolean;
  readonly means: Float64Array;
  /** With divisor N − 1; 1 for a constant gene. */
  readonly deviations: Float64Array;
}

/** Returns a function that adds a block's terms to its stored entries, or takes them off. */
function termAdder(arena: Arena): (block: WorkBlock, sign: 1 | -1) => void {
  const vectorsOf = perTerm((term) => term.geneFactors().map((vector) => arena.copyFloat64(vector)));
  return ({ offsets, cellCount, genes, values, lowRank, arena: blockArena }, sign) => {
    for (const term of lowRank) {
      const factors = blockArena.copyFloat64(term.cellFactors);
      for (const [k, vector] of vectorsOf(term).entries())
        kernels.addTermToEntries(offsets, cellCount, genes, values, factors.subarray(k), term.rank, vector, sign);
    }
  };
}

/**
 * Centres, scales and clips each gene, and records `mean` and `std`. The result stays sparse plus low rank: where the
 * zeros of a gene differ, only the stored entries are clipped.
 */
export const scale = defineStep<typeof SCALE_OPTIONS, ScaleModel>({
  name: "scale",
  options: SCALE_OPTIONS,
  async fit(pipeline, { center, unitVariance, clip }) {
    requireFinite(pipeline);
    const { means, variances } = await measureGenes(pipeline, "Scaling");
    // Rounding gives a constant gene a tiny deviation, which would blow it up.
    const deviations = variances.map((variance, gene) =>
      Math.sqrt(variance) <= 1e-12 * Math.abs(means[gene]) ? 1 : Math.sqrt(variance),
    );
    pipeline.annotateGenes({ mean: means, std: deviations });
    const model: ScaleModel = { kind: "scale", center, unitVariance, clip: clip ?? null, means, deviations };
    return pipeline.chain.denseRank() > 0 ? { ...model, hasTerms: true } : model;
  },
  model: {
    changesValues: true,
    schema: (z, geneCount) =>
      z.object({
        center: z.boolean(),
        unitVariance: z.boolean(),
        clip: z.number().positive().nullable(),
        hasTerms: z.boolean().optional(),
        means: vectorSchema(z, geneCount),
        deviations: vectorSchema(z, geneCount),
      }),
    describe: ({ center, unitVariance, clip }) =>
      [
        center ? "centred" : "not centred",
        unitVariance ? "unit variance" : "not scaled",
        clip === null ? "not clipped" : `clipped at ${clip}`,
      ].join(", "),
    addedRank: ({ center }) => (center ? 0 : undefined),
    prepare({ center, unitVariance, clip, hasTerms, means, deviations }, arena, first) {
      const high = clip ?? Infinity;
      const low = center ? -high : -Infinity;
      const terms = arena.float64(3 * first.geneCount);
      const baseline = new Float64Array(first.geneCount);
      for (let gene = 0; gene < first.geneCount; gene++) {
        const centre = (center ? means[gene] : 0) - (first.baseline?.[gene] ?? 0);
        const factor = unitVariance ? 1 / deviations[gene] : 1;
        const zero = (0 - centre) * factor;
        // A gene that was not measured sits at the training mean, not at zero counts.
        baseline[gene] =
          center && first.absentGenes?.[gene] ? 0 : hasTerms ? zero : Math.min(high, Math.max(low, zero));
        terms[3 * gene] = centre;
        terms[3 * gene + 1] = factor;
        terms[3 * gene + 2] = baseline[gene];
      }
      const movesZeros = center || first.baseline !== undefined;
      const scaleTerm = geneFactorMapper((vector) =>
        vector.map((value, gene) => (center && first.absentGenes?.[gene] ? 0 : value * terms[3 * gene + 1])),
      );
      const [addUnscaled, addScaled] = [termAdder(arena), termAdder(arena)];
      return (block) => {
        if (clip !== null) addUnscaled(block, 1);
        kernels.scaleValues(block.genes, block.values, block.values.length, terms, low, high);
        block.lowRank = block.lowRank.map(scaleTerm);
        if (clip !== null) addScaled(block, -1);
        block.baseline = movesZeros ? baseline : undefined;
      };
    },
  },
});
