type U32 = Uint32Array;
type F64 = Float64Array;

/** The kernels in ./assembly/sctransform.ts. */
export interface SctransformKernels {
  addCountSummaries(genes: U32, values: F64, count: number, summaries: F64): void;
  addAtNodes(genes: U32, values: F64, count: number, weights: F64, squares: boolean, sums: F64): void;
  addToHistograms(
    genes: U32,
    values: F64,
    count: number,
    starts: U32,
    histograms: F64,
    overall: F64,
    most: number,
  ): void;
}
