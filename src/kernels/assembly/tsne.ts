// t-SNE's attraction and its step. The repulsion is in ./barnes-hut.
import { Float32s, Uint32s, u32At } from "./access";
import { addToPoint, centrePoints, pointAt, setPoint, squaredLengths } from "./positions";

/**
 * For `rows` points from `first`, sums weight · u / (1 + |u|²) over their gaps u from linked points.
 */
export function attract(
  offsets: Uint32s,
  first: u32,
  rows: u32,
  indices: Uint32s,
  weights: Float32s,
  positions: Float32s,
  out: Float32s,
): void {
  const one = f32x4.splat(1);
  // The last four links of a row may reach into the next, and those of the last row into this padding.
  v128.store(indices + (u32At(offsets, rows) << 2), i32x4.splat(0));
  for (let row: u32 = 0; row < rows; row++) {
    const point = pointAt(positions, first + row);
    const end = u32At(offsets, row + 1);
    let sum = f32x4.splat(0);
    for (let link = u32At(offsets, row); link < end; link += 4) {
      const at = indices + (link << 2);
      const gap0 = f32x4.sub(point, pointAt(positions, load<u32>(at)));
      const gap1 = f32x4.sub(point, pointAt(positions, load<u32>(at, 4)));
      const gap2 = f32x4.sub(point, pointAt(positions, load<u32>(at, 8)));
      const gap3 = f32x4.sub(point, pointAt(positions, load<u32>(at, 12)));
      const isInRow = i32x4.lt_s(i32x4(0, 1, 2, 3), i32x4.splat(end - link));
      const squares = inline.always(squaredLengths(gap0, gap1, gap2, gap3));
      const pull = f32x4.div(v128.and(v128.load(weights + (link << 2)), isInRow), f32x4.add(one, squares));
      const pull0 = f32x4.mul(gap0, v128.shuffle<f32>(pull, pull, 0, 0, 0, 0));
      const pull1 = f32x4.mul(gap1, v128.shuffle<f32>(pull, pull, 1, 1, 1, 1));
      const pull2 = f32x4.mul(gap2, v128.shuffle<f32>(pull, pull, 2, 2, 2, 2));
      const pull3 = f32x4.mul(gap3, v128.shuffle<f32>(pull, pull, 3, 3, 3, 3));
      sum = f32x4.add(sum, f32x4.add(f32x4.add(pull0, pull1), f32x4.add(pull2, pull3)));
    }
    setPoint(out, row, sum);
  }
}

/**
 * Descends with momentum, and with a gain for each coordinate that grows while it keeps its direction. `repulsion` lies
 * in `order`. The weights behind `attraction` sum to the number of points.
 */
export function stepTsne(
  positions: Float32s,
  velocities: Float32s,
  gains: Float32s,
  attraction: Float32s,
  repulsion: Float32s,
  order: Uint32s,
  count: u32,
  exaggeration: f32,
  momentum: f32,
  rate: f32,
): void {
  let total: f64 = 0;
  for (let i: u32 = 0; i < count; i++) total += load<f32>(repulsion + (i << 4), 12);
  const pullScale = f32x4.splat((4 * exaggeration) / <f32>count);
  const pushScale = f32x4.replace_lane(f32x4.splat(<f32>(4 / total)), 3, 0);
  for (let i: u32 = 0; i < count; i++) {
    const point = u32At(order, i);
    const pull = f32x4.mul(pullScale, pointAt(attraction, point));
    const gradient = f32x4.sub(pull, f32x4.mul(pushScale, pointAt(repulsion, i)));
    let velocity = pointAt(velocities, point);
    let gain = pointAt(gains, point);
    const goesOn = f32x4.lt(f32x4.mul(velocity, gradient), f32x4.splat(0));
    gain = v128.bitselect(f32x4.add(gain, f32x4.splat(0.2)), f32x4.mul(gain, f32x4.splat(0.8)), goesOn);
    gain = f32x4.pmax(gain, f32x4.splat(0.01));
    const descent = f32x4.mul(f32x4.mul(f32x4.splat(rate), gain), gradient);
    velocity = f32x4.sub(f32x4.mul(f32x4.splat(momentum), velocity), descent);
    setPoint(gains, point, gain);
    setPoint(velocities, point, velocity);
    addToPoint(positions, point, velocity);
  }
  centrePoints(positions, count);
}
