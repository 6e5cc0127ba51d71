// Cleveland and Grosse's loess in one dimension: local quadratics at the vertices of a k-d tree, joined by cubics.
import { intervalOf } from "./interpolation.ts";
import { leastSquares } from "./least-squares.ts";
import { orderOf } from "./quantiles.ts";

/** The most points in a leaf, as a share of those in a neighbourhood. */
const LEAF_SHARE = 0.2;
const MARGIN = 0.005;

/** The last point of the lower half: the nearest to the middle that parts no ties, if there is one. */
function splitOf(x: Float64Array, first: number, last: number): number {
  const middle = (first + last) >> 1;
  for (let offset = 0; middle + offset < last && middle + offset >= first; offset = offset > 0 ? -offset : 1 - offset) {
    if (x[middle + offset] !== x[middle + offset + 1]) return middle + offset;
  }
  return middle;
}

function verticesOf(x: Float64Array, leafSize: number): number[] {
  const cuts = (first: number, last: number, low: number, high: number): number[] => {
    if (last - first < leafSize) return [];
    const split = splitOf(x, first, last);
    const cut = x[split];
    if (cut === low || cut === high) return [];
    return [...cuts(first, split, low, cut), cut, ...cuts(split + 1, last, cut, high)];
  };
  const [least, most] = [x[0], x[x.length - 1]];
  const margin = MARGIN * Math.max(most - least, 1e-10 * Math.max(Math.abs(least), Math.abs(most)) + 1e-30);
  return [least - margin, ...cuts(0, x.length - 1, least - margin, most + margin), most + margin];
}

/** Where ties leave too few distinct points for a quadratic, the degree is lower. */
function fitAt(x: Float64Array, y: Float64Array, vertex: number, neighbours: number): { value: number; slope: number } {
  const distances = x.map((value) => Math.abs(value - vertex));
  const sorted = distances.toSorted();
  const radius = sorted[neighbours - 1];
  const isAllTied = sorted[0] >= radius * (1 - 1e-9);
  const near = [...x.keys()].filter((i) => distances[i] <= radius);
  const roots = Float64Array.from(near, (i) => (isAllTied ? 1 : (1 - (distances[i] / radius) ** 3) ** 1.5));
  const { coefficients } = leastSquares(
    [0, 1, 2].map((power) => roots.map((root, k) => root * (x[near[k]] - vertex) ** power)),
    roots.map((root, k) => root * y[near[k]]),
  );
  return { value: coefficients[0], slope: coefficients[1] };
}

/** The fitted values of degree 2, without robustness steps, as scikit-misc gives them. */
export function loess(x: Float64Array, y: Float64Array, span: number): Float64Array {
  const order = orderOf(x);
  const [sortedX, sortedY] = [x, y].map((values) => Float64Array.from(order, (i) => values[i]));
  const neighbours = Math.max(1, Math.floor(x.length * span + 1e-5));
  const vertices = verticesOf(sortedX, Math.max(1, Math.floor(x.length * (span * LEAF_SHARE))));
  const fits = vertices.map((vertex) => fitAt(sortedX, sortedY, vertex, neighbours));
  return x.map((value) => {
    const i = intervalOf(vertices, value);
    const width = vertices[i + 1] - vertices[i];
    const t = (value - vertices[i]) / width;
    const [left, right] = [fits[i], fits[i + 1]];
    return (
      (1 - t) ** 2 * ((1 + 2 * t) * left.value + t * width * left.slope) +
      t ** 2 * ((3 - 2 * t) * right.value + (t - 1) * width * right.slope)
    );
  });
}
