// Makes one layout of a neighbour graph, for `embed` and for a refit.

import { LAYOUTS, type LayoutName, type LayoutSettings } from "../../algorithms/layouts/methods.ts";
import { layoutModel, mostLandmarks, placeAll } from "../../algorithms/neighbours/placement.ts";
import { drawRows, type PointFile, PointWriter, readPoints } from "../../algorithms/neighbours/point-file.ts";
import { Random } from "../../algorithms/numerics/random.ts";
import { graphOfPoints, type NeighbourGraph } from "../../atlas/neighbour-graph.ts";
import { CachedEmbedding } from "../../store/cached-embedding.ts";
import { gatherRows } from "../../stream/block.ts";
import type { Session } from "../../stream/contracts.ts";
import { rowBlocks } from "../../stream/row-blocks.ts";

export interface LayoutPlan {
  readonly embedding: string;
  readonly method: LayoutName;
  readonly settings: LayoutSettings;
}

function sampleOf(points: PointFile, rows: Uint32Array, session: Session): PointFile {
  const sample = new PointWriter(points.width, session);
  for (const { first, count } of rowBlocks(rows.length, 1 << 12))
    sample.add(readPoints(points, rows.subarray(first, first + count)).values);
  return sample;
}

/** Of more than `most` cells a seeded sample is laid out, and the others are placed as later cells would be. */
export async function makeLayout(whole: NeighbourGraph, plan: LayoutPlan, most: number, session: Session) {
  const [{ embedding, settings }, { dimensions }] = [plan, plan.settings];
  const rows = most < whole.points.count ? drawRows(whole.points, most, new Random(session.seed, 1)) : undefined;
  const graph = rows ? await graphOfPoints(sampleOf(whole.points, rows, session), whole, session) : whole;
  const { points } = graph;
  const coordinates = await LAYOUTS[plan.method].layOut({ points, graph: graph.connectivities }, settings, session);
  const landmarks = drawRows(points, mostLandmarks(points.width), new Random(session.seed));
  const model = await layoutModel(
    { embedding, basis: graph.basis.name, dimensions },
    readPoints(points, landmarks),
    gatherRows(coordinates, dimensions, landmarks),
    { ...session, progress: () => undefined },
  );
  const placed = new CachedEmbedding(embedding, dimensions, session);
  if (!rows) placed.add(coordinates);
  else {
    let next = 0;
    for await (const [first, run] of placeAll(model, whole.points, session)) {
      for (; rows[next] < first + run.length / dimensions; next++)
        run.set(coordinates.subarray(next * dimensions, (next + 1) * dimensions), (rows[next] - first) * dimensions);
      placed.add(run);
    }
  }
  return { placed, model, cellsLaidOut: points.count };
}
