/** The kernels in ./assembly/tweedie.ts. */
export type TweedieKernels = object;
