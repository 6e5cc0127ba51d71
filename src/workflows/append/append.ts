import { boundsOf } from "../../algorithms/qc/filter-cells.ts";
import { selectCells } from "../../algorithms/subset/select-cells.ts";
import type { GeneData } from "../../store/output/contracts.ts";
import { openStoreForChange } from "../../store/output/destination.ts";
import { STORES } from "../../store/output/formats.ts";
import type { StoreKind } from "../../store/output/store-kinds.ts";
import { plural, usageError } from "../../stream/errors.ts";
import { patiently } from "../../stream/remote/context.ts";
import type { Analysis } from "../fit.ts";
import { type AddedSample, type HistoryEntry, historyEntry } from "../history.ts";
import type { GeneMatchReport } from "../matching.ts";
import { type Inputs, listOf, thingsRead } from "../open.ts";
import { withRemoteAccess } from "../remote-access.ts";
import { extendLedger, type Ledger, withLedger } from "../sample-ledger.ts";
import { savedHistory } from "../save-analysis.ts";
import type { ExecutionOptions, StageTime } from "../session.ts";
import { withWritingSession } from "../writing-session.ts";
import { Admission } from "./admission.ts";
import { type ArrivalOptions, type Arrivals, receive } from "./arrivals.ts";
import { type Atlas, readAtlas } from "./atlas.ts";
import { explainedInTraining, judgeSamples } from "./drift.ts";
import { arrivalsAmong } from "./incoming.ts";
import { openHolding, planRefit, refit } from "./refit.ts";

/** A cell filter given here takes the place of the stored one of the same name, for these inputs alone. */
export interface AppendOptions extends ArrivalOptions, ExecutionOptions {
  /** Leave out the samples that the store has, by name or by content, and do not refuse them. Default false. */
  skipExisting?: boolean;
  /** Fit all models anew, on the stored and the new cells. Default false. */
  refit?: boolean;
}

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

async function growStore(store: string, given: Inputs, options: AppendOptions): Promise<AppendResult> {
  const { skipExisting = false, refit: isRefit = false, sampleSheet } = options;
  if (listOf(given).length === 0 && sampleSheet === undefined) {
    if (!isRefit) throw usageError("There is no input; give at least one file or folder, or --refit.");
    if (
      boundsOf(options).length > 0 ||
      (options.where ?? options.cells ?? options.annotations ?? options.share ?? options.maxPerGroup) !== undefined
    )
      throw usageError(
        "Filters and annotations are for new cells, and there are none; leave them out, or use `cellbrook run`.",
      );
  }
  boundsOf(options);
  selectCells(options);
  const { inputs, notices } = await patiently(() => arrivalsAmong(given, store, options));
  const reads = await thingsRead(inputs, options);
  const destination = await openStoreForChange(store);
  const { transaction } = destination;
  const kind = destination.existing as StoreKind;

  return withWritingSession(
    destination,
    options,
    { command: "append", options, reads: [store, ...reads] },
    async (session) => {
      session.progress({ stage: "Opening", done: 0, unit: "" });
      for (const notice of notices) session.notice(notice);
      const create = await STORES[kind].store();
      const writer = session.own(
        await create(transaction, session, { path: store, change: isRefit ? "refit" : "append" }),
      );
      const atlas = await readAtlas(store);
      const refitting = isRefit ? { plan: planRefit(atlas), holding: await openHolding(kind, session) } : undefined;
      // The dead writer may have been this very command, after its commit.
      const lastAdded = (transaction.followsCrash && atlas.history.at(-1)?.added) || [];
      const maySkip = (sample: string) => skipExisting || lastAdded.some(({ name }) => name === sample);
      const admission = new Admission(atlas, maySkip, session.notice);
      const intake = { atlas, admission, session, store: writer, holding: refitting?.holding.writer };
      const hasInputs = listOf(inputs).length > 0 || sampleSheet !== undefined;
      const arrivals = hasInputs ? await receive(inputs, options, intake) : undefined;

      const ledger = arrivals ? extendLedger(atlas.ledger, arrivals.dataset, arrivals.plan) : atlas.ledger;
      const added = addedSamples(atlas, ledger, arrivals);
      const trainingExplained = isRefit ? undefined : explainedInTraining(atlas);
      const entry = historyEntry("append", arrivals?.dataset ?? { inputs: [] }, options);
      const history: HistoryEntry[] = [
        ...atlas.history,
        { ...entry, filters: arrivals?.filters, added, trainingExplained },
      ];
      // Asked for again after a crash or by a nightly job, a refit of the same cells is not repeated.
      const isFitted =
        !arrivals && atlas.lineage.at(-1)?.options.refit === true && (skipExisting || transaction.followsCrash);
      const refitted = isFitted
        ? undefined
        : refitting &&
          (await refit(atlas, refitting.plan, history, { ...refitting, store: writer, session, arrivals }));
      const data: GeneData | undefined =
        refitted?.data ??
        (arrivals && { ...arrivals.genes, saved: new Map([...atlas.extras.saved, savedHistory(history)]) });
      const hasSymbols = atlas.lineage.findLast(({ command }) => command !== "append")?.options.geneNames === "symbols";
      await session.save(
        async () =>
          data &&
          writer.commit({
            ...data,
            geneNames: hasSymbols ? data.genes.symbols : undefined,
            saved: withLedger(data.saved, ledger),
          }),
      );

      const genes = (data ?? atlas.input).genes.ids.length;
      if (data && atlas.hasGraph)
        session.notice(
          `${store}: removed the neighbour graph, which no longer fits; \`cellbrook embed${isRefit ? "" : " --overwrite"}\` makes a new one, with a new layout.`,
        );
      const [cellsAdded, genesAdded] = [arrivals?.plan.total.cells ?? 0, genes - atlas.input.genes.ids.length];
      if (genesAdded > 0 && atlas.analysis && !isRefit)
        session.notice(`${store}: it gains ${plural(genesAdded, "gene")}, which the models leave out until a refit.`);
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
    },
  );
}

/** Adds cells to a Zarr or Arrow store, filtered and projected as its models say. After any failure the store is as it was. */
export function append(store: string, given: Inputs = [], options: AppendOptions = {}): Promise<AppendResult> {
  return withRemoteAccess([store, given] as const, options, (paths, plain) => growStore(...paths, plain));
}
