// A subset holds no row, level, sample name or file name that belongs only to the cells that it left out. Sums over the
// training cells stay.

import type { Model } from "../../algorithms/index.ts";
import { hashedName, isHashedName } from "../../algorithms/subset/conditions.ts";
import { conditionWithout, HIDDEN, settingWithout } from "../../algorithms/subset/hidden-names.ts";
import { type Kept, keptLevels, keptTest, wantedOf } from "../../algorithms/subset/kept.ts";
import type { GeneData } from "../../store/output/contracts.ts";
import { asText, type ColumnSchema, isTextual } from "../../stream/columns.ts";
import type { FilterTally } from "../../stream/contracts.ts";
import type { Dataset } from "../../stream/dataset.ts";
import { withoutContainer } from "../../stream/endings.ts";
import { MEASURED, savedVector } from "../../stream/extras.ts";
import { listingsAmong } from "../../stream/listings.ts";
import { hooksOf, type NameTest } from "../../stream/model-hooks.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { figuresOf } from "../../stream/sample-figures.ts";
import type { Analysis } from "../fit.ts";
import type { HistoryEntry } from "../history.ts";
import { remarkOnLostLabels } from "../label-models.ts";
import { readStored } from "../load-analysis.ts";
import { lookupsOfSubset } from "../lookup-rows.ts";
import { disownOverwritten } from "../overwritten.ts";
import { isOfAnalysis, type StoreRecord } from "../record.ts";
import { type State, withoutOrigins } from "../state.ts";
import { sampleScores } from "../stored-scores.ts";

type Options = HistoryEntry["options"];

export class Subset {
  readonly #pipeline: Pipeline;
  #kept: Kept = { levels: new Map(), codes: new Map(), inputs: new Set(), cellCount: 0 };

  private constructor(pipeline: Pipeline) {
    this.#pipeline = pipeline;
  }

  /** Undefined unless cells were chosen by more than QC. It knows them after the next pass. */
  static watch(pipeline: Pipeline, position?: number): Subset | undefined {
    const { models } = pipeline.chain;
    if (!models.some((model) => hooksOf(model.kind).choosesCells?.(model))) return undefined;
    const subset = new Subset(pipeline);
    const named = pipeline.chain
      .columns()
      .filter(({ name, type }) => isTextual(type) && name !== "barcode" && !pipeline.chain.isComputed(name));
    pipeline.observe(keptLevels, wantedOf(named), (kept) => (subset.#kept = kept), position);
    return subset;
  }

  get dataset(): Dataset {
    return this.#pipeline.chain.dataset;
  }

  /** The inputs of which cells are kept. */
  get inputs(): Dataset["inputs"] {
    return this.dataset.inputs.filter((_, input) => this.#kept.inputs.has(input));
  }

  /** Of a column with too many values to know, every one counts as left out. */
  readonly lacks: NameTest = (name, value) => {
    const columns = this.#pipeline.chain.columns();
    const column = columns.find((each) => each.name === name) ?? columns.find((each) => sameName(each.name, name));
    if (column && !isTextual(column.type)) return false;
    if (column && keptTest(this.#kept, column)?.(value)) return false;
    return value !== HIDDEN && !isHashedName(value) && (column !== undefined || Number.isNaN(Number(value)));
  };

  #lacksSample(name: string): boolean {
    return this.lacks("sample", name);
  }

  /** For each of the dataset's listings, whether cells of it are kept. */
  #keptListings(): boolean[] {
    const { listings } = this.dataset;
    const isThere = (sample: string) => !this.#lacksSample(sample);
    const kept = new Set([...this.#kept.inputs].flatMap((input) => listingsAmong(listings, input, isThere)));
    return listings.map((listing) => kept.has(listing));
  }

  withKeptLevels<Schema extends ColumnSchema>(column: Schema): Schema {
    const isKept = keptTest(this.#kept, column);
    return isKept ? { ...column, levels: column.levels?.filter(isKept) } : column;
  }

  #tallies(tallies: readonly FilterTally[]): FilterTally[] {
    return tallies.map((tally) => ({
      ...tally,
      rules: tally.rules.map((rule) => ({ ...rule, setting: settingWithout(rule.setting, this.lacks) })),
    }));
  }

  /** A side file, such as a table of annotations, may be named after a sample. */
  #options(options: Options, hidesFiles: boolean): Options {
    const plain = (name: string, value: unknown): unknown => {
      if (Array.isArray(value)) return value.map((item) => plain(name, item));
      if (typeof value !== "string") return value;
      if (name === "where") return conditionWithout(value, this.lacks);
      const isFile = /\.(csv|tsv|txt)$/i.test(value) || withoutContainer(value) !== value;
      return (name === "samples" ? this.#lacksSample(value) : hidesFiles && isFile) ? HIDDEN : value;
    };
    return Object.fromEntries(Object.entries(options).map(([name, value]) => [name, plain(name, value)]));
  }

  #entry(entry: HistoryEntry, isGone: (sample: string, place: number) => boolean, hidesFiles = false): HistoryEntry {
    const { inputs, options, filters, added, mapped } = entry;
    const hides = inputs.map(({ sample }, place) => isGone(sample, place));
    return {
      ...entry,
      inputs: inputs.map((input, place) => (hides[place] ? { ...input, name: HIDDEN, sample: HIDDEN } : input)),
      options: this.#options(options, hidesFiles || hides.includes(true)),
      filters: filters && this.#tallies(filters),
      added: added?.filter(({ name }) => !this.#lacksSample(name)),
      mapped: mapped?.filter(
        ({ sample, levels }) => !Object.entries({ ...levels, sample }).some((own) => this.lacks(...own)),
      ),
    };
  }

  /** For the command that made the subset. */
  entry(entry: HistoryEntry): HistoryEntry {
    return this.#entry(entry, (_, place) => !this.#kept.inputs.has(place));
  }

  /** What the same command adds to the state. */
  arrival({ inputs, tallies }: Pick<State, "inputs" | "tallies">): Pick<State, "inputs" | "tallies"> {
    const isKept = this.#keptListings();
    return {
      inputs: inputs.map((input, place) => (isKept[place] ? input : { ...input, sample: HIDDEN })),
      tallies: tallies.map((own) => this.#tallies(own)),
    };
  }

  /** A stored condition must still hold for later cells, so it names what it left out by a hash. */
  #filters({ filters }: State): State["filters"] {
    return { ...filters, where: filters.where.map((text) => conditionWithout(text, this.lacks, hashedName)) };
  }

  /** What an output of the subset holds beside its cells. */
  async apply({ data, record }: { data: GeneData; record: StoreRecord }) {
    const kept = { ...data, saved: this.#withKeptColours(data.saved) };
    return record.isCarried ? this.#copied(kept, record) : { data: kept, record: await this.#analysed(record) };
  }

  /** scanpy keeps a colour for each level, in their order. Levels that an append brought have none. */
  #withKeptColours(all: GeneData["saved"]): GeneData["saved"] {
    const saved = new Map(all);
    for (const { name, levels } of this.dataset.columns) {
      const colours = saved.get(`${name}_colors`);
      if (!levels || colours?.type !== "string" || colours.shape.length !== 1) continue;
      const isKept = (_: string, i: number) => i >= levels.length || !this.lacks(name, levels[i]);
      saved.set(`${name}_colors`, savedVector(colours.values.filter(isKept)));
    }
    return saved;
  }

  /** For a command that fits or applies models to the subset. What it took over from a reference stays. */
  async #analysed({ state, history, analysis }: StoreRecord): Promise<StoreRecord> {
    const [last] = history.slice(-1).map((entry) => this.entry(entry));
    const isOwn = state.training !== "other";
    return {
      state: {
        ...state,
        ...this.arrival(state),
        filters: this.#filters(state),
        recipe: state.recipe && isOwn ? last.options : state.recipe,
      },
      history: [...history.slice(0, -1), last],
      analysis: analysis && isOwn ? await this.#models(analysis, ({ kind }) => hooksOf(kind).dropsCells) : analysis,
    };
  }

  /** Undefined if a model that others depend on cannot do without the cells that are left out. */
  async #models(analysis: Analysis, isConcerned: (model: Model) => unknown): Promise<Analysis | undefined> {
    const [pipeline, models] = [this.#pipeline, [] as Model[]];
    const subset = {
      lacks: this.lacks,
      session: pipeline.session,
      values: (name: string) =>
        pipeline.chain.columns().some((each) => each.name === name) ? textsIn(pipeline, name) : undefined,
      sample: async ([name, width]: readonly [string, number], most: number) =>
        this.dataset.embeddings.has(name) ? (await sampleScores(pipeline, { name, width }, most)).points : undefined,
    };
    for (const model of analysis.models) {
      const { forSubset, embedding, labels, describe } = hooksOf(model.kind);
      const kept = forSubset && isConcerned(model) ? await forSubset(model, subset) : model;
      if (kept) models.push(kept as Model);
      else if (labels) remarkOnLostLabels(pipeline.label, [labels.column(model)], pipeline.session);
      else {
        const what = embedding ? `the model of ${embedding(model)[0]} is` : `its models (${describe(model)}) are`;
        pipeline.session.notice(`${pipeline.label}: ${what} left out, for holding values of single cells.`);
        if (!embedding) return undefined;
      }
    }
    return { ...analysis, models };
  }

  /** For a copy of the subset, which takes over what its inputs record of all their cells. */
  async #copied(data: GeneData, { state, history }: StoreRecord): Promise<{ data: GeneData; record: StoreRecord }> {
    const { inputs, columns } = this.dataset;
    const hasModels = [...data.saved.keys()].some(isOfAnalysis);
    const [{ cells }] = inputs;
    // A model that was made anew of the user's layout would pass that off as cellbrook's.
    const own = hasModels ? await disownOverwritten(cells, await readStored(cells), this.#pipeline.session) : undefined;
    const stored = own?.analysis();
    // The models of a projection hold the reference's cells, but for a layout that was made in it.
    const isConcerned = (model: Model) =>
      state.training !== "other" ||
      inputs.length > 1 ||
      state.derived[`obs/${hooksOf(model.kind).labels?.column(model)}`]?.command ||
      state.derived[`obsm/${hooksOf(model.kind).embedding?.(model)[0]}`]?.command;
    const analysis = stored && (await this.#models(stored, isConcerned));

    // An input with samples of its own cannot be told from one that is gone, unless it is the only one.
    const isGone = (sample: string) => state.inputs.length > 1 && this.#lacksSample(sample);
    const lostSamples = columns[0].levels?.filter((level) => this.#lacksSample(level)) ?? [];
    const earlier = history.slice(0, -1).map((entry) => this.#entry(entry, isGone, lostSamples.length > 0));
    const isMerge = inputs.length > 1;
    const hasCells = isMerge ? this.#keptListings() : state.inputs.map(({ sample }) => !lostSamples.includes(sample));

    const saved = new Map([...data.saved].filter(([path]) => analysis || !isOfAnalysis(path)));
    const removes = this.dataset.cellCount - this.#kept.cellCount;
    const loss = { cellsSeen: 0, cellsKept: -removes, rules: [{ setting: "left out later", removes }] };
    const record = {
      state: {
        ...state,
        training: analysis && state.training,
        derived: withoutOrigins(state.derived, own?.disowned ?? []),
        recipe: state.recipe && this.#options(state.recipe, lostSamples.length > 0),
        filters: this.#filters(state),
        tallies: [...state.tallies.map((own) => this.#tallies(own)), ...(state.tallies.length > 0 ? [[loss]] : [])],
        inputs: state.inputs
          .filter((_, place) => hasCells[place])
          .map((input) =>
            !isMerge && isGone(input.sample) ? { ...input, sample: HIDDEN, fingerprint: undefined } : input,
          ),
        lookups: await lookupsOfSubset(state.lookups, this.#pipeline),
        figures: state.figures && figuresOf(state.figures, (name) => !this.#lacksSample(name)),
      },
      history: [...earlier, ...history.slice(-1).map((entry) => this.entry(entry))],
      analysis,
    };
    return { data: { ...data, saved, geneMatrices: measuredIn(data.geneMatrices, hasCells) }, record };
  }
}

async function* textsIn(pipeline: Pipeline, name: string) {
  const read = { columns: [name], valuesAt: pipeline.chain.end, ignoresValues: true, isExplicit: false };
  for await (const { columns } of pipeline.blocks("Reading labels", read))
    yield asText(columns.get(name) ?? [], "text");
}

const sameName = (a: string, b: string) => a.toLowerCase() === b.toLowerCase();

function measuredIn(matrices: GeneData["geneMatrices"], hasCells: readonly boolean[]): GeneData["geneMatrices"] {
  const { width, values: all } = matrices.get(MEASURED) ?? {};
  if (!all || width !== hasCells.length) return matrices;
  const values = Uint8Array.from(all.filter((_, i) => hasCells[i % width]));
  const kept = new Map(matrices).set(MEASURED, { width: hasCells.filter(Boolean).length, values });
  if (!values.includes(0)) kept.delete(MEASURED);
  return kept;
}
