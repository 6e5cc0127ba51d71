type U32 = Uint32Array;
type F64 = Float64Array;

/** The kernels in ./assembly/markers.ts, contrasts.ts, permutation.ts and units.ts. */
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

  dealEntries(...seats: [...Seated, divisors: F64, shift: number, next: U32, members: U32, scores: F64]): void;
  tallyEntries(...seats: [...Seated, divisors: Float32Array, tallies: U32, rows: number, span: U32, room: U32]): void;
  tallySorted(
    values: F64,
    groups: U32,
    count: number,
    width: number,
    tallies: U32,
    groupCount: number,
    span: U32,
  ): void;
  logNormalize(
    cells: U32,
    values: F64,
    count: number,
    divisors: F64,
    target: number,
    ones: F64,
    codes: U32,
    shares: F64,
    others: U32,
  ): void;

  sumScores(scores: F64, members: U32, count: number, tags: U32, sizes: F64, strata: number, sums: F64, out: F64): void;
  classifyScores(
    scores: F64,
    members: U32,
    count: number,
    tags: U32,
    sizes: F64,
    strata: number,
    sums: F64,
    summary: F64,
    width: number,
    bins: F64,
    used: U32,
    classes: F64,
    runs: U32,
  ): number;
  rankClasses(own: U32, base: U32, isBaseAll: boolean, span: U32, sizes: F64, out: F64, classes: F64, runs: U32): void;
  reweightedRankScore(classes: F64, runs: U32, sizes: F64, otherWeight: number, ownWeight: number): number;
  observedTable(classes: F64, runs: U32, runCount: number, sizes: F64, logFactorials: F64, out: F64): 0 | 1;
  saddlepointDeviate(classes: F64, runs: U32, runCount: number, sizes: F64, work: F64): number;

  solveBlocked(...design: [...BlockedDesign, weights: F64, targets: F64, work: F64, moves: F64]): number;
  fitNegativeBinomial(
    ...design: [...BlockedDesign, counts: F64, dispersion: number, means: F64, coefficients: F64, work: F64, room: F64]
  ): 0 | 1;
  negativeBinomialDeviance(units: number, counts: F64, means: F64, dispersion: number): number;
}

type Seated = [cells: U32, values: F64, count: number, geneKey: number, firstSeats: U32, thresholds: U32, slots: U32];

export type BlockedDesign = [
  units: number,
  blocks: U32,
  blockCount: number,
  matrix: F64,
  stride: number,
  width: number,
];
