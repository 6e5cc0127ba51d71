import { kernels } from "../../kernels/index.ts";
import { requireSparse } from "../../stream/block.ts";
import { usageError } from "../../stream/errors.ts";
import { knownOptions } from "../../stream/option-names.ts";
import { checkNumber, optionName } from "../../stream/options.ts";
import type { Step } from "../../stream/pipeline.ts";
import { defineTransform } from "../../stream/registry.ts";
import { requireCounts } from "../qc/check-counts.ts";

export interface LogTransformOptions {
  /** Default e. */
  base?: number;
  /** Added before the logarithm. Default 1; any other value moves the zeros to log(pseudocount). */
  pseudocount?: number;
}

export interface LogTransformModel {
  readonly kind: "logTransform";
  readonly base: number;
  readonly pseudocount: number;
}

export const logTransformTransform = defineTransform<LogTransformModel>({
  kind: "logTransform",
  changesValues: true,
  hidesDispersion: true,
  forGenes: (model) => model,
  schema: (z) =>
    z.object({ kind: z.literal("logTransform"), base: z.number().positive(), pseudocount: z.number().positive() }),
  describe: ({ base, pseudocount }) => `${base === Math.E ? "ln" : `log${base}`}(x + ${pseudocount})`,
  addedRank: ({ pseudocount }) => (pseudocount === 1 ? undefined : 0),
  prepare({ base, pseudocount }, _, first) {
    requireSparse(first, "logTransform");
    const perUnit = 1 / Math.log(base);
    const baseline =
      pseudocount === 1 ? undefined : new Float64Array(first.geneCount).fill(Math.log(pseudocount) * perUnit);
    return (block) => {
      kernels.logValues(block.values, block.values.length, 1 / pseudocount, perUnit);
      block.baseline = baseline;
    };
  },
});

/** Takes log(x + pseudocount) of every value. */
export function logTransform(options: LogTransformOptions = {}): Step {
  const { base = Math.E, pseudocount = 1 } = knownOptions(options, { logBase: "base" });
  checkNumber("logBase", base, { above: 0 });
  if (base === 1) throw usageError(`${optionName("logBase")} must not be 1.`);
  checkNumber("pseudocount", pseudocount, { above: 0 });
  return {
    name: "logTransform",
    makesPasses: false,
    fit(pipeline) {
      requireCounts(pipeline);
      const model: LogTransformModel = { kind: "logTransform", base, pseudocount };
      pipeline.add(model);
    },
  };
}
