// Eigenpairs of a small symmetric matrix: Householder reduction, then implicit QR steps with Wilkinson's shift.
import { Float64s, f64At, setF64 } from "./access";
import { addScaled, dot, rotate } from "./dense";

/** Leaves the reflector of step k, scaled so that H = I − uuᵀ, in row k right of the diagonal. */
function tridiagonalize(matrix: usize, size: u32, diagonal: usize, offDiagonal: usize, work: usize): void {
  for (let k: u32 = 0; k < size; k++) {
    setF64(diagonal, k, f64At(matrix, k * size + k));
    const rest = size - k - 1;
    const u = matrix + ((k * size + k + 1) << 3);
    const norm = sqrt(dot(u, u, rest));
    setF64(offDiagonal, k, 0);
    if (norm === 0) continue;
    const head = load<f64>(u);
    setF64(offDiagonal, k, -copysign(norm, head));
    store<f64>(u, head + copysign(norm, head));
    const scale = 1 / (sqrt(norm) * sqrt(norm + abs(head)));
    for (let i: u32 = 0; i < rest; i++) setF64(u, i, f64At(u, i) * scale);
    for (let i: u32 = 0; i < rest; i++) setF64(work, i, dot(u + (((i + 1) * size) << 3), u, rest));
    addScaled(work, u, -dot(work, u, rest) / 2, rest);
    for (let i: u32 = 0; i < rest; i++) {
      const row = u + (((i + 1) * size) << 3);
      addScaled(row, work, -f64At(u, i), rest);
      addScaled(row, u, -f64At(work, i), rest);
    }
  }
}

function multiplyReflectors(matrix: usize, size: u32, vectors: usize): void {
  memory.fill(vectors, 0, (size * size) << 3);
  for (let i: u32 = 0; i < size; i++) {
    setF64(vectors, i * size + i, 1);
    for (let k = <i32>i - 1; k >= 0; k--) {
      const u = matrix + ((k * size + k + 1) << 3);
      const tail = vectors + ((i * size + k + 1) << 3);
      addScaled(tail, u, -dot(tail, u, size - k - 1), size - k - 1);
    }
  }
}

function chaseBulge(diagonal: usize, offDiagonal: usize, first: u32, last: u32, vectors: usize, size: u32): void {
  const half = (f64At(diagonal, last - 1) - f64At(diagonal, last)) / 2;
  const corner = f64At(offDiagonal, last - 1);
  const shift = f64At(diagonal, last) - (corner / (half + copysign(Math.hypot(half, corner), half))) * corner;
  let x = f64At(diagonal, first) - shift;
  let bulge = f64At(offDiagonal, first);
  for (let k = first; k < last; k++) {
    const radius = Math.hypot(x, bulge);
    const cos = radius === 0 ? 1 : x / radius;
    const sin = radius === 0 ? 0 : -bulge / radius;
    if (k > first) setF64(offDiagonal, k - 1, radius);
    const a = f64At(diagonal, k);
    const b = f64At(offDiagonal, k);
    const c = f64At(diagonal, k + 1);
    setF64(diagonal, k, cos * cos * a - 2 * cos * sin * b + sin * sin * c);
    setF64(diagonal, k + 1, sin * sin * a + 2 * cos * sin * b + cos * cos * c);
    x = cos * sin * (a - c) + (cos * cos - sin * sin) * b;
    setF64(offDiagonal, k, x);
    bulge = -sin * f64At(offDiagonal, k + 1);
    if (k + 1 < last) setF64(offDiagonal, k + 1, cos * f64At(offDiagonal, k + 1));
    rotate(vectors + ((k * size) << 3), vectors + (((k + 1) * size) << 3), cos, sin, size);
  }
}

/**
 * Destroys `matrix`. Row i of `vectors` belongs to values[i]; they come in no order. `work` holds 2·size f64.
 * Returns false if the iteration does not settle, which takes a value that is not finite.
 */
export function symmetricEigen(matrix: Float64s, size: u32, values: Float64s, vectors: Float64s, work: Float64s): bool {
  const offDiagonal = work + (size << 3);
  tridiagonalize(matrix, size, values, offDiagonal, work);
  multiplyReflectors(matrix, size, vectors);
  let norm: f64 = 0;
  for (let i: u32 = 0; i < size; i++) norm = max(norm, abs(f64At(values, i)) + abs(f64At(offDiagonal, i)));
  if (!isFinite(norm)) return false;
  const negligible = f64.EPSILON * norm;
  let last = size - 1;
  for (let steps: u32 = 0; last > 0; steps++) {
    if (steps > 60 * size) return false;
    let first = last;
    while (first > 0 && abs(f64At(offDiagonal, first - 1)) > negligible) first--;
    if (first === last) last--;
    else chaseBulge(values, offDiagonal, first, last, vectors, size);
  }
  return true;
}
