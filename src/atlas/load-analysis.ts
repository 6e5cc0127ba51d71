import type { ClassifierModel } from "../algorithms/labels/model.ts";
import type { RemoteOptions } from "../runtime/options.ts";
import { REMOTE_OPTIONS } from "../runtime/options.ts";
import { runCommand } from "../runtime/remote-access.ts";
import { openPath } from "../store/detect.ts";
import type { Dataset } from "../stream/dataset.ts";
import { dataError } from "../stream/errors.ts";
import type { Extras, SavedData } from "../stream/extras.ts";
import { savedGroups } from "../stream/extras.ts";
import { withOtherSymbols } from "../stream/genes.ts";
import type { Input, InputCells } from "../stream/input.ts";
import { once } from "../stream/once.ts";
import { FORMER_MATRIX } from "../stream/parts.ts";
import { transformOf, transforms } from "../stream/registry.ts";
import type { Analysis } from "./fit.ts";
import { upgradeFormat1 } from "./format-1.ts";
import type { HistoryEntry } from "./history.ts";
import { lookupsOf } from "./lookups.ts";
import type { StoreRecord } from "./record.ts";
import { ANALYSIS_GROUP, RecordReader, STATE } from "./record.ts";
import { recordedSampleModels } from "./sample-models.ts";
import { withoutOverwrittenGraph } from "./saved-graphs.ts";
import type { State } from "./state.ts";
import { BLANK_STATE, layerState } from "./state.ts";

export interface Stored {
  readonly extras: Extras;
  readonly state: State;
  /** Of the state. This release can read such a store, but would lose them in changing it. */
  readonly laterMembers: readonly string[];
  readonly history: readonly HistoryEntry[];
  /** Of the models, in order. */
  readonly kinds: readonly string[];
  /** Undefined without models. Throws for one of an unknown kind, so ask only where the models are needed. */
  analysis(): Analysis | undefined;
  /** Only a store without cells has any. It throws as `analysis` does. */
  classifiers(): ClassifierModel[];
}

const NO_EXTRAS: Extras = { geneMatrices: new Map(), saved: new Map(), omitted: [] };

/** A layer that is read in place of the matrix swaps places with it. */
function withChosenLayer(state: State, { chosenLayer }: InputCells): State {
  if (chosenLayer === undefined) return state;
  const { holds = "unknown", logBase } = layerState(state, chosenLayer) ?? {};
  return {
    ...state,
    matrix: { holds, logBase },
    layers: { ...state.layers, [FORMER_MATRIX]: state.matrix },
    hasCellTotals: false,
  };
}

/** scanpy's `log1p` leaves the state behind. cellbrook writes whole counts as integers, and logarithms never. */
function withForeignMatrix(state: State, { foreignType }: InputCells): State {
  if (!foreignType) return state;
  const { holds, logBase, isModelOutput } = state.matrix;
  const isBelied = foreignType === "float" ? holds === "counts" : logBase !== undefined;
  return { ...state, matrix: isBelied ? { holds: "unknown", isModelOutput } : state.matrix, hasCellTotals: false };
}

async function readRecord(cells: InputCells, wantsExtras: boolean): Promise<Stored> {
  const found = ((cells.isOwn || wantsExtras) && (await cells.readExtras?.(!wantsExtras))) || NO_EXTRAS;
  if (!savedGroups(found.saved).includes(ANALYSIS_GROUP))
    return {
      extras: found,
      state: BLANK_STATE,
      laterMembers: [],
      history: [],
      kinds: [],
      analysis: () => undefined,
      classifiers: () => [],
    };
  const { z } = await import("zod");
  const readerOf = (saved: SavedData) => new RecordReader(cells.label, saved, z);
  const isFormat1 = !found.saved.has(STATE) && (cells.formatVersion ?? 1) === 1;
  const saved = isFormat1 ? upgradeFormat1(cells, found, readerOf) : found.saved;
  const reader = readerOf(saved);
  const { state, laterMembers } = reader.state();
  return {
    extras: { ...found, saved },
    state: {
      ...withForeignMatrix(withChosenLayer(state, cells), cells),
      derived: withoutOverwrittenGraph(state.derived, saved, cells.cellCount),
      // Another program may have removed a column that was given by key.
      ...(state.lookups && cells.cellCount > 0 && { lookups: lookupsOf(state, cells.columns) }),
    },
    laterMembers,
    history: reader.history(),
    kinds: reader.kinds(),
    analysis: once(() => reader.analysis()),
    classifiers: () => reader.classifiers(),
  };
}

/** The models are too large to hold for every input of a merge, but the states are not. */
const states = new WeakMap<InputCells, State>();

/** Another program's file has the blank state, and its extras are read only if asked for, as are any file's loadings. */
export async function readStored(cells: InputCells, wantsExtras = false): Promise<Stored> {
  const stored = await readRecord(cells, wantsExtras);
  states.set(cells, stored.state);
  return stored;
}

/** It reads an input at most once. */
export async function readState(cells: InputCells): Promise<State> {
  return states.get(cells) ?? (await readStored(cells)).state;
}

export async function isAnyNormalized({ inputs }: Dataset): Promise<boolean> {
  for (const { cells } of inputs) if ((await readState(cells)).matrix.holds === "normalized") return true;
  return false;
}

/** Undefined also if one of them is of a user's step that is not loaded. */
export function knownModels({ kinds, analysis }: Stored): Analysis["models"] | undefined {
  return kinds.every((kind) => transforms.has(kind)) ? analysis()?.models : undefined;
}

/** A line on each model, as far as it can be told without the module of a user's step. */
export function describeModels(stored: Stored): { kind: string; summary: string }[] {
  const [{ kinds, classifiers, state }, models] = [stored, knownModels(stored)];
  const unchecked = (models ? [] : kinds).map((kind) => ({
    kind,
    summary: transforms.has(kind) ? "not checked" : "of a step that is not loaded",
  }));
  const known = [...(models ? [...models, ...classifiers()] : []), ...recordedSampleModels(state.derived)];
  return [
    ...unchecked,
    ...known.map((model) => ({ kind: model.kind, summary: transformOf(model.kind).describe(model) })),
  ];
}

/** Inputs that were appended since the fit may have given its genes further symbols. */
function withLaterSymbols(analysis: Analysis, input: Input): Analysis {
  const { genes } = analysis;
  const stored = withOtherSymbols(input.genes, input.geneColumns);
  if (!stored.otherSymbols || genes.symbols.some((symbol, gene) => symbol !== stored.symbols[gene])) return analysis;
  return { ...analysis, genes: { ...genes, otherSymbols: stored.otherSymbols.slice(0, genes.ids.length) } };
}

export async function requireStoredAnalysis(
  path: string,
  revise?: (cells: InputCells, stored: Stored) => Promise<Stored>,
): Promise<StoreRecord & Pick<Stored, "extras"> & { analysis: Analysis }> {
  const input = await openPath(path, {});
  const found = await readStored(input.cells);
  const stored = (await revise?.(input.cells, found)) ?? found;
  const analysis = stored.analysis();
  if (analysis) return { ...stored, analysis: withLaterSymbols(analysis, input) };
  throw dataError(path, "it is not a store with cellbrook's models", "give the output of `cellbrook run`");
}

/** Reads the models that a store holds, also one that `saveAnalysis` wrote. */
export async function loadAnalysis(
  store: string,
  options: RemoteOptions & { signal?: AbortSignal } = {},
): Promise<Analysis> {
  const { analysis } = await runCommand("loadAnalysis", REMOTE_OPTIONS, store, options, (path) =>
    requireStoredAnalysis(path),
  );
  return { ...analysis, geneColumns: new Map(analysis.geneColumns) };
}
