// Harmony's soft clusters, in f32. Rows are padded to a multiple of 8 numbers, and none depends on the rows beside it.

import { Float32s, mulAdd32 } from "./access";

/** The panels of `multiplyPanels32`, from a row-major matrix. */
export function packPanels32(matrix: Float32s, rows: u32, columns: u32, panels: Float32s): void {
  const rowBytes = columns << 2;
  let to = panels;
  for (let column: u32 = 0; column < rowBytes; column += 32) {
    for (let row: u32 = 0, from = matrix + column; row < rows; row++, from += rowBytes, to += 32) {
      v128.store(to, v128.load(from));
      v128.store(to, v128.load(from, 16), 16);
    }
  }
}

/** out = a − b, for a multiple of 4 numbers. */
export function subtract32(a: Float32s, b: Float32s, length: u32, out: Float32s): void {
  for (let at: u32 = 0; at < length << 2; at += 16)
    v128.store(out + at, f32x4.sub(v128.load(a + at), v128.load(b + at)));
}

const POWER_CONSTANTS = memory.data<f32>([
  -60, // Smaller powers would lead to subnormal products, which are slow.
  12582912, // Adding 1.5·2^23 leaves the nearest integer in the low bits.
  1,
  // (ln 2)^n / n!
  <f32>Math.LN2,
  0.2402265069591007,
  0.05550410866482158,
  0.009618129107628477,
  0.0013333558146428443,
]);

function powerConstant(index: u32): v128 {
  return v128.load32_splat(POWER_CONSTANTS + (index << 2));
}

/** 2^x for x ≤ 0, to 3 parts in a million. */
function powerOfTwo(exponent: v128): v128 {
  const x = f32x4.pmax(exponent, powerConstant(0));
  const shifted = f32x4.add(x, powerConstant(1));
  const rest = f32x4.sub(x, f32x4.sub(shifted, powerConstant(1)));
  const square = f32x4.mul(rest, rest);
  const high = mulAdd32(
    mulAdd32(powerConstant(4), rest, powerConstant(5)),
    square,
    mulAdd32(powerConstant(6), rest, powerConstant(7)),
  );
  return i32x4.add(mulAdd32(mulAdd32(powerConstant(2), rest, powerConstant(3)), square, high), i32x4.shl(shifted, 23));
}

function spreadSum(lanes: v128): v128 {
  const pairs = f32x4.add(lanes, v128.shuffle<f32>(lanes, lanes, 2, 3, 0, 1));
  return f32x4.add(pairs, v128.shuffle<f32>(pairs, pairs, 1, 0, 3, 2));
}

function spreadLargest(lanes: v128): v128 {
  const pairs = f32x4.pmax(lanes, v128.shuffle<f32>(lanes, lanes, 2, 3, 0, 1));
  return f32x4.pmax(pairs, v128.shuffle<f32>(pairs, pairs, 1, 0, 3, 2));
}

/**
 * Turns each point's products with unit centroids, in `weights`, into shares that go as 2^(sharpness·cosine + bias).
 * `totals` gets their sums over the points.
 */
export function assignSoftly(
  points: Float32s,
  count: u32,
  width: u32,
  weights: Float32s,
  clusters: u32,
  sharpness: f32,
  biases: Float32s,
  totals: Float32s,
): void {
  const rowBytes = clusters << 2;
  const zero = f32x4.splat(0);
  for (let k: u32 = 0; k < rowBytes; k += 16) v128.store(totals + k, zero);
  for (let cell: u32 = 0; cell < count; cell++) {
    const point = points + ((cell * width) << 2);
    const row = weights + cell * rowBytes;
    let squares = zero;
    for (let j: u32 = 0; j < width << 2; j += 16)
      squares = mulAdd32(squares, v128.load(point + j), v128.load(point + j));
    const length = sqrt<f32>(f32x4.extract_lane(spreadSum(squares), 0));
    const scale = f32x4.splat(length > 0 ? sharpness / length : 0);
    let largest = f32x4.splat(-Infinity);
    for (let k: u32 = 0; k < rowBytes; k += 16) {
      const exponent = mulAdd32(v128.load(biases + k), scale, v128.load(row + k));
      v128.store(row + k, exponent);
      largest = f32x4.pmax(largest, exponent);
    }
    largest = spreadLargest(largest);
    let sum = zero;
    for (let k: u32 = 0; k < rowBytes; k += 16) {
      const power = inline.always(powerOfTwo(f32x4.sub(v128.load(row + k), largest)));
      v128.store(row + k, power);
      sum = f32x4.add(sum, power);
    }
    const inverse = f32x4.div(powerConstant(2), spreadSum(sum));
    for (let k: u32 = 0; k < rowBytes; k += 16) {
      const share = f32x4.mul(v128.load(row + k), inverse);
      v128.store(row + k, share);
      v128.store(totals + k, f32x4.add(v128.load(totals + k), share));
    }
  }
}
