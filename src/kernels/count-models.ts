type U32 = Uint32Array;
type F64 = Float64Array;

/** The kernels in ./assembly/count-models.ts. */
export interface CountModelKernels {
  logPoissonTweedie(
    mean: number,
    excess: number,
    shape: number,
    counts: U32,
    length: number,
    work: F64,
    out: F64,
  ): void;
  zinbTerms(
    starts: U32,
    strata: number,
    sizes: F64,
    weights: F64,
    detected: F64,
    counts: F64,
    predictors: F64,
    theta: number,
    terms: F64,
  ): void;
}
