/** The kernels in ./assembly/glm-pca.ts. */
export type GlmPcaKernels = object;
