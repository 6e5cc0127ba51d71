type F64 = Float64Array;

/** The kernels in ./assembly/deconvolution.ts. */
export interface DeconvolutionKernels {
  addTriplets(triplets: Uint8Array, count: number, firstCell: number, geneCount: number, sums: F64): void;
  scorePoints(points: F64, count: number, width: number, centre: F64, coefficients: F64, out: F64): void;
  conjugateTerms(scores: F64, count: number, alpha: number, ratios: F64, curvatures: F64, totals: F64): void;
  addPointMoments(
    points: F64,
    count: number,
    width: number,
    size: number,
    centre: F64,
    weights: F64,
    curvatures: F64,
    gradient: F64,
    hessian: F64,
    work: F64,
  ): void;
}
