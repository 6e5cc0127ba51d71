import type { MemoryNeed } from "../stream/contracts.ts";
import { plural, usageError } from "../stream/errors.ts";
import { freeMemory, memoryLimit, usableCores } from "./container.ts";

const MEGABYTE = 2 ** 20;
const SMALLEST_BUDGET = 400 * MEGABYTE;
/** Measured peaks of the main thread and of one worker, beside what a pass declares. */
const DRIVER_BYTES = 200 * MEGABYTE;
const WORKER_BYTES = 85 * MEGABYTE;
/** Less than their sum, since with one worker the two peaks do not meet. */
const ONE_WORKER_BYTES = 255 * MEGABYTE;
/** The thread that speaks to servers. */
const GATEWAY_BYTES = 64 * MEGABYTE;

/** The peaks above cover so many genes. Each further one takes up to about 800 bytes, mostly for names and tables. */
const USUAL_GENES = 65_536;
const BYTES_PER_GENE = 800;

const LEAST_DEFAULT = 512 * MEGABYTE;

/** What a method that needs more than the default may take unasked. */
export function largestBudget(): number {
  const limit = memoryLimit();
  return Math.max(SMALLEST_BUDGET, Math.min(LEAST_DEFAULT, limit), Math.min(freeMemory(), limit) / 2);
}

export function defaultBudget(threads = usableCores()): number {
  return Math.min(Math.max(LEAST_DEFAULT, 256 * MEGABYTE * threads), largestBudget());
}

/** In bytes. Text without a unit is megabytes, unless it is too large for that. */
export function budgetOf(memory: number | string | undefined): number | undefined {
  if (memory === undefined) return undefined;
  const [, digits, unit] = /^(\d+\.?\d*)\s*(?:([kmgt])i?b?)?$/i.exec(String(memory)) ?? [];
  const power = unit ? "kmgt".indexOf(unit.toLowerCase()) + 1 : Number(digits) < 2 ** 24 ? 2 : 0;
  const bytes = typeof memory === "number" ? memory : Math.round(Number(digits) * 1024 ** power);
  if (Number.isFinite(bytes) && bytes >= SMALLEST_BUDGET) return bytes;
  const given = typeof memory === "number" ? plural(memory, "byte") : JSON.stringify(memory);
  throw usageError(
    `\`memory\` must be at least ${asBudget(SMALLEST_BUDGET)}, not ${given}; give a size such as \`memory: "2G"\`.`,
  );
}

/** As a value of `memory`, rounded up. */
export function asBudget(bytes: number): string {
  return `${Math.ceil(bytes / MEGABYTE / 10) * 10}M`;
}

/** What the process takes beside a method's own data. */
export function overheadOf(workers: number): number {
  return DRIVER_BYTES + workers * WORKER_BYTES;
}

/** Divides a memory budget between the driver and as many threads as fit. */
export class Resources {
  readonly #threads: number;
  #budget: number;
  /** Past this a job is refused. It is above the budget only if none was given. */
  readonly #limit: number;
  readonly #isGiven: boolean;
  readonly #notice?: (message: string) => void;
  #reserved = 0;
  #noticed = 0;
  #geneCount = USUAL_GENES;

  constructor(threads: number | undefined, size?: number | string, notice?: (message: string) => void) {
    const memory = budgetOf(size);
    this.#threads = threads ?? usableCores();
    this.#budget = memory ?? defaultBudget(this.#threads);
    this.#limit = memory ?? largestBudget();
    this.#isGiven = memory !== undefined;
    this.#notice = notice;
  }

  #require(bytes: number, what: string, otherRemedy?: string): void {
    const needed = ONE_WORKER_BYTES + this.#reserved + bytes;
    if (needed > this.#limit) {
      const limit = this.#isGiven ? "was allowed" : "half of what is free";
      const remedies = [`give \`memory: "${asBudget(needed)}"\``, otherRemedy].filter(Boolean);
      throw usageError(`${what} would take more memory than ${limit}; ${remedies.join(", or ")}.`);
    }
    if (needed > Math.max(this.#budget, 1.1 * this.#noticed)) this.#warn(needed, what);
  }

  #warn(needed: number, what: string): void {
    this.#noticed = needed;
    this.#notice?.(`${what} will take about ${asBudget(needed)} of memory, which is more than the default.`);
  }

  reserve({ what, driverBytes, taskBytes = 0, otherRemedy }: MemoryNeed, usesServers = false): () => void {
    this.#require(driverBytes + taskBytes + (usesServers ? GATEWAY_BYTES : 0), what, otherRemedy);
    this.#reserved += driverBytes;
    return () => {
      this.#reserved -= driverBytes;
    };
  }

  /** For good, and for the widest input alone. */
  reserveGenes(count: number, usesServers = false): void {
    if (count <= this.#geneCount) return;
    const driverBytes = (count - this.#geneCount) * BYTES_PER_GENE;
    const what = `Reading ${plural(count, "gene")}`;
    // Genes that would crowd a second thread out of the default come on top of it.
    const isCrowded = this.#threads > 1 && overheadOf(2) + this.#reserved + driverBytes > this.#budget;
    if (isCrowded && this.#budget + driverBytes <= this.#limit) {
      this.#budget += driverBytes;
      this.#warn(this.#budget, what);
    }
    this.reserve({ what, driverBytes }, usesServers);
    this.#geneCount = count;
  }

  /** Throws if not even one thread fits. */
  concurrency(taskBytes: number, usesServers = false): number {
    const gatewayBytes = usesServers ? GATEWAY_BYTES : 0;
    this.#require(taskBytes + gatewayBytes, "This job");
    const room = this.#budget - DRIVER_BYTES - this.#reserved - gatewayBytes;
    return Math.max(1, Math.min(this.#threads, Math.floor(room / (WORKER_BYTES + taskBytes))));
  }
}
