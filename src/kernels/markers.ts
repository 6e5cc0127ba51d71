/** The kernels in ./assembly/markers.ts. */
export type MarkerKernels = object;
