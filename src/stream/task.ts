// The worker's side of a pass.

import { join } from "node:path";
import { Arena } from "../kernels/memory.ts";
import { type NarrowUse, type WorkBlock, widen } from "./block.ts";
import { CELL_NAME } from "./columns.ts";
import type { Accumulator, AnyModel, Collector } from "./contracts.ts";
import { explicitBlocks } from "./dense-terms.ts";
import { stagesOfEmptyCells } from "./empty-cells.ts";
import { CellFault } from "./faults.ts";
import { collectGarbage } from "./long-lists.ts";
import { cache, type Held } from "./partials.ts";
import type { CellRange } from "./range.ts";
import { RangeColumns } from "./range-columns.ts";
import { readRange } from "./read-range.ts";
import { collectorNamed, defineJob, importForTask, transformOf } from "./registry.ts";

export interface ModelStage {
  readonly model: AnyModel;
  readonly position: number;
}

export interface CollectorStage {
  readonly collector: string;
  readonly settings: unknown;
  readonly geneCount: number;
  /** Whether its partials are merged. */
  readonly isSummed?: boolean;
}

/** Every block of the ranges goes through the stages in order: models change it, collectors look at it. */
export interface Task {
  readonly ranges: readonly CellRange[];
  readonly stages: readonly (ModelStage | CollectorStage)[];
  /** Those of users' steps among the stages. */
  readonly modules: readonly string[];
  readonly blockSize: number;
  /** Whether the collectors after the last model get every value as an entry. */
  readonly isExplicit?: boolean;
  /** On a cluster, the folder in which it caches its partials. */
  readonly cacheFolder?: string;
}

export interface TaskResult {
  /** One for each collector. */
  readonly partials: readonly Held[];
  readonly repeatedEntries: number;
}

type BlockFunction = (block: WorkBlock) => void;

/** A block stays narrow until it meets a stage that cannot work on that. */
function widening(run: BlockFunction, use: NarrowUse | undefined): BlockFunction {
  if (use === "scaled") return run;
  return (block) => {
    if (!use || block.narrow?.factors) widen(block);
    run(block);
  };
}

function applier({ model, position }: ModelStage, arena: Arena): BlockFunction {
  const transform = transformOf(model.kind);
  let apply: BlockFunction | undefined;
  const run: BlockFunction = (block) => {
    try {
      apply ??= transform.prepare(model, arena, block);
      apply(block);
      if (transform.changesValues) block.counted = undefined;
    } catch (error) {
      if (error instanceof CellFault) error.place.position = position;
      throw error;
    }
  };
  return widening(run, transform.ignoresValues ? "scaled" : transform.takesNarrow);
}

/** Names are read only for the cells that the `sifting` stages leave, so this range has none. */
function withoutEmptyCells(range: CellRange, sifting: ReturnType<typeof stagesOfEmptyCells>): CellRange {
  const needed = sifting.flatMap(
    (stage) => ("model" in stage && transformOf(stage.model.kind).needs?.(stage.model)) || [],
  );
  const isLate = ([name]: [string, unknown]) => (name === CELL_NAME || name === "barcode") && !needed.includes(name);
  return { ...range, skipsEmptyCells: true, columns: new Map([...range.columns].filter((plan) => !isLate(plan))) };
}

/** Yields a range's blocks once they have been through every stage. They may still be narrow. */
export async function* processRange(
  range: CellRange,
  stages: readonly (
    | ModelStage
    | ({ readonly add: BlockFunction } & Pick<Collector, "takesNarrow" | "ignoresEmptyCells">)
  )[],
  { blockSize, isExplicit }: Pick<Task, "blockSize" | "isExplicit">,
): AsyncGenerator<WorkBlock> {
  const arena = new Arena();
  let names: RangeColumns | undefined;
  try {
    for (const stage of stages) if ("model" in stage) await transformOf(stage.model.kind).load?.();
    const functions = stages.map((stage) =>
      "model" in stage ? applier(stage, arena) : widening(stage.add, stage.takesNarrow),
    );
    const lastCollectors = functions.splice(stages.findLastIndex((stage) => "model" in stage) + 1);
    let split: ((block: WorkBlock) => Iterable<WorkBlock>) | undefined;
    const sifting = stagesOfEmptyCells(stages, range);
    const early = sifting.length > 0 ? withoutEmptyCells(range, sifting) : range;
    const later = [...range.columns].filter(([name]) => !early.columns.has(name));
    if (later.length > 0) names = new RangeColumns({ ...range, columns: new Map(later), embeddings: [] });
    const firstFunctions = functions.splice(0, sifting.length);
    for await (const block of readRange(early, blockSize)) {
      for (const run of firstFunctions) run(block);
      if (names) await names.fill(block);
      for (const run of functions) run(block);
      if (isExplicit) widen(block);
      split ??= isExplicit ? explicitBlocks(arena, block.geneCount) : (whole) => [whole];
      for (const part of split(block)) {
        for (const run of lastCollectors) run(part);
        yield part;
      }
    }
  } finally {
    names?.close();
    arena.release();
  }
}

export const passJob = defineJob<Task, TaskResult>({
  name: "pass",
  async run(task) {
    await importForTask(task.modules);
    const arena = new Arena();
    const accumulators: Accumulator<unknown>[] = [];
    try {
      for (const stage of task.stages) if ("collector" in stage) await collectorNamed(stage.collector).load?.();
      const stages = task.stages.map((stage) => {
        if ("model" in stage) return stage;
        const collector = collectorNamed(stage.collector);
        const accumulator = collector.start(stage.settings, arena, stage.geneCount);
        accumulators.push(accumulator);
        const takesNarrow = collector.takesNarrow ?? (collector.ignoresValues?.(stage.settings) ? "scaled" : undefined);
        return { add: accumulator.add, takesNarrow, ignoresEmptyCells: collector.ignoresEmptyCells };
      });
      let repeatedEntries = 0;
      for (const range of task.ranges) {
        for await (const block of processRange(range, stages, task)) repeatedEntries += block.repeatedEntries;
        collectGarbage(range.geneCount);
      }
      const { cacheFolder, ranges } = task;
      const partials = task.stages
        .filter((stage) => "collector" in stage)
        .map(({ isSummed = false }, i) => {
          const partial = accumulators[i].finish();
          return cacheFolder ? cache(partial, join(cacheFolder, `${ranges[0].index}-${i}`), isSummed) : { partial };
        });
      return { partials, repeatedEntries };
    } finally {
      for (const accumulator of accumulators) accumulator.close?.();
      arena.release();
    }
  },
});
