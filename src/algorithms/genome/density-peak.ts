// The peak of a kernel density estimate, on the very grid of R 4.2's `density`, since cn.mops's factors depend on it.
import { discard } from "../../stream/buffers.ts";
import type { Tally } from "../numerics/tally.ts";

const POINTS_PER_UNIT = 100;
/** The grid then takes 64 MB. */
export const LARGEST_UPPER = 80_000;
/** In bandwidths. */
const REACH = 9;

export interface Spread {
  readonly count: number;
  readonly deviation: number;
  readonly quartileRange: number;
  /** The end of the grid. */
  readonly upper: number;
}

/**
 * The first of `count` points at which `height` is greatest. `height` is a sum of Gaussians `width` points wide, and so
 * falls from a peak no faster than one of them. That rules out most of a coarse grid, and only the rest is refined.
 */
function highestPoint(count: number, width: number, height: (point: number) => number): number {
  let stride = 2 ** Math.max(0, Math.floor(Math.log2(Math.min(width / 2, count))));
  let [best, highest] = [0, -1];
  let kept: [point: number, height: number][] = [];
  const least = () => highest * Math.exp(-(((stride + 2) / width) ** 2) / 2);
  const look = (point: number) => {
    if (point < 0 || point >= count) return;
    const found = height(point);
    if (found > highest || (found === highest && point < best)) [best, highest] = [point, found];
    if (stride > 1 && found >= least()) kept.push([point, found]);
  };
  for (let point = 0; point < count - 1; point += stride) look(point);
  look(count - 1);
  while (stride > 1) {
    kept = kept.filter(([, found]) => found >= least());
    stride /= 2;
    // The last point need not lie on the coarse grid, so the one before it stands in.
    const near = kept.map(([point]) => point - (point % (2 * stride)));
    for (const point of new Set(near.flatMap((point) => [point - stride, point + stride]))) look(point);
  }
  return best;
}

/** `tally` has the values in its first column. */
export function densityPeak(tally: Tally, { count, deviation, quartileRange, upper }: Spread): number {
  const bandwidth = 0.9 * (Math.min(deviation, quartileRange / 1.34) || deviation || upper) * count ** -0.2;
  const points = Math.ceil(POINTS_PER_UNIT * upper);
  if (points === 1) return 0;
  const nodes = 2 ** Math.max(9, Math.ceil(Math.log2(points)));
  const [low, span] = [-4 * bandwidth, upper + 8 * bandwidth];
  const step = span / (nodes - 1);

  const bins = new Float64Array(nodes);
  const addToBins = (value: number, weight: number) => {
    const place = (value - low) / step;
    const node = Math.floor(place);
    if (node < nodes) bins[node] += weight * (1 - (place - node));
    if (node + 1 < nodes) bins[node + 1] += weight * (place - node);
  };
  addToBins(0, tally.zerosOf(0));
  tally.forEachValue((_, value, weight) => addToBins(value, weight));

  // R spaces the kernel a little differently from the bins.
  const width = bandwidth / ((2 * span) / (2 * nodes - 1));
  const kernel = new Float64Array(Math.min(nodes, Math.ceil(REACH * width) + 1));
  for (let i = 0; i < kernel.length; i++) kernel[i] = Math.exp(-0.5 * (i / width) ** 2);
  // A small scaffold fills few bins.
  const filled: number[] = [];
  const isSparse = 2 * count < kernel.length;
  for (let bin = 0; isSparse && bin < nodes; bin++) if (bins[bin] > 0) filled.push(bin);
  const densityAt = (node: number) => {
    let total = 0;
    for (const bin of filled)
      if (Math.abs(bin - node) < kernel.length) total += bins[bin] * kernel[Math.abs(bin - node)];
    if (isSparse) return total;
    const end = Math.min(nodes, node + kernel.length);
    for (let bin = Math.max(0, node - kernel.length + 1); bin < end; bin++)
      total += bins[bin] * kernel[Math.abs(bin - node)];
    return total;
  };
  const spacing = upper / (points - 1);
  const peak = highestPoint(points, (width * step) / spacing, (point) => {
    const place = (point * spacing - low) / step;
    const node = Math.min(nodes - 2, Math.floor(place));
    const below = densityAt(node);
    return below + (place - node) * (densityAt(node + 1) - below);
  });
  discard([bins.buffer, kernel.buffer]);
  return peak * spacing;
}
