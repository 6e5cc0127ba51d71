import { evenSteps } from "../numerics/interpolation.ts";
import { leastSquares } from "../numerics/least-squares.ts";

/** The likeness of two points of a UMAP at distance d is 1 / (1 + a·d^(2b)). */
export interface Curve {
  readonly a: number;
  readonly b: number;
}

/** umap-learn's grid: so many distances, from 0 to three times the spread. */
const GRID_POINTS = 300;
const GAUSS_NEWTON_STEPS = 50;

/** The least-squares fit to a likeness of 1 up to `minDist` that then decays as exp(−distance / spread). */
export function fitCurve(minDist: number, spread: number): Curve {
  // In units of the spread, and in log a, the steps converge from one start for all settings.
  let [logA, b] = [0, 1];
  const distances = evenSteps(0, 3, GRID_POINTS).subarray(1);
  for (let step = 0; step < GAUSS_NEWTON_STEPS; step++) {
    const likenesses = distances.map((distance) => 1 / (1 + Math.exp(logA) * distance ** (2 * b)));
    const residuals = distances.map(
      (distance, i) => Math.min(1, Math.exp(minDist / spread - distance)) - likenesses[i],
    );
    const byA = likenesses.map((likeness) => likeness * (likeness - 1));
    const byB = distances.map((distance, i) => 2 * Math.log(distance) * byA[i]);
    const { coefficients } = leastSquares([byA, byB], residuals);
    [logA, b] = [logA + coefficients[0], b + coefficients[1]];
  }
  return { a: Math.exp(logA) / spread ** (2 * b), b };
}
