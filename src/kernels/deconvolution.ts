/** The kernels in ./assembly/deconvolution.ts. */
export type DeconvolutionKernels = object;
