// A step is one method of an analysis: a table of options, and a `fit` that learns a model from the cells.
import type { AnyModel, Fitted } from "./contracts.ts";
import { type OptionsOf, type OptionTable, pickOptions, readOptions, type SettingsOf } from "./option-table.ts";
import type { Pipeline, Step } from "./pipeline.ts";

export interface StepDefinition<Table extends OptionTable, Model extends AnyModel> {
  readonly name: string;
  readonly options?: Table;
  /** Whether `fit` reads the cells, so that earlier steps do well to cache them. Default true. */
  readonly makesPasses?: boolean | ((settings: SettingsOf<Table>) => boolean);
  /** Refuses what the table cannot, such as two options that exclude each other, before any cell is read. */
  check?(settings: SettingsOf<Table>): unknown;
  /** Returns the model, unless it has added its models itself. */
  fit(pipeline: Pipeline, settings: SettingsOf<Table>): Fitted<Model>;
}

export interface StepFunction<Table extends OptionTable> {
  (options?: OptionsOf<Table>): Step;
  readonly options: Table;
  /** Takes its own options from among others, such as those of a command. */
  from(options: OptionsOf<Table>): Step;
}

export function defineStep<const Table extends OptionTable = Record<never, never>, Model extends AnyModel = AnyModel>(
  definition: StepDefinition<Table, Model>,
): StepFunction<Table> {
  const { name, options = {} as Table, makesPasses = true } = definition;
  const step = (given = {} as OptionsOf<Table>): Step => {
    const settings = readOptions(name, options, given);
    definition.check?.(settings);
    return {
      name,
      makesPasses: typeof makesPasses === "function" ? makesPasses(settings) : makesPasses,
      fit(pipeline) {
        const add = (model?: Model) => model && pipeline.add(model);
        const fitted = definition.fit(pipeline, settings);
        return fitted instanceof Promise ? fitted.then(add) : add(fitted);
      },
    };
  };
  return Object.assign(step, { options, from: (all: OptionsOf<Table>) => step(pickOptions(options, all)) });
}
