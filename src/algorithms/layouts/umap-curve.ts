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
  for (let step = 0; step < GAUSS_NEWTON_STEPS; step++) {
    let [aa, ab, bb, towardsA, towardsB] = [0, 0, 0, 0, 0];
    for (let i = 1; i < GRID_POINTS; i++) {
      const distance = (3 * i) / (GRID_POINTS - 1);
      const likeness = 1 / (1 + Math.exp(logA) * distance ** (2 * b));
      const residual = Math.min(1, Math.exp(minDist / spread - distance)) - likeness;
      const byA = likeness * (likeness - 1);
      const byB = 2 * Math.log(distance) * byA;
      aa += byA * byA;
      ab += byA * byB;
      bb += byB * byB;
      towardsA += byA * residual;
      towardsB += byB * residual;
    }
    const determinant = aa * bb - ab * ab;
    logA += (bb * towardsA - ab * towardsB) / determinant;
    b += (aa * towardsB - ab * towardsA) / determinant;
  }
  return { a: Math.exp(logA) / spread ** (2 * b), b };
}
