import type { CellGraph } from "../../stream/extras.ts";
import { type Neighbours, shared } from "../neighbours/points.ts";

/** Symmetric, with the indices of a row ascending, in memory that tasks share. */
export type Graph = CellGraph;

/** Fills `weights` from one point's distances to its neighbours. */
export type Weigh = (distances: Float32Array, weights: Float32Array) => void;

/** A row holds the point's own neighbours, and the other points that have it as theirs. */
function unionOffsets({ k: stride, indices }: Neighbours, count: number, k: number): Uint32Array {
  const offsets = shared(Uint32Array, count + 1).fill(k, 1);
  for (let point = 0; point < count; point++) {
    for (let rank = 0; rank < k; rank++) {
      const other = indices[point * stride + rank];
      const end = other * stride + k;
      let at = other * stride;
      while (at < end && indices[at] !== point) at++;
      if (at === end) offsets[other + 1]++;
    }
  }
  for (let point = 0; point < count; point++) offsets[point + 1] += offsets[point];
  return offsets;
}

function withoutZeros({ offsets, indices, weights }: Graph): Graph {
  if (!weights.includes(0)) return { offsets, indices, weights };
  let kept = 0;
  for (let row = 1, at = 0; row < offsets.length; row++) {
    for (; at < offsets[row]; at++) {
      if (weights[at] === 0) continue;
      indices[kept] = indices[at];
      weights[kept++] = weights[at];
    }
    offsets[row] = kept;
  }
  return { offsets, indices: indices.subarray(0, kept), weights: weights.subarray(0, kept) };
}

/** Links each point with its first `k` neighbours. `combine` joins a link's two directions, of which one may be 0. */
export function symmetricGraph(
  neighbours: Neighbours,
  k: number,
  weigh: Weigh,
  combine: (forth: number, back: number) => number,
): Graph {
  const count = neighbours.indices.length / neighbours.k;
  const offsets = unionOffsets(neighbours, count, k);
  const indices = shared(Uint32Array, offsets[count]);
  const weights = shared(Float32Array, offsets[count]);
  const ownWeights = new Float32Array(k);
  const filled = offsets.slice(0, count);

  // First each row gets its incoming links, which arrive in ascending order.
  for (let point = 0; point < count; point++) {
    const first = point * neighbours.k;
    weigh(neighbours.distances.subarray(first, first + k), ownWeights);
    for (let rank = 0; rank < k; rank++) {
      const at = filled[neighbours.indices[first + rank]]++;
      indices[at] = point;
      weights[at] = ownWeights[rank];
    }
  }

  // Then a link without a reverse gets one, of weight 0, behind them. These ascend too.
  const incomingEnds = filled.slice();
  const cursors = offsets.slice(0, count);
  for (let point = 0; point < count; point++) {
    for (let at = offsets[point]; at < incomingEnds[point]; at++) {
      const other = indices[at];
      let back = cursors[other];
      while (back < incomingEnds[other] && indices[back] < point) back++;
      cursors[other] = back;
      if (back === incomingEnds[other] || indices[back] !== point) {
        indices[filled[other]] = point;
        weights[at] = combine(weights[at], 0);
        weights[filled[other]++] = weights[at];
      } else if (point < other) {
        weights[at] = combine(weights[at], weights[back]);
        weights[back] = weights[at];
      }
    }
  }
  mergeRuns({ offsets, indices, weights }, incomingEnds, k);
  return withoutZeros({ offsets, indices, weights });
}

/** Sorts rows that consist of two ascending runs, the second of which starts at `middles` and has at most `k` entries. */
function mergeRuns({ offsets, indices, weights }: Graph, middles: Uint32Array, k: number): void {
  const [laterIndices, laterWeights] = [new Uint32Array(k), new Float32Array(k)];
  for (let row = 0; row < middles.length; row++) {
    let earlier = middles[row];
    let later = offsets[row + 1] - earlier;
    for (let i = 0; i < later; i++) {
      laterIndices[i] = indices[earlier + i];
      laterWeights[i] = weights[earlier + i];
    }
    for (let to = offsets[row + 1] - 1; later > 0; to--) {
      const takesEarlier = earlier > offsets[row] && indices[earlier - 1] > laterIndices[later - 1];
      indices[to] = takesEarlier ? indices[--earlier] : laterIndices[--later];
      weights[to] = takesEarlier ? weights[earlier] : laterWeights[later];
    }
  }
}

/** umap-learn's numbers, on which the last digits of the weights depend. */
const SUM_TOLERANCE = 1e-5;
const MOST_BISECTIONS = 64;
const LEAST_RELATIVE_WIDTH = 1e-3;

/** Weights are 1 up to the nearest distinct point, and then decay at the rate that makes their sum log2(k + 1). */
function fuzzyMemberships(distances: Float32Array, weights: Float32Array): void {
  const k = distances.length;
  const target = Math.log2(k + 1);
  let nearest = 0;
  let total = 0;
  for (let rank = 0; rank < k; rank++) {
    nearest ||= distances[rank];
    total += distances[rank];
  }
  const weighAt = (width: number) => {
    let sum = 0;
    for (let rank = 0; rank < k; rank++) {
      weights[rank] = distances[rank] > nearest ? Math.exp((nearest - distances[rank]) / width) : 1;
      sum = Math.fround(sum + weights[rank]);
    }
    return sum;
  };
  let low = 0;
  let high = Infinity;
  let width = 1;
  for (let step = 0; step < MOST_BISECTIONS; step++) {
    const excess = weighAt(width) - target;
    if (Math.abs(excess) < SUM_TOLERANCE) break;
    if (excess > 0) high = width;
    else low = width;
    width = high === Infinity ? 2 * width : Math.fround((low + high) / 2);
  }
  weighAt(Math.max(width, (LEAST_RELATIVE_WIDTH * total) / (k + 1)));
}

/** UMAP's fuzzy union over each point's first `k` neighbours: scanpy's connectivities for `n_neighbors` = k + 1. */
export function connectivities(neighbours: Neighbours, k: number): Graph {
  return symmetricGraph(neighbours, k, fuzzyMemberships, (forth, back) => forth + back - forth * back);
}

/** The most that a graph takes for each point, which it does if no two points have each other among their `k`. */
export function graphBytes(k: number): number {
  return 4 + 16 * k;
}
