// Unrelated clusters may overlap in the first components, and a layout that starts there leaves them knotted together.
// Diffusion over the graph first draws each to a place of its own, much as a spectral start does.

import { kernels } from "../../kernels/index.ts";
import type { Session } from "../../stream/contracts.ts";
import type { GraphFile } from "../../stream/disk/graph-file.ts";
import { defineJob } from "../../stream/registry.ts";
import { leadingPoints } from "../neighbours/point-file.ts";
import { Random } from "../numerics/random.ts";
import type { LayoutInput } from "./contracts.ts";
import { forEachRun } from "./graph-rows.ts";
import { LANES, startPositions } from "./positions.ts";

/** With momentum, these go about as far as ten times as many plain steps. */
const STEPS = 80;
const MOMENTUM = 0.9;
/** The share of the first positions that is kept, so that clusters do not shrink to points. */
const KEPT = 0.05;

/** Moves the shared `positions` in place. */
const diffuse = defineJob<{ graph: GraphFile; positions: Float32Array }, void>({
  name: "diffuse",
  isLocal: true,
  async run({ graph, positions }, { arena }) {
    let [current, previous] = [arena.copyFloat32(positions), arena.copyFloat32(positions)];
    for (let step = 0; step < STEPS; step++) {
      forEachRun(graph, { first: 0, end: positions.length / LANES }, ({ offsets, indices, weights }, first, rows) => {
        kernels.smoothPoints(offsets, first, rows, indices, weights, MOMENTUM, current, previous);
      });
      [current, previous] = [previous, current];
    }
    for (let at = 0; at < positions.length; at++) positions[at] = KEPT * positions[at] + (1 - KEPT) * current[at];
  },
});

/** Like `startPositions`, after diffusion. */
export async function smoothStart(
  { points, graph }: LayoutInput,
  dimensions: number,
  spread: number,
  { executor, seed, signal }: Session,
): Promise<Float32Array> {
  const random = new Random(seed);
  const positions = startPositions(leadingPoints(points, dimensions), dimensions, 1, random);
  await executor.run(diffuse, { graph, positions }, { signal });
  return startPositions({ count: points.count, width: LANES, values: positions }, dimensions, spread, random);
}
