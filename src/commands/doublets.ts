// The command doublets: scores each cell within its sample. Stored scores stay as they are, unless `overwrite` is given.

import { isDeepStrictEqual } from "node:util";
import type { Capture } from "../algorithms/doublets/captures.ts";
import { valueRuns } from "../algorithms/doublets/cell-values.ts";
import {
  countCalls,
  DOUBLET_COLUMNS,
  type DoubletModel,
  doubletModel,
  isDoubletModel,
} from "../algorithms/doublets/model.ts";
import { scoreCaptures } from "../algorithms/doublets/score-captures.ts";
import { CALL, callsOf, DOUBLET_OPTIONS, type DoubletSettings, SCORE } from "../algorithms/doublets/settings.ts";
import { sum } from "../algorithms/numerics/vectors.ts";
import { type Atlas, CHANGE_OPTIONS, type Change, type ChangeLog, changeStore } from "../atlas/change-store.ts";
import { historyEntry } from "../atlas/history.ts";
import { columnLike } from "../atlas/lookups.ts";
import { overwrittenSampleColumns } from "../atlas/overwritten.ts";
import { sampleModels } from "../atlas/sample-models.ts";
import { layerState, originsOf, withoutOrigins } from "../atlas/state.ts";
import { GENERAL_OPTIONS } from "../runtime/options.ts";
import { runCommand } from "../runtime/remote-access.ts";
import type { Chain } from "../stream/chain.ts";
import type { AnyModel } from "../stream/contracts.ts";
import { dataError, listNames, usageError } from "../stream/errors.ts";
import { adviseCounts } from "../stream/faults.ts";
import { type OptionsOf, optionTable, under } from "../stream/option-table.ts";
import type { Pipeline } from "../stream/pipeline.ts";

export const DOUBLETS_OPTIONS = optionTable({
  ...under("Doublets", DOUBLET_OPTIONS),
  ...CHANGE_OPTIONS,
  ...GENERAL_OPTIONS,
  overwrite: { ...GENERAL_OPTIONS.overwrite, about: "Score all cells anew, and replace the columns that are there" },
});

export interface DoubletsOptions extends OptionsOf<typeof DOUBLETS_OPTIONS> {}

export interface DoubletsResult extends ChangeLog {
  readonly store: string;
  readonly cells: number;
  /** The cells that this call scored. The others kept their scores, or have none. */
  readonly cellsScored: number;
  /** The cells whose score is above `threshold`. */
  readonly cellsCalled: number;
  readonly threshold: number;
  /** One for each sample, or for each group of `by`. */
  readonly samples: readonly {
    readonly name: string;
    readonly cells: number;
    /** Absent if it has no scores. */
    readonly called?: number;
    /** The share of its simulated doublets above `threshold`. Absent unless this call scored it. */
    readonly visible?: number;
  }[];
}

/** The model of the stored scores. Without `overwrite`, it refuses a store whose columns of these names are the user's. */
async function storedModel({ path, input: { cells }, state, session }: Atlas, overwrite?: boolean) {
  const lost = await overwrittenSampleColumns(cells, state.derived, session, Infinity);
  const models: AnyModel[] = await sampleModels(path, withoutOrigins(state.derived, lost));
  const model = models.find(isDoubletModel);
  const taken = DOUBLET_COLUMNS.flatMap(({ name }) => columnLike(cells.columns, name)?.name ?? []);
  const theirs = taken.filter((name) => !model?.columns.includes(name));
  if (theirs.length > 0 && !overwrite)
    throw dataError(
      path,
      `it has ${listNames(theirs)} already, which this command did not make there`,
      "pass `overwrite: true` to replace that, or first save it under another name",
    );
  return { model, taken };
}

/** What is not given stays as it was. */
function settingsOf(chain: Chain, options: DoubletsOptions, stored?: DoubletModel): DoubletSettings {
  const { threshold = stored?.threshold ?? DOUBLET_OPTIONS.threshold.default, seed = stored?.seed ?? 0 } = options;
  const { layer = stored?.layer } = options;
  const by = options.by ? [...new Set(options.by.map((name) => chain.findColumn(name).name))] : stored?.by;
  return { by, threshold, layer: layer === "X" ? undefined : layer?.replace(/^layers\//, ""), seed };
}

function refuseOtherSettings(path: string, given: DoubletSettings, stored: DoubletSettings): void {
  const plain = ({ by = ["sample"], layer = "X", seed }: DoubletSettings) => ({ by, layer, seed });
  const [now, before] = [plain(given), plain(stored)];
  for (const name of ["by", "layer", "seed"] as const) {
    if (isDeepStrictEqual(now[name], before[name])) continue;
    const problem = `its doublet scores were made with \`${name}\` ${listNames([before[name]].flat().map(String))}`;
    throw dataError(path, problem, "pass `overwrite: true` to score all cells anew");
  }
}

/** Whole numbers may be normalized too. */
async function refuseNormalized({ path, state, input }: Atlas, layer?: string): Promise<void> {
  const values = layer === undefined ? state.matrix : layerState(state, `layers/${layer}`);
  if (input.cells.lacksValues || !(values?.holds === "normalized" || values?.holds === "means")) return;
  const problem = `${layer ?? "X"} holds ${values.holds === "means" ? "means" : "normalized values"}, and doublets are simulated by adding counts`;
  throw dataError(path, problem, await adviseCounts(input.cells));
}

/** After the next pass, whether the doublets that an earlier scoring found seem to be gone. */
function deferWereRemoved({ state, input }: Atlas, pipeline: Pipeline, taken: readonly string[]): () => boolean {
  const hasCalls = input.cells.columns.some(({ name, type }) => name === CALL && type === "boolean");
  const calls = hasCalls ? pipeline.defer(countCalls, null) : undefined;
  return () => calls?.() === 0 || (taken.length > 0 && Boolean(state.removed?.length));
}

function* callRuns(scores: Iterable<Float64Array>, threshold: number): Generator<Float64Array> {
  for (const run of scores) yield callsOf(run, threshold);
}

const isNew = ({ visible }: Capture) => visible !== undefined;

async function addScores(atlas: Atlas, options: DoubletsOptions) {
  const { path: store, session } = atlas;
  const { model: stored, taken } = await storedModel(atlas, options.overwrite);
  const kept = !options.overwrite && stored?.columns.includes(SCORE) ? stored : undefined;
  const source = await atlas.source();
  const settings = settingsOf(source.chain, options, stored);
  const { threshold } = settings;
  if (kept) refuseOtherSettings(store, settings, kept);
  else await refuseNormalized(atlas, settings.layer);

  const pipeline = await source.pipeline(session);
  const wereRemoved = deferWereRemoved(atlas, pipeline, taken);
  const { captures, scores } = await scoreCaptures(pipeline, settings, { isStrict: true, keepsScores: Boolean(kept) });
  const cellsScored = sum(captures.filter(isNew).map(({ cells }) => cells));
  if (!kept && wereRemoved())
    session.notice(
      `Warning: ${store}: if its doublets were removed before, most of the cells called now are single cells, so do not remove them too; \`cellbrook undo\` brings the earlier scores back.`,
    );
  if (kept && captures.some((capture) => capture.scored > 0 && !isNew(capture)))
    session.notice(
      `${store}: its doublet scores stay as they are. \`overwrite: true\` scores anew, which after doublets were removed would call a fresh lot of single cells.`,
    );

  const [score, call] = DOUBLET_COLUMNS;
  const origins = Object.entries(originsOf([doubletModel(settings)]));
  const change: Change = {
    entry: historyEntry("doublets", { inputs: [] }, options, DOUBLETS_OPTIONS),
    columns: [
      { ...score, runs: valueRuns(scores) },
      { ...call, runs: callRuns(valueRuns(scores), threshold) },
    ],
    derived: Object.fromEntries(origins.map(([part, origin]) => [part, { ...origin, command: "doublets" }])),
    drop: taken.flatMap((name) => (name === SCORE || name === CALL ? [] : `obs/${name}`)),
  };
  const isSame = cellsScored === 0 && kept?.threshold === threshold && kept.columns.includes(CALL);
  const samples = captures.map(({ name, cells, scored, called, visible }) => ({
    name,
    cells,
    called: scored > 0 ? called : undefined,
    visible,
  }));
  const cellsCalled = sum(captures.map(({ called }) => called));
  const result = { store, cells: atlas.input.cells.cellCount, cellsScored, cellsCalled, threshold, samples };
  return { change: isSame ? undefined : change, result };
}

/** Adds `doublet_score` and `predicted_doublet` to a store, in one commit. `append` and `project` then score new samples too. */
export function doublets(store: string, options: DoubletsOptions = {}): Promise<DoubletsResult> {
  return runCommand("doublets", DOUBLETS_OPTIONS, store, options, (path, plain) => {
    if (plain.by?.length === 0) throw usageError("`by` must name at least one column.");
    return changeStore(path, { command: "doublets", options: plain, reads: [] }, (atlas) => addScores(atlas, plain));
  });
}
