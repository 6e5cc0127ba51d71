import type { Job, Session } from "../../stream/contracts.ts";
import { mapInOrder } from "../../stream/schedule.ts";

/** Starts a stage, and returns the means to run its jobs, which report their progress in `unit`. */
export function startStage(session: Session, stage: string, total: number | undefined, unit: string) {
  const { executor, signal } = session;
  let done = 0;
  const advance = (units: number) => {
    done += units;
    session.progress({ stage, done, total, unit });
  };
  advance(0);
  const run = <Args, Result>(job: Job<Args, Result>, args: Args) =>
    executor.run(job, args, { signal, onAdvance: advance });
  /** Yields each task with its result, in order. One takes `bytes` of memory. */
  const runAll = <Args, Result>(job: Job<Args, Result>, tasks: readonly Args[], bytes: number) =>
    mapInOrder(tasks, { concurrency: executor.concurrency(bytes), lookahead: 2 }, (args) => run(job, args));
  return { advance, run, runAll };
}
