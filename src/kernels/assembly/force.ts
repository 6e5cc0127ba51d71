// A step of the force layout, in three parts. They work on targets: where each point's velocity would take it.
import { Float32s, Uint32s, u32At } from "./access";
import { addToPoint, centrePoints, pointAt, setPoint, squaredLength } from "./positions";

/** `repulsion` lies in `order`. */
export function aimPoints(
  positions: Float32s,
  velocities: Float32s,
  repulsion: Float32s,
  order: Uint32s,
  count: u32,
  charge: f32,
  targets: Float32s,
): void {
  for (let i: u32 = 0; i < count; i++) {
    const point = u32At(order, i);
    const velocity = f32x4.add(pointAt(velocities, point), f32x4.mul(f32x4.splat(charge), pointAt(repulsion, i)));
    setPoint(targets, point, f32x4.add(pointAt(positions, point), velocity));
  }
}

/**
 * One after another, the links from `rows` points to earlier ones make up the share `stiffness` of their difference
 * from `length`.
 */
export function relaxLinks(
  offsets: Uint32s,
  first: u32,
  rows: u32,
  indices: Uint32s,
  length: f32,
  stiffness: f32,
  targets: Float32s,
): void {
  const half = stiffness / 2;
  for (let row: u32 = 0; row < rows; row++) {
    let target = pointAt(targets, first + row);
    for (let link = u32At(offsets, row), end = u32At(offsets, row + 1); link < end; link++) {
      const other = u32At(indices, link);
      if (other > first + row) break;
      const gap = f32x4.sub(target, pointAt(targets, other));
      const square = squaredLength(gap);
      if (square === 0) continue;
      const step = f32x4.mul(gap, f32x4.splat(half - (half * length) / sqrt(square)));
      target = f32x4.sub(target, step);
      addToPoint(targets, other, step);
    }
    setPoint(targets, first + row, target);
  }
}

/** Draws the points to the origin by `gravity`, keeps the share `inertia` of their velocities, and moves them. */
export function movePoints(
  positions: Float32s,
  velocities: Float32s,
  targets: Float32s,
  count: u32,
  gravity: f32,
  inertia: f32,
  topSpeed: f32,
): void {
  for (let point: u32 = 0; point < count; point++) {
    const position = pointAt(positions, point);
    const undamped = f32x4.sub(f32x4.sub(pointAt(targets, point), position), f32x4.mul(f32x4.splat(gravity), position));
    const damped = f32x4.mul(f32x4.splat(inertia), undamped);
    const velocity = f32x4.pmin(f32x4.pmax(damped, f32x4.splat(-topSpeed)), f32x4.splat(topSpeed));
    setPoint(velocities, point, velocity);
    addToPoint(positions, point, velocity);
  }
  centrePoints(positions, count);
}
