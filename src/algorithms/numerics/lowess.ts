// Robust local lines through weighted points, with the windows and anchors of limma's weightedLowess.
import { interpolate } from "./interpolation.ts";
import { orderOf, weightedMedian } from "./quantiles.ts";
import { sum } from "./vectors.ts";

const ANCHORS = 200;
const FITS = 4;
const NEGLIGIBLE = 1e-7;

interface Window {
  readonly centre: number;
  readonly first: number;
  readonly last: number;
  readonly radius: number;
}

function anchorsOf(x: Float64Array): number[] {
  let spacing = 0;
  if (x.length > ANCHORS) {
    const gaps = x
      .subarray(1)
      .map((value, i) => value - x[i])
      .sort();
    spacing = Infinity;
    let covered = 0;
    for (const [i, gap] of gaps.entries()) {
      covered += gap;
      const leftOut = gaps.length - 1 - i;
      if (leftOut < ANCHORS) spacing = Math.min(spacing, covered / (ANCHORS - leftOut));
    }
  }
  const anchors = [0];
  for (let i = 1; i < x.length; i++) {
    if (i === x.length - 1 || x[i] - x[anchors[anchors.length - 1]] > spacing) anchors.push(i);
  }
  return anchors;
}

function windowOf(x: Float64Array, weights: Float64Array, anchor: number, wanted: number): Window {
  const centre = x[anchor];
  let [first, last, held] = [anchor, anchor, weights[anchor]];
  while (held < wanted && last - first < x.length - 1) {
    const goesLeft = last === x.length - 1 || (first > 0 && centre - x[first - 1] < x[last + 1] - centre);
    held += weights[goesLeft ? --first : ++last];
  }
  while (first > 0 && x[first - 1] === x[first]) first--;
  while (last < x.length - 1 && x[last + 1] === x[last]) last++;
  return { centre, first, last, radius: Math.max(centre - x[first], x[last] - centre) };
}

/** Undefined if the window holds no weight. */
function lineAt(x: Float64Array, y: Float64Array, weights: Float64Array, window: Window): number | undefined {
  const { centre, first, last, radius } = window;
  const local = new Float64Array(last + 1 - first);
  let [total, meanX, meanY, spread, product] = [0, 0, 0, 0, 0];
  for (let i = first; i <= last; i++) {
    const distance = radius < NEGLIGIBLE ? 0 : Math.abs(x[i] - centre) / radius;
    const nearness = 1 - distance * distance * distance;
    const weight = weights[i] * nearness * nearness * nearness;
    local[i - first] = weight;
    total += weight;
    meanX += weight * x[i];
    meanY += weight * y[i];
  }
  if (total === 0) return undefined;
  meanX /= total;
  meanY /= total;
  for (let i = first; i <= last; i++) {
    spread += local[i - first] * (x[i] - meanX) ** 2;
    product += local[i - first] * (x[i] - meanX) * (y[i] - meanY);
  }
  return spread < NEGLIGIBLE ? meanY : meanY + (product / spread) * (centre - meanX);
}

/** Each window holds the share `span` of the weight. The curve is level beyond the points. */
export function weightedLowess(
  xs: Float64Array,
  ys: Float64Array,
  priors: Float64Array,
  span: number,
): (x: number) => number {
  const order = orderOf(xs);
  const [x, y, weights] = [xs, ys, priors].map((values) => Float64Array.from(order, (i) => values[i]));
  const wanted = span * sum(weights);
  const windows = anchorsOf(x).map((anchor) => windowOf(x, weights, anchor, wanted));
  const knots = windows.map(({ centre }) => centre);
  let robust = weights;
  let fitted: number[] = [];
  for (let fit = 0; fit < FITS; fit++) {
    fitted = windows.map((window, i) => lineAt(x, y, robust, window) ?? fitted[i]);
    const misses = y.map((value, i) => Math.abs(value - interpolate(knots, fitted, x[i])));
    const limit = 6 * weightedMedian(misses, weights);
    if (limit <= (NEGLIGIBLE * sum(misses)) / misses.length) break;
    robust = misses.map((miss, i) => (miss < limit ? weights[i] * (1 - (miss / limit) ** 2) ** 2 : 0));
  }
  return (at) => interpolate(knots, fitted, at);
}
