// Arrays, and access to their elements by index; the optimizer inlines all of these.

// An array is its address. In a kernel's signature, these names say which typed array the caller must pass.
export type Bytes = usize;
export type Uint16s = usize;
export type Uint32s = usize;
export type Float32s = usize;
export type Float64s = usize;
export type Float64sOrZero = usize;

export function u32At(array: usize, index: u32): u32 {
  return load<u32>(array + (index << 2));
}

export function setU32(array: usize, index: u32, value: u32): void {
  store<u32>(array + (index << 2), value);
}

export function f64At(array: usize, index: u32): f64 {
  return load<f64>(array + (index << 3));
}

export function setF64(array: usize, index: u32, value: f64): void {
  store<f64>(array + (index << 3), value);
}

export function addF64(address: usize, value: f64): void {
  store<f64>(address, load<f64>(address) + value);
}

export function addPair(pair: usize, increments: v128): void {
  v128.store(pair, f64x2.add(v128.load(pair), increments));
}

export function sumLanes(pair: v128): f64 {
  return f64x2.extract_lane(pair, 0) + f64x2.extract_lane(pair, 1);
}

/** sum + a·b */
export function mulAdd(sum: v128, a: v128, b: v128): v128 {
  return f64x2.add(sum, f64x2.mul(a, b));
}

/** Likewise in f32. */
export function mulAdd32(sum: v128, a: v128, b: v128): v128 {
  return f32x4.add(sum, f32x4.mul(a, b));
}

/** The sum of each one's four f32, in a lane each. */
export function sumEach(a: v128, b: v128, c: v128, d: v128): v128 {
  const ab = f32x4.add(v128.shuffle<f32>(a, b, 0, 4, 1, 5), v128.shuffle<f32>(a, b, 2, 6, 3, 7));
  const cd = f32x4.add(v128.shuffle<f32>(c, d, 0, 4, 1, 5), v128.shuffle<f32>(c, d, 2, 6, 3, 7));
  return f32x4.add(v128.shuffle<f32>(ab, cd, 0, 1, 4, 5), v128.shuffle<f32>(ab, cd, 2, 3, 6, 7));
}

const LANE_MASKS = memory.data<i32>([-1, -1, -1, -1, 0, 0, 0, 0], 16);

/** Of the 32-bit lanes that the bytes from `at` to `end` fill. */
export function laneMask(at: u32, end: u32): v128 {
  return v128.load(LANE_MASKS + 16 - min<u32>(16, end - at));
}

export function storeAsFloat64(out: usize, integers: v128): void {
  v128.store(out, f64x2.convert_low_i32x4_s(integers));
  v128.store(out, f64x2.convert_low_i32x4_s(v128.shuffle<u64>(integers, integers, 1, 1)), 16);
}

/** Adding this to a whole number below 2^31 leaves that number in the low 32 bits of the sum. */
const INTEGER_SHIFT: f64 = 6755399441055744;

export function lowWords(a: v128, b: v128): v128 {
  const shift = f64x2.splat(INTEGER_SHIFT);
  return v128.shuffle<u32>(f64x2.add(a, shift), f64x2.add(b, shift), 0, 2, 4, 6);
}
