// Partials on their way to their sum. On a cluster they stay with the workers, in scratch files, and jobs merge them
// along the same tree as the driver otherwise would.

import { join } from "node:path";
import { discard, largeBuffers } from "./buffers.ts";
import type { Reducer, Session, SummingJob } from "./contracts.ts";
import { readWhole, writeWhole } from "./files.ts";
import { MergeTree } from "./merge-tree.ts";
import { decodeData, encodeData } from "./plain-data.ts";
import { collectorNamed, defineJob, importForTask, jobNamed } from "./registry.ts";
import { mapInOrder } from "./schedule.ts";

/** A partial, or the file in which it is cached. */
export type Held = { readonly partial: unknown } | { readonly path: string };

/** Larger ones wait in files until the driver is ready for them. */
const MOST_TRAVELLING_BYTES = 1 << 18;

export function cache(partial: unknown, path: string, isForSum: boolean): Held {
  const bytes = encodeData(partial);
  if (!isForSum && bytes.length <= MOST_TRAVELLING_BYTES) return { partial };
  writeWhole(path, bytes);
  discard([bytes.buffer, ...largeBuffers(partial)]);
  return { path };
}

function fetchPartial(held: Held): unknown {
  if ("partial" in held) return held.partial;
  const bytes = readWhole(held.path);
  const partial = decodeData(bytes);
  discard([bytes.buffer]);
  return partial;
}

function drop(held: Held, { executor }: Pick<Session, "executor">): void {
  if ("path" in held) executor.cluster?.discard(held.path);
}

/** For the driver. */
export function takePartial(held: Held, session: Session): unknown {
  const partial = fetchPartial(held);
  drop(held, session);
  return partial;
}

interface Merger {
  readonly name: string;
  merge(earlier: unknown, later: unknown): unknown;
}

function merge(merger: Merger, earlier: unknown, later: unknown): unknown {
  const merged = merger.merge(earlier, later);
  discard(largeBuffers(later));
  return merged;
}

interface Fold {
  readonly name: string;
  readonly module?: string;
  readonly of: "collector" | "job";
  readonly parts: readonly Held[];
  /** Without it the result goes to the driver. */
  readonly path?: string;
}

const foldPartials = defineJob<Fold, Held>({
  name: "merge",
  async run({ name, module, of, parts: [first, ...others], path }) {
    await importForTask([module]);
    const merger = (of === "job" ? jobNamed(name) : collectorNamed(name)) as Reducer | SummingJob;
    if ("load" in merger) await merger.load?.();
    const partial = others.reduce((sum, held) => merge(merger, sum, fetchPartial(held)), fetchPartial(first));
    return path === undefined ? { partial } : cache(partial, path, true);
  },
});

export interface Sum {
  /** In the order of the cells. */
  add(held: Held): void;
  /** There must have been at least one partial. */
  result(): Promise<unknown>;
}

type SumSession = Pick<Session, "executor" | "scratch" | "signal">;

function sumOnCluster(merger: Reducer | SummingJob, session: SumSession): Sum {
  const { executor, scratch, signal } = session;
  const [folder, { name }] = [scratch.folder("sums"), merger];
  let folds = 0;
  async function fold(waiting: readonly Promise<Held>[], path?: string): Promise<Held> {
    const parts = await Promise.all(waiting);
    const sum = await executor.run(
      foldPartials,
      {
        name,
        parts,
        path,
        ...("run" in merger ? { of: "job" as const } : { of: "collector" as const, module: merger.module }),
      },
      { signal },
    );
    for (const part of parts) drop(part, session);
    return sum;
  }
  // A list stands for its fold from the left, which becomes a job once it is itself a part of a fold.
  const tree = new MergeTree<Promise<Held>[]>((earlier, later) => {
    const part = later.length === 1 ? later[0] : fold(later, join(folder, String(folds++)));
    part.catch(() => undefined); // Seen by the fold above it.
    return [...earlier, part];
  });
  return {
    add: (held) => tree.add([Promise.resolve(held)]),
    result: async () => fetchPartial(await fold(tree.result())),
  };
}

export function startSum(merger: Reducer | SummingJob, session: SumSession): Sum {
  if (session.executor.cluster) return sumOnCluster(merger, session);
  const tree = new MergeTree<unknown>((earlier, later) => merge(merger, earlier, later));
  return { add: (held) => tree.add(fetchPartial(held)), result: async () => tree.result() };
}

const cacheResult = defineJob<{ name: string; args: unknown; path: string }, Held>({
  name: "sum",
  run: async ({ name, args, path }, context) => cache(await jobNamed(name).run(args, context), path, true),
});

/** Runs a job for each of `tasks`, and merges the results in their order. `bytes` is the memory of one. */
export async function sumJobs<Args, Sums>(
  session: SumSession,
  job: SummingJob<Args, Sums>,
  tasks: readonly Args[],
  bytes = 0,
): Promise<Sums> {
  const { executor, scratch, signal } = session;
  const folder = executor.cluster && scratch.folder("partials");
  const run = async (task: number): Promise<Held> =>
    folder
      ? executor.run(cacheResult, { name: job.name, args: tasks[task], path: join(folder, String(task)) }, { signal })
      : { partial: await executor.run(job, tasks[task], { signal }) };
  const [sum, concurrency] = [startSum(job, session), executor.concurrency(bytes)];
  const pace = { concurrency, lookahead: bytes > 0 && !folder ? 1 : concurrency };
  for await (const [, held] of mapInOrder([...tasks.keys()], pace, run)) sum.add(held);
  return (await sum.result()) as Sums;
}
