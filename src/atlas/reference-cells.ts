// A store's cells as what new ones are compared with, at a cost that does not grow with the store.

import { type AtlasDraw, MIXING_ATLAS_CELLS } from "../algorithms/integration/query-mixing.ts";
import { evenWindows } from "../algorithms/labels/windows.ts";
import { sum } from "../algorithms/numerics/vectors.ts";
import { thisThread } from "../runtime/executors.ts";
import type { LoggedSession } from "../runtime/session.ts";
import { Chain } from "../stream/chain.ts";
import type { InputCells } from "../stream/input.ts";
import type { Pipeline } from "../stream/pipeline.ts";
import { componentsModel, componentsOf } from "./components.ts";
import type { Analysis } from "./fit.ts";
import type { Stored } from "./load-analysis.ts";
import type { Lookup } from "./lookups.ts";
import { replacedScores } from "./replaced-scores.ts";
import { isLedger, readLedger } from "./sample-ledger.ts";
import { ChainSource } from "./source.ts";
import { sampleScores } from "./stored-scores.ts";

export interface ReferenceCells {
  readonly source: ChainSource;
  readonly analysis: Analysis;
  readonly lookups?: readonly Lookup[];
  /** As `foundingCells` gives. Only they stand for the atlas, so that earlier appends have no effect on later ones. */
  readonly founders: number;
}

/** A pipeline of its columns and embeddings, for which no file of the matrix is opened. */
export function columnPipeline(source: ChainSource, session: LoggedSession): Promise<Pipeline> {
  const { dataset } = source.chain;
  const light =
    dataset.inputs[0].cells.loadColumns && new ChainSource(new Chain(dataset.withoutValues()), undefined, []);
  return (light ?? source).pipeline(session);
}

/** How many of the first cells were there when the models were last fitted. Appended ones follow them. */
export function foundingCells(
  { state, extras }: Pick<Stored, "state" | "extras">,
  { label, cellCount }: InputCells,
): number {
  const appended = new Set(state.figures?.flatMap(({ samples }) => samples.map(({ name }) => name)));
  if (appended.size === 0 || ![...extras.saved.keys()].some(isLedger)) return cellCount;
  const { samples } = readLedger(label, extras.saved);
  const later = sum([...appended].map((name) => samples.get(name)?.cells ?? 0));
  return later < cellCount ? cellCount - later : cellCount;
}

/** Some of the founders, in the scores that neighbours use. Undefined if it has none that the models gave. */
export async function drawForMixing(
  { source, analysis, founders }: ReferenceCells,
  session: LoggedSession,
): Promise<AtlasDraw | undefined> {
  const [basis, found] = [componentsOf(analysis.models), componentsModel(analysis.models)];
  if (!basis || !found || founders === 0 || source.chain.dataset.embeddings.get(basis.name) !== basis.width)
    return undefined;
  // The workers of a cluster need not see the store.
  const here = { ...session, executor: thisThread };
  if (await replacedScores(source, analysis, here)) return undefined;
  const pipeline = (await columnPipeline(source, { ...here, seed: 0 })).within(evenWindows(founders));
  const { points } = await sampleScores(pipeline, basis, Math.min(founders, MIXING_ATLAS_CELLS), {
    mayBeMissing: true,
  });
  const strengths = found.components.strengths(found.model);
  return points.values.every(Number.isFinite) ? { basis: basis.name, points, strengths } : undefined;
}
