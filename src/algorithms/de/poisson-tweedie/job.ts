import { Random } from "../../numerics/random.ts";
import { loadSpecial } from "../../numerics/special.ts";
import { HistogramBuilder } from "../count-histogram.ts";
import { defineGeneJob } from "../gene-jobs.ts";
import { type Factor, levelSizes } from "../variables.ts";
import { type Estimate, estimate } from "./estimate.ts";
import { rescaleCount } from "./thinning.ts";

export interface GroupFitSettings {
  readonly group: Factor;
  /** What each cell's counts are rescaled by, if at all. */
  readonly factors?: Float64Array;
  readonly seed: number;
  /** For each gene; NaN where it is to be estimated. */
  readonly shapes: Float64Array;
  readonly maxCount: number;
}

/** Fits each group's counts apart. */
export const groupFits = defineGeneJob<GroupFitSettings, Estimate[]>("poissonTweedieFits", async (settings) => {
  const { group, factors, seed, shapes, maxCount } = settings;
  const [special, sizes] = [await loadSpecial(), levelSizes(group)];
  const builders = group.levels.map(() => new HistogramBuilder());
  return ({ gene, cells, values }) => {
    const [random, zeros] = [new Random(seed, gene), sizes.slice()];
    for (let i = 0; i < cells.length; i++) {
      const code = group.codes[cells[i]];
      builders[code].add(factors ? rescaleCount(values[i], factors[cells[i]], random, special) : values[i], 1);
      zeros[code]--;
    }
    const shape = Number.isNaN(shapes[gene]) ? undefined : shapes[gene];
    return builders.map((builder, code) => {
      builder.add(0, zeros[code]);
      return estimate(builder.finish(), { shape, maxCount });
    });
  };
});
