// Poisson means over a tile of cells, and the small Newton systems of GLM-PCA.
import { Float32s, Float64s, Float64sOrZero, f64At, setF64, sumLanes, Uint32s, u32At } from "./access";
import { dot } from "./dense";
import { expPair } from "./exp";

/** Keeps every mean a normal single-precision number. A step that meets the upper limit is rejected in any case. */
const LOWEST_LOG_MEAN = -60.0;
const HIGHEST_LOG_MEAN = 60.0;

/** Takes the exponential of each entry in place, and sums each row. `length` is a multiple of 4. */
export function exponentiateRows(matrix: Float64s, rows: u32, length: u32, sums: Float64s): void {
  const low = f64x2.splat(LOWEST_LOG_MEAN);
  const high = f64x2.splat(HIGHEST_LOG_MEAN);
  let at = matrix;
  for (let row: u32 = 0; row < rows; row++) {
    let sum = f64x2.splat(0);
    for (const end = at + (length << 3); at < end; at += 32) {
      const a = inline.always(expPair(f64x2.pmin(f64x2.pmax(v128.load(at), low), high)));
      const b = inline.always(expPair(f64x2.pmin(f64x2.pmax(v128.load(at, 16), low), high)));
      v128.store(at, a);
      v128.store(at, b, 16);
      sum = f64x2.add(sum, f64x2.add(a, b));
    }
    setF64(sums, row, sumLanes(sum));
  }
}

/** Copies row `from` to row `to` in single precision, and also in double unless `doubles` is 0. */
export function copyMeans(
  matrix: Float64s,
  length: u32,
  from: u32,
  to: u32,
  singles: Float32s,
  doubles: Float64sOrZero,
): void {
  const source = matrix + ((from * length) << 3);
  for (let i: u32 = 0; i < length; i += 4) {
    const a = v128.load(source + (i << 3));
    const b = v128.load(source + (i << 3), 16);
    const four = i64x2.shuffle(f32x4.demote_f64x2_zero(a), f32x4.demote_f64x2_zero(b), 0, 2);
    v128.store(singles + ((to * length + i) << 2), four);
    if (doubles === 0) continue;
    v128.store(doubles + ((to * length + i) << 3), a);
    v128.store(doubles + ((to * length + i) << 3), b, 16);
  }
}

/** For each row, the packed lower triangle of v·vᵀ, where v holds its `free` coordinates, as f32 panels. */
export function packOuterProducts(
  vectors: Float64s,
  rows: u32,
  width: u32,
  free: Uint32s,
  size: u32,
  panels: Float32s,
): void {
  for (let row: u32 = 0; row < rows; row++) {
    const vector = vectors + ((row * width) << 3);
    let column: u32 = 0;
    for (let i: u32 = 0; i < size; i++) {
      const factor = f64At(vector, u32At(free, i));
      for (let j: u32 = 0; j <= i; j++, column++) {
        const slot = (((column >> 3) * rows + row) << 3) + (column & 7);
        store<f32>(panels + (slot << 2), <f32>(factor * f64At(vector, u32At(free, j))));
      }
    }
    for (; column & 7; column++) store<f32>(panels + (((((column >> 3) * rows + row) << 3) + (column & 7)) << 2), 0);
  }
}

/**
 * The packed Cholesky factor of a packed f32 triangle, with `ridge` added to its first `ridged` diagonal entries.
 * A pivot that rounding has eaten is raised, so that the factor always gives a step uphill.
 */
export function factorCurvature(packed: Float32s, size: u32, ridge: f64, ridged: u32, factor: Float64s): void {
  let row = factor;
  let entry = packed;
  for (let i: u32 = 0; i < size; i++, entry += 4) {
    let earlier = factor;
    for (let j: u32 = 0; j < i; j++, entry += 4) {
      setF64(row, j, (<f64>load<f32>(entry) - inline.always(dot(row, earlier, j))) * f64At(earlier, j));
      earlier += (j + 1) << 3;
    }
    const diagonal = <f64>load<f32>(entry) + (i < ridged ? ridge : 0) + 1e-10;
    // The diagonal holds reciprocals.
    setF64(row, i, 1 / Math.sqrt(max(abs(diagonal - dot(row, row, i)), 1e-6 * diagonal)));
    row += (i + 1) << 3;
  }
}

/** Solves in place with the result of factorCurvature. */
export function solveCurvature(factor: Float64s, size: u32, vector: Float64s): void {
  let row = factor;
  for (let i: u32 = 0; i < size; i++) {
    setF64(vector, i, (f64At(vector, i) - dot(row, vector, i)) * f64At(row, i));
    row += (i + 1) << 3;
  }
  for (let i = <i32>size - 1; i >= 0; i--) {
    row -= (i + 1) << 3;
    const solved = f64At(vector, i) * f64At(row, i);
    setF64(vector, i, solved);
    for (let j = 0; j < i; j++) setF64(vector, j, f64At(vector, j) - solved * f64At(row, j));
  }
}
