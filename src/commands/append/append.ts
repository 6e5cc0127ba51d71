import { boundsOf } from "../../algorithms/qc/filter-cells.ts";
import { selectCells } from "../../algorithms/subset/select-cells.ts";
import type { Analysis } from "../../atlas/fit.ts";
import { type AddedSample, historyEntry } from "../../atlas/history.ts";
import type { GeneMatchReport } from "../../atlas/matching.ts";
import { type Inputs, listOf, thingsRead } from "../../atlas/open.ts";
import { extendLedger, type Ledger, withLedger } from "../../atlas/sample-ledger.ts";
import { savedHistory } from "../../atlas/save-analysis.ts";
import { runCommand } from "../../runtime/remote-access.ts";
import type { StageTime } from "../../runtime/session.ts";
import { type WritingSession, withWritingSession } from "../../runtime/writing-session.ts";
import type { GeneData } from "../../store/output/contracts.ts";
import { openStoreForChange } from "../../store/output/destination.ts";
import { STORES } from "../../store/output/formats.ts";
import type { Destination } from "../../store/output/transaction.ts";
import { plural, usageError } from "../../stream/errors.ts";
import { refuseUnused } from "../../stream/option-table.ts";
import { interruptibly } from "../../stream/remote/context.ts";
import { Admission } from "./admission.ts";
import { type Arrivals, receive } from "./arrivals.ts";
import { type Atlas, readAtlas } from "./atlas.ts";
import { explainedInTraining, judgeSamples } from "./drift.ts";
import { arrivalsAmong } from "./incoming.ts";
import type { AppendOptions } from "./options.ts";
import { APPEND_OPTIONS } from "./options.ts";
import { openHolding, planRefit, refit } from "./refit.ts";

export interface AppendResult {
  readonly store: string;
  readonly added: readonly AddedSample[];
  /** The samples that were there already. */
  readonly skipped: readonly string[];
  /** The cells in the inputs that were not skipped, and those of them that were added. */
  readonly cellsRead: number;
  readonly cellsAdded: number;
  readonly genesAdded: number;
  /** The store's shape now. */
  readonly cells: number;
  readonly genes: number;
  /** The share of the training cells' variance that the stored components explain. Absent without them, and after a refit. */
  readonly trainingExplained?: number;
  /** Whether a new sample's share is less than half of that. */
  readonly suggestsRefit: boolean;
  readonly matches: readonly GeneMatchReport[];
  /** After a refit, the new models. */
  readonly analysis?: Analysis;
  readonly notices: readonly string[];
  readonly stages: readonly StageTime[];
}

function addedSamples(atlas: Atlas, ledger: Ledger, arrivals: Arrivals | undefined): AddedSample[] {
  return [...ledger.samples]
    .filter(([name]) => arrivals?.plan.samples.has(name) || !atlas.ledger.samples.has(name))
    .map(([name, { cells }]) => ({ name, cells, explained: arrivals?.explained.get(name) }));
}

const hasInputs = (inputs: Inputs, { sampleSheet }: AppendOptions) =>
  listOf(inputs).length > 0 || sampleSheet !== undefined;

function checkOptions(given: Inputs, options: AppendOptions): void {
  const { where, cells, annotations, share, maxPerGroup } = options;
  const isEmpty = !hasInputs(given, options);
  if (isEmpty && !options.refit) throw usageError("There is no input; give at least one file or folder, or `refit`.");
  const filters = [...boundsOf(options), where, cells, annotations, share, maxPerGroup];
  if (isEmpty && filters.some((filter) => filter !== undefined))
    throw usageError(
      "Filters and annotations are for new cells, and there are none; leave them out, or use `cellbrook run`.",
    );
  if (options.refit && (share ?? maxPerGroup) === undefined)
    refuseUnused(options, ["seed"], "`refit`, which takes the seed of the store's run");
  selectCells.from(options);
}

/** With the ledger, and with the genes named as the store names them. */
function completed(data: GeneData, { lineage }: Atlas, ledger: Ledger): GeneData {
  const hasSymbols = lineage.findLast(({ command }) => command !== "append")?.options.geneNames === "symbols";
  return { ...data, geneNames: hasSymbols ? data.genes.symbols : undefined, saved: withLedger(data.saved, ledger) };
}

function sideEffects({ path, hasGraph, analysis }: Atlas, genesAdded: number, isRefit: boolean): string[] {
  const embed = `cellbrook embed${isRefit ? "" : " `overwrite`"}`;
  const ofGraph = `${path}: removed the neighbour graph, which no longer fits; \`${embed}\` makes a new one, with a new layout.`;
  const ofGenes = `${path}: it gains ${plural(genesAdded, "gene")}, which the models leave out until a refit.`;
  return [...(hasGraph ? [ofGraph] : []), ...(genesAdded > 0 && analysis && !isRefit ? [ofGenes] : [])];
}

async function growStore(
  store: string,
  inputs: Inputs,
  options: AppendOptions,
  { transaction, existing: kind }: Required<Destination>,
  session: WritingSession,
): Promise<AppendResult> {
  const { skipExisting = false, refit: isRefit = false } = options;
  const create = await STORES[kind].store();
  const writer = session.own(await create(transaction, session, { path: store, change: isRefit ? "refit" : "append" }));
  const atlas = await readAtlas(store);
  const refitting = isRefit ? { plan: planRefit(atlas), holding: await openHolding(kind, session) } : undefined;
  // The dead writer may have been this very command, after its commit.
  const lastAdded = (transaction.followsCrash && atlas.history.at(-1)?.added) || [];
  const maySkip = (sample: string) => skipExisting || lastAdded.some(({ name }) => name === sample);
  const admission = new Admission(atlas, maySkip, session.notice);
  const intake = { atlas, admission, session, store: writer, holding: refitting?.holding.writer };
  const arrivals = hasInputs(inputs, options) ? await receive(inputs, options, intake) : undefined;

  const ledger = arrivals ? extendLedger(atlas.ledger, arrivals.dataset, arrivals.plan) : atlas.ledger;
  const added = addedSamples(atlas, ledger, arrivals);
  const trainingExplained = isRefit ? undefined : explainedInTraining(atlas);
  const entry = historyEntry("append", arrivals?.dataset ?? { inputs: [] }, options, APPEND_OPTIONS);
  const history = [...atlas.history, { ...entry, filters: arrivals?.filters, added, trainingExplained }];
  // Asked for again after a crash or by a nightly job, a refit of the same cells is not repeated.
  const isFitted =
    !arrivals && atlas.lineage.at(-1)?.options.refit === true && (skipExisting || transaction.followsCrash);
  const refitted =
    refitting && !isFitted
      ? await refit(atlas, refitting.plan, history, { store: writer, session, arrivals, holding: refitting.holding })
      : undefined;
  const data =
    refitted?.data ??
    (arrivals && { ...arrivals.genes, saved: new Map([...atlas.extras.saved, savedHistory(history)]) });
  await session.save(async () => data && writer.commit(completed(data, atlas, ledger)));

  const genes = (data ?? atlas.input).genes.ids.length;
  const [cellsAdded, genesAdded] = [arrivals?.plan.total.cells ?? 0, genes - atlas.input.genes.ids.length];
  for (const notice of data ? sideEffects(atlas, genesAdded, isRefit) : []) session.notice(notice);
  return {
    store,
    added,
    skipped: [...admission.skipped],
    cellsRead: arrivals?.dataset.cellCount ?? 0,
    cellsAdded,
    genesAdded,
    cells: atlas.input.cells.cellCount + cellsAdded,
    genes,
    trainingExplained,
    suggestsRefit: judgeSamples(atlas, added, trainingExplained ?? 0, session.notice),
    matches: arrivals?.matches ?? [],
    analysis: refitted?.analysis,
    notices: session.notices,
    stages: session.stages(),
  };
}

async function lockAndGrow(store: string, given: Inputs, options: AppendOptions): Promise<AppendResult> {
  checkOptions(given, options);
  const { inputs, notices } = await interruptibly(() => arrivalsAmong(given, store, options));
  const reads = [store, ...(await thingsRead(inputs, options))];
  const destination = await openStoreForChange(store);
  return withWritingSession(destination, options, { command: "append", options, reads }, (session) => {
    session.progress({ stage: "Opening", done: 0, unit: "" });
    for (const notice of notices) session.notice(notice);
    return growStore(store, inputs, options, destination, session);
  });
}

/** Adds cells to a Zarr or Arrow store, filtered and projected as its models say. After any failure the store is as it was. */
export function append(store: string, given: Inputs = [], options: AppendOptions = {}): Promise<AppendResult> {
  return runCommand("append", APPEND_OPTIONS, [store, given] as const, options, (paths, plain) =>
    lockAndGrow(...paths, plain),
  );
}
