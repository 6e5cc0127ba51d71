// UMAP (McInnes, Healy and Melville 2018). Each step sees the one before it, so one worker makes them all.

import { kernels } from "../../kernels/index.ts";
import { copyInto } from "../../kernels/memory.ts";
import type { GraphFile } from "../../stream/disk/graph-file.ts";
import { usageError } from "../../stream/errors.ts";
import { optionTable } from "../../stream/option-table.ts";
import { defineJob } from "../../stream/registry.ts";
import { startStage } from "../../stream/stage.ts";
import { Random } from "../numerics/random.ts";
import type { LayoutMethod } from "./contracts.ts";
import { forEachRun } from "./graph-rows.ts";
import { coordinatesOf, LANES } from "./positions.ts";
import { smoothStart } from "./smooth-start.ts";
import { type Curve, fitCurve } from "./umap-curve.ts";

const OPTIONS = optionTable({
  minDist: { about: "How closely cells may pack, at most `spread`", type: "number", min: 0, max: 100, default: 0.5 },
  spread: {
    about: "The distance over which the likeness of cells fades",
    type: "number",
    min: 0.01,
    max: 100,
    default: 1,
  },
});
const START_SPREAD = 3;
/** Links that are gathered before they are stepped along. */
const BATCH_LINKS = 2048;

interface Descent extends Curve {
  readonly graph: GraphFile;
  /** Shared, and moved in place. */
  readonly positions: Float32Array;
  readonly epochs: number;
  readonly seed: number;
}

export const descendUmap = defineJob<Descent, void>({
  name: "descendUmap",
  isLocal: true,
  async run({ graph, positions, epochs, seed, a, b }, { advance, arena }) {
    const count = positions.length / LANES;
    const moving = copyInto(arena.float32(LANES * (count + 1)).fill(0), positions);
    const batch = arena.uint32(2 * (BATCH_LINKS + count));
    const random = new Random(seed, 1);
    for (let epoch = 0; epoch < epochs; epoch++) {
      kernels.prepareUmapEpoch(a, b, 1 - epoch / epochs, random.uint32(), random.uint32());
      forEachRun(graph, { first: 0, end: count }, ({ offsets, indices, weights }, first, rows) => {
        kernels.umapEpoch(offsets, first, rows, indices, weights, epoch, moving, count, batch, BATCH_LINKS);
      });
      advance(1);
    }
    copyInto(positions, moving.subarray(0, positions.length));
  },
});

export const umap: LayoutMethod<typeof OPTIONS> = {
  embedding: "X_umap",
  options: OPTIONS,
  check({ minDist, spread }) {
    if (minDist > spread) throw usageError(`\`minDist\` must be a number from 0 to ${spread}, not ${minDist}.`);
  },
  bytesPerCell: () => 130,
  async layOut(input, settings, session) {
    const { executor, seed, signal } = session;
    const { points, graph } = input;
    const { dimensions, minDist, spread } = settings;
    const epochs = settings.iterations ?? (points.count <= 10_000 ? 500 : 200);
    const onAdvance = startStage(session, "UMAP", epochs, "epochs");
    const positions = await smoothStart(input, dimensions, START_SPREAD, session);
    const descent = { graph, positions, epochs, seed, ...fitCurve(minDist, spread) };
    await executor.run(descendUmap, descent, { signal, onAdvance });
    return coordinatesOf(positions, dimensions);
  },
};
