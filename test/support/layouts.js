// Plain versions of what surrounds a layout: the neighbour search, and measures of quality.

import { LAYOUTS, layoutSettings } from "../../src/algorithms/layouts/methods.ts";
import { connectivities } from "../../src/algorithms/neighbours/connectivities.ts";
import { withSession } from "../../src/runtime/session.ts";
import { neighboursFile, pointFileOf } from "./graphs.js";

export const pointsOf = (rows) => ({
  count: rows.length,
  width: rows[0].length,
  values: Float32Array.from(rows.flat()),
});

/** From one point to all, with Infinity for itself. */
function squaredDistances({ count, width, values }, point, out) {
  const own = Float64Array.from(values.subarray(point * width, (point + 1) * width));
  for (let other = 0, at = 0; other < count; other++) {
    let sum = 0;
    for (let axis = 0; axis < width; axis++) {
      const gap = own[axis] - values[at++];
      sum += gap * gap;
    }
    out[other] = other === point ? Infinity : sum;
  }
  return out;
}

export function bruteNeighbours(points, wanted) {
  const k = Math.min(wanted, points.count - 1);
  const [indices, distances] = [new Uint32Array(points.count * k), new Float32Array(points.count * k)];
  const [squares, best] = [new Float64Array(points.count), new Float64Array(k + 1)];
  const found = new Uint32Array(k + 1);
  for (let point = 0; point < points.count; point++) {
    squaredDistances(points, point, squares);
    best.fill(Infinity);
    for (let other = 0; other < points.count; other++) {
      if (squares[other] >= best[k - 1]) continue;
      let rank = k;
      for (; rank > 0 && best[rank - 1] > squares[other]; rank--) {
        best[rank] = best[rank - 1];
        found[rank] = found[rank - 1];
      }
      best[rank] = squares[other];
      found[rank] = other;
    }
    indices.set(found.subarray(0, k), point * k);
    distances.set(best.subarray(0, k).map(Math.sqrt), point * k);
  }
  return { k, indices, distances };
}

/** Resolves to the layout as points. */
export async function layOut(name, points, given = {}, options = {}) {
  const settings = layoutSettings(name, given);
  const neighbours = neighboursFile(bruteNeighbours(points, settings.neighbors - 1));
  const values = await withSession({ threads: 1, ...options }, async (session) => {
    const input = { points: pointFileOf(points), graph: await connectivities(neighbours, session) };
    return LAYOUTS[name].layOut(input, settings, session);
  });
  return { count: points.count, width: settings.dimensions, values };
}

/** Venna and Kaski's measure for each layout, from its neighbours: 1 if those are also the nearest among `points`. */
export function trustworthiness(points, neighboursInLayouts) {
  const { count } = points;
  const squares = new Float64Array(count);
  const penalties = neighboursInLayouts.map(() => 0);
  for (let point = 0; point < count; point++) {
    const ascending = squaredDistances(points, point, squares).toSorted();
    for (const [layout, { k, indices }] of neighboursInLayouts.entries()) {
      for (const neighbour of indices.subarray(point * k, (point + 1) * k)) {
        const rank = 1 + ascending.indexOf(squares[neighbour]);
        penalties[layout] += Math.max(0, rank - k);
      }
    }
  }
  return neighboursInLayouts.map(
    ({ k }, layout) => 1 - (2 * penalties[layout]) / (count * k * (2 * count - 3 * k - 1)),
  );
}

/** The share of all neighbours that have their point's label. */
export function labelPurity({ k, indices }, labels) {
  return indices.filter((other, at) => labels[other] === labels[Math.floor(at / k)]).length / indices.length;
}
