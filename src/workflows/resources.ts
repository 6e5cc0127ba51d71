import { freemem } from "node:os";
import { usageError } from "../stream/errors.ts";
import { checkNumber, optionName } from "../stream/options.ts";
import { usableCores } from "./container.ts";

const MEGABYTE = 2 ** 20;
const SMALLEST_BUDGET = 320 * MEGABYTE;
/** Measured peaks of the main thread and of one worker, beside what a pass declares. */
const DRIVER_BYTES = 200 * MEGABYTE;
const WORKER_BYTES = 85 * MEGABYTE;
/** The thread that speaks to servers. */
const GATEWAY_BYTES = 64 * MEGABYTE;

function halfOfFree(): number {
  return Math.min(freemem(), process.constrainedMemory() || Infinity) / 2;
}

export function defaultBudget(threads = usableCores()): number {
  return Math.max(512 * MEGABYTE, Math.min(256 * MEGABYTE * threads, halfOfFree()));
}

/** What a method that needs more than the default may take unasked. */
export function largestBudget(): number {
  return Math.max(512 * MEGABYTE, halfOfFree());
}

/** What the process takes beside a method's own data. */
export function overheadOf(workers: number): number {
  return DRIVER_BYTES + workers * WORKER_BYTES;
}

/** How many threads may work at once within a memory budget. */
export class Resources {
  readonly #threads: number;
  readonly #memory: number;

  constructor(threads: number | undefined, memory: number | undefined) {
    checkNumber("threads", threads, { min: 1, max: 1024, whole: true });
    checkNumber("memory", memory, { above: 0 });
    if (memory !== undefined && memory < SMALLEST_BUDGET) {
      throw usageError(`${optionName("memory")} must be at least ${SMALLEST_BUDGET / MEGABYTE}M, not ${memory} bytes.`);
    }
    this.#threads = threads ?? usableCores();
    this.#memory = memory ?? defaultBudget(this.#threads);
  }

  concurrency(taskBytes: number, usesServers = false): number {
    const room = this.#memory - DRIVER_BYTES - (usesServers ? GATEWAY_BYTES : 0);
    return Math.max(1, Math.min(this.#threads, Math.floor(room / (WORKER_BYTES + taskBytes))));
  }
}
