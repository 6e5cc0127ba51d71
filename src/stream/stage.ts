// Work beside the passes: its progress, and its jobs on the workers.

import { type KeptItems, resumeInOrder } from "./checkpoints.ts";
import type { Job, Session } from "./contracts.ts";
import { mapInOrder } from "./schedule.ts";

/** Reports that a stage has begun, and returns the function that reports more of it done. */
export function startStage(session: Session, stage: string, total?: number, unit = ""): (units: number) => void {
  let done = 0;
  const advance = (units: number) => {
    done += units;
    session.progress({ stage, done, total, unit });
  };
  advance(0);
  return advance;
}

interface JobPace<Item> {
  /** Set for long jobs, whose results another attempt is to take over. */
  readonly kept?: KeptItems<Item>;
  /** The memory that one job takes. */
  readonly bytes?: number;
  /** As in `mapInOrder`. Default: as many as run at once. */
  readonly lookahead?: number;
  onAdvance?(units: number): void;
}

/** Runs a job for each item, whose arguments are made when its turn comes. Yields each item with its result, in order. */
export function runJobs<Item, Args, Result>(
  session: Session,
  job: Job<Args, Result>,
  items: readonly Item[],
  argsOf: (item: Item) => Args,
  { bytes = 0, lookahead, kept, onAdvance }: JobPace<Item> = {},
): AsyncGenerator<[Item, Result]> {
  const { executor, signal } = session;
  const concurrency = executor.concurrency(bytes);
  const run = (item: Item) => executor.run(job, argsOf(item), { signal, onAdvance });
  const pace = { concurrency, lookahead: lookahead ?? concurrency };
  return kept ? resumeInOrder(session, kept, items, pace, run) : mapInOrder(items, pace, run);
}
