// A gene's counts, in room that grows with the logarithm of the largest. The kernel addToHistograms gives the layout.
import { BAND_NODES, NODES, nodeWeight } from "../numerics/depth-nodes.ts";

/** Counts below this have a slot each. */
export const SMALL = 32;

export interface Histogram {
  /** The cells with a count above 0, 1, 2 and so on, for SMALL numbers at most. */
  readonly above: Float64Array;
  /** Nodes that stand for the counts from SMALL up, and their weights. */
  readonly large: readonly number[];
  readonly weights: readonly number[];
}

export function slotCount(largest: number): number {
  return largest < SMALL ? largest + 1 : SMALL + BAND_NODES * Math.floor(largest / SMALL).toString(2).length;
}

export function readHistogram(slots: Float64Array): Histogram {
  const large: number[] = [];
  const weights: number[] = [];
  let cells = 0;
  for (let at = SMALL, least = SMALL; at < slots.length; at += BAND_NODES, least *= 2) {
    if (slots[at] === 0) continue;
    cells += slots[at];
    for (const [k, node] of NODES.entries()) {
      large.push(least * 2 ** node);
      weights.push(nodeWeight(k, slots, at));
    }
  }
  const above = new Float64Array(Math.min(SMALL, slots.length));
  for (let count = above.length - 1; count >= 0; count--) {
    above[count] = cells;
    cells += slots[count];
  }
  return { above, large, weights };
}

/** Σ ln(1 + count) */
export function sumOfLogs({ above, large, weights }: Histogram): number {
  const small = above.reduce((total, cells, count) => total + cells * Math.log1p(1 / (count + 1)), 0);
  return large.reduce((total, count, i) => total + weights[i] * Math.log((1 + count) / (1 + SMALL)), small);
}

/** `tally` holds how often 0, 1, 2 and so on occur. */
export function medianOfTally(tally: Float64Array): number {
  const upTo = tally.slice();
  for (let i = 1; i < upTo.length; i++) upTo[i] += upTo[i - 1];
  const total = upTo[upTo.length - 1];
  return (upTo.findIndex((rank) => rank >= total / 2) + upTo.findIndex((rank) => rank > total / 2)) / 2;
}
