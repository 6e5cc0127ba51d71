// The driver's side of a pass.

import { cachePath } from "./block-cache.ts";
import type { Chain } from "./chain.ts";
import type { AnyModel, Collector, Reducer, Session } from "./contracts.ts";
import { plural } from "./errors.ts";
import { startSum, takePartial } from "./partials.ts";
import { type CellRange, cellsIn, type RangeHandle } from "./range.ts";
import { collectorNamed, transformOf } from "./registry.ts";
import { groupByCells, mapInOrder } from "./schedule.ts";
import { startStage } from "./stage.ts";
import { passJob, type Task } from "./task.ts";
import { Windows } from "./windows.ts";

/** A collector at a position of the chain, and what the driver does with its partials. */
export interface Observer<Settings = unknown, Partial = unknown> {
  readonly collector: Collector<Settings, Partial>;
  readonly position: number;
  /** Whether its blocks must have every value as an entry. No model may follow it in the pass. */
  readonly isExplicit?: boolean;
  /** The settings for the task that starts at this range. */
  settings(range: number): Settings;
  /** Gets each task's partial, in the order of the cells. */
  receive(partial: Partial): void;
  /** Whether its collector is a reducer, and it gets only the merged partial. */
  readonly isSummed?: boolean;
  /** The journal's folder in which its collector leaves files. */
  readonly folder?: string;
  /** Runs after the pass. */
  done(): void | Promise<void>;
}

/** The data at a position, cached on scratch disk. */
export interface BlockCache {
  readonly position: number;
  readonly folder: string;
}

export interface PassPlan {
  readonly title: string;
  readonly chain: Chain;
  readonly ranges: readonly RangeHandle[];
  /** Ordered by position. */
  readonly observers: readonly Observer[];
  /** Where to start, if not from the inputs. */
  readonly cache?: BlockCache;
}

/** For the task that starts at a range: its stages, what they read of the inputs, and the position that they reach. */
function stagesFrom({ chain, observers, cache }: PassPlan, range: number) {
  const stages: Task["stages"][number][] = [];
  const columns: string[] = [];
  let reached = cache?.position ?? 0;
  for (const { collector, position, isSummed, settings: settingsFor } of observers) {
    const models = chain.stages(reached, position);
    const settings = settingsFor(range);
    stages.push(...models.stages, {
      collector: collector.name,
      settings,
      isSummed,
      geneCount: chain.genes(position).ids.length,
    });
    columns.push(...models.columns, ...chain.inputColumns(collector.needs?.(settings) ?? [], position));
    reached = position;
  }
  return { stages, columns, reached };
}

function describeTask(plan: PassPlan, handles: readonly RangeHandle[], blockSize: number): Task {
  const { chain, observers, cache } = plan;
  const { stages, columns, reached } = stagesFrom(plan, handles[0].index);
  const isRead = observers.some(({ collector, settings }) => !collector.ignoresValues?.(settings(handles[0].index)));
  const ranges = handles.map((handle) => withValueSource(handle.describe(columns), chain, reached, isRead, cache));
  const modules = stages.flatMap(
    (stage) => ("model" in stage ? transformOf(stage.model.kind) : collectorNamed(stage.collector)).module ?? [],
  );
  return { ranges, stages, modules, blockSize, isExplicit: observers.some(({ isExplicit }) => isExplicit) };
}

type JournalEntry = readonly [observer: number, partial: unknown] | { readonly repeatedEntries: number };

/** Takes every cell through the chain once, as far as the last observer, unless an interrupted attempt has done so. */
export async function runPass(plan: PassPlan, session: Session): Promise<void> {
  const { title, chain, observers } = plan;
  const record = session.journal?.nextPass(
    JSON.stringify([title, ...observers.map(({ collector, position }) => [collector.name, position])]),
  );
  let repeatedEntries = 0;
  if (record && "recalled" in record) {
    session.notice(`Reused the pass "${title}" from an interrupted run.`);
    for (const entry of record.recalled as Iterable<JournalEntry>) {
      if ("repeatedEntries" in entry) repeatedEntries = entry.repeatedEntries;
      else observers[entry[0]].receive(entry[1]);
    }
  } else {
    const kept = observers.some(({ collector }) => collector.writesFiles) ? undefined : record;
    repeatedEntries = await runTasks(plan, session, (i, partial) => {
      kept?.add([i, partial] satisfies JournalEntry);
      observers[i].receive(partial);
    });
    kept?.add({ repeatedEntries } satisfies JournalEntry);
    await kept?.finish(observers.flatMap(({ folder }) => folder ?? []));
  }
  if (repeatedEntries > 0) {
    session.notice(
      `${chain.dataset.label}: ${plural(repeatedEntries, "count")} repeated a cell and gene already listed, and went into its sum.`,
    );
  }
}

/** What the driver gets from each task then does not add up to more with more cells. */
const MOST_TASKS = 4096;

/** What a worker takes more when it spells out and writes every value: as measured, or else its vectors over the genes. */
function denseBytes({ chain, observers }: PassPlan): number {
  const position = observers.find(({ isExplicit }) => isExplicit)?.position;
  if (position === undefined) return 0;
  return Math.max(30 * 2 ** 20, 8 * chain.denseRank(position) * chain.genes(position).ids.length);
}

/** A range of mostly empty barcodes has so many that their names count, at about 400 bytes each with the garbage. */
function nameBytes(ranges: readonly RangeHandle[]): number {
  const most = ranges.reduce((cells, { cellCount }) => Math.max(cells, cellCount), 0);
  return most > 16_384 ? 400 * most : 0;
}

/** Each task costs a partial of all genes, and on a cluster a round trip, so large inputs get several ranges in one. */
const leastCellsPerTask = (cellCount: number) => Math.max(1, cellCount / MOST_TASKS, Math.min(8_192, cellCount / 40));

/** Returns the number of entries that the inputs repeated. */
async function runTasks(
  plan: PassPlan,
  session: Session,
  receive: (observer: number, partial: unknown) => void,
): Promise<number> {
  const { title, chain, ranges, observers } = plan;
  const { cellCount } = chain.dataset;
  const wishes = observers.map(({ collector, settings }) => collector.cellsPerTask?.(cellCount, settings(0)) ?? 0);
  const cellsPerTask = Math.max(leastCellsPerTask(cellCount), ...wishes);
  const { columns, reached } = stagesFrom(plan, 0);
  const windows = new Windows(chain, ranges, columns, reached);
  const bytes = observers.reduce(
    (sum, { collector, position, settings }) =>
      sum + (collector.bytes?.(settings(0), chain.genes(position).ids.length) ?? 0),
    Math.max(windows.taskBytes, nameBytes(ranges), denseBytes(plan)),
  );
  const { executor, blockSize, signal } = session;
  const concurrency = executor.concurrency(bytes);
  const cacheFolder = executor.cluster && session.scratch.folder("partials");
  const pace = { concurrency, lookahead: bytes > 0 && !cacheFolder ? 1 : concurrency };
  const run = (handles: RangeHandle[]) =>
    executor.run(passJob, { ...describeTask(plan, handles, blockSize), cacheFolder }, { signal });
  const sums = observers.map(({ collector, isSummed }) =>
    isSummed ? startSum(collector as Reducer, session) : undefined,
  );

  const advance = startStage(session, title, cellsIn(ranges), "cells");
  let repeatedEntries = 0;
  try {
    const tasks = groupByCells(await windows.open(session, bytes), cellsPerTask);
    for await (const [handles, result] of mapInOrder(tasks, pace, run)) {
      for (const [i, held] of result.partials.entries()) {
        const sum = sums[i];
        if (sum) sum.add(held);
        else receive(i, takePartial(held, session));
      }
      repeatedEntries += result.repeatedEntries;
      advance(cellsIn(handles));
    }
    for (const [i, total] of (await Promise.all(sums.map((sum) => sum?.result()))).entries())
      if (sums[i]) receive(i, total);
  } catch (error) {
    throw await chain.explain(error, ranges);
  }
  windows.close();
  return repeatedEntries;
}

/** Where a range's values come from: nowhere, if neither the reader nor any model before `position` needs them. */
export function withValueSource(
  range: CellRange,
  chain: Chain,
  position: number,
  isRead: boolean,
  cache?: BlockCache,
): CellRange {
  const needsValues = ({ kind }: AnyModel) => {
    const { ignoresValues, keptGenes } = transformOf(kind);
    return !ignoresValues && !keptGenes;
  };
  if (cache) return { ...range, cache: cachePath(cache.folder, range.index) };
  return isRead || chain.models.slice(0, position).some(needsValues) ? range : { ...range, matrix: undefined };
}
