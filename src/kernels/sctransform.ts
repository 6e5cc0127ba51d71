/** The kernels in ./assembly/sctransform.ts. */
export type SctransformKernels = object;
