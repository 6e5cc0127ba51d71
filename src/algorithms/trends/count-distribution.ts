import { sum } from "../numerics/vectors.ts";

export interface Distribution {
  readonly counts: Float64Array;
  readonly masses: Float64Array;
}

const TAIL = 1e-16;

/**
 * The Poisson or negative-binomial distribution, summed outward from its mode. Among large counts, a narrow run
 * becomes two points with its mass, mean and variance, so that a wide distribution has few points too.
 */
export function countDistribution(mean: number, dispersion: number): Distribution {
  const ratioAbove = (count: number) => (mean * (1 + dispersion * count)) / ((count + 1) * (1 + dispersion * mean));
  const mode = Math.max(0, Math.floor(mean * (1 - dispersion)));
  const deviation = Math.sqrt(mean * (1 + dispersion * mean));
  const least = TAIL * Math.min(1, mean * mean);
  const [counts, masses]: number[][] = [[], []];
  for (const direction of [1, -1]) {
    let count = direction > 0 ? mode : mode - 1;
    let mass = direction > 0 ? 1 : 1 / ratioAbove(count);
    while (count >= 0 && mass > least) {
      const [first, width] = [count, Math.ceil(Math.min(count / 50, deviation / 8)) || 1];
      let [total, shift, squares] = [0, 0, 0];
      for (let step = 0; step < width; step++, count += direction) {
        total += mass;
        shift += mass * step;
        squares += mass * step * step;
        mass *= direction > 0 ? ratioAbove(count) : 1 / ratioAbove(count - 1);
      }
      const spread = Math.sqrt(Math.max(0, squares / total - (shift / total) ** 2));
      const offsets = width > 1 ? [-spread, spread] : [0];
      for (const offset of offsets) {
        counts.push(first + (direction * shift) / total + offset);
        masses.push(total / offsets.length);
      }
    }
  }
  const total = sum(masses);
  return { counts: Float64Array.from(counts), masses: Float64Array.from(masses, (mass) => mass / total) };
}
