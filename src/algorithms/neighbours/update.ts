// Brings known neighbours up to date after points have come or gone.

import type { Session } from "../../stream/contracts.ts";
import { startStage } from "../../stream/stage.ts";
import { buildIndex, MOST_FOR_EXACT, neighboursAmong } from "./build-index.ts";
import { type Neighbours, type Points, pickPoints, shared } from "./points.ts";
import { nearestInRuns } from "./search.ts";

/** To compare every point with so many costs no more than to sort the points into lists. */
const FEW_POINTS = 2_000;

export function noNeighbours(count: number, k: number): Neighbours {
  return { k, indices: shared(Uint32Array, count * k), distances: shared(Float32Array, count * k).fill(Infinity) };
}

/** Makes `other` a neighbour of `point`, if it is nearer than the last and is none yet. */
export function offerNeighbour({ k, indices, distances }: Neighbours, point: number, other: number, distance: number) {
  const first = point * k;
  let slot = first + k - 1;
  if (distance >= distances[slot]) return;
  for (let at = first; at <= slot && distances[at] < Infinity; at++) if (indices[at] === other) return;
  for (; slot > first && distances[slot - 1] > distance; slot--) {
    indices[slot] = indices[slot - 1];
    distances[slot] = distances[slot - 1];
  }
  indices[slot] = other;
  distances[slot] = distance;
}

/** Only points with fewer than `k` neighbours are searched for among all. The others are compared with those alone. */
export async function completeNeighbours(points: Points, known: Neighbours, session: Session): Promise<void> {
  const { k, distances } = known;
  const isOpen = new Uint8Array(points.count).map((_, point) => Number(distances[point * k + k - 1] === Infinity));
  const open = new Uint32Array(points.count).map((_, point) => point).filter((point) => isOpen[point]);
  if (open.length === 0) return;
  const all = await buildIndex(points, k, session, open.length <= FEW_POINTS ? Infinity : undefined);
  await neighboursAmong(all, k, session, { known, isOpen });
  if (open.length === points.count) return;

  const mostForExact = points.count <= MOST_FOR_EXACT ? Infinity : FEW_POINTS;
  const { index, order } = await buildIndex(pickPoints(points, open), k, session, mostForExact);
  const advance = startStage(session, "Earlier neighbours", points.count, "cells");
  for await (const [first, found] of nearestInRuns(index, points.values, Math.min(k, open.length), session)) {
    for (let slot = 0; slot < found.indices.length; slot++) {
      const point = first + Math.floor(slot / found.k);
      if (!isOpen[point]) offerNeighbour(known, point, open[order[found.indices[slot]]], found.distances[slot]);
    }
    advance(found.indices.length / found.k);
  }
}
