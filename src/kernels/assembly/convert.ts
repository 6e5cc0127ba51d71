// Conversions between number types. The type codes follow NUMBER_TYPES in ../numbers.ts.
import { Bytes, Float64s, f64At, lowWords, setF64, setU32, storeAsFloat64, Uint32s, u32At } from "./access";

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

/** The values must be whole and fit. */
export function float64ToUint16(values: Float64s, count: u32, out: Bytes): void {
  let i: u32 = 0;
  for (; i + 8 <= count; i += 8) {
    const at = values + (i << 3);
    const front = lowWords(v128.load(at), v128.load(at, 16));
    v128.store(out + (i << 1), i16x8.narrow_i32x4_u(front, lowWords(v128.load(at, 32), v128.load(at, 48))));
  }
  for (; i < count; i++) store<u16>(out + (i << 1), <u32>f64At(values, i));
}

/** The indices must be below 65536. */
export function indexToUint16(indices: Uint32s, count: u32, out: Bytes): void {
  let i: u32 = 0;
  for (; i + 8 <= count; i += 8) {
    v128.store(out + (i << 1), i16x8.narrow_i32x4_u(v128.load(indices + (i << 2)), v128.load(indices + (i << 2), 16)));
  }
  for (; i < count; i++) store<u16>(out + (i << 1), u32At(indices, i));
}
