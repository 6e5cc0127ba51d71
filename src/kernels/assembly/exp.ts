// The exponential of two numbers at once, to about one unit in the last place.
import { mulAdd } from "./access";

const STEPS = 256;
/** 2^(i / STEPS) */
const POWERS = memory.data(STEPS << 3, 16);
for (let i = 0; i < STEPS; i++) store<f64>(POWERS + (i << 3), 2 ** (<f64>i / STEPS));

/** In memory, since V8 builds a vector constant anew in several instructions at each use. */
const CONSTANTS = memory.data<f64>([
  369.3299304675746, // STEPS / ln 2
  6755399441055744, // Adding 1.5·2^52 leaves the nearest integer in the low bits.
  -0.00270760617331689, // −ln 2 / STEPS, in two parts, of which the first multiplies exactly.
  -7.453964567463233e-13,
  0.5,
  0.16666666666666666,
  0.041666666666666664,
]);

function constant(index: u32): v128 {
  return v128.load64_splat(CONSTANTS + (index << 3));
}

/** For −708 ≤ x ≤ 709 only: clamp first, with f64x2.pmin and pmax. Call it as inline.always(expPair(x)). */
export function expPair(x: v128): v128 {
  const shifted = mulAdd(constant(1), x, constant(0));
  const steps = f64x2.sub(shifted, constant(1));
  const r = mulAdd(mulAdd(x, steps, constant(2)), steps, constant(3));
  const square = f64x2.mul(r, r);
  const growth = mulAdd(r, square, mulAdd(mulAdd(constant(4), r, constant(5)), square, constant(6)));
  const first = POWERS + ((i32x4.extract_lane(shifted, 0) & (STEPS - 1)) << 3);
  const second = POWERS + ((i32x4.extract_lane(shifted, 2) & (STEPS - 1)) << 3);
  const fraction = v128.load64_lane(second, v128.load64_zero(first), 1);
  const power = i64x2.add(fraction, i64x2.shl(i64x2.shr_u(shifted, 8), 52));
  return mulAdd(power, power, growth);
}

/**
 * The share of a Newton step that is sure to gain, given the step's largest move of an exponent. It holds for logistic and
 * count models, whose third derivative is no larger than the second, and saves a line search.
 */
export function safeLength(longest: f64): f64 {
  return longest > 1.5 ? Math.log1p(longest) / longest : 1;
}
