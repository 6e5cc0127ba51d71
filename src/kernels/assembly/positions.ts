// A point of a layout is one f32x4: x, y, z and a lane that is 0 unless a kernel says otherwise.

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
  const aa = f32x4.mul(a, a);
  const bb = f32x4.mul(b, b);
  const cc = f32x4.mul(c, c);
  const dd = f32x4.mul(d, d);
  const ab = f32x4.add(v128.shuffle<f32>(aa, bb, 0, 4, 1, 5), v128.shuffle<f32>(aa, bb, 2, 6, 3, 7));
  const cd = f32x4.add(v128.shuffle<f32>(cc, dd, 0, 4, 1, 5), v128.shuffle<f32>(cc, dd, 2, 6, 3, 7));
  return f32x4.add(v128.shuffle<f32>(ab, cd, 0, 1, 4, 5), v128.shuffle<f32>(ab, cd, 2, 3, 6, 7));
}
