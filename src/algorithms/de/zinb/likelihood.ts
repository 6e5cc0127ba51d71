// One gene's log likelihood. Its parameters are the mean's coefficients, the zero inflation's, and ln θ.

import { kernels } from "../../../kernels/index.ts";
import type { Arena } from "../../../kernels/memory.ts";
import type { Evaluation, Objective, Slopes } from "../../numerics/newton.ts";
import { dot, sum } from "../../numerics/vectors.ts";
import { HistogramBuilder } from "../count-histogram.ts";
import { type GammaPart, gammaPart } from "./gamma-part.ts";
import { type Points, sumAtPoints } from "./points.ts";

export interface GeneSums {
  /** For each point: the weight of the cells that detect the gene, and the weighted sum of their counts. */
  readonly detected: Float64Array;
  readonly counts: Float64Array;
  readonly gammaPart: GammaPart;
  /** Σ count · offset − ln count! */
  readonly constant: number;
}

/** The places of a stratum's derivatives, as the kernel zinbTerms gives them. */
const [M, Z, T, MM, MZ, ZZ, MT, ZT, TT, TERMS] = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10];
/** Keeps a parameter that no longer matters, as in a stratum without counts, from taking over the steps. */
const RIDGE = 1e-7;

function linear({ rows, width }: Points, stratum: number, parameters: Float64Array, first: number): number {
  let total = 0;
  for (let j = 0; j < width; j++) total += rows[stratum * width + j] * parameters[first + j];
  return total;
}

export class ZinbLikelihood {
  readonly points: Points;
  /** For each point, the weight of all cells. */
  readonly weights: Float64Array;
  /** For each point, exp(offset). */
  readonly sizes: Float64Array;
  readonly totalWeight: number;
  readonly #cells: Float64Array;
  readonly #work;
  readonly #histogram = new HistogramBuilder();
  #loaded?: GeneSums;

  constructor(points: Points, arena: Arena) {
    const all = points.cellPoints.map((_, cell) => cell);
    this.#cells = sumAtPoints({ ...points, cellWeights: undefined }, all, all).weights;
    this.points = points;
    this.weights = arena.copyFloat64(points.cellWeights ? sumAtPoints(points, all, all).weights : this.#cells);
    this.sizes = arena.copyFloat64(points.offsets.map(Math.exp));
    this.totalWeight = sum(this.weights);
    this.#work = {
      starts: arena.copyUint32(points.starts),
      detected: arena.float64(points.offsets.length),
      counts: arena.float64(points.offsets.length),
      predictors: arena.float64(2 * points.zeroOffsets.length),
      terms: arena.float64(TERMS * points.zeroOffsets.length),
    };
  }

  /** From a gene's positive whole counts, and their cells. */
  sumsOf(cells: ArrayLike<number>, values: ArrayLike<number>): GeneSums {
    const { cellWeights } = this.points;
    const { weights: detected, counts } = sumAtPoints(this.points, cells, values);
    for (let i = 0; i < cells.length; i++) this.#histogram.add(values[i], cellWeights ? cellWeights[cells[i]] : 1);
    const part = gammaPart(this.#histogram.finish());
    return { detected, counts, gammaPart: part, constant: dot(counts, this.points.offsets) - part(1)[0] };
  }

  /** Of the count part's mean and of the zero inflation, over the cells without their weights. */
  averages(parameters: Float64Array): { mean: number; inflation: number } {
    const { points, sizes } = this;
    let [mean, inflation] = [0, 0];
    for (const [stratum, zeroOffset] of points.zeroOffsets.entries()) {
      const rate = Math.exp(linear(points, stratum, parameters, 0));
      const share = 1 / (1 + Math.exp(-linear(points, stratum, parameters, points.width) - zeroOffset));
      for (let point = points.starts[stratum]; point < points.starts[stratum + 1]; point++) {
        mean += this.#cells[point] * rate * sizes[point];
        inflation += this.#cells[point] * share;
      }
    }
    return { mean: mean / points.cellPoints.length, inflation: inflation / points.cellPoints.length };
  }

  objective(gene: GeneSums): Objective {
    return (parameters) => this.#evaluate(gene, parameters);
  }

  #evaluate(gene: GeneSums, parameters: Float64Array): Evaluation {
    const { points, sizes, weights } = this;
    const { width, zeroOffsets } = points;
    const { starts, detected, counts, predictors, terms } = this.#work;
    if (this.#loaded !== gene) {
      this.#loaded = gene;
      detected.set(gene.detected);
      counts.set(gene.counts);
    }
    for (let stratum = 0; stratum < zeroOffsets.length; stratum++) {
      predictors[2 * stratum] = linear(points, stratum, parameters, 0);
      predictors[2 * stratum + 1] = linear(points, stratum, parameters, width) + zeroOffsets[stratum];
    }
    const theta = Math.exp(parameters[2 * width]);
    kernels.zinbTerms(starts, zeroOffsets.length, sizes, weights, detected, counts, predictors, theta, terms);
    const part = gene.gammaPart(theta);
    let value = gene.constant + part[0];
    for (let at = 0; at < terms.length; at += TERMS) value += terms[at];
    return { value, slopes: () => this.#slopes(part[1], part[2]) };
  }

  #slopes(t: number, tt: number): Slopes {
    const { width, rows, zeroOffsets } = this.points;
    const { terms } = this.#work;
    const last = 2 * width;
    const size = last + 1;
    const gradient = new Float64Array(size);
    const information = new Float64Array(size * size);
    gradient[last] = t;
    for (let i = 0; i < size; i++) information[i * size + i] = RIDGE;
    information[last * size + last] -= tt;
    for (let stratum = 0; stratum < zeroOffsets.length; stratum++) {
      const at = stratum * TERMS;
      gradient[last] += terms[at + T];
      information[last * size + last] -= terms[at + TT];
      for (let i = 0; i < width; i++) {
        const x = rows[stratum * width + i];
        if (x === 0) continue;
        gradient[i] += x * terms[at + M];
        gradient[width + i] += x * terms[at + Z];
        information[last * size + i] -= x * terms[at + MT];
        information[last * size + width + i] -= x * terms[at + ZT];
        for (let j = 0; j < width; j++) {
          const product = x * rows[stratum * width + j];
          information[i * size + j] -= product * terms[at + MM];
          information[(width + i) * size + j] -= product * terms[at + MZ];
          information[(width + i) * size + width + j] -= product * terms[at + ZZ];
        }
      }
    }
    return { gradient, information };
  }
}
