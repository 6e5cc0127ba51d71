// A step is one method of an analysis: a table of options, and a `fit` that learns a model from the cells.

import type { AnyModel, Fitted, Transform } from "./contracts.ts";
import { type OptionsOf, type OptionTable, pickOptions, readOptions, type SettingsOf } from "./option-table.ts";
import type { Pipeline, Step } from "./pipeline.ts";
import { defineTransform } from "./registry.ts";
import type { AnyUserStep, UserStep } from "./user-step.ts";
import { definitionOf } from "./user-step.ts";

/** @internal */
export interface StepDefinition<Table extends OptionTable, Model extends AnyModel> {
  readonly name: string;
  readonly options?: Table;
  /** Whether `fit` reads the cells, so that earlier steps do well to cache them. Default true. */
  readonly makesPasses?: boolean | ((settings: SettingsOf<Table>) => boolean);
  /** Refuses what the table cannot, such as two options that exclude each other, before any cell is read. */
  check?(settings: SettingsOf<Table>): unknown;
  /** Returns the model, unless it has added its models itself. */
  fit(pipeline: Pipeline, settings: SettingsOf<Table>): Fitted<Model>;
  /** How the model applies, where the step has one of its own, whose kind is its name. */
  readonly model?: Omit<Transform<Model>, "kind">;
}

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
  const { name, options = {}, makesPasses = true, model } = definition;
  if (model) defineTransform({ ...model, kind: name });
  const step = (chosen: OptionsOf<OptionTable> = {}): Step => {
    const settings = readOptions(name, options, chosen);
    definition.check?.(settings);
    return {
      name,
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
