// A step is one method of an analysis: a table of options, and a `fit` that learns a model from the cells.

import type { AnyModel } from "./contracts.ts";
import { defineTransform } from "./model-hooks.ts";
import { type OptionsOf, type OptionTable, pickOptions, readOptions } from "./option-table.ts";
import type { Step } from "./pipeline.ts";
import type { StepDefinition } from "./step-definition.ts";
import type { AnyUserStep, UserStep } from "./user-step.ts";
import { definitionOf } from "./user-step.ts";

export interface StepFunction<Table extends OptionTable> {
  (options?: OptionsOf<Table>): Step;
  readonly options: Table;
  /** @internal Takes its own options from among others, such as those of a command. */
  from(options: OptionsOf<Table>): Step;
}

/**
 * Defines a step, and returns the function that makes it from its options. Call it at the top level of a module that
 * does nothing else, since every worker imports that module.
 */
export function defineStep<
  const Table extends OptionTable = Record<never, never>,
  Learned extends object = object,
  Partials = object,
>(definition: UserStep<Table, Learned, Partials>): StepFunction<Table>;
/** @internal A built-in step works on the pipeline and the kernels' memory directly. */
export function defineStep<const Table extends OptionTable = Record<never, never>, Model extends AnyModel = AnyModel>(
  definition: StepDefinition<Table, Model>,
): StepFunction<Table>;
export function defineStep(given: object): StepFunction<OptionTable> {
  const isBuiltIn = "fit" in Object(given) && !("module" in given || "apply" in given);
  const definition = (isBuiltIn ? given : definitionOf(given as AnyUserStep)) as StepDefinition<OptionTable, AnyModel>;
  const { name, options = {}, makesPasses = true, takesUnlisted, model } = definition;
  if (model) defineTransform({ ...model, kind: name });
  const step = (chosen: OptionsOf<OptionTable> = {}): Step => {
    const settings = readOptions(name, options, chosen);
    definition.check?.(settings);
    return {
      name,
      takesUnlisted,
      makesPasses: typeof makesPasses === "function" ? makesPasses(settings) : makesPasses,
      fit(pipeline) {
        const add = (fitted?: AnyModel) => fitted && pipeline.add(fitted);
        const fitted = definition.fit(pipeline, settings);
        return fitted instanceof Promise ? fitted.then(add) : add(fitted);
      },
    };
  };
  return Object.assign(step, { options, from: (all: OptionsOf<OptionTable>) => step(pickOptions(options, all)) });
}
