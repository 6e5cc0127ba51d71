// What a kind of model does with a pipeline, on the main thread. The pipeline itself knows only the `Transform`.

import type { Chain } from "./chain.ts";
import type { ColumnValues } from "./columns.ts";
import type { AnyModel, Session, Transform } from "./contracts.ts";
import type { Pipeline, Step } from "./pipeline.ts";
import { transformOf, transforms } from "./registry.ts";
import type { MappedGroup } from "./sample-figures.ts";

/** The options of the command that meets a stored model. Each method reads its own. */
export type GivenOptions = object;

/** How well the components of a model suit cells. */
export interface Components<M> {
  /** For each, the length of the training cells' scores. */
  strengths(model: M): Float64Array;
  /** The mean square of what they leave of a training cell, and the means that they start from. */
  residual?(model: M): { readonly typical: number; readonly means: Float64Array } | undefined;
  /** Whether cells of a type that training lacked mostly fall among the known ones. */
  readonly hidesNewTypes?: boolean;
}

export interface Integrating<M> {
  /** How many cells it was fitted on, and the sum of each column of their scores. */
  trainingSums(model: M): { readonly cellCount: number; readonly sums: Float64Array };
  /** The groups of new cells that its `fitQuery` has corrected. */
  mappedGroups(model: M): readonly MappedGroup[];
}

export type Fitted<M> = M | undefined | Promise<M | undefined>;

export type NameTest = (column: string, value: string) => boolean;

/** The values of a column, in the order of the cells. */
export type LabelRuns = Iterable<readonly (string | null)[]> | AsyncIterable<readonly (string | null)[]>;

/** The cells of a subset. */
export interface SubsetCells {
  /** Whether none of them has this value. */
  readonly lacks: NameTest;
  readonly session: Session;
  /** Undefined if there are no cells, or they have no such column. */
  values(column: string): LabelRuns | undefined;
  /** The leading columns of an embedding, if they have it, for at most so many of them: always the same ones. */
  sample(
    embedding: readonly [string, number],
    most: number,
  ): Promise<{ count: number; width: number; values: Float32Array } | undefined>;
}

/** Where a model of labels meets new cells. */
export interface NewCells {
  /** The store that the model belongs to. */
  readonly reference: string;
  /** The inputs before this one hold stored cells, which keep their labels. */
  readonly firstInput?: number;
  /** The inputs that lack too many genes for a poor fit to mean anything. */
  readonly poorInputs?: readonly number[];
}

/** How a model gives new cells the labels of a stored column. No other model builds on it. */
export interface Labels<M> {
  column(model: M): string;
  /** The labels that it can give. */
  given(model: M): readonly string[];
  /** The columns by which it chooses the cells that get one. */
  goesBy(model: M): readonly string[];
  /** Adds what fills the column, marked as predicted. This comes after all models, and after the kept tables. */
  give(model: M, pipeline: Pipeline, cells: NewCells): void;
  /** Whether a store's values are still the model's. In a projection they are not those that it learnt from. */
  areStill(model: M, values: LabelRuns, wereLearnt: boolean): Promise<boolean>;
  /** For a refit: those that can be learnt in the new components. */
  learnAgain(models: readonly M[], pipeline: Pipeline, space: { basis: string; width: number }): Promise<M[]>;
}

export interface ModelKind<M extends AnyModel = AnyModel> extends Transform<M> {
  /** Set if its embedding holds the cells' components. The last such model counts. */
  readonly components?: Components<M>;
  /** Set if its embedding is those components without batch effects. Neighbours and labels are then found there. */
  readonly integration?: Integrating<M>;
  /** Set if it gives labels, in which case it changes no block by itself. */
  readonly labels?: Labels<M>;
  /**
   * What a refit of the store `label` takes over: `options` that join the recorded ones, which hold no file and know
   * of no dropped cell; or the `step` that makes this model again.
   */
  refit?(model: M, recorded: GivenOptions, label: string): { readonly options?: GivenOptions; readonly step?: Step };
  /**
   * Estimates from new cells, or checks in them, what must be before the model applies. Like a step's `fit`, it returns
   * the model for these cells unless it has added that itself. Without it the stored model is added as it is.
   */
  fitQuery?(model: M, pipeline: Pipeline, options: GivenOptions): Fitted<M>;
  /**
   * For `append` and `project`, once all models are added: has the pass that writes the new cells measure figures of
   * each sample, as `reportMeans` does. What `fitQuery` knows already, it can give to `pipeline.report` itself.
   */
  observeQuery?(model: M, pipeline: Pipeline): void;
  /** For a model with `sampleSettings`: whether these stored values of its columns can be its own, and not another program's. */
  gaveColumns?(model: M, columns: ReadonlyMap<string, ColumnValues>): boolean;
  /** Whether it picks cells by more than their quality, so that its output is a subset. */
  choosesCells?(model: M): boolean;
  /** Set if it holds rows of cells or names of groups: the model without those of other cells, if that can be had. */
  forSubset?(model: M, kept: SubsetCells): Fitted<M>;
  /** Throws if it cannot act on new cells, where it is applied without its `fitQuery`. */
  checkQuery?(model: M, chain: Chain): void;
  /** Whether `fitQuery` reads the cells, and the model cannot apply without it. */
  readonly queryMakesPasses?: boolean;
}

export const defineTransform = <Model extends AnyModel>(transform: ModelKind<Model>) =>
  transforms.enter(transform.kind, transform);

export const hooksOf: (kind: string) => ModelKind = transformOf;

/** Undefined if there are none. */
export function mappedGroupsOf(models: readonly AnyModel[]): MappedGroup[] | undefined {
  const groups = models.flatMap((model) => hooksOf(model.kind).integration?.mappedGroups(model) ?? []);
  return groups.length > 0 ? groups : undefined;
}
