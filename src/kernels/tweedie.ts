type U32 = Uint32Array;
type F64 = Float64Array;

/** The kernels in ./assembly/tweedie.ts. */
export interface TweedieKernels {
  tweedieSlopes(
    design: F64,
    width: number,
    tallies: F64,
    ends: U32,
    segments: number,
    power: number,
    point: F64,
    shifts: F64,
    sums: F64,
    bySegment: F64,
  ): number;
  tweedieResiduals(
    design: F64,
    width: number,
    tallies: F64,
    ends: U32,
    segments: number,
    power: number,
    point: F64,
    shifts: F64,
    sums: F64,
  ): number;
}
