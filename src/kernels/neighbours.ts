type F32 = Float32Array;
type U32 = Uint32Array;

/** The kernels in ./assembly/neighbours.ts. */
export interface NeighbourKernels {
  tilePoints(points: F32, count: number, width: number, tiles: F32): void;
  scanTiles(
    tiles: F32,
    count: number,
    width: number,
    firstId: number,
    queries: F32,
    chosen: U32,
    chosenCount: number,
    k: number,
    distances: F32,
    ids: U32,
  ): void;
}
