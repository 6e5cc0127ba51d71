import { deviation } from "../numerics/bandwidth.ts";
import { evenSteps, interpolate } from "../numerics/interpolation.ts";
import { quantileOfSorted } from "../numerics/quantiles.ts";
import { sum } from "../numerics/vectors.ts";

const NODES = 512;

/** One over the density at each value, scaled to a mean of 1. The density is the binned estimate of R 4.2. */
export function densityWeights(values: Float64Array): Float64Array {
  const sorted = values.toSorted();
  const count = values.length;
  const [least, most] = [sorted[0], sorted[count - 1]];
  if (most - least <= 1e-9 * most) return values.map(() => 1);
  const spread = deviation(values);
  const quartileRange = quantileOfSorted(sorted, 0.75) - quantileOfSorted(sorted, 0.25);
  const bandwidth = 0.9 * (Math.min(spread, quartileRange / 1.34) || spread) * count ** -0.2;
  const [low, high] = [least - 4 * bandwidth, most + 4 * bandwidth];
  const masses = new Float64Array(NODES);
  for (const value of values) {
    const place = ((value - low) / (high - low)) * (NODES - 1);
    const node = Math.min(NODES - 2, Math.floor(place));
    masses[node] += 1 - (place - node);
    masses[node + 1] += place - node;
  }
  // R spaces its kernel slightly closer than its nodes.
  const step = (2 * (high - low)) / (2 * NODES - 1);
  const kernel = masses.map((_, gap) => Math.exp(-0.5 * ((gap * step) / bandwidth) ** 2));
  const atNodes = masses.map((_, i) => masses.reduce((total, mass, j) => total + mass * kernel[Math.abs(i - j)], 0));
  const [nodes, grid] = [evenSteps(low, high, NODES), evenSteps(least, most, NODES)];
  const atGrid = grid.map((x) => interpolate(nodes, atNodes, x));
  const weights = values.map((value) => 1 / interpolate(grid, atGrid, value));
  const total = sum(weights);
  return weights.map((weight) => (weight * count) / total);
}
