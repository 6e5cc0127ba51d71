// Dense products A·B, four rows and 32 bytes of columns at a time. B comes as panels: its first 32 bytes of columns for
// every row, then the next 32, and so on. A row of the result does not depend on the rows beside it.
import { Float32s, Float64s, f64At, setF64 } from "./access";

/** Rows of A, and steps of the sum, handled at a time, so that both operands stay in cache. */
const ROWS: u32 = 64;
const STEPS: u32 = 256;

/** Makes f64 panels of a rows × columns matrix with any strides, padded with zeros. */
export function packPanels(
  matrix: Float64s,
  rows: u32,
  columns: u32,
  rowStep: u32,
  columnStep: u32,
  panels: Float64s,
): void {
  let slot: u32 = 0;
  for (let first: u32 = 0; first < columns; first += 4) {
    for (let row: u32 = 0; row < rows; row++) {
      for (let column = first; column < first + 4; column++)
        setF64(panels, slot++, column < columns ? f64At(matrix, row * rowStep + column * columnStep) : 0);
    }
  }
}

function put<T>(at: usize, left: v128, right: v128, adds: bool): void {
  v128.store(at, adds ? v128.add<T>(v128.load(at), left) : left);
  v128.store(at, adds ? v128.add<T>(v128.load(at, 16), right) : right, 16);
}

function multiplyStrip<T>(
  start: usize,
  rowBytes: u32,
  stepBytes: u32,
  panel: usize,
  panelEnd: usize,
  out: usize,
  outBytes: u32,
  adds: bool,
): void {
  let l0 = i32x4.splat(0);
  let r0 = l0;
  let l1 = l0;
  let r1 = l0;
  let l2 = l0;
  let r2 = l0;
  let l3 = l0;
  let r3 = l0;
  let a = start;
  let b = panel;
  do {
    const left = v128.load(b);
    const right = v128.load(b, 16);
    let factor = v128.load_splat<T>(a);
    l0 = v128.add<T>(l0, v128.mul<T>(factor, left));
    r0 = v128.add<T>(r0, v128.mul<T>(factor, right));
    factor = v128.load_splat<T>(a + rowBytes);
    l1 = v128.add<T>(l1, v128.mul<T>(factor, left));
    r1 = v128.add<T>(r1, v128.mul<T>(factor, right));
    factor = v128.load_splat<T>(a + 2 * rowBytes);
    l2 = v128.add<T>(l2, v128.mul<T>(factor, left));
    r2 = v128.add<T>(r2, v128.mul<T>(factor, right));
    factor = v128.load_splat<T>(a + 3 * rowBytes);
    l3 = v128.add<T>(l3, v128.mul<T>(factor, left));
    r3 = v128.add<T>(r3, v128.mul<T>(factor, right));
    a += stepBytes;
    b += 32;
  } while (b < panelEnd);
  inline.always(put<T>(out, l0, r0, adds));
  inline.always(put<T>(out + outBytes, l1, r1, adds));
  inline.always(put<T>(out + 2 * outBytes, l2, r2, adds));
  inline.always(put<T>(out + 3 * outBytes, l3, r3, adds));
}

function multiply<T>(
  a: usize,
  rows: u32,
  steps: u32,
  stride: u32,
  isTransposed: bool,
  panels: usize,
  columns: u32,
  out: usize,
  adds: bool,
): void {
  const size = <u32>sizeof<T>();
  const rowBytes = isTransposed ? size : stride * size;
  const stepBytes = isTransposed ? stride * size : size;
  const outBytes = columns * size;
  for (let firstRow: u32 = 0; firstRow < rows; firstRow += ROWS) {
    for (let step: u32 = 0; step < steps; step += STEPS) {
      for (let column: u32 = 0; column < outBytes; column += 32) {
        const panel = panels + column * steps + (step << 5);
        const panelEnd = panel + (min(STEPS, steps - step) << 5);
        for (let row = firstRow; row < min(rows, firstRow + ROWS); row += 4) {
          const start = a + row * rowBytes + step * stepBytes;
          const target = out + row * outBytes + column;
          multiplyStrip<T>(start, rowBytes, stepBytes, panel, panelEnd, target, outBytes, adds || step > 0);
        }
      }
    }
  }
}

/**
 * out = A·B, or out += A·B. A is rows × steps, or stored as its transpose, with `stride` numbers in a stored row. Both A
 * and `out` have room for a multiple of 4 rows, and `columns` is a multiple of 4.
 */
export function multiplyPanels64(
  a: Float64s,
  rows: u32,
  steps: u32,
  stride: u32,
  isTransposed: bool,
  panels: Float64s,
  columns: u32,
  out: Float64s,
  adds: bool,
): void {
  multiply<f64>(a, rows, steps, stride, isTransposed, panels, columns, out, adds);
}

/** The same in single precision, where `columns` is a multiple of 8. */
export function multiplyPanels32(
  a: Float32s,
  rows: u32,
  steps: u32,
  stride: u32,
  isTransposed: bool,
  panels: Float32s,
  columns: u32,
  out: Float32s,
  adds: bool,
): void {
  multiply<f32>(a, rows, steps, stride, isTransposed, panels, columns, out, adds);
}
