type U32 = Uint32Array;
type F32 = Float32Array;

/** The kernels in smoothing.ts, umap.ts, barnes-hut.ts, tsne.ts and force.ts of ./assembly. */
export interface LayoutKernels {
  smoothPoints(
    offsets: U32,
    first: number,
    rows: number,
    indices: U32,
    weights: F32,
    momentum: number,
    current: F32,
    previous: F32,
  ): void;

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

  buildTree(positions: F32, count: number, order: U32, sorted: F32, nodes: U32): number;
  repel(
    sorted: F32,
    nodes: U32,
    first: number,
    end: number,
    opening: number,
    isStudent: boolean,
    sources: F32,
    out: F32,
  ): void;

  attract(offsets: U32, first: number, rows: number, indices: U32, weights: F32, positions: F32, out: F32): void;
  stepTsne(
    positions: F32,
    velocities: F32,
    gains: F32,
    attraction: F32,
    repulsion: F32,
    order: U32,
    count: number,
    exaggeration: number,
    momentum: number,
    rate: number,
  ): void;

  aimPoints(
    positions: F32,
    velocities: F32,
    repulsion: F32,
    order: U32,
    count: number,
    charge: number,
    targets: F32,
  ): void;
  relaxLinks(
    offsets: U32,
    first: number,
    rows: number,
    indices: U32,
    length: number,
    stiffness: number,
    targets: F32,
  ): void;
  movePoints(
    positions: F32,
    velocities: F32,
    targets: F32,
    count: number,
    gravity: number,
    inertia: number,
    topSpeed: number,
  ): void;
}
