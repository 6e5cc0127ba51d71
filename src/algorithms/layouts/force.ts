// The force layout of SingleCellProjections.jl: all points repel, links are springs, and the motion cools.

import { kernels } from "../../kernels/index.ts";
import { copyInto, withArena } from "../../kernels/memory.ts";
import { shared } from "../../stream/buffers.ts";
import type { GraphFile } from "../../stream/disk/graph-file.ts";
import { optionTable } from "../../stream/option-table.ts";
import { defineJob } from "../../stream/registry.ts";
import { startStage } from "../../stream/stage.ts";
import { emptyTree, type Part, rebuild, repel, splitPoints, type Tree } from "./barnes-hut.ts";
import type { LayoutMethod } from "./contracts.ts";
import { descend } from "./descent.ts";
import { forEachRun } from "./graph-rows.ts";
import { coordinatesOf } from "./positions.ts";
import { smoothStart } from "./smooth-start.ts";

const OPTIONS = optionTable({
  charge: { about: "How strongly all cells repel each other", type: "number", min: 0.001, max: 10_000, default: 40 },
  linkLength: { about: "The length of a link at rest", type: "number", min: 0, max: 10_000, default: 40 },
  linkStrength: { about: "The stiffness of a link", type: "number", above: 0, max: 1, default: 0.1 },
});
const GRAVITY = 0.05;
const INERTIA = 0.9;
/** All forces fade from 1 to this share. */
const LAST_HEAT = 1e-3;
/** Repulsion and gravity set in over this share of the iterations, or the tight clusters of the start would burst. */
const WARM_UP = 0.1;
/** As a share of the layout's radius. Stiff links around a hub can otherwise swing ever wider. */
const TOP_SPEED = 0.05;

interface Step {
  readonly graph: GraphFile;
  readonly tree: Tree;
  /** Both shared, and changed in place. */
  readonly positions: Float32Array;
  readonly velocities: Float32Array;
  readonly gravity: number;
  readonly charge: number;
  readonly linkLength: number;
  readonly linkStrength: number;
  /** Along each axis. */
  readonly topSpeed: number;
}

const repelCharges = defineJob<{ tree: Tree; part: Part }, void>({
  name: "repelCharges",
  isLocal: true,
  run: async ({ tree, part }) => repel(tree, part, "charge"),
});

export const stepForceLayout = defineJob<Step, void>({
  name: "stepForceLayout",
  isLocal: true,
  async run({ graph, tree, gravity, charge, linkLength, linkStrength, topSpeed, ...motion }) {
    withArena((arena) => {
      const count = tree.order.length;
      const arrays = [motion.positions, motion.velocities, tree.repulsion];
      const [positions, velocities, repulsion] = arrays.map((array) => arena.copyFloat32(array));
      const order = copyInto(arena.uint32(count), tree.order);
      const targets = arena.float32(positions.length);
      kernels.aimPoints(positions, velocities, repulsion, order, count, charge, targets);
      forEachRun(graph, { first: 0, end: count }, ({ offsets, indices }, first, rows) => {
        kernels.relaxLinks(offsets, first, rows, indices, linkLength, linkStrength, targets);
      });
      kernels.movePoints(positions, velocities, targets, count, gravity, INERTIA, topSpeed);
      copyInto(motion.positions, positions);
      copyInto(motion.velocities, velocities);
    });
    rebuild(tree, motion.positions);
  },
});

export const force: LayoutMethod<typeof OPTIONS> = {
  embedding: "X_draw_graph",
  options: OPTIONS,
  bytesPerCell: (threads) => 170 + 80 * threads,
  async layOut(input, settings, session) {
    const { points, graph } = input;
    const { executor, signal } = session;
    const { dimensions, iterations = 300, charge, linkLength, linkStrength } = settings;
    const advance = startStage(session, "Force layout", iterations, "iterations");

    // Without links, repulsion and gravity balance in a disc of this radius.
    const radius = Math.sqrt((charge * points.count) / GRAVITY);
    const positions = await smoothStart(input, dimensions, radius / 2, session);
    const velocities = shared(Float32Array, positions.length);
    const topSpeed = TOP_SPEED * (radius + linkLength);
    const tree = emptyTree(points.count);
    const parts = splitPoints(points.count, session);
    const descent = { title: "Force layout", iterations, tree, positions, others: [velocities], advance };
    const last = await descend(descent, session, async (done) => {
      const iteration = done + 1;
      await Promise.all(parts.map((part) => executor.run(repelCharges, { tree, part }, { signal })));
      const heat = LAST_HEAT ** (iteration / iterations);
      const field = heat * Math.min(1, iteration / (WARM_UP * iterations)) ** 3;
      const forces = { gravity: field * GRAVITY, charge: field * charge, linkStrength: heat * linkStrength };
      const step = { graph, tree, positions, velocities, linkLength, topSpeed, ...forces };
      await executor.run(stepForceLayout, step, { signal });
    });
    return coordinatesOf(last, dimensions);
  },
};
