// Leading eigenpairs by randomized block Krylov iteration: block Lanczos with full reorthogonalization and thick restarts.

import { type Arena, withArena } from "../../kernels/memory.ts";
import { type FitSession, iterate } from "../../stream/checkpoints.ts";
import { Basis } from "./basis.ts";
import { type Eigenpairs, symmetricEigen } from "./eigen.ts";
import { Random } from "./random.ts";

/** A symmetric matrix with no negative eigenvalue, known by its products. */
export interface Operator {
  readonly size: number;
  /** How many vectors one product should take. */
  readonly blockWidth: number;
  /** Whether a product costs so much that convergence is worth testing after every one. */
  readonly isCostly: boolean;
  /** Both hold vectors one after another, in kernel memory. */
  multiply(vectors: Float64Array, products: Float64Array): Promise<void>;
}

export interface KrylovOptions {
  readonly count: number;
  readonly tolerance: number;
  readonly maxProducts: number;
  readonly seed: number;
  /** Set if the search is to save its progress. */
  readonly session?: FitSession;
}

export interface KrylovResult extends Eigenpairs {
  readonly products: number;
  /** The largest ‖Av − λv‖ / λ. */
  readonly residual: number;
  readonly converged: boolean;
}

/** Eigenvalues below this share of the largest are held to an absolute residual, since rounding allows no better. */
const SMALL_EIGENVALUE = 1e-5;

/** A Ritz vector's residual is its product's part along the newest vectors, which `projected` holds below row `size`. */
function worstResidual(
  ritz: Eigenpairs,
  count: number,
  projected: Float64Array,
  stride: number,
  newest: number,
): number {
  const size = ritz.values.length;
  let worst = 0;
  for (let pair = 0; pair < count; pair++) {
    let squares = 0;
    for (let row = size; row < size + newest; row++) {
      let part = 0;
      for (let i = 0; i < size; i++) part += projected[row * stride + i] * ritz.vectors[pair * size + i];
      squares += part * part;
    }
    const scale = Math.max(ritz.values[pair], SMALL_EIGENVALUE * ritz.values[0], Number.MIN_VALUE);
    worst = Math.max(worst, Math.sqrt(squares) / scale);
  }
  return worst;
}

type Test = Pick<KrylovResult, "products" | "residual">;

/** The product at which the residual reaches the tolerance, if it goes on falling as it did between two tests. */
function likelyEnd(earlier: Test, later: Test, tolerance: number): number {
  const rate = Math.log(earlier.residual / later.residual) / (later.products - earlier.products);
  return rate > 0 ? later.products + Math.log(later.residual / tolerance) / rate : Infinity;
}

const fullSizeFor = (count: number, width: number) => count + Math.max(count, 128, 4 * width);

/** The basis and its products, the result with a copy, and the projected problem. */
export function krylovBytes(size: number, count: number, width: number): number {
  const stride = Math.min(size, fullSizeFor(count, width) + width);
  return 8 * (size * (stride + width + 2 * count) + 3 * stride ** 2);
}

/** Where the search stands, beside its basis and the projected problem. */
interface Search {
  readonly products: number;
  readonly basisSize: number;
  /** How many of the basis vectors have been multiplied. */
  readonly multiplied: number;
  /** The next products have no part along the vectors before this one. */
  readonly firstShared: number;
  readonly lastTest: Test;
  readonly nextTest: number;
  readonly result?: KrylovResult;
}

function search(operator: Operator, width: number, options: KrylovOptions, arena: Arena): Promise<KrylovResult> {
  const { count, tolerance, maxProducts, session = { notice: () => undefined } } = options;
  const fullSize = fullSizeFor(count, width);
  const restartSize = count + Math.floor((fullSize - count) / 4);
  const stride = Math.min(operator.size, fullSize + width);
  const random = new Random(options.seed);
  const basis = new Basis(arena, operator.size, stride, random);
  const productStore = arena.float64(width * operator.size);
  /** Basisᵀ · A · Basis, for the vectors multiplied so far. */
  const projected = new Float64Array(stride * stride);

  async function step(state: Search): Promise<Search> {
    const { multiplied: first, basisSize: multiplied, firstShared } = state;
    const products = state.products + 1;
    const product = productStore.subarray(0, (multiplied - first) * operator.size);
    await operator.multiply(basis.vectors(first, multiplied - first), product);
    const newest = Math.min(multiplied - first, operator.size - multiplied);
    basis.extend(newest, product, firstShared);
    withArena((temporary) => {
      const shared = basis.size - firstShared;
      for (const [k, value] of basis.coordinates(product, firstShared, temporary).entries()) {
        const [i, j] = [firstShared + (k % shared), first + Math.floor(k / shared)];
        projected[i * stride + j] = projected[j * stride + i] = value;
      }
    });
    const next = { ...state, products, basisSize: basis.size, multiplied, firstShared: first };

    const isFull = multiplied + newest > fullSize;
    const isLast = newest === 0 || products >= maxProducts;
    if (multiplied < count || !(isFull || isLast || operator.isCostly || products >= state.nextTest)) return next;
    const ritz = symmetricEigen(projected, multiplied, stride);
    const residual = worstResidual(ritz, count, projected, stride, newest);
    if (residual <= tolerance || isLast) {
      basis.recombine(multiplied, ritz.vectors.subarray(0, count * multiplied));
      const [values, vectors] = [ritz.values.slice(0, count), basis.vectors(0, count).slice()];
      return { ...next, result: { values, vectors, products, residual, converged: residual <= tolerance } };
    }
    const lastTest = { products, residual };
    const tested = { ...next, lastTest, nextTest: likelyEnd(state.lastTest, lastTest, tolerance) };
    if (!isFull) return tested;
    basis.recombine(multiplied, ritz.vectors.subarray(0, restartSize * multiplied));
    projected.fill(0);
    for (let i = 0; i < restartSize; i++) projected[i * stride + i] = ritz.values[i];
    return { ...tested, basisSize: basis.size, multiplied: restartSize, firstShared: 0 };
  }

  return iterate<Search, KrylovResult>(session, {
    title: "Components",
    details: [operator.size, width],
    start() {
      basis.extend(Math.min(width, operator.size));
      const lastTest = { products: 0, residual: Number.NaN };
      return { products: 0, basisSize: basis.size, multiplied: 0, firstShared: 0, lastTest, nextTest: Infinity };
    },
    goesOn: ({ result }) => !result,
    step,
    arrays: ({ basisSize }) => [basis.vectors(0, basisSize), projected, random.state],
    onResume({ basisSize }) {
      basis.size = basisSize;
    },
    finish: ({ result }) => result as KrylovResult,
  });
}

/** A block finds at most its width in copies of one eigenvalue; that many, followed by a smaller value, may hide more. */
function mayHideRepeats(values: Float64Array, width: number): boolean {
  const isSame = (a: number, b: number) => a - b <= 1e-7 * a;
  const last = values[values.length - 1];
  return values.some(
    (value, i) =>
      i + width <= values.length &&
      value > 1e-12 * values[0] &&
      isSame(value, values[i + width - 1]) &&
      !isSame(value, last),
  );
}

export async function leadingEigenpairs(operator: Operator, options: KrylovOptions): Promise<KrylovResult> {
  const narrow = await withArena((arena) => search(operator, operator.blockWidth, options, arena));
  if (!mayHideRepeats(narrow.values, operator.blockWidth)) return narrow;
  const wide = await withArena((arena) => search(operator, options.count, options, arena));
  return { ...wide, products: narrow.products + wide.products };
}
