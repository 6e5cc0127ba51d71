/** The kernels in ./assembly/genomic.ts. */
export type GenomicKernels = object;
