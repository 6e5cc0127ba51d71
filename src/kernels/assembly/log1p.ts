// ln(1 + x) of two numbers at once, to about two units in the last place.
import { mulAdd } from "./access";

/** In memory, since V8 builds a vector constant anew in several instructions at each use. */
const BITS = memory.data<u64>([
  0x00095f619980c433, // 1 less √½, as bits: adding it carries into the exponent from √2 on.
  0x000fffffffffffff,
  0x3fe6a09e667f3bcd, // √½
  0x4330000000000000, // 2^52
]);
const NUMBERS = memory.data<f64>([
  1,
  4503599627371519, // 2^52 + 1023
  Math.LN2,
  // fdlibm's polynomial in s² for (ln((1 + s) / (1 − s)) − 2s) / s³.
  0.6666666666666735,
  0.3999999999940942,
  0.2857142874366239,
  0.22222198432149784,
  0.1818357216161805,
  0.15313837699209373,
  0.14798198605116586,
]);

function bits(index: u32): v128 {
  return v128.load64_splat(BITS + (index << 3));
}

function constant(index: u32): v128 {
  return v128.load64_splat(NUMBERS + (index << 3));
}

/** For finite x > −1 only. Call it as inline.always(log1pPair(x)). */
export function log1pPair(x: v128): v128 {
  const whole = f64x2.add(x, constant(0));
  const shifted = i64x2.add(whole, bits(0));
  const power = f64x2.sub(v128.or(i64x2.shr_u(shifted, 52), bits(3)), constant(1));
  const fraction = i64x2.add(v128.and(shifted, bits(1)), bits(2));
  const f = f64x2.sub(fraction, constant(0));
  const s = f64x2.div(f, f64x2.add(fraction, constant(0)));
  const z = f64x2.mul(s, s);
  const w = f64x2.mul(z, z);
  const odd = mulAdd(constant(3), w, mulAdd(constant(5), w, mulAdd(constant(7), w, constant(9))));
  const even = mulAdd(constant(4), w, mulAdd(constant(6), w, constant(8)));
  const rest = f64x2.mul(s, f64x2.sub(f, mulAdd(f64x2.mul(z, odd), w, even)));
  const rounding = f64x2.div(f64x2.sub(x, f64x2.sub(whole, constant(0))), whole);
  return mulAdd(f64x2.sub(f, f64x2.sub(rest, rounding)), power, constant(2));
}
