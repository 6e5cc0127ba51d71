// UMAP (McInnes, Healy and Melville 2018). Its objective is descended in whole epochs, with momentum.

import { kernels } from "../../kernels/index.ts";
import { usageError } from "../../stream/errors.ts";
import { optionTable } from "../../stream/option-table.ts";
import { defineJob } from "../../stream/registry.ts";
import { startStage } from "../../stream/stage.ts";
import { Random } from "../numerics/random.ts";
import type { LayoutMethod } from "./contracts.ts";
import { type Epoch, movePart, runEpochs } from "./epochs.ts";
import { coordinatesOf } from "./positions.ts";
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
const MOMENTUM = 0.85;
/** Momentum rises and falls over this share of the epochs. It would fling the tight clusters of the start apart, and blur the end. */
const RAMP = 0.3;

export const stepUmap = defineJob<Epoch & Curve & { rate: number; momentum: number; seed: number }, void>({
  name: "stepUmap",
  isLocal: true,
  async run({ a, b, rate, momentum, seed, ...epoch }, { arena }) {
    const count = epoch.graph.cellCount;
    const runs = arena.float32(5 * count + 180);
    movePart(epoch, arena, ({ offsets, indices, weights }, first, points, moved) =>
      kernels.stepUmap(
        offsets,
        first,
        offsets.length - 1,
        indices,
        weights,
        points,
        count,
        a,
        b,
        rate,
        momentum,
        seed,
        runs,
        moved,
      ),
    );
  },
});

export const umap: LayoutMethod<typeof OPTIONS> = {
  embedding: "X_umap",
  options: OPTIONS,
  check({ minDist, spread }) {
    if (minDist > spread) throw usageError(`\`minDist\` must be a number from 0 to ${spread}, not ${minDist}.`);
  },
  bytesPerCell: (threads) => 105 + 16 * threads,
  async layOut(input, settings, session) {
    const { points, graph } = input;
    const { dimensions, minDist, spread } = settings;
    const epochs = settings.iterations ?? (points.count <= 10_000 ? 500 : 200);
    const advance = startStage(session, "UMAP", epochs, "epochs");
    const start = await smoothStart(input, dimensions, START_SPREAD, session);
    const [curve, random] = [fitCurve(minDist, spread), new Random(session.seed, 1)];
    const seeds = Uint32Array.from({ length: epochs }, () => random.uint32());
    const settingsFor = (epoch: number) => ({
      ...curve,
      rate: 1 - epoch / epochs,
      momentum: MOMENTUM * Math.min(1, Math.min(epoch, epochs - epoch) / (RAMP * epochs)),
      seed: seeds[epoch],
    });
    return coordinatesOf(
      await runEpochs(stepUmap, { title: "UMAP", graph, start, epochs }, settingsFor, session, advance),
      dimensions,
    );
  },
};
