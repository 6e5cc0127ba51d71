import pLimit from "p-limit";
import { type Column, type ColumnSchema, embeddingName } from "./columns.ts";
import type { Cluster, Session } from "./contracts.ts";
import { dataError, formatCount, plural } from "./errors.ts";
import type { GeneTable } from "./genes.ts";
import type { Input, LoadedInput } from "./input.ts";
import type { Join } from "./join.ts";
import { type Listing, listingsOf, unmeasuredByAny } from "./listings.ts";
import { expectGenes, takeTurn } from "./long-lists.ts";
import { MergedColumns, type NamedInput } from "./merged-columns.ts";
import { type GeneCounter, type GeneJoin, type GeneMerge, type GenePlacement, MergedGenes } from "./merged-genes.ts";
import type { CellRange, ColumnPlan, Locator, RangeHandle } from "./range.ts";

export type DatasetInput = NamedInput & GenePlacement;

export interface MergeOptions {
  readonly geneJoin: GeneJoin;
  /** Genes that come first, whether or not an input lists them: those of a store that the inputs will join. */
  readonly earlier?: Input;
  /** Whether a cell's name ends in its input's. Default: if there are several inputs. */
  readonly hasSuffixes?: boolean;
  /** Without it, a repeated symbol is not settled by which of its genes has counts. */
  readonly countGenes?: GeneCounter;
  /** How many inputs will come, if that is known. */
  readonly inputCount?: number;
  /** Called once the inputs are open. Later joins may not repeat a column of earlier ones. */
  openJoins?(): Promise<readonly Join[]>;
}

/** An input that has no gene in common with the first. */
export function strangerAmong(inputs: readonly DatasetInput[]): DatasetInput | undefined {
  if (inputs.length === 1) return undefined;
  const isInFirst = new Uint8Array(inputs[0].measured.reduce((most, gene) => Math.max(most, gene + 1), 0));
  for (const gene of inputs[0].measured) isInFirst[gene] = 1;
  return inputs.find(({ measured }) => !measured.some((gene) => isInFirst[gene]));
}

function describeGeneLists(inputs: readonly DatasetInput[], { genes, unionSize }: GeneMerge): string[] {
  const total = genes.ids.length;
  const lead = `The inputs list different genes: ${formatCount(unionSize)} in all, and`;
  if (total < unionSize) return [`${lead} the ${formatCount(total)} that every one lists are kept.`];
  const partial = inputs.filter(({ measured }) => measured.length < total);
  if (partial.length === 0) return [];
  const fewest = partial.reduce((least, { measured }) => Math.min(least, measured.length), total);
  const stranger = strangerAmong(inputs);
  const warning = `Warning: ${stranger?.cells.label} shares no gene with ${inputs[0].cells.label}; name the genes alike.`;
  return [...(stranger ? [warning] : []), `${lead} as few as ${formatCount(fewest)} in one.`];
}

/** One or more inputs as a single matrix: their cells in order, over the union or intersection of their genes. */
export class Dataset {
  readonly inputs: readonly DatasetInput[];
  readonly genes: GeneTable;
  readonly geneColumns: readonly Column[];
  /** One for each input, or for each of those that it was merged from. */
  readonly listings: readonly Listing[];
  /** A 1 for each gene that was not measured in some cells. Undefined if there is none. */
  readonly unlisted?: Uint8Array;
  /** The widths of the embeddings that every input has alike, or of those that were chosen. */
  embeddings: ReadonlyMap<string, number>;
  readonly notices: readonly string[];
  /** The same inputs, for a job that chooses embeddings while others may be reading these. */
  readonly copy: () => Dataset;
  /** The same, for passes that read only columns and embeddings. */
  readonly withoutValues: () => Dataset;
  readonly #columns: MergedColumns;
  readonly #joins: readonly Join[];
  #chosenEmbeddings?: readonly ReadonlyMap<string, string>[];

  private constructor(
    named: readonly NamedInput[],
    merge: GeneMerge,
    joins: readonly Join[],
    notices: string[],
    { geneJoin, hasSuffixes = named.length > 1 }: MergeOptions,
  ) {
    this.copy = () => new Dataset(named, merge, joins, notices, { geneJoin, hasSuffixes });
    this.withoutValues = () => {
      const light = named.map(({ cells, ...rest }) => ({
        ...rest,
        cells: { ...cells, load: cells.loadColumns ?? cells.load },
      }));
      return new Dataset(light, merge, joins, notices, { geneJoin, hasSuffixes });
    };
    this.inputs = named.map((input, i) => ({ ...input, ...merge.placements[i] }));
    this.genes = merge.genes;
    this.geneColumns = merge.columns;
    this.listings = listingsOf(this.inputs, merge.genes.ids.length);
    this.unlisted = unmeasuredByAny(this.listings, merge.genes.ids.length);
    this.embeddings = new Map(
      [...(named[0].cells.embeddings ?? [])].filter(([name, width]) =>
        named.every(({ cells }) => cells.embeddings?.get(name) === width),
      ),
    );
    this.#columns = new MergedColumns(named, joins, hasSuffixes);
    this.#joins = joins;
    this.notices = [
      ...notices,
      ...joins.flatMap((join) => join.notices),
      ...this.#columns.notices,
      ...merge.notices,
      ...describeGeneLists(this.inputs, merge),
    ];
    if (this.genes.ids.length === 0)
      throw dataError(this.label, "no gene is in every input", 'name the genes alike, or use `join: "union"`');
  }

  /** Takes the inputs one at a time, so that only one gene table is held beside the union. */
  static async merge(
    opened: Iterable<Input & NamedInput> | AsyncIterable<Input & NamedInput>,
    options: MergeOptions,
  ): Promise<Dataset> {
    const genes = new MergedGenes(options.countGenes);
    if (options.earlier) await genes.add(options.earlier);
    const inputs: NamedInput[] = [];
    const notices: string[] = [];
    let firstSize: number | undefined;
    for await (const input of opened) {
      const { cells, name, isNameGiven, isFromSheet, constants } = input;
      await genes.add(input);
      inputs.push({ cells, name, isNameGiven, isFromSheet, constants });
      notices.push(...input.notices);
      firstSize ??= genes.size;
      const growth = (genes.size - firstSize) / Math.max(1, inputs.length - 1);
      expectGenes(genes.size, genes.size + Math.ceil(growth * Math.max(0, (options.inputCount ?? 0) - inputs.length)));
      await takeTurn(genes.size);
    }
    const merge = genes.finish(options.geneJoin);
    await takeTurn(genes.size);
    const placements = merge.placements.slice(options.earlier ? 1 : 0);
    return new Dataset(inputs, { ...merge, placements }, (await options.openJoins?.()) ?? [], notices, options);
  }

  /** For each input, the names of its embeddings by those that they are to have. The cells of an input without one get NaN. */
  chooseEmbeddings(choices: readonly ReadonlyMap<string, string>[]): void {
    const widthOf = (input: number, own: string) => this.inputs[input].cells.embeddings?.get(own) as number;
    this.#chosenEmbeddings = choices;
    this.embeddings = new Map(
      choices.flatMap((chosen, input) => Array.from(chosen, ([name, own]) => [name, widthOf(input, own)] as const)),
    );
  }

  get columns(): readonly ColumnSchema[] {
    return this.#columns.schemas;
  }

  get cellCount(): number {
    return this.inputs.reduce((sum, { cells }) => sum + cells.cellCount, 0);
  }

  /** For messages about the whole. */
  get label(): string {
    const [{ cells }, ...others] = this.inputs;
    return others.length === 0 ? cells.label : `${cells.label} and ${plural(others.length, "other input")}`;
  }

  /** Throws unless the workers of a cluster can read it. */
  async checkFor(cluster: Cluster, mayBeSequential: boolean): Promise<void> {
    const inputs = this.inputs.map(({ cells }) => cells);
    const sequential = inputs.find(({ isSequential }) => isSequential);
    if (sequential && !mayBeSequential)
      throw dataError(
        sequential.label,
        "it can only be read in sequence, which a cluster cannot share out",
        "make it a store first, with `cellbrook convert` and no `cluster`",
      );
    await cluster.requireVisible([...inputs, ...this.#joins].map(({ label }) => label));
  }

  /** Imports the inputs that cannot be read in place. The ranges last as long as the session's scratch space. */
  async ranges(session: Session): Promise<RangeHandle[]> {
    const loaded = await this.#load(session);
    const joined = new Map<string, (range: number) => Locator>();
    const handles: RangeHandle[] = [];
    for (const [input, { bounds }] of loaded.entries()) {
      for (let range = 0; range < bounds.length - 1; range++)
        handles.push(this.#handle(input, loaded[input], range, handles.length, joined));
    }
    // Every table is matched against the inputs' own sample names, whichever of them brings new ones.
    const locators = [];
    for (const join of this.#joins) locators.push(await join.load(handles, session));
    for (const [i, locate] of locators.entries())
      for (const { name } of this.#joins[i].columns) joined.set(name, (range) => locate(name, range));
    return handles;
  }

  #load(session: Session): Promise<LoadedInput[]> {
    const total = this.inputs.reduce((sum, { cells }) => sum + (cells.importBytes ?? 0), 0);
    let done = 0;
    const advance = (bytes: number) => {
      done += bytes;
      session.progress({ stage: "Importing", done, total, unit: "bytes" });
    };
    if (total > 0) advance(0);
    const limit = pLimit(session.executor.concurrency(0));
    return limit.map(this.inputs, ({ cells }) => cells.load(session, advance)).finally(limit.clearQueue);
  }

  #handle(
    input: number,
    loaded: LoadedInput,
    range: number,
    index: number,
    joined: ReadonlyMap<string, (range: number) => Locator>,
  ): RangeHandle {
    const { cells, geneMap, isInPlace } = this.inputs[input];
    const first = loaded.bounds[range];
    const cellCount = loaded.bounds[range + 1] - first;
    const plan = (name: string): ColumnPlan => {
      const read = joined.get(name)?.(index);
      return read ? { read } : this.#columns.plan(name, input, (own) => loaded.column(own, range));
    };
    const describe = (columns: readonly string[]): CellRange => ({
      index,
      input,
      label: cells.label,
      first,
      cellCount,
      matrix: loaded.matrix(range),
      inputGeneCount: geneMap.length,
      geneCount: this.genes.ids.length,
      geneMap: isInPlace ? undefined : geneMap,
      columns: new Map(columns.filter((key) => embeddingName(key) === undefined).map((name) => [name, plan(name)])),
      embeddings: [...this.embeddings].flatMap(([name, width]) => {
        if (!columns.some((key) => embeddingName(key) === name)) return [];
        const own = this.#chosenEmbeddings ? this.#chosenEmbeddings[input].get(name) : name;
        return { name, width, read: own === undefined ? undefined : loaded.embedding?.(own, range) };
      }),
    });
    return { index, cellCount, describe };
  }
}
