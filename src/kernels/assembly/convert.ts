// Conversions between number types. The type codes follow NUMBER_TYPES in ../numbers.ts.
import { Bytes, Float64s, f64At, lowWords, setF64, setU32, storeAsFloat64, Uint16s, Uint32s } from "./access";

enum Type {
  Int8,
  Uint8,
  Int16,
  Uint16,
  Int32,
  Uint32,
  Int64,
  Uint64,
  Float32,
  Float64,
}

/** Stands in for an index that 32 bits cannot hold, so that range checks catch it. */
const BAD_INDEX: u32 = 0xffffffff;

function widenEach<T>(source: usize, from: u32, count: u32, out: usize): void {
  for (let i = from; i < count; i++) setF64(out, i, <f64>load<T>(source + i * sizeof<T>()));
}

export function toFloat64(source: Bytes, type: Type, count: u32, out: Float64s): void {
  let i: u32 = 0;
  if (type === Type.Uint16) {
    for (; i + 4 <= count; i += 4) storeAsFloat64(out + (i << 3), v128.load16x4_u(source + (i << 1)));
    widenEach<u16>(source, i, count, out);
  } else if (type === Type.Int32) {
    for (; i + 4 <= count; i += 4) storeAsFloat64(out + (i << 3), v128.load(source + (i << 2)));
    widenEach<i32>(source, i, count, out);
  } else if (type === Type.Float32) {
    for (; i + 2 <= count; i += 2) {
      v128.store(out + (i << 3), f64x2.promote_low_f32x4(v128.load64_zero(source + (i << 2))));
    }
    widenEach<f32>(source, i, count, out);
  } else if (type === Type.Int8) widenEach<i8>(source, 0, count, out);
  else if (type === Type.Uint8) widenEach<u8>(source, 0, count, out);
  else if (type === Type.Int16) widenEach<i16>(source, 0, count, out);
  else if (type === Type.Uint32) widenEach<u32>(source, 0, count, out);
  else if (type === Type.Int64) widenEach<i64>(source, 0, count, out);
  else if (type === Type.Uint64) widenEach<u64>(source, 0, count, out);
  else widenEach<f64>(source, 0, count, out);
}

function indexEach<T>(source: usize, from: u32, count: u32, out: usize): void {
  for (let i = from; i < count; i++) {
    const value = load<T>(source + i * sizeof<T>());
    const index = <u32>value;
    setU32(out, i, <T>index === value ? index : BAD_INDEX);
  }
}

/** Negative, fractional and oversized values come out at 2^31 or above. */
export function toIndex(source: Bytes, type: Type, count: u32, out: Uint32s): void {
  let i: u32 = 0;
  if (type === Type.Int32 || type === Type.Uint32) {
    for (; i + 4 <= count; i += 4) v128.store(out + (i << 2), v128.load(source + (i << 2)));
    indexEach<u32>(source, i, count, out);
  } else if (type === Type.Uint16) {
    for (; i + 4 <= count; i += 4) v128.store(out + (i << 2), v128.load16x4_u(source + (i << 1)));
    indexEach<u16>(source, i, count, out);
  } else if (type === Type.Int64 || type === Type.Uint64) {
    for (; i + 4 <= count; i += 4) {
      const a = v128.load(source + (i << 3));
      const b = v128.load(source + (i << 3), 16);
      const tooLarge = i32x4.ne(v128.shuffle<u32>(a, b, 1, 3, 5, 7), i32x4.splat(0));
      v128.store(out + (i << 2), v128.or(v128.shuffle<u32>(a, b, 0, 2, 4, 6), tooLarge));
    }
    indexEach<u64>(source, i, count, out);
  } else if (type === Type.Int8) indexEach<i8>(source, 0, count, out);
  else if (type === Type.Uint8) indexEach<u8>(source, 0, count, out);
  else if (type === Type.Int16) indexEach<i16>(source, 0, count, out);
  else if (type === Type.Float32) indexEach<f32>(source, 0, count, out);
  else indexEach<f64>(source, 0, count, out);
}

/** The values must be whole and fit. */
export function float64ToInt32(values: Float64s, count: u32, out: Bytes): void {
  let i: u32 = 0;
  for (; i + 4 <= count; i += 4) {
    v128.store(out + (i << 2), lowWords(v128.load(values + (i << 3)), v128.load(values + (i << 3), 16)));
  }
  for (; i < count; i++) setU32(out, i, <i32>f64At(values, i));
}

function narrowEach<T>(source: usize, from: u32, count: u32, out: usize): bool {
  for (let i = from; i < count; i++) {
    const value = <f64>load<T>(source + i * sizeof<T>());
    if (!(value >= 0 && value <= 65535 && value === trunc(value))) return false;
    store<u16>(out + (i << 1), <u32>value);
  }
  return true;
}

/** Four numbers as u32. One that is not whole and from 0 to 65,535 comes out above that. */
function wordsAt<T>(at: usize): v128 {
  const a = v128.load(at);
  if (sizeof<T>() === 4) {
    if (!isFloat<T>()) return a;
    // Adding this rounds to a whole number, and leaves that number in the low bits.
    const shift = f32x4.splat(8388608);
    const shifted = f32x4.add(a, shift);
    return v128.or(v128.xor(shifted, shift), f32x4.ne(f32x4.sub(shifted, shift), a));
  }
  let front = a;
  let back = v128.load(at, 16);
  if (isFloat<T>()) {
    const shift = f64x2.splat(4503599627370496);
    const first = f64x2.add(front, shift);
    const second = f64x2.add(back, shift);
    front = v128.or(v128.xor(first, shift), f64x2.ne(f64x2.sub(first, shift), front));
    back = v128.or(v128.xor(second, shift), f64x2.ne(f64x2.sub(second, shift), back));
  }
  const tooLarge = i32x4.ne(v128.shuffle<u32>(front, back, 1, 3, 5, 7), i32x4.splat(0));
  return v128.or(v128.shuffle<u32>(front, back, 0, 2, 4, 6), tooLarge);
}

function narrowByEights<T>(source: usize, count: u32, out: usize): bool {
  let all = i32x4.splat(0);
  let i: u32 = 0;
  for (; i + 8 <= count; i += 8) {
    const front = inline.always(wordsAt<T>(source + i * sizeof<T>()));
    const back = inline.always(wordsAt<T>(source + (i + 4) * sizeof<T>()));
    all = v128.or(all, v128.or(front, back));
    v128.store(out + (i << 1), i16x8.narrow_i32x4_u(front, back));
  }
  return !v128.any_true(i32x4.shr_u(all, 16)) && narrowEach<T>(source, i, count, out);
}

/** Returns whether all are whole numbers from 0 to 65,535. If not, `out` is of no use. */
export function toUint16(source: Bytes, type: Type, count: u32, out: Uint16s): bool {
  if (type === Type.Uint16) {
    memory.copy(out, source, count << 1);
    return true;
  }
  if (type === Type.Int32 || type === Type.Uint32) return narrowByEights<u32>(source, count, out);
  if (type === Type.Int64 || type === Type.Uint64) return narrowByEights<u64>(source, count, out);
  if (type === Type.Float32) return narrowByEights<f32>(source, count, out);
  if (type === Type.Float64) return narrowByEights<f64>(source, count, out);
  if (type === Type.Int16) return narrowEach<i16>(source, 0, count, out);
  return type === Type.Int8 ? narrowEach<i8>(source, 0, count, out) : narrowEach<u8>(source, 0, count, out);
}
