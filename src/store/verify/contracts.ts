// What `verify` needs of each kind of store. Other readers stop at the first fault; these go on, to name every damaged
// file and the cells that it concerns. The rules that hold for both kinds are checked once, in cell-range.ts.
import type { Job, Session } from "../../stream/contracts.ts";
import { CellbrookError } from "../../stream/errors.ts";
import type { Locator } from "../../stream/range.ts";
import { mapInOrder } from "../../stream/schedule.ts";

export interface CellSpan {
  /** Counted from 0. */
  readonly first: number;
  readonly count: number;
}

export interface Fault {
  /** Within the store: a file, or the folder of an array or a table. */
  readonly file: string;
  readonly problem: string;
  readonly cells?: CellSpan;
}

/** One commit of a store. */
export interface StoreParts {
  readonly commit: { readonly sequence: number; readonly cells: number; readonly genes: number };
  /** Where faults of the logic are said to be. */
  readonly places: Readonly<Record<"commit" | "indices" | "names" | "totals" | "saved", string>>;
  /** Whether there is a matrix that `scanRest` leaves out. Reading all of its rows verifies all of its bytes. */
  readonly hasSparseMatrix: boolean;
  /** Finds the faults of that matrix chunk by chunk. */
  scanMatrix(session: Session): Promise<Fault[]>;
  scanRest(session: Session): Promise<Fault[]>;
  /** The files for other readers that do not say what the commit does. */
  staleFiles(): Fault[];
  /** Those of `keys` that we wrote, and that neither the commit needs nor a reader of the one before. */
  unusedFiles(keys: readonly string[]): string[];
  /** The number of entries in each cell, where the store keeps that apart from the matrix. */
  sizes?(cells: CellSpan): Locator;
  /** Reads around any damage elsewhere. */
  readLabels(column: "_index" | "sample", cells: CellSpan): Promise<readonly (string | null)[]>;
}

/** What an error about bad data says, without its path and remedy. Any other error is thrown again. */
export function problemOf(error: unknown, label: string): string {
  if (!(error instanceof CellbrookError && error.kind === "data")) throw error;
  const { message } = error;
  const sentence = message.startsWith(`${label}: `) ? message.slice(label.length + 2) : message;
  return sentence.replace(/; [^;]*$/, "");
}

/** Undefined if the data is bad, for which `onProblem` is called. */
export async function unlessDamaged<T>(
  label: string,
  read: () => T | Promise<T>,
  onProblem?: (problem: string) => void,
): Promise<T | undefined> {
  try {
    return await read();
  } catch (error) {
    const problem = problemOf(error, label);
    onProblem?.(problem);
    return undefined;
  }
}

/** Runs a job for each task on the workers, and yields the results in order. */
export async function* runJobs<Task, Result>(
  { executor, signal, progress }: Session,
  job: Job<Task, Result>,
  tasks: readonly { readonly size: number; describe(): Task }[],
  { stage, unit }: { stage: string; unit: string },
): AsyncGenerator<Result> {
  const concurrency = executor.concurrency(0);
  const state = { stage, unit, done: 0, total: tasks.reduce((sum, { size }) => sum + size, 0) };
  if (tasks.length > 0) progress({ ...state });
  const run = (task: (typeof tasks)[number]) => executor.run(job, task.describe(), { signal });
  for await (const [{ size }, result] of mapInOrder(tasks, { concurrency, lookahead: concurrency }, run)) {
    state.done += size;
    progress({ ...state });
    yield result;
  }
}
