// The repulsion among all points, for t-SNE and the force layout. One task builds the tree, and any number then sum
// over it. A point's sum does not depend on which task has it, so neither does the layout.

import { kernels } from "../../kernels/index.ts";
import { copyInto, withArena } from "../../kernels/memory.ts";
import { shared } from "../../stream/buffers.ts";
import type { Session } from "../../stream/contracts.ts";
import { defineJob } from "../../stream/registry.ts";
import { LANES } from "./positions.ts";

const NODE_WORDS = 8;
/** The word of the root that holds the number of nodes. */
const NODE_COUNT = 5;
/** A cell of the tree stands in for its points if its diagonal is at most this share of its distance. */
const OPENING = 0.6;
/** With fewer points, a task is not worth its message. */
const LEAST_TASK_POINTS = 1000;

/** In shared memory. */
export interface Tree {
  /** The index of each sorted point. */
  readonly order: Uint32Array;
  readonly sorted: Float32Array;
  /** Has room for the worst case, most of which is never touched. */
  readonly nodes: Uint32Array;
  /** For each sorted point. */
  readonly repulsion: Float32Array;
}

/** Some consecutive points. */
export interface Part {
  readonly first: number;
  readonly end: number;
}

/** t-SNE's law, or that of electric charges in a plane. The kernel `repel` gives both. */
export type Law = "student" | "charge";

export function emptyTree(count: number): Tree {
  const order = shared(Uint32Array, count);
  for (let point = 0; point < count; point++) order[point] = point;
  return {
    order,
    sorted: shared(Float32Array, LANES * count),
    nodes: shared(Uint32Array, NODE_WORDS * 2 * count),
    repulsion: shared(Float32Array, LANES * count),
  };
}

export const buildTree = defineJob<{ tree: Tree; positions: Float32Array }, void>({
  name: "buildTree",
  isLocal: true,
  run: async ({ tree, positions }) => rebuild(tree, positions),
});

export function rebuild(tree: Tree, positions: Float32Array): void {
  withArena((arena) => {
    const order = copyInto(arena.uint32(tree.order.length), tree.order);
    const points = arena.copyFloat32(positions);
    const sorted = arena.float32(positions.length);
    const nodes = arena.uint32(tree.nodes.length);
    const nodeCount = kernels.buildTree(points, order.length, order, sorted, nodes);
    copyInto(tree.order, order);
    copyInto(tree.sorted, sorted);
    copyInto(tree.nodes, nodes.subarray(0, NODE_WORDS * nodeCount));
  });
}

export const usedNodeWords = ({ nodes }: Tree) => NODE_WORDS * nodes[NODE_COUNT];

/** Fills in a part of the tree's repulsion. */
export function repel(tree: Tree, { first, end }: Part, law: Law, opening = OPENING): void {
  withArena((arena) => {
    const nodeWords = usedNodeWords(tree);
    const sorted = arena.copyFloat32(tree.sorted);
    const nodes = copyInto(arena.uint32(nodeWords), tree.nodes.subarray(0, nodeWords));
    const sums = arena.float32(LANES * (end - first));
    kernels.repel(sorted, nodes, first, end, opening, law === "student", arena.float32(sorted.length), sums);
    copyInto(tree.repulsion.subarray(LANES * first), sums);
  });
}

/** One part for each thread that is worth using. */
export function splitPoints(count: number, { executor }: Session): Part[] {
  const length = Math.min(executor.concurrency(0), Math.ceil(count / LEAST_TASK_POINTS));
  const boundary = (part: number) => Math.floor((part * count) / length);
  return Array.from({ length }, (_, part) => ({ first: boundary(part), end: boundary(part + 1) }));
}
