type F64 = Float64Array;
type U32 = Uint32Array;

/** The cells, the discriminant, and room for one cell's scores. */
export type Scoring = [
  units: F64,
  count: number,
  width: number,
  classCount: number,
  weights: F64,
  offsets: F64,
  scores: F64,
];

/** The kernels in ./assembly/labels.ts. */
export interface LabelKernels {
  unitRows(rows: F64, count: number, stride: number, width: number, units: F64, lengths: F64): void;
  addClassMoments(
    units: F64,
    count: number,
    width: number,
    classes: U32,
    classCount: number,
    sums: F64,
    products: F64,
  ): void;
  classifyCells(
    ...args: [...Scoring, directions: F64, temperature: number, closest: U32, confidences: F64, fits: F64]
  ): void;
  addSoftmaxErrors(...args: [...Scoring, classes: U32, steps: number, work: F64, errors: F64]): void;
}
