// Unrelated clusters may overlap in the first components, and a layout that starts there leaves them knotted together.
// Diffusion over the graph first draws each to a place of its own, much as a spectral start does.

import { kernels } from "../../kernels/index.ts";
import type { Session } from "../../stream/contracts.ts";
import { defineJob } from "../../stream/registry.ts";
import { leadingPoints } from "../neighbours/point-file.ts";
import { Random } from "../numerics/random.ts";
import type { LayoutInput } from "./contracts.ts";
import { type Epoch, movePart, runEpochs } from "./epochs.ts";
import { LANES, startPositions } from "./positions.ts";

/** With momentum, these go about as far as ten times as many plain steps. */
const STEPS = 80;
const MOMENTUM = 0.9;
/** The share of the first positions that is kept, so that clusters do not shrink to points. */
const KEPT = 0.05;

const diffuse = defineJob<Epoch, void>({
  name: "diffuse",
  isLocal: true,
  run: async (epoch, { arena }) =>
    movePart(epoch, arena, ({ offsets, indices, weights }, first, points, moved) =>
      kernels.smoothPoints(offsets, first, offsets.length - 1, indices, weights, MOMENTUM, points, moved),
    ),
});

/** Like `startPositions`, after diffusion. */
export async function smoothStart(
  { points, graph }: LayoutInput,
  dimensions: number,
  spread: number,
  session: Session,
): Promise<Float32Array> {
  const random = new Random(session.seed);
  const positions = startPositions(leadingPoints(points, dimensions), dimensions, 1, random);
  const diffused = await runEpochs(
    diffuse,
    { title: "Starting the layout", graph, start: positions, epochs: STEPS },
    () => ({}),
    session,
  );
  for (let at = 0; at < positions.length; at++) positions[at] = KEPT * positions[at] + (1 - KEPT) * diffused[at];
  return startPositions({ count: points.count, width: LANES, values: positions }, dimensions, spread, random);
}
