/** The kernels in ./assembly/count-models.ts. */
export type CountModelKernels = object;
