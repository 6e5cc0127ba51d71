// One epoch of UMAP's descent. Each point moves by where all others were before it, and takes them four at a time.
import { Float32s, laneMask, mulAdd32, sumEach, Uint32s, u32At } from "./access";
import { pointAt, setPoint } from "./positions";

/** The pushes for each unit of a link's weight. */
const NEGATIVE_RATE: f32 = 5;
/** A point draws so many others, in runs of four, and scales their pushes to its share. */
const SAMPLES: u32 = 32;

/** In memory, since V8 builds a vector constant anew in several instructions at each use. The polynomials are Chebyshev's. */
const CONSTANTS = memory.data<f32>([
  1,
  1e-12,
  0.001,
  12582912, // Adding 1.5·2^23 rounds to a whole number, and leaves that in the lowest bits.
  4, // The longest push along an axis.
  -4,
  -0.07844068, // log2(1 + m)
  0.31226948,
  -0.67088268,
  1.4368749,
  0.00011458,
  0.05583828, // 2^f
  0.24263948,
  0.69313673,
  0.99992456,
]);

function constant(index: u32): v128 {
  return v128.load32_splat(CONSTANTS + (index << 2));
}

/** base^exponent to 3 parts in 10,000, if base and result are normal numbers. */
function power(base: v128, exponent: v128): v128 {
  const one = constant(0);
  const octave = i32x4.shr_s(i32x4.sub(base, one), 23);
  const m = f32x4.sub(i32x4.sub(base, i32x4.shl(octave, 23)), one);
  const upper = mulAdd32(constant(8), m, mulAdd32(constant(7), m, constant(6)));
  const fraction = mulAdd32(constant(10), m, mulAdd32(constant(9), m, upper));
  const log2 = f32x4.mul(exponent, f32x4.add(f32x4.convert_i32x4_s(octave), fraction));
  const whole = f32x4.add(log2, constant(3));
  const f = f32x4.sub(log2, f32x4.sub(whole, constant(3)));
  const exp2 = mulAdd32(constant(14), f, mulAdd32(constant(13), f, mulAdd32(constant(12), f, constant(11))));
  return i32x4.add(exp2, i32x4.shl(whole, 23));
}

/** For each of a point's runs of others: their gaps from it along x, y and z, and then their squared lengths. */
const RUN_BYTES: u32 = 64;

/** Stores the gaps of four points from `own`, and their squared lengths. */
function storeGaps(own: v128, p0: v128, p1: v128, p2: v128, p3: v128, run: usize): void {
  const a = f32x4.sub(p0, own);
  const b = f32x4.sub(p1, own);
  const c = f32x4.sub(p2, own);
  const d = f32x4.sub(p3, own);
  const ab = v128.shuffle<f32>(a, b, 0, 4, 1, 5);
  const cd = v128.shuffle<f32>(c, d, 0, 4, 1, 5);
  const x = v128.shuffle<f32>(ab, cd, 0, 1, 4, 5);
  const y = v128.shuffle<f32>(ab, cd, 2, 3, 6, 7);
  const z = v128.shuffle<f32>(v128.shuffle<f32>(a, b, 2, 6, 3, 7), v128.shuffle<f32>(c, d, 2, 6, 3, 7), 0, 1, 4, 5);
  v128.store(run, x);
  v128.store(run, y, 16);
  v128.store(run, z, 32);
  v128.store(run, f32x4.pmax(mulAdd32(mulAdd32(f32x4.mul(x, x), y, y), z, z), constant(1)), 48);
}

function clipped(gap: v128, factor: v128): v128 {
  return f32x4.pmin(f32x4.pmax(f32x4.mul(gap, factor), constant(5)), constant(4));
}

/** SplitMix64's finalizer. */
function scrambled(key: u64): u64 {
  const first = (key ^ (key >> 30)) * 0xbf58476d1ce4e5b9;
  const second = (first ^ (first >> 27)) * 0x94d049bb133111eb;
  return second ^ (second >> 31);
}

/**
 * Moves `rows` points from `first`. `moved` has their positions of the epoch before `points`, and gets those of the next.
 * `points` goes on with its first three again, and `runs` has 5 floats for each link of the longest row, and 180 more.
 */
export function stepUmap(
  offsets: Uint32s,
  first: u32,
  rows: u32,
  indices: Uint32s,
  weights: Float32s,
  points: Float32s,
  count: u32,
  curveA: f32,
  curveB: f32,
  rate: f32,
  momentum: f32,
  seed: u32,
  runs: Float32s,
  moved: Float32s,
): void {
  v128.store(indices + (u32At(offsets, rows) << 2), i32x4.splat(0));
  const a = f32x4.splat(curveA);
  const b = f32x4.splat(curveB);
  const pulls = runs + (SAMPLES >> 2) * RUN_BYTES;
  for (let row: u32 = 0; row < rows; row++) {
    const own = pointAt(points, first + row);
    const start = u32At(offsets, row) << 2;
    const end = u32At(offsets, row + 1) << 2;
    // Short loops let many loads, and many powers, overlap in time.
    let state = scrambled(((<u64>seed) << 32) | <u64>(first + row));
    let run = runs;
    for (; run < pulls; run += RUN_BYTES) {
      state = state * 6364136223846793005 + 1442695040888963407;
      const at = points + ((<u32>(((state >> 32) * <u64>count) >> 32)) << 4);
      inline.always(storeGaps(own, v128.load(at), v128.load(at, 16), v128.load(at, 32), v128.load(at, 48), run));
    }
    for (let at = indices + start; at < indices + end; at += 16, run += RUN_BYTES) {
      const p0 = pointAt(points, load<u32>(at));
      const p1 = pointAt(points, load<u32>(at, 4));
      inline.always(storeGaps(own, p0, p1, pointAt(points, load<u32>(at, 8)), pointAt(points, load<u32>(at, 12)), run));
    }
    // For each gap d, the odds a·d^2b against the two points being alike.
    const odds = run;
    for (let at = runs, to = odds; at < odds; at += RUN_BYTES, to += 16)
      v128.store(to, f32x4.mul(a, inline.always(power(v128.load(at, 48), b))));

    let x = f32x4.splat(0);
    let y = x;
    let z = x;
    let from = odds;
    for (run = runs; run < pulls; run += RUN_BYTES, from += 16) {
      const softened = f32x4.add(v128.load(run, 48), constant(2));
      const push = f32x4.div(f32x4.add(b, b), mulAdd32(softened, softened, v128.load(from)));
      x = f32x4.add(x, clipped(v128.load(run), push));
      y = f32x4.add(y, clipped(v128.load(run, 16), push));
      z = f32x4.add(z, clipped(v128.load(run, 32), push));
    }
    const pushed = sumEach(x, y, z, f32x4.splat(0));
    x = y = z = f32x4.splat(0);
    let stiffness = x;
    let degree = x;
    for (let at = start; at < end; at += 16, run += RUN_BYTES, from += 16) {
      const weight = v128.and(v128.load(weights + at), laneMask(at, end));
      const squares = v128.load(run, 48);
      const pull = f32x4.div(f32x4.mul(weight, v128.load(from)), mulAdd32(squares, squares, v128.load(from)));
      x = mulAdd32(x, v128.load(run), pull);
      y = mulAdd32(y, v128.load(run, 16), pull);
      z = mulAdd32(z, v128.load(run, 32), pull);
      stiffness = f32x4.add(stiffness, pull);
      degree = f32x4.add(degree, weight);
    }
    // A link pulls once from each of its ends. Dividing by the stiffness keeps a point from overshooting its neighbours.
    const totals = sumEach(stiffness, degree, degree, degree);
    const step: f32 = rate - momentum * rate;
    const scale: f32 = step / (1 + step * 4 * curveB * f32x4.extract_lane(totals, 0));
    const pulling = f32x4.splat(scale * 4 * curveB);
    const pushing = f32x4.splat(((-scale * NEGATIVE_RATE) / <f32>SAMPLES) * f32x4.extract_lane(totals, 1));
    const coasted = mulAdd32(own, f32x4.splat(momentum), f32x4.sub(own, pointAt(moved, row)));
    setPoint(moved, row, mulAdd32(mulAdd32(coasted, pushing, pushed), pulling, sumEach(x, y, z, f32x4.splat(0))));
  }
}
