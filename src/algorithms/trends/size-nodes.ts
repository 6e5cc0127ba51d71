// Any number of size factors as weights on nodes evenly spaced in their logarithm, for sums of smooth functions.
import { cubicWeights } from "../numerics/interpolation.ts";

export const NODE_SPACING = 0.05;

/** Node k stands for the size exp(k · NODE_SPACING). The weights add up to the number of cells. */
export type SizeNodes = Map<number, number>;

export function addWeight(nodes: SizeNodes, node: number, weight: number): void {
  nodes.set(node, (nodes.get(node) ?? 0) + weight);
}

export function addSize(nodes: SizeNodes, size: number): void {
  const place = Math.log(size) / NODE_SPACING;
  const below = Math.floor(place);
  for (const [k, weight] of cubicWeights(place - below).entries()) addWeight(nodes, below - 1 + k, weight);
}
