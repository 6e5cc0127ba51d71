// The one way to change a store: it takes the lock, opens the commit, asks what is to change, and commits that.

import type { JobDescription } from "../runtime/job-key.ts";
import type { ExecutionOptions } from "../runtime/options.ts";
import { planGenes } from "../runtime/resources.ts";
import type { JobLog } from "../runtime/session.ts";
import type { WritingSession } from "../runtime/writing-session.ts";
import { withWritingSession } from "../runtime/writing-session.ts";
import { refuseModelsOnly } from "../store/absent-matrix.ts";
import { MANIFEST } from "../store/arrow/format.ts";
import { openPath } from "../store/detect.ts";
import { laterMembersError } from "../store/format-version.ts";
import type { CellRuns, GeneTables, LastParts, Reversal, StoreWriter } from "../store/output/contracts.ts";
import { openStoreForChange } from "../store/output/destination.ts";
import { openStoreForDryRun } from "../store/output/dry-run.ts";
import { STORES } from "../store/output/formats.ts";
import type { StoreKind } from "../store/output/store-kinds.ts";
import { pinStore } from "../store/store-pins.ts";
import { ROOT } from "../store/zarr/format.ts";
import { Chain } from "../stream/chain.ts";
import type { ColumnSchema, ColumnValues } from "../stream/columns.ts";
import { Dataset } from "../stream/dataset.ts";
import type { GraphFile } from "../stream/disk/graph-file.ts";
import { dataError, listNames } from "../stream/errors.ts";
import type { SavedData } from "../stream/extras.ts";
import { groupOfSaved, savedGroups } from "../stream/extras.ts";
import type { Input } from "../stream/input.ts";
import { isLong } from "../stream/long-lists.ts";
import { type OptionsOf, under } from "../stream/option-table.ts";
import { joinPath } from "../stream/paths.ts";
import type { Analysis } from "./fit.ts";
import type { HistoryEntry } from "./history.ts";
import { analysisAfter } from "./label-models.ts";
import { withMergedInputs } from "./listings.ts";
import type { Stored } from "./load-analysis.ts";
import { readStored } from "./load-analysis.ts";
import { ANALYSIS_GROUP, withRecord } from "./record.ts";
import type { Ledger } from "./sample-ledger.ts";
import { withLedger } from "./sample-ledger.ts";
import { ChainSource } from "./source.ts";
import type { Origins, State } from "./state.ts";
import { dependents } from "./state.ts";

export const CHANGE_OPTIONS = under("Store", {
  dryRun: { about: "Say what would change, and change nothing", type: "boolean", default: false, record: "nothing" },
});

export interface ChangeLog extends JobLog {
  /** The parts that were written and dropped, or in a dry run would be, by paths such as "obs/NAME". */
  readonly changes: { readonly written: readonly string[]; readonly dropped: readonly string[] };
}

/** A store that is locked for a change. Nothing of it grows with the cells. */
export interface Atlas extends Stored {
  readonly path: string;
  readonly kind: StoreKind;
  readonly input: Input;
  readonly session: WritingSession;
  /** For a pass that adds cells or writes all of them anew. What it writes counts only with the commit. */
  readonly writer: Pick<
    StoreWriter,
    "planUndo" | "checkGrowth" | "matrixObserver" | "writePart" | "writeGraph" | "cellObserver" | "commit"
  >;
  /** Whether the last writer died, which it may have done after committing this very change. */
  readonly followsCrash: boolean;
  /** The stored cells. */
  source(): Promise<ChainSource>;
}

/** Each part takes the place of the one of its name. */
export interface Change {
  readonly entry: HistoryEntry;
  readonly state?: Partial<Omit<State, "derived">>;
  /** Where the new parts come from. One that is not listed is the user's. */
  readonly derived?: Origins;
  /** Parts that have become the user's. */
  readonly disowned?: readonly string[];
  readonly columns?: readonly (ColumnSchema & { readonly runs: CellRuns<ColumnValues> })[];
  /** Their runs are row-major. */
  readonly embeddings?: readonly {
    readonly name: string;
    readonly width: number;
    readonly runs: CellRuns<Float64Array>;
  }[];
  readonly graphs?: ReadonlyMap<string, GraphFile>;
  /** Whole top-level groups of `uns`. */
  readonly saved?: SavedData;
  readonly analysis?: Analysis;
  readonly genes?: Omit<GeneTables, "geneNames">;
  /** Set if cells were added through the writer: all samples that there now are. */
  readonly ledger?: Ledger;
  /** The paths of the parts that went through the writer with them. */
  readonly parts?: readonly string[];
  /** Paths such as "obs/NAME". */
  readonly drop?: readonly string[];
}

const FIXED_COLUMNS = ["obs/sample", "obs/barcode"];

/** What derives from a changed part, and was not made anew, goes. A column may have been built on, so it is only marked. */
function settleOrigins({ path, state, session }: Atlas, change: Change): ChangeLog["changes"] & { derived: Origins } {
  const { columns = [], embeddings = [], graphs = new Map(), saved = new Map(), drop = [] } = change;
  const written = [
    ...columns.map(({ name }) => `obs/${name}`),
    ...embeddings.map(({ name }) => `obsm/${name}`),
    ...[...graphs.keys()].map((name) => `obsp/${name}`),
    ...savedGroups(saved).map((group) => `uns/${group}`),
    ...Object.keys(change.derived ?? {}),
  ];
  const fixed = FIXED_COLUMNS.find((column) => [...written, ...drop].includes(column));
  if (fixed) throw dataError(path, `its cells are known by ${fixed}, which cannot be changed`, "use another name");
  const outgrown = Object.keys(state.derived).filter(
    (part) => change.ledger && part.startsWith("obsp/") && !written.includes(part),
  );
  const stale = [...outgrown, ...dependents(state.derived, [...written, ...drop, ...outgrown])].filter(
    (part) => !change.disowned?.includes(part),
  );
  const [outdated, removed] = [true, false].map((isColumn) =>
    stale.filter((part) => part.startsWith("obs/") === isColumn),
  );
  const commands = new Set(removed.flatMap((part) => state.derived[part].command ?? []));
  const remedy = [...commands].map((command) => `; \`cellbrook ${command}\` makes that anew`).join("");
  if (removed.length > 0) session.notice(`${path}: removed ${listNames(removed)}, which would no longer fit${remedy}.`);
  if (outdated.length > 0)
    session.notice(
      `${path}: kept ${listNames(outdated)} unchanged, though made from scores or columns that have now been replaced or dropped.`,
    );
  const dropped = [...drop, ...removed];
  const kept = Object.entries(state.derived)
    .filter(([part]) => !written.includes(part) && !dropped.includes(part) && !change.disowned?.includes(part))
    .map(([part, origin]) => [part, outdated.includes(part) ? { ...origin, isOutdated: true } : origin]);
  return { derived: { ...Object.fromEntries(kept), ...change.derived }, written: [...new Set(written)], dropped };
}

/** All that is left to do of a change. */
export interface Commit extends Pick<Reversal, "commit"> {
  readonly changes?: ChangeLog["changes"];
}

async function apply(atlas: Atlas, writer: StoreWriter, change: Change): Promise<Commit> {
  const { derived, written, dropped } = settleOrigins(atlas, change);
  for (const { runs, ...column } of change.columns ?? []) await writer.writeColumn(column, runs);
  for (const { name, width, runs } of change.embeddings ?? []) await writer.writeEmbedding(name, width, runs);
  for (const [name, graph] of change.graphs ?? []) await writer.writeGraph(name, graph);
  const hasCellTotals = atlas.state.hasCellTotals && "obs/total_counts" in derived;
  const state = { ...atlas.state, lastAdded: [], isAfterRemoval: undefined, hasCellTotals, ...change.state, derived };
  const ours = [...atlas.extras.saved].filter(([path]) => groupOfSaved(path) === ANALYSIS_GROUP);
  const columnsIn = (parts: readonly string[]) => parts.flatMap((part) => /^obs\/(.*)/s.exec(part)?.[1] ?? []);
  const analysis =
    change.analysis ?? (change.ledger ? undefined : analysisAfter(atlas, columnsIn(written), columnsIn(dropped)));
  const record = { state, history: [...atlas.history, change.entry], analysis };
  const saved = withRecord(new Map([...ours, ...(change.saved ?? [])]), record);
  const { genes, ledger } = change;
  const parts: LastParts = {
    genes: genes && { ...genes, geneNames: state.geneNames === "symbols" ? genes.genes.symbols : undefined },
    saved: ledger ? withLedger(saved, ledger) : saved,
    dropped,
  };
  return {
    changes: { written: [...(ledger ? ["X", "obs", "obsm"] : []), ...(change.parts ?? []), ...written], dropped },
    commit: () => writer.commit(parts),
  };
}

interface ChangeJob extends JobDescription {
  readonly options: ExecutionOptions & OptionsOf<typeof CHANGE_OPTIONS>;
  /** Whether it writes the whole store anew, in which case nothing of the old stays, and there is no way back. */
  readonly isRewrite?: boolean;
  /** Whether it fits a model on the genes. */
  readonly fitsGenes?: boolean;
}

/** `decide` gives no change if there is nothing to do. `job.reads` are the files beside the store. After any failure the store is as it was. */
export async function changeStore<Result>(
  path: string,
  { isRewrite, fitsGenes, ...job }: ChangeJob,
  decide: (atlas: Atlas) => Promise<{ change?: Change | Commit; result: Result }>,
): Promise<Result & ChangeLog> {
  const { dryRun, scratch } = job.options;
  const destination = await (dryRun ? openStoreForDryRun(path, scratch) : openStoreForChange(path));
  const { transaction, existing: kind } = destination;
  const reads = [joinPath(path, kind === "zarr" ? ROOT : MANIFEST), ...job.reads];
  return withWritingSession(destination, job.options, { ...job, reads }, async (session) => {
    session.progress({ stage: "Opening", done: 0, unit: "" });
    planGenes({ fitsNothing: !fitsGenes });
    if (dryRun) session.notice(`${path}: this is a dry run, so none of what follows is done to it.`);
    const writing = { path, mode: isRewrite ? "replace" : "update", isRewrite } as const;
    const writer = session.own(await (await STORES[kind].store())(transaction, session, writing));
    const input = await writer.openStored();
    pinStore(path, { isLockHeld: !dryRun });
    refuseModelsOnly(input.cells);
    const stored = await readStored(input.cells, true);
    if (stored.laterMembers.length > 0) throw laterMembersError(path, stored.laterMembers);
    const source = async () => {
      const cells = {
        ...withMergedInputs(input.cells, stored),
        withLayer: (layer: string) => openPath(path, { layer }),
      };
      const dataset = await Dataset.merge([{ ...input, cells, name: "stored", isNameGiven: false }], {
        geneJoin: "union",
      });
      return session.own(new ChainSource(new Chain(dataset)));
    };
    const atlas = { ...stored, path, kind, input, session, writer, followsCrash: transaction.followsCrash, source };
    const { change, result } = await decide(atlas);
    const { commit, changes = { written: [], dropped: [] } } =
      (change && ("commit" in change ? change : await apply(atlas, writer, change))) ?? {};
    if (isLong(input.genes.ids.length)) await session.endPasses();
    await session.save(async () => (dryRun ? undefined : commit?.()));
    return { ...result, changes, notices: session.notices, stages: session.stages() };
  });
}
