import type { AnyModel } from "./contracts.ts";
import type { Fitted, ModelKind } from "./model-hooks.ts";
import type { OptionTable, SettingsOf } from "./option-table.ts";
import type { Pipeline } from "./pipeline.ts";

/** @internal */
export interface StepDefinition<Table extends OptionTable, Model extends AnyModel> {
  readonly name: string;
  readonly options?: Table;
  /** Whether `fit` reads the cells, so that earlier steps do well to cache them. Default true. */
  readonly makesPasses?: boolean | ((settings: SettingsOf<Table>) => boolean);
  /** As for a `Step`. */
  readonly takesUnlisted?: boolean;
  /** Refuses what the table cannot, such as two options that exclude each other, before any cell is read. */
  check?(settings: SettingsOf<Table>): unknown;
  /** Returns the model, unless it has added its models itself. */
  fit(pipeline: Pipeline, settings: SettingsOf<Table>): Fitted<Model>;
  /** How the model applies, where the step has one of its own, whose kind is its name. */
  readonly model?: Omit<ModelKind<Model>, "kind">;
}
