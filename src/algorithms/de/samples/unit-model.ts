// Regressions on units: the sums of one sample's cells on one side of a comparison.
import { kernels } from "../../../kernels/index.ts";
import type { Arena } from "../../../kernels/memory.ts";
import { designMatrix, designWidth } from "../design.ts";
import { type Factor, isFactor, type Variable } from "../variables.ts";

type BlockedDesign = [
  units: number,
  blocks: Uint32Array,
  blockCount: number,
  matrix: Float64Array,
  stride: number,
  width: number,
];

/** Each variable has a value for each unit. Covariates may repeat one another. */
export interface UnitDesign {
  readonly unitCount: number;
  readonly tested: Variable;
  readonly covariates: readonly Variable[];
}

export class UnitModel {
  readonly unitCount: number;
  /** The tested variable's columns. */
  readonly testedWidth: number;
  /** After `fitCounts`. */
  readonly means: Float64Array;
  /** The same, as natural logarithms. */
  readonly testedCoefficients: Float64Array;
  readonly #deviances: Float64Array;
  readonly #without: BlockedDesign;
  readonly #whole: BlockedDesign;
  readonly #coefficients: Float64Array;
  readonly #work: Float64Array;
  readonly #room: Float64Array;
  readonly #weights: Float64Array;
  readonly #moves: Float64Array;

  /** The factor with the most levels gives the blocks, which cost far less than columns. */
  constructor({ unitCount, tested, covariates }: UnitDesign, arena: Arena) {
    const largest: Factor | undefined = covariates
      .filter(isFactor)
      .toSorted((a, b) => b.levels.length - a.levels.length)[0];
    const design = { cellCount: unitCount, variables: [...covariates.filter((one) => one !== largest), tested] };
    const [stride, blockCount] = [designWidth(design), largest?.levels.length ?? 1];
    const [blocks, width] = [arena.copyUint32(largest?.codes ?? new Int32Array(unitCount)), stride - 1];
    const matrix = arena.copyFloat64(designMatrix(design)).subarray(1);
    this.unitCount = unitCount;
    this.testedWidth = isFactor(tested) ? tested.levels.length - 1 : 1;
    this.#whole = [unitCount, blocks, blockCount, matrix, stride, width];
    this.#without = [unitCount, blocks, blockCount, matrix, stride, width - this.testedWidth];
    this.#coefficients = arena.float64(width);
    this.testedCoefficients = this.#coefficients.subarray(-this.testedWidth);
    this.#deviances = arena.float64(2);
    this.#work = arena.float64(1 + (blockCount + width + 3) * (width + 2));
    this.#room = arena.float64(3 * unitCount);
    [this.means, this.#weights, this.#moves] = [0, 1, 2].map(() => arena.zeros(unitCount));
  }

  /** The rank of the design on the units that have weight, and ln det XᵀWX. */
  information(weightOf: (unit: number) => number, isWhole = true): { rank: number; logDeterminant: number } {
    for (let unit = 0; unit < this.unitCount; unit++) this.#weights[unit] = weightOf(unit);
    const design = isWhole ? this.#whole : this.#without;
    const rank = kernels.solveBlocked(...design, this.#weights, this.#weights, this.#work, this.#moves);
    return { rank, logDeterminant: this.#work[0] };
  }

  /** Least squares. `values` must come from an Arena. The coefficient is that of the last tested column. */
  fitValues(values: Float64Array, isWhole: boolean): { squares: number; coefficient: number } {
    const design = isWhole ? this.#whole : this.#without;
    kernels.solveBlocked(...design, this.#weights.fill(1), values, this.#work, this.#moves);
    const squares = values.reduce((total, value, unit) => total + (value - this.#moves[unit]) ** 2, 0);
    return { squares, coefficient: this.#work[this.#coefficients.length] };
  }

  /** Gives the deviances without and with the tested variable, or NaN where a search fails. The arrays must come from an Arena. */
  fitCounts(counts: Float64Array, exposures: Float64Array, dispersion: number, needsBoth = true): Float64Array {
    const whole = this.#whole;
    kernels.fitNested(
      whole[0],
      whole[1],
      whole[2],
      whole[3],
      whole[4],
      whole[5],
      (needsBoth ? this.#without : whole)[5],
      counts,
      exposures,
      dispersion,
      this.means,
      this.#coefficients,
      this.#work,
      this.#room,
      this.#deviances,
    );
    return this.#deviances;
  }
}
