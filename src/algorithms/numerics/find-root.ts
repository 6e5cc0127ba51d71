export interface Point {
  readonly x: number;
  readonly y: number;
}

const MOST_STEPS = 1000;

/** The step from `best` to the root of the secant, or of the inverse parabola if there are three points. */
function interpolatedStep(previous: Point, best: Point, opposite: Point): number {
  const secant = (best.x - previous.x) / (best.y - previous.y);
  if (previous.x === opposite.x) return -best.y * secant;
  const curvature = ((opposite.x - previous.x) / (opposite.y - previous.y) - secant) / (opposite.y - best.y);
  return best.y * (previous.y * curvature - secant);
}

/** Brent's method, between two points of opposite sign. It stops where R's `uniroot` does. */
export function findRoot(f: (x: number) => number, low: Point, high: Point, tolerance: number): number {
  let [previous, best, opposite] = [low, high, low];
  for (let steps = 0; steps < MOST_STEPS; steps++) {
    const lastStep = Math.abs(best.x - previous.x);
    if (Math.abs(opposite.y) < Math.abs(best.y)) [previous, best, opposite] = [best, opposite, best];
    const least = 2 * Number.EPSILON * Math.abs(best.x) + tolerance / 2;
    const span = opposite.x - best.x;
    let step = span / 2;
    if (Math.abs(step) <= least || best.y === 0) break;
    if (lastStep >= least && Math.abs(previous.y) > Math.abs(best.y)) {
      const guess = interpolatedStep(previous, best, opposite);
      const longest = Math.min(0.75 * Math.abs(span) - least / 2, lastStep / 2);
      if (guess * span >= 0 && Math.abs(guess) < longest) step = guess;
    }
    const x = best.x + (Math.abs(step) < least ? Math.sign(span) * least : step);
    previous = best;
    best = { x, y: f(x) };
    if (best.y * Math.sign(opposite.y) > 0) opposite = previous;
  }
  return best.x;
}

/** The root of a function that falls through zero, sought outward from `start`. NaN if none is within `reach` of it. */
export function findFallingRoot(f: (x: number) => number, start: number, reach: number, tolerance: number): number {
  let near = { x: start, y: f(start) };
  if (near.y === 0) return start;
  const direction = Math.sign(near.y);
  for (let distance = reach / 256; distance <= reach; distance *= 2) {
    const x = start + direction * distance;
    const far = { x, y: f(x) };
    if (far.y * direction <= 0) return findRoot(f, near, far, tolerance);
    near = far;
  }
  return Number.NaN;
}
