import { selectCells } from "../../algorithms/subset/select-cells.ts";
import { asksForFilter } from "../../atlas/cell-filters.ts";
import type { Change, ChangeLog } from "../../atlas/change-store.ts";
import { changeStore } from "../../atlas/change-store.ts";
import type { Analysis } from "../../atlas/fit.ts";
import { type AddedSample, historyEntry } from "../../atlas/history.ts";
import { givenInputs } from "../../atlas/input-list.ts";
import type { GeneMatchReport } from "../../atlas/matching.ts";
import { type Inputs, listOf, thingsRead } from "../../atlas/open.ts";
import { disownOverwritten } from "../../atlas/overwritten.ts";
import { drawForMixing, foundingCells } from "../../atlas/reference-cells.ts";
import { refuseReplacedScores, replacedScores } from "../../atlas/replaced-scores.ts";
import { extendLedger, type Ledger } from "../../atlas/sample-ledger.ts";
import type { State } from "../../atlas/state.ts";
import { inputsOf } from "../../atlas/state.ts";
import { runCommand } from "../../runtime/remote-access.ts";
import type { CachedEmbedding } from "../../store/cached-embedding.ts";
import { dataError, listNames, plural, usageError } from "../../stream/errors.ts";
import { once } from "../../stream/once.ts";
import { refuseUnused } from "../../stream/option-table.ts";
import { interruptibly } from "../../stream/remote/context.ts";
import { mergeFigures } from "../../stream/sample-figures.ts";
import type { LabelResult } from "../project/labelling.ts";
import { explainedInTraining, type FigureResult, judgeSamples, withFigures } from "../project/new-samples.ts";
import { learnLabels, wantsTransfer } from "../project/transfer.ts";
import type { Mixing } from "../run-mixing.ts";
import { Admission } from "./admission.ts";
import { type Arrivals, type Intake, receive } from "./arrivals.ts";
import { type GrowingAtlas, readyToGrow } from "./growing.ts";
import { withNeighbours } from "./neighbours.ts";
import type { AppendOptions } from "./options.ts";
import { APPEND_OPTIONS } from "./options.ts";
import { openHolding, planRefit, refit } from "./refit.ts";

export interface AppendResult extends ChangeLog, LabelResult, FigureResult {
  readonly store: string;
  readonly added: readonly AddedSample[];
  /** The samples that were passed over. */
  readonly skipped: readonly string[];
  /** Those of them that are not in the store, since they were removed or a condition left them out. */
  readonly keptOut: readonly string[];
  /** The cells in the inputs that were not skipped, and those of them that were added. */
  readonly cellsRead: number;
  readonly cellsAdded: number;
  readonly genesAdded: number;
  /** The store's shape now. */
  readonly cells: number;
  readonly genes: number;
  readonly matches: readonly GeneMatchReport[];
  /** After a refit, the new models. */
  readonly analysis?: Analysis;
  /** After a refit, as for `run`. */
  readonly mixing?: readonly Mixing[];
}

function addedSamples(atlas: GrowingAtlas, ledger: Ledger, arrivals: Arrivals | undefined): AddedSample[] {
  const samples = [...ledger.samples]
    .filter(([name]) => arrivals?.plan.samples.has(name) || !atlas.ledger.samples.has(name))
    .map(([name, { cells }]) => ({ name, cells }));
  return withFigures(samples, arrivals?.figures ?? []);
}

const hasInputs = (inputs: Inputs, { sampleSheet }: AppendOptions) =>
  listOf(inputs).length > 0 || sampleSheet !== undefined;

function checkOptions(given: Inputs, options: AppendOptions): void {
  const { where, cells, annotations, share, maxPerGroup } = options;
  const isEmpty = !hasInputs(given, options);
  if (isEmpty && !options.refit) throw usageError("There is no input; give at least one file or folder, or `refit`.");
  const filters = [where, cells, annotations, share, maxPerGroup];
  if (isEmpty && (asksForFilter(options) || filters.some((filter) => filter !== undefined)))
    throw usageError(
      "Filters and annotations are for new cells, and there are none; leave them out, or use `cellbrook run`.",
    );
  if (wantsTransfer(options) && isEmpty)
    throw usageError("`transfer` labels new cells, and there are none; leave it out.");
  if (options.refit && (share ?? maxPerGroup ?? options.transfer) === undefined)
    refuseUnused(options, ["seed"], "`refit`, which takes the seed of the store's run");
  selectCells.from(options);
}

/** The state with the new samples in it. */
function grownState(
  { state }: GrowingAtlas,
  { storedInputs, stillRemoved }: Admission,
  { dataset, plan, filters, subset, figures }: Arrivals,
  added: readonly AddedSample[],
): Partial<State> {
  const { cells } = plan.total;
  const tallies = [filters.length > 0 ? [...filters] : [{ cellsSeen: cells, cellsKept: cells, rules: [] }]];
  const whole = { tallies, inputs: inputsOf(dataset) };
  const arrival = subset?.arrival(whole) ?? whole;
  return {
    training: state.training === "all" ? "some" : state.training,
    tallies: [...state.tallies, ...arrival.tallies],
    inputs: [...storedInputs, ...arrival.inputs],
    removed: stillRemoved,
    lastAdded: added.map(({ name }) => name),
    figures: figures.length > 0 ? mergeFigures(state.figures ?? [], figures) : state.figures,
  };
}

/** The stored cells are read only if new ones come. */
function consulting(atlas: GrowingAtlas, options: AppendOptions): Pick<Intake, "transfer" | "draw"> {
  const { path, analysis, input, session } = atlas;
  const isLabelled = wantsTransfer(options);
  if (!analysis && isLabelled)
    throw dataError(path, "it has no models, by which to label a cell", "leave out `transfer`");
  if (!analysis) return {};
  const reference = once(async () => ({
    source: await atlas.source(),
    analysis,
    lookups: atlas.state.lookups,
    founders: foundingCells(atlas, input.cells),
  }));
  return {
    transfer: isLabelled ? once(async () => learnLabels(await reference(), options, session)) : undefined,
    draw: options.refit ? undefined : once(async () => drawForMixing(await reference(), session)),
  };
}

/** A column that the store has already keeps its origin. */
function withPredicted({ input }: GrowingAtlas, change: Change, { labelling }: Arrivals): Change {
  const isNew = ([part]: [string, unknown]) => !input.cells.columns.some(({ name }) => part === `obs/${name}`);
  return {
    ...change,
    derived: { ...change.derived, ...Object.fromEntries(Object.entries(labelling.derived).filter(isNew)) },
  };
}

/** A refit of the store alone is the way out, and can be undone. */
async function checkScores({ path, analysis, source, session }: GrowingAtlas, isRefitAlone: boolean) {
  if (!analysis) return;
  if (!isRefitAlone) return refuseReplacedScores(await source(), analysis, session);
  const name = await replacedScores(await source(), analysis, session);
  if (name !== undefined)
    session.notice(
      `Warning: ${path}: the refit replaces the ${name} that another program wrote; \`cellbrook undo\` brings that back.`,
    );
}

async function grow(atlas: GrowingAtlas, inputs: Inputs, options: AppendOptions) {
  const { path, session, input, followsCrash } = atlas;
  const { skipExisting = false, refit: isRefit = false } = options;
  const consulted = { ...atlas, source: once(atlas.source) };
  await checkScores(consulted, !hasInputs(inputs, options));
  const refitting = isRefit ? { plan: planRefit(atlas, options), holding: await openHolding(atlas) } : undefined;
  const maySkip = (sample: string) => skipExisting || (followsCrash && atlas.state.lastAdded.includes(sample));
  const admission = new Admission(atlas, maySkip, options.allowRemoved);
  const intake = { atlas, admission, holding: refitting?.holding.writer, ...consulting(consulted, options) };
  const arrivals = hasInputs(inputs, options) ? await receive(inputs, options, intake) : undefined;

  const ledger = arrivals && extendLedger(atlas.ledger, arrivals.dataset, arrivals.plan, arrivals.subset?.inputs);
  const added = addedSamples(atlas, ledger ?? atlas.ledger, arrivals);
  const trainingExplained = explainedInTraining(arrivals?.figures ?? []);
  const state = arrivals ? grownState(atlas, admission, arrivals, added) : {};
  const recorded = historyEntry("append", arrivals?.dataset ?? { inputs: [] }, options, APPEND_OPTIONS);
  const whole = { ...recorded, filters: arrivals?.filters, added, trainingExplained, mapped: arrivals?.mapped };
  const entry = arrivals?.subset?.entry(whole) ?? whole;
  let change: Change | undefined = arrivals && { entry, state, ledger, genes: arrivals.genes };
  let components: CachedEmbedding[] = [];
  let figures = arrivals?.figures ?? [];
  let mixing: AppendResult["mixing"];
  // Asked for again after a crash or by a nightly job, a fit on the same cells is not repeated.
  if (refitting && (arrivals || atlas.state.training !== "all" || !(skipExisting || followsCrash))) {
    const {
      components: scores,
      figures: later,
      mixing: measured,
      ...refitted
    } = await refit(atlas, refitting.plan, state.tallies ?? atlas.state.tallies, refitting.holding, arrivals);
    change = { entry, ledger, ...refitted, state: { ...state, training: "all", figures: undefined } };
    components = scores;
    mixing = measured;
    figures = mergeFigures(figures, later);
  }
  if (change && arrivals)
    change = { ...change, parts: arrivals.parts, state: { ...change.state, ...arrivals.layerState } };
  change &&= await withNeighbours(atlas, change, { added: arrivals?.scores, components }, options);
  if (change && arrivals) change = withPredicted(atlas, change, arrivals);

  const genes = (change?.genes ?? input).genes.ids.length;
  const [cellsAdded, genesAdded] = [arrivals?.plan.total.cells ?? 0, genes - input.genes.ids.length];
  if (genesAdded > 0 && atlas.analysis && !isRefit)
    session.notice(`${path}: it gains ${plural(genesAdded, "gene")}, which the models leave out.`);
  const empty = added.flatMap(({ name, cells }) => (cells === 0 ? name : []));
  if (empty.length > 0) session.notice(`Warning: no cell of ${listNames(empty)} passes the filters.`);
  const result = {
    store: path,
    added: withFigures(added, figures),
    skipped: admission.repeats,
    keptOut: admission.keptOut,
    cellsRead: arrivals?.dataset.cellCount ?? 0,
    cellsAdded,
    genesAdded,
    cells: input.cells.cellCount + cellsAdded,
    genes,
    ...judgeSamples(
      { path, analysis: atlas.analysis, canRefit: !input.cells.lacksValues },
      added,
      figures,
      session.notice,
    ),
    mapped: arrivals?.mapped,
    matches: arrivals?.matches ?? [],
    ...(arrivals?.labelling.result() ?? { labels: [], unknownShares: {} }),
    analysis: change?.analysis,
    mixing,
  };
  return { change, result };
}

async function lockAndGrow(store: string, given: Inputs, options: AppendOptions): Promise<AppendResult> {
  checkOptions(given, options);
  const rules = { store, isFilling: options.skipExisting };
  const { items } = await interruptibly(() => givenInputs(listOf(given), options, rules));
  const inputs = items.length > 0 ? given : [];
  return changeStore(
    store,
    {
      command: "append",
      options,
      fitsGenes: options.refit,
      reads: await thingsRead(inputs, options, APPEND_OPTIONS, rules),
    },
    async (stored) => {
      const { disowned, ...atlas } = await disownOverwritten(stored.input.cells, stored, stored.session);
      const analysis = disowned.length > 0 ? atlas.analysis() : undefined;
      const { change, result } = await grow(readyToGrow(atlas), inputs, options);
      return { change: change && { ...change, disowned, analysis: change.analysis ?? analysis }, result };
    },
  );
}

/** Adds cells to a Zarr or Arrow store, filtered and projected as its models say. After any failure the store is as it was. */
export function append(store: string, given: Inputs = [], options: AppendOptions = {}): Promise<AppendResult> {
  return runCommand("append", APPEND_OPTIONS, [store, given] as const, options, (paths, plain) =>
    lockAndGrow(...paths, plain),
  );
}
