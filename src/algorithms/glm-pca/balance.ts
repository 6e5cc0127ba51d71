// The singular value decomposition of scores · factorsᵀ, from their moments alone. All of it leaves the means as they are.
import { symmetricEigen } from "../numerics/eigen.ts";
import { addScaled, dot, sum } from "../numerics/vectors.ts";
import { Side } from "./form.ts";
import type { Training } from "./training.ts";

/** Takes `centre` off the scores, adds their product with `shift` to the offset, and turns them. */
export interface CellMap {
  readonly centre: Float64Array;
  readonly shift: Float64Array;
  /** Row k gives the new score k. */
  readonly turn: Float64Array;
}

export interface Decomposition {
  /** To U·diag(d). */
  readonly map: CellMap;
  /** The genes' vectors, with V as their factors. */
  readonly genes: Float64Array;
  readonly singularValues: Float64Array;
}

/** A component this much weaker than the first is lost in the rounding of the moments. */
export const VANISHED = 1e-6;

let before = new Float64Array(0);

/** Multiplies the first `size` numbers of `vector` by a size × size matrix, in place. */
export function turnVector(turn: Float64Array, size: number, vector: Float64Array): void {
  if (before.length < size) before = new Float64Array(size);
  for (let j = 0; j < size; j++) before[j] = vector[j];
  for (let k = 0; k < size; k++) {
    let total = 0;
    for (let j = 0; j < size; j++) total += turn[k * size + j] * before[j];
    vector[k] = total;
  }
}

export function mapCell({ centre, shift, turn }: CellMap, point: Float64Array): void {
  for (let k = 0; k < centre.length; k++) point[k] -= centre[k];
  point[centre.length] += dot(shift, point);
  turnVector(turn, centre.length, point);
}

function squareMatrix(size: number, entry: (row: number, column: number) => number): Float64Array {
  return new Float64Array(size * size).map((_, i) => entry(Math.floor(i / size), i % size));
}

/** Σ v·vᵀ over the first `size` numbers of each vector. */
function momentsOf(vectors: readonly Float64Array[], size: number): Float64Array {
  const lower = new Float64Array(size * size);
  for (const vector of vectors)
    for (let i = 0; i < size; i++) for (let j = 0; j <= i; j++) lower[i * size + j] += vector[i] * vector[j];
  return squareMatrix(size, (i, j) => lower[Math.max(i, j) * size + Math.min(i, j)]);
}

function largestAt(vectors: readonly Float64Array[], k: number): number {
  let largest = 0;
  for (const vector of vectors) if (Math.abs(vector[k]) > Math.abs(largest)) largest = vector[k];
  return largest;
}

/** A fitted intercept takes up the mean score, and a fitted offset the mean factor. */
export function decompose(training: Training, given: Float64Array, moments: Float64Array): Decomposition {
  const { form, cellCount } = training;
  const side = new Side(form, "genes");
  const { components: size, width, own } = side;
  const genes = given.slice();
  const vectors = training.genes.map((gene) => side.row(genes, gene));
  const [centre, shift] = [new Float64Array(size), new Float64Array(size)];
  if (form.geneIntercepts === "fitted") addScaled(centre, moments.subarray(own * width), 1 / cellCount);
  if (form.cellOffsets === "fitted") for (const vector of vectors) addScaled(shift, vector, 1 / vectors.length);
  for (const vector of vectors) {
    vector[own] += dot(centre, vector);
    for (let k = 0; k < size; k++) vector[k] -= shift[k];
  }

  const rowOf = (matrix: Float64Array, row: number) => matrix.subarray(row * size, (row + 1) * size);
  const byRows = (a: Float64Array, b: Float64Array) => squareMatrix(size, (i, j) => dot(rowOf(a, i), rowOf(b, j)));
  const axes = symmetricEigen(momentsOf(vectors, size), size);
  const lengths = axes.values.map((value) => Math.sqrt(Math.max(value, 1e-15 * axes.values[0], 1e-200)));
  const scaledAxes = (power: number) => squareMatrix(size, (i, k) => axes.vectors[k * size + i] * lengths[k] ** power);
  const [stretched, shrunk] = [scaledAxes(1), scaledAxes(-1)];
  const stretching = squareMatrix(size, (k, i) => stretched[i * size + k]);
  const spread = squareMatrix(
    size,
    (i, j) => moments[Math.max(i, j) * width + Math.min(i, j)] - cellCount * centre[i] * centre[j],
  );
  const singular = symmetricEigen(byRows(byRows(stretching, spread), stretching), size);
  const [turn, geneTurn] = [byRows(singular.vectors, stretched), byRows(singular.vectors, shrunk)];
  for (const vector of vectors) turnVector(geneTurn, size, vector);
  for (let k = 0; k < size; k++) {
    if (largestAt(vectors, k) >= 0) continue;
    for (const vector of vectors) vector[k] = -vector[k];
    addScaled(rowOf(turn, k), rowOf(turn, k), -2);
  }
  const singularValues = singular.values.map((value) => Math.sqrt(Math.max(0, value)));
  return { map: { centre, shift, turn }, genes, singularValues };
}

/** Shares each singular value evenly between scores and factors, which gives the least sum of their squares. */
export function balance(
  training: Training,
  { map, genes, singularValues }: Decomposition,
): { map: CellMap; genes: Float64Array; squares: number } {
  const { components, width } = new Side(training.form, "genes");
  const shares = singularValues.map((value) => Math.sqrt(Math.max(value, VANISHED * singularValues[0], 1e-100)));
  return {
    map: { ...map, turn: map.turn.map((entry, i) => entry / shares[Math.floor(i / components)]) },
    genes: genes.map((entry, i) => (i % width < components ? entry * shares[i % width] : entry)),
    squares: sum(shares.map((share, k) => share ** 2 + (singularValues[k] / share) ** 2)),
  };
}
