// A cell is the vector (scores, offset, 1) and a gene is (factors, 1, intercept), so a log mean is their product.
import { paddedWidth } from "../../kernels/index.ts";

export const TERM_MODES = ["fitted", "fixed", "off"] as const;

export type TermMode = (typeof TERM_MODES)[number];

export interface Form {
  readonly components: number;
  readonly cellOffsets: TermMode;
  readonly geneIntercepts: TermMode;
  /** ρ in the objective, log-likelihood − ρ/2 · (‖scores‖² + ‖factors‖²). */
  readonly penalty: number;
}

/** The intercept or offset of a gene or cell that takes no part. */
export const ABSENT = -1000;

/** The vectors of the cells or of the genes, as rows of a matrix. */
export class Side {
  readonly components: number;
  readonly penalty: number;
  /** The numbers from one row to the next. */
  readonly width: number;
  /** The same in a product of the panel kernels. */
  readonly narrowWidth: number;
  /** Where its offset or intercept lies. */
  readonly own: number;
  /** The coordinates that are fitted. */
  readonly free: Uint32Array;
  /** The numbers in a packed triangle over those, with padding. */
  readonly triangle: number;

  constructor({ components, penalty, cellOffsets, geneIntercepts }: Form, of: "cells" | "genes") {
    this.components = components;
    this.penalty = penalty;
    this.width = paddedWidth(components + 2);
    this.narrowWidth = inFours(components + 2);
    this.own = components + Number(of === "genes");
    const size = components + Number((of === "genes" ? geneIntercepts : cellOffsets) === "fitted");
    this.free = new Uint32Array(size).map((_, i) => (i < components ? i : this.own));
    this.triangle = paddedWidth((size * (size + 1)) / 2);
  }

  row(matrix: Float64Array, row: number): Float64Array {
    return matrix.subarray(row * this.width, (row + 1) * this.width);
  }

  /** One row's part of the objective. `observed` sums the other side's vectors by its counts, and `means` is Σμ. */
  objective(vector: Float64Array, observed: Float64Array, means: number): number {
    let value = -means;
    for (let k = 0; k < this.components + 2; k++) value += vector[k] * observed[k];
    for (let k = 0; k < this.components; k++) value -= 0.5 * this.penalty * vector[k] ** 2;
    return value;
  }

  /** Over the free coordinates. `expected` sums the other side's vectors by the means. */
  gradient(vector: Float64Array, observed: Float64Array, expected: Float64Array, out: Float64Array): void {
    for (let i = 0; i < this.free.length; i++) {
      const k = this.free[i];
      out[i] = observed[k] - expected[k] - (i < this.components ? this.penalty * vector[k] : 0);
    }
  }

  /** out = vector + length · direction */
  step(vector: Float64Array, direction: Float64Array, length: number, out: Float64Array): void {
    for (let k = 0; k < this.width; k++) out[k] = vector[k];
    for (let i = 0; i < this.free.length && length > 0; i++) out[this.free[i]] += length * direction[i];
  }
}

export function inFours(count: number): number {
  return Math.ceil(count / 4) * 4;
}

/** Armijo's rule, with room for rounding. `promised` is the slope times the step's length, and `means` is Σμ, which the objective may cancel. */
export function gainsEnough(before: number, after: number, promised: number, means: number): boolean {
  return after >= before + 1e-3 * promised - 1e-13 * (Math.abs(before) + means);
}

/** The next length to try, or 0 to give up. */
export function shorter(length: number): number {
  return length > 1 ? 1 : length > 2 ** -30 ? length / 2 : 0;
}

export function cellOffset({ cellOffsets }: Form, total: number, meanTotal: number): number {
  return cellOffsets === "off" ? 0 : Math.log(total / meanTotal);
}

/** The log mean of a count is the cell's offset + the gene's intercept + scores · loadings. */
export interface GlmPcaModel extends Form {
  readonly kind: "glmPca";
  /** The number of training cells. */
  readonly cellCount: number;
  /** Each gene's mean count in them. A gene with none takes no part. */
  readonly geneMeans: Float64Array;
  /** Row-major, genes × components, with orthonormal columns. In each, the loading of largest magnitude is positive. */
  readonly loadings: Float64Array;
  readonly intercepts: Float64Array;
  /** The lengths of the training cells' columns of scores, descending. */
  readonly singularValues: Float64Array;
  /** The penalty is on the w for which scores = turn · (w − centre). `turn` is row-major. */
  readonly centre: Float64Array;
  readonly turn: Float64Array;
  /** After each iteration, and last with every training cell at its optimum. */
  readonly logLikelihood: Float64Array;
  /** The same, less the penalty. */
  readonly objective: Float64Array;
  /** The share of the training cells' deviance that the components explain. */
  readonly devianceExplained: number;
  readonly iterations: number;
  readonly converged: boolean;
}
