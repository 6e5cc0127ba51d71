// Makes one layout of some scores, for `embed` and for a refit.

import { connectivities } from "../../algorithms/layouts/graph.ts";
import { LAYOUTS, type LayoutName, type LayoutSettings } from "../../algorithms/layouts/methods.ts";
import { type BuiltIndex, buildIndex, neighboursAmong } from "../../algorithms/neighbours/build-index.ts";
import { layoutModel, placeAmong } from "../../algorithms/neighbours/placement.ts";
import { VOTERS } from "../../algorithms/neighbours/points.ts";
import { nearestOnWorkers } from "../../algorithms/neighbours/search.ts";
import { savedGraphs } from "../../atlas/saved-graphs.ts";
import { drawScores, type Scores } from "../../atlas/stored-scores.ts";
import { bytesOf } from "../../kernels/memory.ts";
import type { ExecutionOptions } from "../../runtime/options.ts";
import type { LoggedSession } from "../../runtime/session.ts";
import { CachedEmbedding } from "../../store/cached-embedding.ts";
import { gatherRows } from "../../stream/block.ts";
import type { Session } from "../../stream/contracts.ts";
import { planMemory } from "./capacity.ts";

export interface LayoutPlan {
  readonly embedding: string;
  readonly method: LayoutName;
  readonly settings: LayoutSettings;
  /** Whether models give the scores, and so would for new cells. */
  readonly placesNewCells: boolean;
}

const CELLS_IN_A_RUN = 1 << 13;

/** A cell of the sample is its own nearest, and so keeps its place. */
async function placeAll(
  scores: Scores,
  { index, order }: BuiltIndex,
  coordinates: Float64Array,
  placed: CachedEmbedding,
  session: Session,
): Promise<void> {
  const known = gatherRows(coordinates, placed.width, order);
  let [waiting, cells]: [Float32Array[], number] = [[], 0];
  const place = async () => {
    const { buffer, byteOffset, length } = Buffer.concat(waiting.map(bytesOf));
    const queries = new Float32Array(buffer, byteOffset, length / 4);
    placed.add(placeAmong(await nearestOnWorkers(index, queries, VOTERS, session), known, placed.width));
    [waiting, cells] = [[], 0];
  };
  for await (const { values, count } of scores.runs("Placing")) {
    waiting.push(values);
    cells += count;
    if (cells >= CELLS_IN_A_RUN) await place();
  }
  if (cells > 0) await place();
}

/** There are `graphs` only if all cells were laid out. */
export async function makeLayout(
  store: string,
  scores: Scores,
  plan: LayoutPlan,
  options: ExecutionOptions,
  fullSession: LoggedSession,
) {
  const [{ embedding, settings }, { basis, cellCount }, method] = [plan, scores, LAYOUTS[plan.method]];
  const { most, limited: session } = planMemory(store, cellCount, basis, plan, options, fullSession);
  const { points } = await drawScores(scores.runs("Reading scores"), basis.width, most, session.seed);
  const k = Math.min(points.count - 1, Math.max(settings.neighbors - 1, method.neighboursNeeded(settings)));
  const built = await buildIndex(points, k, session);
  const neighbours = await neighboursAmong(built, k, session);
  const graph = connectivities(neighbours, Math.min(settings.neighbors - 1, k));
  const coordinates = await method.layOut({ points, neighbours, graph }, settings, session);

  const [isWhole, { dimensions }] = [points.count === cellCount, settings];
  const placed = new CachedEmbedding(embedding, dimensions, session);
  if (isWhole) placed.add(coordinates);
  else await placeAll(scores, built, coordinates, placed, session);
  const [names, quiet] = [
    { embedding, basis: basis.name, dimensions },
    { ...session, progress: () => undefined },
  ];
  return {
    placed,
    model: plan.placesNewCells ? await layoutModel(names, points, coordinates, quiet) : undefined,
    graphs: isWhole ? savedGraphs({ neighbours, graph }, settings, basis, session.seed) : undefined,
    cellsLaidOut: points.count,
    recall: built.recall,
  };
}
