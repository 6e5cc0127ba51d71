// Barnes–Hut t-SNE (van der Maaten 2014), on scikit-learn's schedule.

import { kernels } from "../../kernels/index.ts";
import { copyInto, withArena } from "../../kernels/memory.ts";
import { shared } from "../../stream/buffers.ts";
import { type GraphFile, removeGraph } from "../../stream/disk/graph-file.ts";
import { optionTable } from "../../stream/option-table.ts";
import { defineJob } from "../../stream/registry.ts";
import { startStage } from "../../stream/stage.ts";
import { findNeighbours } from "../neighbours/all-neighbours.ts";
import { Random } from "../numerics/random.ts";
import { findAffinities } from "./affinities.ts";
import { buildTree, emptyTree, type Part, rebuild, repel, splitPoints, type Tree } from "./barnes-hut.ts";
import type { LayoutMethod } from "./contracts.ts";
import { descend } from "./descent.ts";
import { forEachRun } from "./graph-rows.ts";
import { coordinatesOf, jitter, LANES } from "./positions.ts";
import { smoothStart } from "./smooth-start.ts";

const OPTIONS = optionTable({
  perplexity: { about: "About how many neighbours each cell heeds", type: "number", min: 1, max: 1000, default: 30 },
  earlyExaggeration: {
    about: "The factor on attraction in the first quarter of the iterations",
    type: "number",
    min: 1,
    max: 1000,
    default: 12,
  },
});
const NEIGHBOURS_PER_PERPLEXITY = 3;
const START_SPREAD = 1e-4;

/** Its arrays are in shared memory. */
interface State {
  readonly affinities: GraphFile;
  readonly tree: Tree;
  readonly positions: Float32Array;
  readonly velocities: Float32Array;
  readonly gains: Float32Array;
  readonly attraction: Float32Array;
}

interface Phase {
  readonly exaggeration: number;
  readonly momentum: number;
  readonly rate: number;
}

export const sumTsneForces = defineJob<{ state: State; part: Part }, void>({
  name: "sumTsneForces",
  isLocal: true,
  async run({ state, part }, { arena }) {
    repel(state.tree, part, "student");
    const positions = arena.copyFloat32(state.positions);
    const sums = arena.float32(LANES * (part.end - part.first));
    forEachRun(state.affinities, part, ({ offsets, indices, weights }, first, count) => {
      kernels.attract(offsets, first, count, indices, weights, positions, sums.subarray(LANES * (first - part.first)));
    });
    copyInto(state.attraction.subarray(LANES * part.first), sums);
  },
});

export const stepTsne = defineJob<{ state: State; phase: Phase }, void>({
  name: "stepTsne",
  isLocal: true,
  async run({ state, phase: { exaggeration, momentum, rate } }) {
    const { tree } = state;
    withArena((arena) => {
      const arrays = [state.positions, state.velocities, state.gains, state.attraction, tree.repulsion];
      const [positions, velocities, gains, pulls, pushes] = arrays.map((array) => arena.copyFloat32(array));
      const order = copyInto(arena.uint32(tree.order.length), tree.order);
      kernels.stepTsne(positions, velocities, gains, pulls, pushes, order, order.length, exaggeration, momentum, rate);
      copyInto(state.positions, positions);
      copyInto(state.velocities, velocities);
      copyInto(state.gains, gains);
    });
    rebuild(tree, state.positions);
  },
});

function heededNeighbours(perplexity: number): number {
  return Math.floor(NEIGHBOURS_PER_PERPLEXITY * perplexity);
}

export const tsne: LayoutMethod<typeof OPTIONS> = {
  embedding: "X_tsne",
  options: OPTIONS,
  bytesPerCell: (threads) => 240 + 90 * threads,
  async layOut(input, settings, session) {
    const { points } = input;
    const { executor, seed, signal } = session;
    const { dimensions, iterations = 1000, earlyExaggeration } = settings;
    const { count } = points;
    let { perplexity } = settings;
    const k = Math.min(count - 1, heededNeighbours(perplexity));
    if (k < heededNeighbours(perplexity) && perplexity > 1) {
      const lowered = Math.max(1, Math.floor(k / NEIGHBOURS_PER_PERPLEXITY));
      session.notice(`${count} cells are too few for a perplexity of ${perplexity}, so t-SNE uses ${lowered}.`);
      perplexity = lowered;
    }
    const { distances } = await findNeighbours(points, k, session);
    const affinities = await findAffinities(distances, session, { k, perplexity });
    removeGraph(distances);
    const advance = startStage(session, "t-SNE", iterations, "iterations");

    const [velocities, gains, attraction] = [0, 1, 0].map((start) => shared(Float32Array, LANES * count).fill(start));
    const positions = await smoothStart(input, dimensions, START_SPREAD, session);
    const state: State = { affinities, tree: emptyTree(count), positions, velocities, gains, attraction };
    const parts = splitPoints(count, session);
    const rate = Math.max(count / earlyExaggeration / 4, 50);
    const early = Math.floor(iterations / 4);
    const descent = { title: "t-SNE", iterations, tree: state.tree, positions, others: [velocities, gains], advance };
    const last = await descend(descent, session, async (done) => {
      if (done === early) {
        // Exaggeration can draw a cluster into a single float32 position, from which no force would part it again.
        jitter(positions, dimensions, START_SPREAD, new Random(seed, 1));
        velocities.fill(0);
        gains.fill(1);
        await executor.run(buildTree, { tree: state.tree, positions }, { signal });
      }
      const phase =
        done < early ? { exaggeration: earlyExaggeration, momentum: 0.5 } : { exaggeration: 1, momentum: 0.8 };
      await Promise.all(parts.map((part) => executor.run(sumTsneForces, { state, part }, { signal })));
      await executor.run(stepTsne, { state, phase: { ...phase, rate } }, { signal });
    });
    return coordinatesOf(last, dimensions);
  },
};
