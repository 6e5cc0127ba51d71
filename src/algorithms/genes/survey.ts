import { gatherRows } from "../../stream/block.ts";
import type { Reducer } from "../../stream/contracts.ts";
import { type CellbrookError, dataError, formatCount, listNames, usageError } from "../../stream/errors.ts";
import { originsOfGenes } from "../../stream/gene-mapping.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { transformOf } from "../../stream/registry.ts";
import type { GeneMoments } from "../numerics/term-sums.ts";
import { groupSurvey } from "../pseudobulk/groups.ts";
import { findCheck } from "../qc/check-counts.ts";
import { batchBytes, byBatch } from "./by-batch.ts";

/** Batches whose sums take more than this together are shared among several passes. */
const BYTES_AT_ONCE = 64e6;
const MOST_BATCHES = 1_000;
/** The batch of every cell where there is no batch column. */
const ALL_CELLS = "";
const TITLE = "Variable genes";

async function listBatches(pipeline: Pipeline, column: string, position: number): Promise<string[]> {
  const settings = { by: [column], watched: [], most: MOST_BATCHES };
  const { groups } = await pipeline.reduce("Batches", groupSurvey, settings, position);
  const remedy = "give `batch` a column that names samples or donors";
  if (groups.size > MOST_BATCHES)
    throw dataError(
      pipeline.label,
      `the column "${column}" has over ${formatCount(MOST_BATCHES)} different values`,
      remedy,
    );
  const names = [...groups.keys()].sort();
  const lone = names.filter((name) => groups.get(name)?.cellCount === 1);
  if (lone.length === names.length)
    throw dataError(pipeline.label, `no two cells share a value in the column "${column}"`, remedy);
  if (lone.length > 0)
    pipeline.session.notice(
      `${pipeline.label}: batches of one cell have no say in the variable genes: ${listNames(lone)}.`,
    );
  return names.filter((name) => !lone.includes(name));
}

/** Measures the genes batch by batch, at an earlier position of the chain. */
export class Survey {
  readonly pipeline: Pipeline;
  readonly position: number;
  readonly column: string | undefined;
  readonly batches: readonly string[];
  /** For each gene at the end, its place at `position`. */
  readonly origins: Uint32Array;
  readonly geneCount: number;

  private constructor(pipeline: Pipeline, position: number, column: string | undefined, batches: readonly string[]) {
    const { chain } = pipeline;
    this.pipeline = pipeline;
    this.position = position;
    this.column = column;
    this.batches = batches;
    this.geneCount = chain.genes(position).ids.length;
    this.origins = originsOfGenes(chain.models.slice(position), this.geneCount);
  }

  static async at(pipeline: Pipeline, position: number, batch: string | undefined): Promise<Survey> {
    const { chain } = pipeline;
    const column = batch === undefined ? undefined : chain.findColumn(batch).name;
    const isInTheWay = chain.models.slice(position).some((model) => {
      const { dropsCells, makes } = transformOf(model.kind);
      return dropsCells || makes?.(model).some(({ name }) => name === column);
    });
    if (isInTheWay) {
      const { kind } = chain.models[position];
      throw usageError(
        `variableGenes must follow ${kind} with the same cells and batches; put the steps that change those before ${kind}.`,
      );
    }
    return new Survey(
      pipeline,
      position,
      column,
      column === undefined ? [ALL_CELLS] : await listBatches(pipeline, column, position),
    );
  }

  /** Before the first model that changes the values. */
  static async ofCounts(pipeline: Pipeline, flavor: string, batch: string | undefined): Promise<Survey> {
    const { models, end } = pipeline.chain;
    const change = models.findIndex(({ kind }) => transformOf(kind).changesValues);
    const survey = await Survey.at(pipeline, change < 0 ? end : change, batch);
    survey.#countsFor = flavor;
    return survey;
  }

  #countsFor: string | undefined;

  /** Makes a pass, or several for many batches. `finish` should leave little of a batch's sums. */
  async measure<Settings, Partial, Result>(
    reducer: Reducer<Settings, Partial>,
    settingsOf: (batch: number) => Settings,
    finish: (sums: Partial, batch: number) => Result,
  ): Promise<Result[]> {
    const { pipeline, position, column } = this;
    const results: Result[] = [];
    const atOnce = Math.ceil(BYTES_AT_ONCE / batchBytes(reducer, settingsOf(0), this.geneCount));
    if (column === undefined) results.push(finish(await pipeline.reduce(TITLE, reducer, settingsOf(0), position), 0));
    for (let first = 0; column !== undefined && first < this.batches.length; first += atOnce) {
      const names = this.batches.slice(first, first + atOnce);
      const batches = new Map(names.map((name, i) => [name, settingsOf(first + i)]));
      const { sums } = await pipeline.reduce(TITLE, byBatch, { reducer: reducer.name, column, batches }, position);
      results.push(...names.map((name, i) => finish(sums.get(name) as Partial, first + i)));
    }
    // Known only once the values have been read.
    if (this.#countsFor && findCheck(pipeline)?.isLogged) {
      const problem = `the values look logged, and the gene flavor ${this.#countsFor} needs counts`;
      throw dataError(pipeline.label, problem, 'give counts, or pass `flavor: "seurat"`');
    }
    return results;
  }

  /** Keeps the genes that reach the end. */
  narrow({ means, variances }: GeneMoments): GeneMoments {
    return { means: gatherRows(means, 1, this.origins), variances: gatherRows(variances, 1, this.origins) };
  }

  /** For a batch that is too poor for the flavour. */
  tooLittle(batch: number, problem: string): CellbrookError {
    const { label } = this.pipeline;
    return this.column === undefined
      ? dataError(label, problem, 'give more data, or pass `genes: "all"`')
      : dataError(
          label,
          `in the batch ${JSON.stringify(this.batches[batch])} of "${this.column}", ${problem}`,
          "leave its cells out with `where`, or drop `batch`",
        );
  }
}
