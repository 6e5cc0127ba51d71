const MODULUS: u64 = 65521;
/** Few enough for 32-bit lanes. */
const RUN_BYTES: u32 = 4096;

function total(lanes: v128): u64 {
  const pairs = i64x2.add(i64x2.extend_low_i32x4_u(lanes), i64x2.extend_high_i32x4_u(lanes));
  return i64x2.extract_lane(pairs, 0) + i64x2.extract_lane(pairs, 1);
}

function isZeroRun(run: usize): bool {
  for (let at = run; at < run + RUN_BYTES; at += 64) {
    const any = v128.or(v128.or(v128.load(at), v128.load(at, 16)), v128.or(v128.load(at, 32), v128.load(at, 48)));
    if (v128.any_true(any)) return false;
  }
  return true;
}

/** The checksum of zlib. Runs of zeros, which most bytes of shuffled numbers are, cost little. */
export function adler32(bytes: usize, length: u32): u32 {
  const end = bytes + length;
  let low: u64 = 1;
  let high: u64 = 0;
  let at = bytes;
  for (; at + RUN_BYTES <= end; at += RUN_BYTES) {
    high += RUN_BYTES * low;
    if (isZeroRun(at)) continue;
    // Sums of the even and of the odd bytes of every 16, and the running totals of all, in 16-bit lanes for 128 bytes at a time.
    let sums = i32x4.splat(0);
    let earlier = sums;
    let weighted = sums;
    for (let group = at; group < at + RUN_BYTES; group += 128) {
      let even = i16x8.splat(0);
      let odd = even;
      let running = even;
      earlier = i32x4.add(earlier, i32x4.shl(sums, 3));
      for (let part = group; part < group + 128; part += 16) {
        running = i16x8.add(running, i16x8.add(even, odd));
        const both = v128.load(part);
        const upper = i16x8.shr_u(both, 8);
        even = i16x8.add(even, i16x8.sub(both, i16x8.shl(upper, 8)));
        odd = i16x8.add(odd, upper);
      }
      const ones = i16x8.splat(1);
      sums = i32x4.add(sums, i32x4.dot_i16x8_s(i16x8.add(even, odd), ones));
      earlier = i32x4.add(earlier, i32x4.dot_i16x8_s(running, ones));
      weighted = i32x4.add(weighted, i32x4.dot_i16x8_s(even, i16x8(16, 14, 12, 10, 8, 6, 4, 2)));
      weighted = i32x4.add(weighted, i32x4.dot_i16x8_s(odd, i16x8(15, 13, 11, 9, 7, 5, 3, 1)));
    }
    high = (high + 16 * total(earlier) + total(weighted)) % MODULUS;
    low = (low + total(sums)) % MODULUS;
  }
  for (; at < end; at++) {
    low += load<u8>(at);
    high += low;
  }
  return <u32>(((high % MODULUS) << 16) | (low % MODULUS));
}
