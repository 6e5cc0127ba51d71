// Byte shuffling as HDF5 and Blosc define it: plane p holds byte p of every element.
import { Bytes } from "./access";

function zipLow8(a: v128, b: v128): v128 {
  return i8x16.shuffle(a, b, 0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
}

function zipHigh8(a: v128, b: v128): v128 {
  return i8x16.shuffle(a, b, 8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31);
}

function zipLow16(a: v128, b: v128): v128 {
  return v128.shuffle<u16>(a, b, 0, 8, 1, 9, 2, 10, 3, 11);
}

function zipHigh16(a: v128, b: v128): v128 {
  return v128.shuffle<u16>(a, b, 4, 12, 5, 13, 6, 14, 7, 15);
}

/** Stores eight 8-byte elements, given the pairs of their bytes 0 and 1, 2 and 3, 4 and 5, and 6 and 7. */
function storeEight(out: usize, a: v128, b: v128, c: v128, d: v128): void {
  v128.store(out, v128.shuffle<u32>(zipLow16(a, b), zipLow16(c, d), 0, 4, 1, 5));
  v128.store(out, v128.shuffle<u32>(zipLow16(a, b), zipLow16(c, d), 2, 6, 3, 7), 16);
  v128.store(out, v128.shuffle<u32>(zipHigh16(a, b), zipHigh16(c, d), 0, 4, 1, 5), 32);
  v128.store(out, v128.shuffle<u32>(zipHigh16(a, b), zipHigh16(c, d), 2, 6, 3, 7), 48);
}

/** Joins `width` planes of `count` bytes into elements. */
export function unshuffle(planes: Bytes, count: u32, width: u32, out: Bytes): void {
  let i: u32 = 0;
  for (; width === 2 && i + 16 <= count; i += 16) {
    v128.store(out + (i << 1), zipLow8(v128.load(planes + i), v128.load(planes + count + i)));
    v128.store(out + (i << 1), zipHigh8(v128.load(planes + i), v128.load(planes + count + i)), 16);
  }
  for (; (width === 4 || width === 8) && i + 16 <= count; i += 16) {
    const p0 = v128.load(planes + i);
    const p1 = v128.load(planes + count + i);
    const p2 = v128.load(planes + 2 * count + i);
    const p3 = v128.load(planes + 3 * count + i);
    const target = out + i * width;
    if (width === 4) {
      v128.store(target, zipLow16(zipLow8(p0, p1), zipLow8(p2, p3)));
      v128.store(target, zipHigh16(zipLow8(p0, p1), zipLow8(p2, p3)), 16);
      v128.store(target, zipLow16(zipHigh8(p0, p1), zipHigh8(p2, p3)), 32);
      v128.store(target, zipHigh16(zipHigh8(p0, p1), zipHigh8(p2, p3)), 48);
      continue;
    }
    const p4 = v128.load(planes + 4 * count + i);
    const p5 = v128.load(planes + 5 * count + i);
    const p6 = v128.load(planes + 6 * count + i);
    const p7 = v128.load(planes + 7 * count + i);
    inline.always(storeEight(target, zipLow8(p0, p1), zipLow8(p2, p3), zipLow8(p4, p5), zipLow8(p6, p7)));
    inline.always(storeEight(target + 64, zipHigh8(p0, p1), zipHigh8(p2, p3), zipHigh8(p4, p5), zipHigh8(p6, p7)));
  }
  for (let p: u32 = 0; p < width; p++) {
    const plane = planes + p * count;
    for (let k = i; k < count; k++) store<u8>(out + k * width + p, load<u8>(plane + k));
  }
}

/** Transposes sixteen 4-byte words into four planes. */
function storePlanes(planes: usize, count: u32, w0: v128, w1: v128, w2: v128, w3: v128): void {
  const byPlane = i8x16(0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15);
  const a = i8x16.swizzle(w0, byPlane);
  const b = i8x16.swizzle(w1, byPlane);
  const c = i8x16.swizzle(w2, byPlane);
  const d = i8x16.swizzle(w3, byPlane);
  const lowAB = v128.shuffle<u32>(a, b, 0, 4, 1, 5);
  const lowCD = v128.shuffle<u32>(c, d, 0, 4, 1, 5);
  const highAB = v128.shuffle<u32>(a, b, 2, 6, 3, 7);
  const highCD = v128.shuffle<u32>(c, d, 2, 6, 3, 7);
  v128.store(planes, v128.shuffle<u64>(lowAB, lowCD, 0, 2));
  v128.store(planes + count, v128.shuffle<u64>(lowAB, lowCD, 1, 3));
  v128.store(planes + 2 * count, v128.shuffle<u64>(highAB, highCD, 0, 2));
  v128.store(planes + 3 * count, v128.shuffle<u64>(highAB, highCD, 1, 3));
}

function everyOtherWord(at: usize): v128 {
  return v128.shuffle<u32>(v128.load(at), v128.load(at, 16), 0, 2, 4, 6);
}

/** Splits `count` elements into `width` planes. */
export function shuffle(elements: Bytes, count: u32, width: u32, planes: Bytes): void {
  let i: u32 = 0;
  for (const lowBytes = i16x8.splat(255); width === 2 && i + 16 <= count; i += 16) {
    const a = v128.load(elements + (i << 1));
    const b = v128.load(elements + (i << 1), 16);
    v128.store(planes + i, i8x16.narrow_i16x8_u(v128.and(a, lowBytes), v128.and(b, lowBytes)));
    v128.store(planes + count + i, i8x16.narrow_i16x8_u(i16x8.shr_u(a, 8), i16x8.shr_u(b, 8)));
  }
  for (; width === 4 && i + 16 <= count; i += 16) {
    const at = elements + (i << 2);
    inline.always(
      storePlanes(planes + i, count, v128.load(at), v128.load(at, 16), v128.load(at, 32), v128.load(at, 48)),
    );
  }
  for (; width === 8 && i + 16 <= count; i += 16) {
    for (let half: u32 = 0; half < 8; half += 4) {
      const at = elements + (i << 3) + half;
      storePlanes(
        planes + half * count + i,
        count,
        everyOtherWord(at),
        everyOtherWord(at + 32),
        everyOtherWord(at + 64),
        everyOtherWord(at + 96),
      );
    }
  }
  for (let p: u32 = 0; p < width; p++) {
    const plane = planes + p * count;
    for (let k = i; k < count; k++) store<u8>(plane + k, load<u8>(elements + k * width + p));
  }
}

export function isAllZero(bytes: Bytes, length: u32): bool {
  let i: u32 = 0;
  for (; i + 64 <= length; i += 64) {
    const at = bytes + i;
    const any = v128.or(v128.or(v128.load(at), v128.load(at, 16)), v128.or(v128.load(at, 32), v128.load(at, 48)));
    if (v128.any_true(any)) return false;
  }
  for (; i < length; i++) if (load<u8>(bytes + i) !== 0) return false;
  return true;
}
