// The outline of a violin.
import type { Extent } from "../extents.ts";

/** A Gaussian kernel density at so many even steps, from the cells at each value. It is never finer than those steps, and its peak is 1. */
export function smoothed(
  bins: readonly (readonly [at: number, cells: number])[],
  [from, to]: Extent,
  bandwidth: number,
  steps: number,
): { x: number; height: number }[] {
  const width = Math.max(bandwidth, (to - from) / steps);
  const points = Array.from({ length: steps + 1 }, (_, i) => {
    const x = from + ((to - from) * i) / steps;
    return { x, height: bins.reduce((sum, [at, cells]) => sum + cells * Math.exp(-0.5 * ((x - at) / width) ** 2), 0) };
  });
  const peak = Math.max(...points.map(({ height }) => height));
  return points.map(({ x, height }) => ({ x, height: height / peak }));
}
