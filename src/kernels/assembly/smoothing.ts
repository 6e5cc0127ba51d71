import { Float32s, Uint32s, u32At } from "./access";
import { pointAt, setPoint } from "./positions";

/**
 * Takes `rows` points from `first` to the weighted mean of their linked points, and on by `momentum` times their last
 * move. The result replaces `previous`, which begins with the first of them.
 */
export function smoothPoints(
  offsets: Uint32s,
  first: u32,
  rows: u32,
  indices: Uint32s,
  weights: Float32s,
  momentum: f32,
  current: Float32s,
  previous: Float32s,
): void {
  for (let row: u32 = 0; row < rows; row++) {
    let sum = f32x4.splat(0);
    let total = sum;
    for (let link = u32At(offsets, row), end = u32At(offsets, row + 1); link < end; link++) {
      const weight = v128.load32_splat(weights + (link << 2));
      sum = f32x4.add(sum, f32x4.mul(weight, pointAt(current, u32At(indices, link))));
      total = f32x4.add(total, weight);
    }
    const lastMove = f32x4.sub(pointAt(current, first + row), pointAt(previous, row));
    setPoint(previous, row, f32x4.add(f32x4.div(sum, total), f32x4.mul(f32x4.splat(momentum), lastMove)));
  }
}
