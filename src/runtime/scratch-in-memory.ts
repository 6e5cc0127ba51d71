// Files in tmpfs are memory that no process is charged for, so where scratch space lies there, it is held to the budget.
import { setMaxListeners } from "node:events";
import { scratchBytesInMemory } from "../store/scratch.ts";
import { isInMemory, scratchFolder } from "../stream/disk/place.ts";
import { formatBytes, usageError } from "../stream/errors.ts";
import { budgetOf, defaultBudget, largestBudget, overheadOf } from "./resources.ts";

/** So much is within the margin of every budget. About as much is written between two looks. */
const SLIGHT_BYTES = 24 * 2 ** 20;
const LEAST_PAUSE_MILLISECONDS = 25;

interface Options {
  readonly scratch?: string;
  readonly memory?: number | string;
  readonly signal?: AbortSignal;
}

/** What scratch space in memory may hold in all. Without a given budget it is like any other large need. */
function allowance({ memory }: Options, processBytes: number): number {
  const budget = budgetOf(memory);
  return budget === undefined ? largestBudget() : Math.max(SLIGHT_BYTES, budget - processBytes - SLIGHT_BYTES);
}

/** What the budget leaves for further files in `scratch`. */
export function roomInBudget(options: Options & { readonly scratch: string }): number {
  if (!isInMemory(options.scratch)) return Infinity;
  return allowance(options, Math.max(process.memoryUsage.rss(), overheadOf(1))) - scratchBytesInMemory();
}

/** Runs `work` with a signal that also stops it once scratch space in memory has outgrown the budget. */
export async function withScratchInBudget<Given extends Options, Result>(
  options: Given,
  work: (options: Given) => Promise<Result>,
  notice?: (message: string) => void,
): Promise<Result> {
  const folder = options.scratch ?? scratchFolder();
  if (typeof folder !== "string" || !isInMemory(folder)) return work(options);
  budgetOf(options.memory);
  const lead = `${folder.replace(/\/\.cellbrook-.*/, "")}: this folder is in memory (tmpfs)`;
  const overrun = new AbortController();
  const signal = options.signal ? AbortSignal.any([options.signal, overrun.signal]) : overrun.signal;
  setMaxListeners(0, signal);

  function look(): void {
    const [start, bytes] = [performance.now(), scratchBytesInMemory()];
    if (bytes > SLIGHT_BYTES && bytes > allowance(options, process.memoryUsage.rss())) {
      const problem = `its ${formatBytes(bytes)} of temporary files no longer fit in \`memory\``;
      overrun.abort(usageError(`${lead}, and ${problem}; give \`scratch\` a folder on a disk.`));
      return;
    }
    if (bytes > SLIGHT_BYTES && options.memory === undefined && bytes > defaultBudget())
      notice?.(`${lead}, so its temporary files take more memory than the default.`);
    timer = setTimeout(look, Math.max(LEAST_PAUSE_MILLISECONDS, 20 * (performance.now() - start))).unref();
  }

  let timer = setTimeout(look, LEAST_PAUSE_MILLISECONDS).unref();
  try {
    return await work({ ...options, signal });
  } catch (error) {
    throw overrun.signal.reason ?? error;
  } finally {
    clearTimeout(timer);
  }
}
