// Layouts keep four float32 for each point: x, y, z and a spare. In two dimensions z stays 0.
import { shared } from "../../stream/buffers.ts";
import type { Points } from "../neighbours/points.ts";
import type { Random } from "../numerics/random.ts";

export const LANES = 4;

/** Relative to the spread of the points. It parts duplicates, and fills an axis that the points lack. */
const JITTER = 1e-3;

/** The points' first coordinates, centred, and scaled so that the widest has about the standard deviation `spread`. */
export function startPositions(points: Points, dimensions: number, spread: number, random: Random): Float32Array {
  const { count, width, values } = points;
  const means = new Float64Array(Math.min(width, dimensions));
  let widest = 0;
  for (let axis = 0; axis < means.length; axis++) {
    let [sum, squares] = [0, 0];
    for (let point = 0; point < count; point++) sum += values[point * width + axis];
    means[axis] = sum / count;
    for (let point = 0; point < count; point++) squares += (values[point * width + axis] - means[axis]) ** 2;
    widest = Math.max(widest, Math.sqrt(squares / count));
  }
  const positions = shared(Float32Array, LANES * count);
  const scale = widest > 0 ? spread / widest : 0;
  for (let point = 0; point < count; point++) {
    for (let axis = 0; axis < means.length; axis++) {
      positions[LANES * point + axis] = scale * (values[point * width + axis] - means[axis]);
    }
  }
  jitter(positions, dimensions, JITTER * spread, random);
  return positions;
}

/** Moves each coordinate by up to `reach`. */
export function jitter(positions: Float32Array, dimensions: number, reach: number, random: Random): void {
  for (let at = 0; at < positions.length; at += LANES) {
    for (let axis = 0; axis < dimensions; axis++) positions[at + axis] += reach * (2 * random.uniform() - 1);
  }
}

/** Row-major, points × dimensions. */
export function coordinatesOf(positions: Float32Array, dimensions: number): Float64Array {
  const count = positions.length / LANES;
  const coordinates = new Float64Array(count * dimensions);
  for (let point = 0; point < count; point++) {
    for (let axis = 0; axis < dimensions; axis++) {
      coordinates[point * dimensions + axis] = positions[LANES * point + axis];
    }
  }
  return coordinates;
}
