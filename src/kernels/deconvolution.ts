type F64 = Float64Array;

/** The kernels in ./assembly/deconvolution.ts. */
export interface DeconvolutionKernels {
  addTriplets(triplets: Uint8Array, count: number, firstCell: number, geneCount: number, sums: F64): void;
}
