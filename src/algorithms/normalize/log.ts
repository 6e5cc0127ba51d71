import { kernels } from "../../kernels/index.ts";
import { requireSparse } from "../../stream/block.ts";
import { usageError } from "../../stream/errors.ts";
import { type OptionsOf, optionTable } from "../../stream/option-table.ts";
import { defineStep } from "../../stream/step.ts";
import { requireCounts } from "../qc/check-counts.ts";

const LOG_OPTIONS = optionTable({
  base: { about: "The base of the logarithm", type: "number", above: 0, usually: "e" },
  pseudocount: {
    about: "Added before the logarithm; any value but 1 moves the zeros",
    type: "number",
    above: 0,
    default: 1,
  },
});

export type LogTransformOptions = OptionsOf<typeof LOG_OPTIONS>;

export interface LogTransformModel {
  readonly kind: "logTransform";
  readonly base: number;
  readonly pseudocount: number;
}

/** Takes log(x + pseudocount) of every value. */
export const logTransform = defineStep<typeof LOG_OPTIONS, LogTransformModel>({
  name: "logTransform",
  options: LOG_OPTIONS,
  makesPasses: false,
  check({ base }) {
    if (base === 1) throw usageError("The base of a logarithm must not be 1.");
  },
  fit(pipeline, { base = Math.E, pseudocount }) {
    requireCounts(pipeline);
    return { kind: "logTransform", base, pseudocount };
  },
  model: {
    changesValues: true,
    hidesDispersion: true,
    logBase: ({ base }) => base,
    forGenes: (model) => model,
    schema: (z) => z.object({ base: z.number().positive(), pseudocount: z.number().positive() }),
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
  },
});
