type Bytes = Uint8Array;
type U32 = Uint32Array;
type F64 = Float64Array;

/** The kernels in ./assembly/genomic.ts. */
export interface GenomicKernels {
  dropReturns(text: Bytes, length: number): number;
  scanRows(
    text: Bytes,
    length: number,
    separator: number,
    point: number,
    avoided: number,
    plan: U32,
    steps: number,
    numbers: F64,
    spans: U32,
    capacity: number,
    odd: U32,
    stoppedAt: U32,
  ): number;
  spellRows(
    plan: U32,
    steps: number,
    rows: number,
    numbers: F64,
    spans: U32,
    text: Bytes,
    separator: number,
    cache: Bytes,
    mask: number,
    out: Bytes,
  ): number;
  packSpans(text: Bytes, spans: U32, count: number, out: Bytes): number;
  packCounts(values: F64, count: number, out: Bytes): number;
  gatherRegions(values: F64, rows: U32, count: number, width: number, out: F64): void;
  gatherActive(values: F64, rows: number, width: number, columns: U32, count: number, out: F64): number;
  clearSilent(values: F64, rows: number, width: number, columns: U32, count: number): void;
  sumRegions(values: F64, rows: number, width: number, sums: F64): void;
  scaleRegions(values: F64, rows: number, width: number, factors: F64): void;
  regionDispersions(values: F64, rows: number, width: number, out: F64): void;
}
