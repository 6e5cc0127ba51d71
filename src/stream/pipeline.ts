// The core: cells flow in blocks through a chain of models, and steps learn from them in passes. This file plans the
// passes. Each is described by plain data, so that threads and clusters run it alike, and its partials merge in a fixed
// order, so that results do not depend on who ran it. Nothing here knows a file format or a method.

import { gatherRows, MOST_NARROW_GENES, type WorkBlock } from "./block.ts";
import { cacheBlocks } from "./block-cache.ts";
import { Chain } from "./chain.ts";
import { gatherValues } from "./columns.ts";
import type { AnyModel, Collector, Reducer, Session } from "./contracts.ts";
import { ColumnMap, forgetValues } from "./disk/gene-values.ts";
import { formatBytes } from "./errors.ts";
import { originsOfGenes } from "./gene-mapping.ts";
import { type GeneTable, invertMap, isIdentity } from "./genes.ts";
import { blocksInOrder, type OrderedRead } from "./in-order.ts";
import { collectGarbage, isLong } from "./long-lists.ts";
import { type BlockCache, type Observer, runPass } from "./pass.ts";
import { type CellRun, cellsIn, type RangeHandle } from "./range.ts";
import { transformOf } from "./registry.ts";
import { type FigureHeading, mergeFigures, type SampleFigure } from "./sample-figures.ts";
import { startStage } from "./stage.ts";

/** The fit half of a method. Make steps with the functions that cellbrook exports. */
export interface Step {
  readonly name: string;
  /** @internal Whether `fit` reads the cells. */
  readonly makesPasses: boolean;
  /** @internal Whether it can meet genes that some input does not list. `fit` drops those before any other step. */
  readonly takesUnlisted?: boolean;
  /** @internal Adds the step's models to the pipeline. */
  fit(pipeline: Pipeline): void | Promise<void>;
}

/** @internal */
export function stepWithoutPass(name: string, fit: Step["fit"]): Step {
  return { name, makesPasses: false, fit };
}

/** An observer throws it if its pass has shown that the steps went ahead on a wrong guess. They are then fitted again. */
export class StartOver extends Error {}

/** A chain under construction. Observers wait and ride along the next pass, so that one read serves several steps. */
export class Pipeline {
  readonly session: Session;
  /** A value for each gene of the source; NaN for a gene dropped before the value was computed. */
  readonly geneColumns: Map<string, Float64Array>;
  #chain: Chain;
  readonly #start: number;
  readonly #ranges: readonly RangeHandle[];
  #caches: BlockCache[] = [];
  #waiting: Observer[] = [];
  #passesAhead = false;
  #figures: readonly SampleFigure[] = [];

  constructor(chain: Chain, ranges: readonly RangeHandle[], session: Session) {
    this.#chain = chain;
    this.#start = chain.end;
    this.#ranges = ranges;
    this.session = session;
    this.geneColumns = isLong(this.#chain.genes(0).ids.length) ? new ColumnMap() : new Map();
  }

  get chain(): Chain {
    return this.#chain;
  }

  get genes(): GeneTable {
    return this.#chain.genes();
  }

  /** The inputs, for messages. */
  get label(): string {
    return this.#chain.dataset.label;
  }

  /** The models that the steps have added. */
  get models(): readonly AnyModel[] {
    return this.#chain.models.slice(this.#start);
  }

  add<Model extends AnyModel>(model: Model): void {
    this.#chain = this.#chain.with(model);
  }

  /** What has been reported of the samples. */
  get figures(): readonly SampleFigure[] {
    return this.#figures;
  }

  /** Gives a figure for each new sample, by its name. `append` and `project` show it, and `append` keeps it. */
  report(heading: FigureHeading, values: Iterable<readonly [string, number]>): void {
    const samples = [...values].flatMap(([name, value]) => (Number.isFinite(value) ? [{ name, value }] : []));
    if (samples.length > 0) this.#figures = mergeFigures(this.#figures, [{ ...heading, samples }]);
  }

  async fit(steps: readonly Step[]): Promise<void> {
    const start = this.#chain.end;
    try {
      for (const [i, step] of steps.entries()) {
        this.#passesAhead = steps.slice(i + 1).some((later) => later.makesPasses);
        await step.fit(this);
      }
      await this.flush("Reading");
    } catch (error) {
      if (!(error instanceof StartOver)) throw error;
      this.#waiting = [];
      await this.rewind(start);
      await this.fit(steps);
    }
  }

  /** Takes back the models after `position`, and returns them. What they recorded of the genes stays. */
  async rewind(position: number): Promise<readonly AnyModel[]> {
    if (this.#waiting.some((observer) => observer.position > position)) await this.flush("Reading");
    const { models } = this.#chain;
    this.#chain = this.#chain.upTo(position);
    this.#caches = this.#caches.filter((cache) => cache.position <= position);
    return models.slice(position);
  }

  /** The inputs that the chosen ranges belong to. */
  inputsOf(isChosen: (range: number) => boolean): number[] {
    return [...new Set(this.#ranges.filter(({ index }) => isChosen(index)).map((range) => range.describe([]).input))];
  }

  /** A pipeline of only the cells that a pass has cached into `folder`, as the whole chain leaves them. */
  part(folder: string, hasCells: (range: number) => boolean, session: Session): Pipeline {
    const part = new Pipeline(
      this.#chain,
      this.#ranges.filter(({ index }) => hasCells(index)),
      session,
    );
    part.#caches.push({ position: this.#chain.end, folder });
    return part;
  }

  /** A pipeline of the same cells, for reducers alone, whose models are `sparing`. */
  sparing(): Pipeline {
    const { dataset, models } = this.#chain;
    const others = models.map((model) => transformOf(model.kind).sparing?.(model) ?? model);
    if (others.every((model, position) => model === models[position])) return this;
    const genes = Array.from({ length: models.length + 1 }, (_, position) => this.#chain.genes(position));
    const pipeline = new Pipeline(new Chain(dataset, others, genes), this.#ranges, this.session);
    pipeline.#caches = [...this.#caches];
    return pipeline;
  }

  /** For one input `withoutValues`: a pipeline of only these cells, or of all if its format cannot be read in parts. */
  within(runs: readonly CellRun[]): Pipeline {
    if (!this.#chain.dataset.inputs[0].cells.loadColumns) return this;
    const parts = this.#ranges.flatMap((whole) => {
      const { first: start } = whole.describe([]);
      return runs.flatMap(([from, end]) => {
        const first = Math.max(from, start);
        const cellCount = Math.min(end, start + whole.cellCount) - first;
        return cellCount > 0 ? { whole, first, cellCount } : [];
      });
    });
    const ranges = parts.map(
      ({ whole, first, cellCount }, index): RangeHandle => ({
        index,
        cellCount,
        describe: (columns) => ({ ...whole.describe(columns), index, first, cellCount }),
      }),
    );
    return new Pipeline(this.#chain, ranges, this.session);
  }

  /** Joins the next pass. */
  attach<Settings, Partial>(observer: Observer<Settings, Partial>): void {
    this.#waiting.push(observer);
  }

  /** Joins the next pass, and hands over its items in the order of the cells. */
  collect<Settings, Item>(
    collector: Collector<Settings, Item[]>,
    settings: Settings,
    take: (item: Item) => void,
  ): void {
    const receive = (items: Item[]) => {
      for (const item of items) take(item);
    };
    this.attach({ collector, position: this.#chain.end, settings: () => settings, receive, done: () => undefined });
  }

  /** Joins the next pass, and hands over the merged result after it. The pass waits for a promise from `done`. */
  observe<Settings, Partial>(
    reducer: Reducer<Settings, Partial>,
    settings: Settings,
    done: (result: Partial) => void,
    position = this.#chain.end,
  ): void {
    const results: Partial[] = [];
    this.attach({
      collector: reducer,
      position,
      isSummed: true,
      settings: () => settings,
      receive: (sum) => void results.push(sum),
      done: () => done(results[0]),
    });
  }

  /** Joins the next pass. After it, the function that is returned gives the merged result. */
  defer<Settings, Partial>(reducer: Reducer<Settings, Partial>, settings: Settings, position?: number): () => Partial {
    const results: Partial[] = [];
    this.observe(reducer, settings, (result) => results.push(result), position);
    return () => results[0];
  }

  /** Makes a pass now. */
  async reduce<Settings, Partial>(
    title: string,
    reducer: Reducer<Settings, Partial>,
    settings: Settings,
    position = this.#chain.end,
  ): Promise<Partial> {
    if (this.#passesAhead) this.cache(position);
    const result = this.defer(reducer, settings, position);
    await this.flush(title);
    return result();
  }

  /** Makes a pass if any observer is waiting. */
  async flush(title: string, executor = this.session.executor): Promise<void> {
    const observers = this.#waiting.sort((a, b) => a.position - b.position);
    if (observers.length === 0) return;
    this.#waiting = [];
    forgetValues(this.#chain.genes(0).ids.length);
    const cache = this.#caches.findLast(({ position }) => position <= observers[0].position);
    await runPass({ title, chain: this.#chain, ranges: this.#ranges, observers, cache }, { ...this.session, executor });
    // What is made of the sums of so many genes takes over the workers' memory.
    if (isLong(this.#chain.genes(observers[0].position).ids.length)) await executor.renew?.();
    for (const observer of observers) await observer.done();
  }

  /** Makes a pass in this thread. */
  blocks(
    title: string,
    read: Required<Pick<OrderedRead, "columns" | "valuesAt" | "ignoresValues" | "isExplicit">>,
  ): AsyncGenerator<WorkBlock> {
    const [{ session }, { blockSize, signal }] = [this, this.session];
    const advance = startStage(this.session, title, cellsIn(this.#ranges), "cells");
    const onRange = ({ cellCount }: RangeHandle) => advance(cellCount);
    const cache = this.#caches.findLast(({ position }) => position <= read.valuesAt);
    const [chain, ranges] = [this.#chain, this.#ranges];
    return blocksInOrder({ ...read, chain, ranges, blockSize, cache, signal, session, onRange });
  }

  /** Has the next pass cache the data, at the last sparse position up to `limit`, if later passes would gain by it. */
  cache(limit = this.#chain.end): void {
    const { models } = this.#chain;
    const transforms = models.map(({ kind }) => transformOf(kind));
    const firstEmbedding = transforms.findIndex(({ embedding }) => embedding);
    let position = Math.min(limit, this.#chain.lastSparse, firstEmbedding < 0 ? limit : firstEmbedding);
    // Counts cache in 2 to 4 bytes an entry and other values in 10, which costs more than transforming them again.
    while (position > 0 && transforms[position - 1].changesValues) position--;
    const last = this.#waiting.findLast(({ collector }) => collector === cacheBlocks) ?? this.#caches.at(-1);
    const geneCount = (at: number) => this.#chain.genes(at).ids.length;
    const savesWork = (from: number) =>
      geneCount(position) <= geneCount(from) / 3 || transforms.slice(from, position).some(({ isCostly }) => isCostly);
    // Entries of so many genes take 6 to 12 bytes in a cache, which is seldom less than such inputs take.
    const areInputsAsCheap =
      geneCount(0) > MOST_NARROW_GENES &&
      this.#chain.cellsSettled === 0 &&
      this.#chain.dataset.inputs.every(({ cells }) => cells.isPlainArray);
    if ((last || areInputsAsCheap) && !savesWork(last?.position ?? 0)) return;
    if (!this.hasRoom(position)) return;
    const { journal, scratch } = this.session;
    const folder = (journal ?? scratch).folder(`blocks-${position}`);
    const columns = this.#chain.computedColumns(position).map(({ name }) => name);
    const done = () => void this.#caches.push({ position, folder });
    this.attach({
      collector: cacheBlocks,
      position,
      folder,
      settings: () => ({ folder, columns }),
      receive: () => undefined,
      done,
    });
  }

  /** Whether the entries at `position` fit on scratch disk. An input that does not state them is imported, which takes more. */
  hasRoom(position: number, bytesPerEntry = this.#caches.length > 0 ? 10 : 4): boolean {
    const { inputs, genes } = this.#chain.dataset;
    const entries = inputs.reduce((sum, { cells }) => sum + (cells.entryCount ?? 0), 0);
    const share = this.#chain.genes(position).ids.length / genes.ids.length;
    const bytes = entries * Math.min(1, 2 * share) * bytesPerEntry;
    if (bytes < 0.8 * this.session.scratch.freeBytes()) return true;
    this.session.notice(
      `Scratch space has no room for ${formatBytes(bytes)} of blocks, so passes read them from further back; a larger \`scratch\` is faster.`,
    );
    return false;
  }

  /** What was recorded under this name, for the genes at the end. */
  geneColumn(name: string): Float64Array | undefined {
    const values = this.geneColumns.get(name);
    const sourceGenes = this.#chain.genes(this.#start).ids.length;
    return values && gatherRows(values, 1, originsOfGenes(this.models, sourceGenes));
  }

  /** Records values for the genes at `position`, under the numbering of the source's genes. */
  annotateGenes(columns: Record<string, Float64Array>, position = this.#chain.end): void {
    const { models } = this.#chain;
    const sourceGenes = this.#chain.genes(this.#start).ids;
    const places = invertMap(
      originsOfGenes(models.slice(this.#start, position), sourceGenes.length),
      sourceGenes.length,
    );
    const needsNoCopy = isLong(places.length) && isIdentity(places);
    // One at a time, since a getter may make each.
    for (const name of Object.keys(columns))
      this.geneColumns.set(name, needsNoCopy ? columns[name] : (gatherValues(columns[name], places) as Float64Array));
    collectGarbage(places.length);
  }
}
