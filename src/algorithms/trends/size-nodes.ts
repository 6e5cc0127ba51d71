// Any number of size factors as weights on nodes evenly spaced in their logarithm, for sums of smooth functions.
import { cubicWeights } from "../numerics/interpolation.ts";
import { addAt } from "../numerics/sums.ts";

export const NODE_SPACING = 0.05;

/** Node k stands for the size exp(k · NODE_SPACING). The weights add up to the number of cells. */
export type SizeNodes = Map<number, number>;

export function addSize(nodes: SizeNodes, size: number): void {
  const place = Math.log(size) / NODE_SPACING;
  const below = Math.floor(place);
  for (const [k, weight] of cubicWeights(place - below).entries()) addAt(nodes, below - 1 + k, weight);
}
