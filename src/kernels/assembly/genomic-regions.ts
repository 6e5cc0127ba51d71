// Dense blocks of counts, with a row for each region and `width` samples in a row.
import { addF64, Bytes, Float64s, f64At, mulAdd, setF64, setU32, sumLanes, Uint32s, u32At } from "./access";

/** Writes whole counts as u16 or u32. Returns the bytes of one: 2 or 4, or 8 if they must stay as they are. */
export function packCounts(values: Float64s, count: u32, out: Bytes): u32 {
  let bits: u32 = 0;
  for (let i: u32 = 0; i < count; i++) {
    const whole = <u32>f64At(values, i);
    if (<f64>whole !== f64At(values, i)) return 8;
    store<u16>(out + (i << 1), whole);
    bits |= whole;
  }
  if (bits < 65536) return 2;
  for (let i: u32 = 0; i < count; i++) setU32(out, i, <u32>f64At(values, i));
  return 4;
}

export function gatherRegions(values: Float64s, rows: Uint32s, count: u32, width: u32, out: Float64s): void {
  for (let row: u32 = 0; row < count; row++)
    for (let i: u32 = 0; i < width; i++) setF64(out, row * width + i, f64At(values, u32At(rows, row) * width + i));
}

function isActive(row: usize, columns: usize, count: u32): bool {
  for (let i: u32 = 0; i < count; i++) if (f64At(row, u32At(columns, i)) >= 1) return true;
  return false;
}

/** Copies some columns of the rows in which one of them reaches 1, and returns the number of such rows. */
export function gatherActive(
  values: Float64s,
  rows: u32,
  width: u32,
  columns: Uint32s,
  count: u32,
  out: Float64s,
): u32 {
  let active: u32 = 0;
  for (let row = values; row < values + ((rows * width) << 3); row += width << 3) {
    if (!isActive(row, columns, count)) continue;
    for (let i: u32 = 0; i < count; i++) setF64(out, active * count + i, f64At(row, u32At(columns, i)));
    active++;
  }
  return active;
}

/** Sets some columns to 0 in the rows in which none of them reaches 1. */
export function clearSilent(values: Float64s, rows: u32, width: u32, columns: Uint32s, count: u32): void {
  for (let row = values; row < values + ((rows * width) << 3); row += width << 3)
    if (!isActive(row, columns, count)) for (let i: u32 = 0; i < count; i++) setF64(row, u32At(columns, i), 0);
}

/** Writes the sum of each column. */
export function sumRegions(values: Float64s, rows: u32, width: u32, sums: Float64s): void {
  memory.fill(sums, 0, width << 3);
  for (let row = values; row < values + ((rows * width) << 3); row += width << 3) {
    let at: u32 = 0;
    for (; at + 8 < width << 3; at += 16) v128.store(sums + at, f64x2.add(v128.load(sums + at), v128.load(row + at)));
    if (width & 1) addF64(sums + at, load<f64>(row + at));
  }
}

export function scaleRegions(values: Float64s, rows: u32, width: u32, factors: Float64s): void {
  for (let row = values; row < values + ((rows * width) << 3); row += width << 3) {
    let at: u32 = 0;
    for (; at + 8 < width << 3; at += 16) v128.store(row + at, f64x2.mul(v128.load(row + at), v128.load(factors + at)));
    if (width & 1) store<f64>(row + at, load<f64>(row + at) * load<f64>(factors + at));
  }
}

/** Writes each row's variance over its mean. `out` may be `values`. */
export function regionDispersions(values: Float64s, rows: u32, width: u32, out: Float64s): void {
  const paired = (width & ~1) << 3;
  for (let i: u32 = 0; i < rows; i++) {
    const row = values + ((i * width) << 3);
    let sums = f64x2.splat(0);
    for (let at: u32 = 0; at < paired; at += 16) sums = f64x2.add(sums, v128.load(row + at));
    const mean = (sumLanes(sums) + (width & 1 ? load<f64>(row + paired) : 0)) / width;
    let squares = f64x2.splat(0);
    for (let at: u32 = 0; at < paired; at += 16) {
      const offsets = f64x2.sub(v128.load(row + at), f64x2.splat(mean));
      squares = mulAdd(squares, offsets, offsets);
    }
    const last = width & 1 ? load<f64>(row + paired) - mean : 0;
    setF64(out, i, (sumLanes(squares) + last * last) / (width - 1) / mean);
  }
}
