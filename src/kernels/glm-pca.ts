type U32 = Uint32Array;
type F32 = Float32Array;
type F64 = Float64Array;

type PanelProduct<Numbers> = (
  a: Numbers,
  rows: number,
  steps: number,
  stride: number,
  isTransposed: boolean,
  panels: Numbers,
  columns: number,
  out: Numbers,
  adds: boolean,
) => void;

/** The kernels in ./assembly/glm-pca.ts and ./assembly/panels.ts. */
export interface GlmPcaKernels {
  packPanels(matrix: F64, rows: number, columns: number, rowStep: number, columnStep: number, panels: F64): void;
  multiplyPanels64: PanelProduct<F64>;
  multiplyPanels32: PanelProduct<F32>;
  exponentiateRows(matrix: F64, rows: number, length: number, sums: F64): void;
  copyMeans(matrix: F64, length: number, from: number, to: number, singles: F32, doubles: F64 | 0): void;
  packOuterProducts(vectors: F64, rows: number, width: number, free: U32, size: number, panels: F32): void;
  factorCurvature(packed: F32, size: number, ridge: number, ridged: number, factor: F64): void;
  solveCurvature(factor: F64, size: number, vector: F64): void;
}
