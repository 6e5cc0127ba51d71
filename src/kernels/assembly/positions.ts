// A point of a layout is one f32x4: x, y, z and a lane that is 0 unless a kernel says otherwise.
import { sumEach } from "./access";

export function pointAt(points: usize, index: u32): v128 {
  return v128.load(points + (index << 4));
}

export function setPoint(points: usize, index: u32, point: v128): void {
  v128.store(points + (index << 4), point);
}

export function addToPoint(points: usize, index: u32, step: v128): void {
  const at = points + (index << 4);
  v128.store(at, f32x4.add(v128.load(at), step));
}

/** The squared lengths of four vectors, one in each lane. */
export function squaredLengths(a: v128, b: v128, c: v128, d: v128): v128 {
  return inline.always(sumEach(f32x4.mul(a, a), f32x4.mul(b, b), f32x4.mul(c, c), f32x4.mul(d, d)));
}

export function squaredLength(vector: v128): f32 {
  const squares = f32x4.mul(vector, vector);
  const pairs = f32x4.add(squares, v128.shuffle<f32>(squares, squares, 2, 3, 0, 1));
  return f32x4.extract_lane(pairs, 0) + f32x4.extract_lane(pairs, 1);
}

/** Moves the points' mean to the origin. */
export function centrePoints(points: usize, count: u32): void {
  let xy = f64x2.splat(0);
  let z: f64 = 0;
  for (let i: u32 = 0; i < count; i++) {
    xy = f64x2.add(xy, f64x2.promote_low_f32x4(pointAt(points, i)));
    z += load<f32>(points + (i << 4), 8);
  }
  const sum = f32x4.replace_lane(f32x4.demote_f64x2_zero(xy), 2, <f32>z);
  const shift = f32x4.div(sum, f32x4.splat(-(<f32>count)));
  for (let i: u32 = 0; i < count; i++) addToPoint(points, i, shift);
}
