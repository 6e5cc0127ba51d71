type U32 = Uint32Array;
type F64 = Float64Array;

/** The kernels in ./assembly/markers.ts. */
export interface MarkerKernels {
  sortTagged(values: F64, tags: U32, count: number, spareValues: F64, spareTags: U32, buckets: U32): void;
  tallyGenes(genes: U32, count: number, tallies: U32): void;
  scatterByGene(
    offsets: U32,
    cells: number,
    genes: U32,
    values: F64,
    firstCell: number,
    isPacked: boolean,
    next: U32,
    words: U32,
    wide: F64,
  ): void;
  gatherByGene(
    bounds: U32,
    genes: number,
    words: U32,
    wide: F64,
    firstCell: number,
    isPacked: boolean,
    next: U32,
    cells: U32,
    values: F64,
  ): void;
}
