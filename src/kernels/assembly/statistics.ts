// Sums over the entries of CSR rows. A row's sum depends on that row alone, not on its place in memory.
import { addF64, addPair, Bytes, Float64s, f64At, setF64, sumLanes, Uint32s, u32At } from "./access";

/** The largest value if all are whole numbers from 0 to 2^31 − 1, as counts nearly always are; otherwise -1. */
export function largestCount(values: Float64s, count: u32): i32 {
  // Adding this rounds to a whole number, and leaves that number in the low bits.
  const shift = f64x2.splat(4503599627370496);
  const end = values + (count << 3);
  let largest = i32x4.splat(0);
  let faults = largest;
  for (let at = values; at < end; at += 32) {
    let a = v128.load(at);
    let b = v128.load(at, 16);
    if (at + 32 > end) {
      a = f64x2(load<f64>(at), at + 8 < end ? load<f64>(at, 8) : 0);
      b = f64x2(at + 16 < end ? load<f64>(at, 16) : 0, 0);
    }
    const shiftedA = f64x2.add(a, shift);
    const shiftedB = f64x2.add(b, shift);
    faults = v128.or(faults, v128.or(f64x2.ne(f64x2.sub(shiftedA, shift), a), f64x2.ne(f64x2.sub(shiftedB, shift), b)));
    largest = i32x4.max_u(largest, i32x4.max_u(v128.xor(shiftedA, shift), v128.xor(shiftedB, shift)));
  }
  const overflow = v128.and(largest, i64x2.splat(0xffffffff80000000));
  return v128.any_true(v128.or(faults, overflow))
    ? -1
    : max(i32x4.extract_lane(largest, 0), i32x4.extract_lane(largest, 2));
}

/** The position of the first value that is NaN, infinite or below `lowest`, or -1. */
export function findInvalidValue(values: Float64s, count: u32, lowest: f64): i32 {
  for (let i: u32 = 0; i < count; i++) if (!(f64At(values, i) >= lowest && f64At(values, i) <= f64.MAX_VALUE)) return i;
  return -1;
}

/** The largest magnitude, with NaN ignored. */
export function largestMagnitude(values: Float64s, count: u32): f64 {
  let largest: f64 = 0;
  for (let i: u32 = 0; i < count; i++) if (abs(f64At(values, i)) > largest) largest = abs(f64At(values, i));
  return largest;
}

/** NaN does not count as whole. */
export function areAllWhole(values: Float64s, count: u32): bool {
  for (let i: u32 = 0; i < count; i++) if (f64At(values, i) !== trunc(f64At(values, i))) return false;
  return true;
}

export function areAllFloat32(values: Float64s, count: u32): bool {
  for (let i: u32 = 0; i < count; i++) {
    const value = f64At(values, i);
    if (<f64>(<f32>value) !== value && !isNaN(value)) return false;
  }
  return true;
}

export function rowSums(offsets: Uint32s, cells: u32, values: Float64s, out: Float64s): void {
  for (let cell: u32 = 0; cell < cells; cell++) {
    let at = values + (u32At(offsets, cell) << 3);
    const end = values + (u32At(offsets, cell + 1) << 3);
    let a = f64x2.splat(0);
    let b = a;
    for (; at + 32 <= end; at += 32) {
      a = f64x2.add(a, v128.load(at));
      b = f64x2.add(b, v128.load(at, 16));
    }
    let sum = sumLanes(f64x2.add(a, b));
    for (; at < end; at += 8) sum += load<f64>(at);
    setF64(out, cell, sum);
  }
}

function addToSets(sums: usize, sets: u32, value: f64): void {
  for (let bits = sets; bits !== 0; bits &= bits - 1) addF64(sums + (ctz(bits) << 3), value);
}

/** Sums each row over eight sets of genes. `sets` holds a byte for each gene, a bit for each set; `out` is cells × 8, zero. */
export function rowSetSums(
  offsets: Uint32s,
  cells: u32,
  genes: Uint32s,
  values: Float64s,
  sets: Bytes,
  out: Float64s,
): void {
  for (let cell: u32 = 0; cell < cells; cell++) {
    const sums = out + (cell << 6);
    const end = u32At(offsets, cell + 1);
    let i = u32At(offsets, cell);
    for (; i + 4 <= end; i += 4) {
      const at = genes + (i << 2);
      const a = <u32>load<u8>(sets + load<u32>(at));
      const b = <u32>load<u8>(sets + load<u32>(at, 4));
      const c = <u32>load<u8>(sets + load<u32>(at, 8));
      const d = <u32>load<u8>(sets + load<u32>(at, 12));
      if ((a | b | c | d) === 0) continue;
      for (let bits = a | (b << 8) | (c << 16) | (d << 24); bits !== 0; bits &= bits - 1) {
        addF64(sums + ((ctz(bits) & 7) << 3), f64At(values, i + (ctz(bits) >> 3)));
      }
    }
    for (; i < end; i++) addToSets(sums, load<u8>(sets + u32At(genes, i)), f64At(values, i));
  }
}

/** `sums` holds an f64 pair for each gene: the sum of its values, and of their squares or else the number of them. */
export function addGeneSums(genes: Uint32s, values: Float64s, count: u32, withSquares: bool, sums: Float64s): void {
  const ones = f64x2.splat(1);
  const end = genes + (count << 2);
  let geneAt = genes;
  let valueAt = values;
  for (; geneAt + 16 <= end; geneAt += 16, valueAt += 32) {
    const a = sums + (load<u32>(geneAt) << 4);
    const b = sums + (load<u32>(geneAt, 4) << 4);
    const c = sums + (load<u32>(geneAt, 8) << 4);
    const d = sums + (load<u32>(geneAt, 12) << 4);
    const front = v128.load(valueAt);
    const back = v128.load(valueAt, 16);
    const frontSecond = withSquares ? f64x2.mul(front, front) : ones;
    const backSecond = withSquares ? f64x2.mul(back, back) : ones;
    addPair(a, v128.shuffle<u64>(front, frontSecond, 0, 2));
    addPair(b, v128.shuffle<u64>(front, frontSecond, 1, 3));
    addPair(c, v128.shuffle<u64>(back, backSecond, 0, 2));
    addPair(d, v128.shuffle<u64>(back, backSecond, 1, 3));
  }
  for (; geneAt < end; geneAt += 4, valueAt += 8) {
    const value = load<f64>(valueAt);
    addPair(sums + (load<u32>(geneAt) << 4), f64x2(value, withSquares ? value * value : 1));
  }
}

/**
 * `moments` holds four f64 for each gene: entries, the first value seen, Σd and Σd², with d the distance from that
 * first value. The shift keeps the variance accurate, and exactly zero for a constant gene.
 */
export function addGeneMoments(genes: Uint32s, values: Float64s, count: u32, moments: Float64s): void {
  const end = genes + (count << 2);
  for (let geneAt = genes, valueAt = values; geneAt < end; geneAt += 4, valueAt += 8) {
    const slot = moments + (load<u32>(geneAt) << 5);
    const value = load<f64>(valueAt);
    if (load<u64>(slot) === 0) store<f64>(slot, value, 8);
    const distance = value - load<f64>(slot, 8);
    addF64(slot, 1);
    store<f64>(slot, load<f64>(slot, 16) + distance, 16);
    store<f64>(slot, load<f64>(slot, 24) + distance * distance, 24);
  }
}
