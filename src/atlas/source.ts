import type { DenseBatch, SparseBatch } from "../algorithms/batches/records.ts";
import { betweenEvents, thisThread } from "../runtime/executors.ts";
import { EXECUTION_OPTIONS } from "../runtime/options.ts";
import type { RemoteAccess } from "../runtime/remote-access.ts";
import { type LoggedSession, withSession } from "../runtime/session.ts";
import { TemporaryFolder } from "../store/scratch.ts";
import type { CellBlock } from "../stream/block.ts";
import type { Chain } from "../stream/chain.ts";
import { embeddingKey } from "../stream/columns.ts";
import type { Session } from "../stream/contracts.ts";
import type { Dataset } from "../stream/dataset.ts";
import { scratchFolder } from "../stream/disk/place.ts";
import { usageError } from "../stream/errors.ts";
import { exportBlock } from "../stream/export-block.ts";
import type { GeneTable } from "../stream/genes.ts";
import { blocksInOrder } from "../stream/in-order.ts";
import type { OptionsOf, SettingsOf } from "../stream/option-table.ts";
import { optionTable, readOptions } from "../stream/option-table.ts";
import { Pipeline } from "../stream/pipeline.ts";
import type { RangeHandle } from "../stream/range.ts";
import { currentRemoteSession } from "../stream/remote/context.ts";
import { BATCH_OPTIONS, type BatchOptions, shuffledBatches } from "./batches.ts";
import type { OpenOptions } from "./options.ts";

const BLOCK_OPTIONS = optionTable({
  columns: { about: "Cell columns to read along with the values", type: "text", list: "always" },
  values: {
    about: "Read the values, which a store without counts lacks, and not only columns and embeddings",
    type: "boolean",
    default: true,
  },
  blockSize: EXECUTION_OPTIONS.blockSize,
  scratch: EXECUTION_OPTIONS.scratch,
  signal: EXECUTION_OPTIONS.signal,
});

export interface BlockOptions extends OptionsOf<typeof BLOCK_OPTIONS> {}

/** A matrix of cells × genes that is read a block at a time, as often as you like. */
export interface Source {
  readonly genes: GeneTable;
  /** The cells in the inputs, before any filter. */
  readonly cellCount: number;
  readonly samples: readonly string[];
  /** The names of the cell columns. */
  readonly columns: readonly string[];
  /** What was guessed, dropped or renamed in opening it. */
  readonly notices: readonly string[];
  /** Reads from the start, in this thread, and no further ahead than you take. The blocks are yours to keep. */
  blocks(options?: BlockOptions): AsyncIterable<CellBlock>;
  /** One epoch of mini-batches: every cell once, in a random order that follows from `seed` and `epoch`. They are yours to keep. */
  batches<Dense extends boolean = false>(
    options?: BatchOptions & { dense?: Dense },
  ): AsyncIterable<Dense extends true ? DenseBatch : SparseBatch>;
  /** The values that a categorical column can have, in their order. Undefined for any other column. */
  levels(column: string): readonly string[] | undefined;
  /** Removes the temporary files of imported, unpacked and remote inputs, as the end of the process also does. The source stays usable. */
  close(): void;
}

/** A dataset's ranges, made once and shared by every source over it. */
class Imports {
  /** @internal Set for a source that outlives the call that opened it. */
  access?: RemoteAccess;
  /** @internal Likewise: the files that it reads, and how it was opened. */
  opening?: { readonly paths: readonly string[]; readonly options: OpenOptions };
  readonly #dataset: Dataset;
  readonly #folders: TemporaryFolder[] = [];
  #ranges?: Promise<RangeHandle[]>;

  constructor(dataset: Dataset) {
    this.#dataset = dataset;
  }

  /** Imports that start from the ranges that are made already, and whose removal leaves these. */
  lend(): Imports {
    const lent = new Imports(this.#dataset);
    lent.#ranges = this.#ranges;
    return lent;
  }

  async ranges(session: Omit<Session, "scratch">, scratchParent: string): Promise<RangeHandle[]> {
    await this.access?.unpacker.restore();
    // Another caller's attempt may fail for reasons of its own, such as being cancelled.
    const shared = await this.#ranges?.catch(() => undefined);
    if (shared) return shared;
    const scratch = new TemporaryFolder(scratchParent);
    this.#folders.push(scratch);
    this.#ranges = this.#dataset.ranges({ ...session, scratch });
    return this.#ranges;
  }

  remove(): void {
    this.#ranges = undefined;
    for (const folder of this.#folders.splice(0)) folder.remove();
    this.access?.release();
  }
}

export class ChainSource implements Source {
  readonly chain: Chain;
  readonly imports: Imports;
  readonly notices: readonly string[];

  constructor(chain: Chain, imports = new Imports(chain.dataset), notices = chain.dataset.notices) {
    this.chain = chain;
    this.imports = imports;
    this.notices = notices;
  }

  static from(source: Source): ChainSource {
    if (source instanceof ChainSource) return source;
    throw usageError(
      "This is not a source of cellbrook's; make one with open() or project(), and await open(). The command project is runProjection().",
    );
  }

  get genes(): GeneTable {
    return this.chain.genes();
  }

  get cellCount(): number {
    return this.chain.dataset.cellCount;
  }

  get samples(): readonly string[] {
    return this.levels("sample") ?? [];
  }

  levels(column: string): readonly string[] | undefined {
    return this.chain.column(column).levels;
  }

  get columns(): readonly string[] {
    return this.chain.columns().map(({ name }) => name);
  }

  /** One worker of a cluster may read a side input, such as a table of bulk samples, alone. */
  async pipeline(session: LoggedSession, { isSideInput = false } = {}): Promise<Pipeline> {
    const { pins } = this.imports.access ?? {};
    if (pins) currentRemoteSession()?.pins?.adopt(pins);
    pins?.glance();
    for (const notice of this.notices) session.notice(notice);
    session.reserveGenes(this.chain.dataset.genes.ids.length);
    const { cluster } = session.executor;
    if (cluster) await this.chain.dataset.checkFor(cluster, isSideInput);
    return new Pipeline(this.chain, await this.imports.ranges(session, session.scratchParent), session);
  }

  /** The source whose chain is final, once any models have learned from these cells. */
  async settled(_options: Pick<BlockOptions, "signal" | "scratch">): Promise<ChainSource> {
    return this;
  }

  /** Runs `work` where it can read the source's remote and packed files. */
  during<Result>(signal: AbortSignal | undefined, work: () => Result): Result {
    const { access } = this.imports;
    return access?.isNeeded ? access.during(signal, work) : work();
  }

  /** Like `during`, and fails if one of those files has changed by the end. */
  reading<Result>(signal: AbortSignal | undefined, work: () => Promise<Result>): Promise<Result> {
    const { access } = this.imports;
    if (!access) return work();
    return access.pins.during(signal, async () => {
      const result = await this.during(signal, work);
      await this.during(signal, () => access.checkUnchanged());
      return result;
    });
  }

  async *blocks(options: BlockOptions = {}): AsyncGenerator<CellBlock> {
    const settings = readOptions("blocks", BLOCK_OPTIONS, options);
    const blocks = (await this.settled(options)).#blocks(settings);
    const { pins } = this.imports.access ?? {};
    const next = async () => {
      const step = await this.during(options.signal, () => blocks.next()).catch((error: unknown) => {
        throw (options.signal?.aborted ? undefined : pins?.changeBehind(error)) ?? error;
      });
      if (step.done) pins?.check();
      else pins?.glance();
      return step;
    };
    try {
      await this.during(options.signal, () => this.imports.access?.checkUnchanged());
      for (let step = await next(); !step.done; step = await next()) yield step.value;
    } finally {
      await blocks.return(undefined);
    }
  }

  async *#blocks({
    columns = [],
    values,
    blockSize,
    scratch = scratchFolder(),
    signal,
  }: SettingsOf<typeof BLOCK_OPTIONS>): AsyncGenerator<CellBlock> {
    const { chain } = this;
    for (const name of columns) chain.column(name);
    signal?.throwIfAborted();
    const silent = () => undefined;
    const ranges = await this.imports.ranges(
      { executor: thisThread, blockSize, seed: 0, signal, reserve: () => silent, progress: silent, notice: silent },
      scratch,
    );
    const wanted = [...columns, ...[...chain.dataset.embeddings.keys()].map(embeddingKey)];
    const session = { executor: betweenEvents, scratch: new TemporaryFolder(scratch), signal };
    try {
      const read = { chain, ranges, columns: wanted, ignoresValues: !values, blockSize, signal, session };
      for await (const block of blocksInOrder(read)) yield exportBlock(block);
    } finally {
      session.scratch.remove();
    }
  }

  async *batches<Dense extends boolean = false>(
    options: BatchOptions & { dense?: Dense } = {},
  ): AsyncGenerator<Dense extends true ? DenseBatch : SparseBatch> {
    const settings = readOptions("batches", BATCH_OPTIONS, options);
    const source = await this.settled(options);
    const batches = shuffledBatches(source.chain, settings, (work) =>
      this.reading(options.signal, () => withSession(options, async (session) => work(await source.pipeline(session)))),
    );
    yield* batches as AsyncGenerator<Dense extends true ? DenseBatch : SparseBatch>;
  }

  close(): void {
    this.imports.remove();
  }
}
