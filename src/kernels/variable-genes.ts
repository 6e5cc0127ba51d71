/** The kernels in ./assembly/variable-genes.ts. */
export type VariableGeneKernels = object;
