type U32 = Uint32Array;
type F32 = Float32Array;

/** The kernels in ./assembly/umap.ts. */
export interface LayoutKernels {
  prepareUmapEpoch(a: number, b: number, rate: number, highSeed: number, lowSeed: number): void;
  umapEpoch(
    offsets: U32,
    count: number,
    indices: U32,
    weights: F32,
    epoch: number,
    positions: F32,
    batch: U32,
    batchLinks: number,
  ): void;
}
