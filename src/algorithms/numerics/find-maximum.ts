import type { Point } from "./find-root.ts";

const GOLDEN = (3 - Math.sqrt(5)) / 2;

/** The step from `best` to the vertex of the parabola through three points. */
function stepToVertex(best: Point, second: Point, third: Point): number {
  const [a, b] = [second.x - best.x, third.x - best.x];
  const [slopeA, slopeB] = [(second.y - best.y) / a, (third.y - best.y) / b];
  return (slopeA * b - slopeB * a) / (2 * (slopeA - slopeB));
}

/**
 * Brent's search for a local maximum between two ends, to within about `tolerance` in x.
 * The ends themselves are not tried, and NaN counts as the lowest value.
 */
export function findMaximum(f: (x: number) => number, from: number, to: number, tolerance: number): Point {
  const at = (x: number): Point => {
    const y = f(x);
    return { x, y: Number.isNaN(y) ? -Infinity : y };
  };
  let [low, high, step, earlierStep] = [from, to, 0, 0];
  let best = at(low + GOLDEN * (high - low));
  let [second, third] = [best, best];
  for (;;) {
    const least = Math.sqrt(Number.EPSILON) * Math.abs(best.x) + tolerance / 3;
    const wider = (high - best.x > best.x - low ? high : low) - best.x;
    if (!(Math.abs(wider) > 2 * least)) return best;
    const guess = stepToVertex(best, second, third);
    const margin = Math.min(best.x + guess - low, high - best.x - guess);
    if (Math.abs(earlierStep) > least && Math.abs(guess) < Math.abs(earlierStep) / 2 && margin > 0) {
      [earlierStep, step] = [step, margin < 2 * least ? Math.sign(wider) * least : guess];
    } else [earlierStep, step] = [wider, GOLDEN * wider];
    const next = at(best.x + (Math.abs(step) < least ? Math.sign(step || wider) * least : step));
    const isBetter = next.y >= best.y;
    const [inner, outer] = isBetter ? [next, best] : [best, next];
    if (outer.x < inner.x) low = outer.x;
    else high = outer.x;
    if (isBetter) [third, second, best] = [second, best, next];
    else if (next.y >= second.y || second === best) [third, second] = [second, next];
    else if (next.y >= third.y || third === best || third === second) third = next;
  }
}
