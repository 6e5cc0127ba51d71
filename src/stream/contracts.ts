// What formats and methods plug into a pass. A task names them, and each thread finds them in its registry.

import type { z } from "zod";
import type { Arena } from "../kernels/memory.ts";
import type { NarrowUse, WorkBlock } from "./block.ts";
import type { ColumnSchema } from "./columns.ts";
import type { GeneTable } from "./genes.ts";
import type { Progress } from "./progress.ts";

/** A fitted model is plain data: JSON values, and typed arrays as top-level fields. */
export interface AnyModel {
  readonly kind: string;
}

/** What a cell filter did to the cells that it saw. */
export interface FilterTally {
  readonly cellsSeen: number;
  readonly cellsKept: number;
  /** One cell can break several. */
  readonly rules: readonly { readonly setting: string; readonly limit?: number; readonly removes: number }[];
}

/** What users of AnnData look for beside the scores. */
export interface Published {
  /** For `varm`: row-major, over the genes that reach the model. */
  readonly loadings?: { readonly name: string; readonly width: number; readonly values: Float64Array };
  /** For `uns`, by path. */
  readonly entries: Readonly<Record<string, Float64Array | number>>;
}

/** What the rest of the program asks of a model, so that only its own method knows its kind. */
interface ModelFacts<M extends AnyModel> {
  /** One line for `info`. */
  describe(model: M): string;
  /** Set if that line belongs in the summary of a job: its heading there. */
  readonly title?: string;
  /** For `--json` and reports. Of two models with a figure of one name, the later counts. */
  figures?(model: M): Readonly<Record<string, unknown>>;
  published?(model: M): Published;
  /** The embedding that it reads, and how many of its first columns. */
  basis?(model: M): readonly [string, number];
  /** What an analysis keeps of it, where a part holds for one job alone. */
  lasting?(model: M): M;
  /** Set if it is fitted on each sample by itself, and is no part of an analysis: all that a store keeps of it. */
  sampleSettings?(model: M): Record<string, unknown>;
  /** Set for a cell filter. */
  tally?(model: M): FilterTally;
  /** The same filter with another tally, whose rules are its own. */
  withTally?(model: M, tally: FilterTally): M;
  /** Whether it turns counts into other counts, so that later gene totals are not those of the input. */
  readonly drawsCounts?: boolean;
  /** Whether it refuses all but raw counts. */
  demandsCounts?(model: M): boolean;
  /** Whether the genes it keeps were chosen for the analysis, and did not merely pass a filter. */
  choosesGenes?(model: M): boolean;
  /** Set if it takes a logarithm. */
  logBase?(model: M): number;
  /** Set if it makes `total_counts`: a 1 for each of these genes that counts toward it. */
  countedGenes?(model: M, genes: GeneTable, trained: GeneTable): Uint8Array;
}

/** The apply half of a step. */
export interface Transform<M extends AnyModel = AnyModel> extends ModelFacts<M> {
  readonly kind: M["kind"];
  /** For a user's step, the URL of the module that workers must import. */
  readonly module?: string;
  /**
   * Checks the other fields of a stored model, given the number of genes it will meet. Zod is passed in so that workers
   * never load it. Absent for a model that is never stored.
   */
  schema?(zod: typeof z, geneCount: number): z.ZodType<Omit<M, "kind">>;
  /** Awaited before `prepare`, to import a library that other tasks should not pay for. */
  load?(): Promise<void>;
  /** Called once for each range, with its first block. What it takes from `arena` lasts for the range. */
  prepare(model: M, arena: Arena, first: WorkBlock): (block: WorkBlock) => void;
  /** The cell columns it reads. */
  needs?(model: M): readonly string[];
  /** The cell columns it adds. */
  makes?(model: M): readonly ColumnSchema[];
  /** Whether those hold the user's own values, which it only brings to the cells, and so do not count as computed. */
  readonly annotates?: boolean;
  /** The name and width of the embedding it adds. */
  embedding?(model: M): readonly [string, number];
  /** The genes it leaves, if it changes them. */
  genesAfter?(model: M, genes: GeneTable): GeneTable;
  /** The positions of the genes it keeps, if it does nothing else. */
  keptGenes?(model: M): Uint32Array;
  /** Set if it moves the genes in any other way: for each gene of an input's cells, its new place or -1. */
  genePlaces?(model: M, input: number): Int32Array;
  /** Set if it moves the zeros: about the rank of the terms that it adds, or 0 for a baseline alone. */
  addedRank?(model: M): number | undefined;
  /** Whether variable genes are judged on the values before it, as they are before a logarithm. */
  readonly hidesDispersion?: boolean;
  /** Whether applying it takes so long that later passes should read its result from a cache. */
  readonly isCostly?: boolean;
  /** Whether it takes a cell's depth from all genes that reach it, like any model that changes the values. */
  readonly takesDepth?: boolean;
  readonly dropsCells?: boolean;
  /** Whether it is sure to drop every cell without entries. `sample` is given if the cells have only one. */
  dropsEmptyCells?(model: M, sample?: string): boolean;
  /** Whether it leaves such cells empty, and treats the others alike without them. */
  readonly ignoresEmptyCells?: boolean;
  /** Whether it works from the cell columns alone. */
  readonly ignoresValues?: boolean;
  /** Set if it can work on a block's narrow entries, with the same result. */
  readonly takesNarrow?: NarrowUse;
  /** Whether it turns counts into other values. */
  readonly changesValues?: boolean;
  /** Set if it treats each gene alone, so that genes can as well be dropped first: the model for those that are kept. */
  forGenes?(model: M, kept: Uint32Array): M;
  /** For a step that sums the entries many times: a model that makes fewer, for the same values within its stated error. */
  sparing?(model: M): M;
  /** The same rule for other genes. Leading models that have this see a query's own genes, before they are matched. */
  rebind?(model: M, genes: GeneTable, trained: GeneTable): M;
}

export interface Accumulator<Partial> {
  /** Must leave the block as it is, and keep nothing of it. */
  add(block: WorkBlock): void;
  /** The result must not be a view of kernel memory. */
  finish(): Partial;
  /** Releases files, whether or not the task succeeded. */
  close?(): void;
}

/** Maps the blocks of one task to a small partial result. */
export interface Collector<Settings = unknown, Partial = unknown> {
  readonly name: string;
  /** As for a transform. */
  readonly module?: string;
  /** Awaited before `start`, to import a library that other tasks should not pay for. */
  load?(): Promise<void>;
  start(settings: Settings, arena: Arena, geneCount: number): Accumulator<Partial>;
  needs?(settings: Settings): readonly string[];
  /** Whether it works from the cell columns alone. A pass in which all do reads no matrix. */
  ignoresValues?(settings: Settings): boolean;
  /** As for a transform. */
  readonly takesNarrow?: NarrowUse;
  /** Whether cells without entries mean nothing to it, or it counts a block's `emptyCells`. It may need only `sample` of the inputs. */
  readonly ignoresEmptyCells?: boolean;
  /** Whether it leaves files that its partials do not stand for, so that its pass cannot be recalled from a journal. */
  readonly writesFiles?: boolean;
  /** For partials that are costly to make: about how many of the cells one task should cover. Default: one range. */
  cellsPerTask?(cellCount: number, settings: Settings): number;
  /** The memory one task takes, where it is large. */
  bytes?(settings: Settings, geneCount: number): number;
}

/** The fit half of a step works through these. */
export interface Reducer<Settings = unknown, Partial = unknown> extends Collector<Settings, Partial> {
  /** `later` covers the cells that follow `earlier`'s. It may change and return `earlier`, and must keep no array of `later`. */
  merge(earlier: Partial, later: Partial): Partial;
}

/** Work for a worker that is no pass, such as importing a text file. */
export interface Job<Args = unknown, Result = unknown> {
  readonly name: string;
  /** Whether it shares memory with its caller, and so cannot go to a cluster. */
  readonly isLocal?: boolean;
  run(args: Args, context: JobContext): Promise<Result>;
}

/** A job whose results add up, as a reducer's partials do. */
export interface SummingJob<Args = unknown, Sums = unknown> extends Job<Args, Sums> {
  merge(earlier: Sums, later: Sums): Sums;
}

export interface JobContext {
  /** Reports units of work done since the last call. */
  advance(units: number): void;
}

export interface RunJobOptions {
  readonly signal?: AbortSignal;
  onAdvance?(units: number): void;
}

export interface Cluster {
  /** Throws unless every worker sees at these paths what the driver does. */
  requireVisible(paths: readonly string[]): Promise<void>;
  /** Removes a scratch file that a job wrote. */
  discard(path: string): void;
}

/** Runs jobs somewhere else. */
export interface Executor {
  /** Set if they run on other machines, whose large results are better left in scratch files. */
  readonly cluster?: Cluster;
  /** How many jobs may run at once, if each takes `bytes` more memory than usual. Throws if none fits. */
  concurrency(bytes: number): number;
  /** Has later jobs run without the memory that earlier ones have left in the workers. It resolves once idle ones have stopped. */
  renew?(): Promise<void>;
  run<Args, Result>(job: Job<Args, Result>, args: Args, options: RunJobOptions): Promise<Result>;
}

/** Disk space that is removed when its owner ends. */
export interface Scratch {
  /** Makes a new, empty folder. */
  folder(purpose: string): string;
  freeBytes(): number;
}

/** What an earlier attempt recorded of a pass, or else the means to record it. */
export type PassRecord =
  | { readonly recalled: Iterable<unknown> }
  | { add(entry: unknown): void; finish(folders: readonly string[]): Promise<void> };

/** The saved states of one fit, each in a folder. */
export interface Checkpoints {
  /** For what is yet to be saved. */
  readonly folder: string;
  /** Those of earlier attempts, oldest first. */
  readonly saved: readonly string[];
  /** Whether enough work has been done since the last to be worth another. */
  isDue(): boolean;
  save(fill: (folder: string) => Promise<void>): Promise<void>;
  close(): void;
}

/** Keeps finished work for another attempt at the same job, which makes the same passes and fits in the same order. */
export interface Journal {
  /** A folder for the files of the next pass, the same in every attempt. */
  folder(purpose: string): string;
  /** Undefined within a fit, whose own state stands for its passes. */
  nextPass(description: string): PassRecord | undefined;
  /** `keeps` is "all" where each checkpoint adds to those before it. */
  nextFit(description: string, keeps: "last" | "all"): Checkpoints;
}

export type { Progress };

/** What a method takes beyond the usual. */
export interface MemoryNeed {
  /** Begins a sentence. */
  readonly what: string;
  readonly driverBytes: number;
  /** Of its largest task. */
  readonly taskBytes?: number;
  /** Beside a larger budget. */
  readonly otherRemedy?: string;
}

/** What a call has to work with. */
export interface Session {
  readonly executor: Executor;
  readonly scratch: Scratch;
  readonly journal?: Journal;
  readonly blockSize: number;
  readonly seed: number;
  readonly signal?: AbortSignal;
  /** Throws unless it fits with one thread. Fewer threads run until the function returned is called. */
  reserve(need: MemoryNeed): () => void;
  progress(progress: Progress): void;
  /** Says what was guessed, dropped or renamed. */
  notice(message: string): void;
}
