import type { MemoryNeed } from "../stream/contracts.ts";
import { plural, usageError } from "../stream/errors.ts";
import { guardGenes, USUAL_GENES } from "../stream/long-lists.ts";
import { currentRemoteSession } from "../stream/remote/context.ts";
import { freeMemory, memoryLimit, usableCores } from "./container.ts";

const MEGABYTE = 2 ** 20;
const SMALLEST_BUDGET = 400 * MEGABYTE;
/** Measured peaks of the main thread and of one worker, beside what a pass declares. */
const DRIVER_BYTES = 200 * MEGABYTE;
const WORKER_BYTES = 85 * MEGABYTE;
/** Less than their sum, since with one worker the two peaks do not meet. */
const ONE_WORKER_BYTES = 255 * MEGABYTE;
/** The thread that speaks to servers. */
const gatewayBytes = (isInUse: boolean) => (isInUse ? 64 * MEGABYTE : 0);

/** What the smallest budget leaves to a method, which is enough for every usual one. */
const USUAL_ROOM = SMALLEST_BUDGET - ONE_WORKER_BYTES;
/** For what rides along the largest pass of a method, such as the writing of its output. */
const RIDERS_BYTES = 40 * MEGABYTE;

/** Measured with an id and a symbol for each gene, from the count at which one worker's usual peak is passed. */
const HOLDING = { freeGenes: 500_000, bytes: 250 };
const FITTING = { freeGenes: USUAL_GENES, bytes: 230 };
/** So many can be held in the smallest budget beside any usual task, since the passes then do without a worker. */
const ALWAYS_HELD = { genes: 2 ** 20, bytes: 64 * MEGABYTE };
/** For the sums and maps of each further worker. */
const WORKER_BYTES_PER_GENE = 60;

function bytesFor(count: number, use: typeof HOLDING): number {
  const bytes = Math.max(0, count - use.freeGenes) * use.bytes;
  return use === HOLDING && count <= ALWAYS_HELD.genes ? Math.min(bytes, ALWAYS_HELD.bytes) : bytes;
}

/** What a job is going to do with its genes, so that the first refusal can name all that it needs. */
export interface GenePlan {
  /** Whether it only copies them, or applies models to them. */
  readonly fitsNothing?: boolean;
  /** Set if it only holds them until its method knows what to reserve: about so much for each gene. */
  readonly reservesPerGene?: number;
  /** The most that its methods need later, if that may be more than usual. */
  need?(geneCount: number): Pick<MemoryNeed, "driverBytes" | "taskBytes"> | undefined;
}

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

/** That of the session in which each library call is. */
const budgets = new WeakMap<object, Resources>();

/** In a session, before its inputs are opened. From then on, genes that do not fit are refused before they are read. */
export function planGenes(plan: GenePlan): void {
  const call = currentRemoteSession();
  const resources = call && budgets.get(call);
  resources?.planGenes(plan);
  guardGenes((count, likelyCount) => resources?.expectGenes(count, likelyCount, call?.isInUse));
}

/** Divides a memory budget between the driver and as many threads as fit. */
export class Resources {
  readonly #threads: number;
  readonly #budget: number;
  /** Past this a job is refused. It is above the budget only if none was given. */
  readonly #limit: number;
  readonly #isGiven: boolean;
  readonly #notice?: (message: string) => void;
  #reserved = 0;
  #noticed = 0;
  #geneCount = 0;
  #plan: GenePlan = {};
  /** Called once, before the first long list of genes is read. */
  onLongGenes?: () => void;

  constructor(threads: number | undefined, size?: number | string, notice?: (message: string) => void) {
    const memory = budgetOf(size);
    this.#threads = threads ?? usableCores();
    this.#budget = memory ?? defaultBudget(this.#threads);
    this.#limit = memory ?? largestBudget();
    this.#isGiven = memory !== undefined;
    this.#notice = notice;
    const call = currentRemoteSession();
    // Only a session's has anyone to tell.
    if (call && notice) budgets.set(call, this);
  }

  /** `ahead` is what the job is yet to ask for, and goes into the budget that a refusal names. */
  #require(bytes: number, ahead: number, what: string, otherRemedy?: string): void {
    const needed = ONE_WORKER_BYTES + this.#reserved + bytes;
    if (needed > this.#limit) {
      const limit = this.#isGiven ? "was allowed" : "half of what is free";
      const remedies = [`give \`memory: "${asBudget(needed + ahead)}"\``, otherRemedy].filter(Boolean);
      throw usageError(`${what} would take more memory than ${limit}; ${remedies.join(", or ")}.`);
    }
    if (needed <= Math.max(this.#budget, 1.1 * this.#noticed)) return;
    this.#noticed = needed;
    this.#notice?.(`${what} will take about ${asBudget(needed)} of memory, which is more than the default.`);
  }

  reserve({ what, driverBytes, taskBytes = 0, otherRemedy }: MemoryNeed, usesServers = false): () => void {
    const bytes = driverBytes + taskBytes;
    this.#require(bytes + gatewayBytes(usesServers), this.#bytesAfter(bytes), what, otherRemedy);
    this.#reserved += driverBytes;
    return () => {
      this.#reserved -= driverBytes;
    };
  }

  planGenes(plan: GenePlan): void {
    this.#plan = plan;
  }

  #plannedBytes(geneCount: number): number {
    const { driverBytes = 0, taskBytes = 0 } = this.#plan.need?.(geneCount) ?? {};
    return driverBytes + taskBytes + RIDERS_BYTES;
  }

  /** What is left of the plan once the methods have `bytes` more. */
  #bytesAfter(bytes: number): number {
    const taken = this.#reserved - bytesFor(this.#geneCount, this.#use);
    return Math.max(RIDERS_BYTES, this.#plannedBytes(this.#geneCount) - Math.max(0, taken) - bytes);
  }

  get #use(): typeof HOLDING {
    return this.#plan.fitsNothing || this.#plan.reservesPerGene ? HOLDING : FITTING;
  }

  /** Beyond those that are reserved. */
  #geneBytes(count: number, use = this.#use): number {
    return Math.max(0, bytesFor(count, use) - bytesFor(this.#geneCount, use));
  }

  /** Throws unless `bytes` fit, with the budget for the whole job on `likelyCount` genes. */
  #requireGenes(count: number, likelyCount: number, bytes: number, usesServers: boolean): void {
    const { fitsNothing, reservesPerGene = 0 } = this.#plan;
    const ofMethod = fitsNothing ? 0 : USUAL_ROOM / 2 + reservesPerGene * likelyCount;
    const room = Math.max(this.#plannedBytes(likelyCount), ofMethod);
    const ahead = this.#geneBytes(likelyCount) - bytes + room;
    this.#require(bytes + gatewayBytes(usesServers), ahead, `Working on ${plural(count, "gene")}`);
  }

  /** Before so many genes are read: throws if there is not even room to hold them. Further inputs may bring more. */
  expectGenes(count: number, likelyCount = count, usesServers = false): void {
    this.#requireGenes(count, likelyCount, this.#geneBytes(count, HOLDING), usesServers);
    this.onLongGenes?.();
    this.onLongGenes = undefined;
  }

  /** For good, and for the widest input alone. */
  reserveGenes(count: number, usesServers = false): void {
    const bytes = this.#geneBytes(count);
    if (bytes > 0) this.#requireGenes(count, count, bytes, usesServers);
    this.#reserved += bytes;
    this.#geneCount = Math.max(count, this.#geneCount);
  }

  /** Whether the genes that are held take the room of the only worker. */
  isCrowded(usesServers = false): boolean {
    const bytes = (this.#geneCount - HOLDING.freeGenes) * HOLDING.bytes + gatewayBytes(usesServers);
    return this.#use === HOLDING && bytes > ALWAYS_HELD.bytes && overheadOf(1) + bytes > this.#budget;
  }

  /** Throws if not even one thread fits. */
  concurrency(taskBytes: number, usesServers = false): number {
    this.#require(taskBytes + gatewayBytes(usesServers), this.#bytesAfter(taskBytes), "This job");
    const geneBytes = Math.max(0, this.#geneCount - USUAL_GENES) * WORKER_BYTES_PER_GENE;
    const room = this.#budget - DRIVER_BYTES - this.#reserved - gatewayBytes(usesServers) + geneBytes;
    return Math.max(1, Math.min(this.#threads, Math.floor(room / (WORKER_BYTES + geneBytes + taskBytes))));
  }
}
