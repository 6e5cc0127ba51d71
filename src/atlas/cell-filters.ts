// The cell filter of the commands. Unlike the step, it drops empty droplets, and can take each sample's own cut-offs.

import type { CheckCountsOptions } from "../algorithms/qc/check-counts.ts";
import {
  addQcFilter,
  addQueryFilter,
  boundsOf,
  type FilterCellsOptions,
  filterCells,
} from "../algorithms/qc/filter-cells.ts";
import { OTHER_SAMPLES } from "../algorithms/qc/metric-rows.ts";
import type { BoundChoices } from "../algorithms/qc/own-bounds.ts";
import { observeSamples } from "../algorithms/subset/seen-values.ts";
import type { SelectCellsOptions } from "../algorithms/subset/select-cells.ts";
import { readCutOffTable } from "../store/annotations/cut-off-table.ts";
import type { ReadOptions } from "../store/read-options.ts";
import type { AnyModel } from "../stream/contracts.ts";
import { dataError, listNames } from "../stream/errors.ts";
import { type OptionsOf, optionTable } from "../stream/option-table.ts";
import { type Pipeline, type Step, stepWithoutPass } from "../stream/pipeline.ts";
import { interruptibly } from "../stream/remote/context.ts";
import { storedModels } from "./project.ts";

export const CELL_FILTER_OPTIONS = optionTable({
  ...filterCells.options,
  minCounts: { ...filterCells.options.minCounts, usually: "each raw sample's knee, wherever cells are filtered" },
  sampleCutOffs: {
    about: "Take each sample's own cut-offs from this table, such as the samples.tsv of qc",
    type: "path",
    value: "table",
  },
});

export interface CellFilterOptions
  extends OptionsOf<typeof CELL_FILTER_OPTIONS>,
    CheckCountsOptions,
    SelectCellsOptions,
    Pick<ReadOptions, "decimal"> {}

export function asksForFilter(options: CellFilterOptions): boolean {
  return boundsOf(options).length > 0 || options.sampleCutOffs !== undefined;
}

/** A sample without a row stops the command, since its name may have been mangled. One of `stored` will not come in anyway. */
async function readOwnBounds(
  pipeline: Pipeline,
  { sampleCutOffs: path, decimal, where }: CellFilterOptions,
  stored: readonly string[],
): Promise<BoundChoices["bySample"]> {
  if (path === undefined) return undefined;
  const { levels: samples = [] } = pipeline.chain.column("sample");
  const { rows, notices } = await interruptibly(() => readCutOffTable(path, [...samples, OTHER_SAMPLES], decimal));
  for (const notice of notices) pipeline.session.notice(notice);
  const rowOf = (sample: string) => rows.get(sample) ?? rows.get(OTHER_SAMPLES);
  const covered = new Set(samples.filter((sample) => rowOf(sample) || stored.includes(sample)));
  const refuse = (lacking: readonly string[]) => {
    if (lacking.length === 0) return;
    const remedy = "add one, whose fields may be empty, or name the samples as they were named for `cellbrook qc`";
    throw dataError(path, `it has no row for the sample ${listNames(lacking)}`, remedy);
  };
  if (covered.size === 0) refuse(samples);
  // A level may have no cell, or none that is wanted.
  if (covered.size < samples.length)
    observeSamples(pipeline, where, (seen) => refuse(seen.filter((sample) => !covered.has(sample))));
  return new Map(Array.from(covered, (sample) => [sample, boundsOf(rowOf(sample) ?? {})]));
}

/** None if there is no bound. `usual` are the command's defaults. */
export function cellFilter(options: CellFilterOptions, usual: FilterCellsOptions = {}): Step[] {
  if (!asksForFilter(options) && !asksForFilter(usual)) return [];
  const fit = async (pipeline: Pipeline) => {
    const bySample = await readOwnBounds(pipeline, options, []);
    addQcFilter(pipeline, { given: boundsOf(options), usual: boundsOf(usual), bySample });
  };
  return [stepWithoutPass("filterCells", fit)];
}

/**
 * The QC and cell filters of an analysis, for new cells. `models` are those that see their own genes. The bounds of the
 * `store` that they join take the place of the models', and the options that of both.
 */
export function storedFilters(
  models: readonly AnyModel[],
  options: CellFilterOptions,
  store: { bounds: FilterCellsOptions; samples: readonly string[] } = { bounds: {}, samples: [] },
): Step {
  return {
    ...storedModels(models),
    async fit(pipeline) {
      const bySample = await readOwnBounds(pipeline, options, store.samples);
      const choices = { given: boundsOf(options), usual: boundsOf(store.bounds), bySample };
      await storedModels(models, { ...options, choices }).fit(pipeline);
      addQueryFilter(pipeline, choices);
    },
  };
}
