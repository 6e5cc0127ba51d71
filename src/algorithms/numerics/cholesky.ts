// Small symmetric positive definite systems. Matrices are row-major, and only their lower triangles are read.

/** L with L·Lᵀ = matrix, or nothing if a pivot is not above `tolerance` times its diagonal entry. */
export function cholesky(matrix: Float64Array, size: number, tolerance = 0): Float64Array | undefined {
  const factor = new Float64Array(size * size);
  for (let i = 0; i < size; i++) {
    for (let j = 0; j <= i; j++) {
      let rest = matrix[i * size + j];
      for (let k = 0; k < j; k++) rest -= factor[i * size + k] * factor[j * size + k];
      if (j < i) factor[i * size + j] = rest / factor[j * size + j];
      else if (rest > tolerance * matrix[i * size + i] && rest < Infinity) factor[i * size + i] = Math.sqrt(rest);
      else return undefined;
    }
  }
  return factor;
}

/** L⁻¹·vector */
export function solveLower(factor: Float64Array, vector: ArrayLike<number>): Float64Array {
  const [size, x] = [vector.length, Float64Array.from(vector)];
  for (let i = 0; i < size; i++) {
    for (let k = 0; k < i; k++) x[i] -= factor[i * size + k] * x[k];
    x[i] /= factor[i * size + i];
  }
  return x;
}

/** L⁻ᵀ·vector */
export function solveUpper(factor: Float64Array, vector: ArrayLike<number>): Float64Array {
  const [size, x] = [vector.length, Float64Array.from(vector)];
  for (let i = size - 1; i >= 0; i--) {
    x[i] /= factor[i * size + i];
    for (let k = 0; k < i; k++) x[k] -= factor[i * size + k] * x[i];
  }
  return x;
}

/** matrix⁻¹·vector, given the matrix's factor. */
export function solveCholesky(factor: Float64Array, vector: ArrayLike<number>): Float64Array {
  return solveUpper(factor, solveLower(factor, vector));
}

/** matrix⁻¹, given the matrix's factor. */
export function invertCholesky(factor: Float64Array, size: number): Float64Array {
  const inverse = new Float64Array(size * size);
  for (let row = 0; row < size; row++) {
    inverse[row * size + row] = 1;
    inverse.set(solveCholesky(factor, inverse.subarray(row * size, (row + 1) * size)), row * size);
  }
  return inverse;
}
