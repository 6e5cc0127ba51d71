// Numerical tools that several methods share, from these sums to solvers and smoothers. They are no steps. Where a
// method must give the numbers of R or scanpy, its tool follows their conventions.
/** Adds `source` to `target`, and returns `target`. */
export function addInto(target: Float64Array, source: Float64Array): Float64Array {
  for (let i = 0; i < target.length; i++) target[i] += source[i];
  return target;
}

export function sum(values: Iterable<number>): number {
  let total = 0;
  for (const value of values) total += value;
  return total;
}

/** One column of a row-major matrix. */
export function columnOf(matrix: Float64Array, width: number, column: number): Float64Array {
  const values = new Float64Array(matrix.length / width);
  for (let row = 0; row < values.length; row++) values[row] = matrix[row * width + column];
  return values;
}

/** Writes vectors, which lie one after another, into the first columns of a row-major matrix. */
export function setColumns(matrix: Float64Array, width: number, vectors: Float64Array): Float64Array {
  const length = matrix.length / width;
  for (let column = 0; column * length < vectors.length; column++) {
    for (let row = 0; row < length; row++) matrix[row * width + column] = vectors[column * length + row];
  }
  return matrix;
}

/** The reverse of setColumns: fills `vectors` from the first columns. */
export function getColumns(matrix: Float64Array, width: number, vectors: Float64Array): void {
  const length = matrix.length / width;
  for (let column = 0; column * length < vectors.length; column++) {
    for (let row = 0; row < length; row++) vectors[column * length + row] = matrix[row * width + column];
  }
}

export function dot(a: Float64Array, b: Float64Array): number {
  let total = 0;
  for (let i = 0; i < a.length; i++) total += a[i] * b[i];
  return total;
}

/** target += factor · source */
export function addScaled(target: Float64Array, source: Float64Array, factor: number): void {
  for (let i = 0; i < target.length; i++) target[i] += factor * source[i];
}

/** The items that have each key, in order of appearance. */
export function groupBy<Key>(items: Iterable<number>, keyOf: (item: number) => Key): Map<Key, number[]> {
  const groups = new Map<Key, number[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}

export function isArrayLike(value: unknown): value is ArrayLike<number> {
  return typeof value === "object" && value !== null && "length" in value;
}
