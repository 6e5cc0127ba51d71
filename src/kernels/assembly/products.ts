// Products of sparse rows S with dense row-major matrices, all in f64.
import { addF64, f64At, mulAdd, setU32, u32At } from "./access";

/** out ← S·M, with M genes × width and `width` a multiple of 8. */
export function multiplyRowsByDense(
  offsets: usize,
  cells: u32,
  genes: usize,
  values: usize,
  matrix: usize,
  width: u32,
  out: usize,
): void {
  const rowBytes = width << 3;
  for (let cell: u32 = 0; cell < cells; cell++) {
    const start = u32At(offsets, cell);
    const end = u32At(offsets, cell + 1);
    for (let column: u32 = 0; column < rowBytes; column += 64) {
      const columns = matrix + column;
      let a = f64x2.splat(0);
      let b = a;
      let c = a;
      let d = a;
      for (let i = start; i < end; i++) {
        const value = v128.load64_splat(values + (i << 3));
        const row = columns + u32At(genes, i) * rowBytes;
        a = mulAdd(a, value, v128.load(row));
        b = mulAdd(b, value, v128.load(row, 16));
        c = mulAdd(c, value, v128.load(row, 32));
        d = mulAdd(d, value, v128.load(row, 48));
      }
      const target = out + cell * rowBytes + column;
      v128.store(target, a);
      v128.store(target, b, 16);
      v128.store(target, c, 32);
      v128.store(target, d, 48);
    }
  }
}

/** out += Sᵀ·M, with M cells × width and `width` a multiple of 8. */
export function addTransposedProduct(
  offsets: usize,
  cells: u32,
  genes: usize,
  values: usize,
  matrix: usize,
  width: u32,
  out: usize,
): void {
  const rowBytes = width << 3;
  for (let cell: u32 = 0; cell < cells; cell++) {
    const start = u32At(offsets, cell);
    const end = u32At(offsets, cell + 1);
    for (let column: u32 = 0; column < rowBytes; column += 64) {
      const source = matrix + cell * rowBytes + column;
      const columns = out + column;
      const a = v128.load(source);
      const b = v128.load(source, 16);
      const c = v128.load(source, 32);
      const d = v128.load(source, 48);
      for (let i = start; i < end; i++) {
        const value = v128.load64_splat(values + (i << 3));
        const row = columns + u32At(genes, i) * rowBytes;
        v128.store(row, mulAdd(v128.load(row), value, a));
        v128.store(row, mulAdd(v128.load(row, 16), value, b), 16);
        v128.store(row, mulAdd(v128.load(row, 32), value, c), 32);
        v128.store(row, mulAdd(v128.load(row, 48), value, d), 48);
      }
    }
  }
}

/**
 * gram += Sᵀ·S, as a packed lower triangle: row g starts at g(g + 1)/2. Genes must ascend within each row.
 * It goes gene by gene, so that one output row stays in cache. Work space: `ends`, geneCount + 1 u32, and `spans`, two
 * u32 for each entry.
 */
export function addGram(
  offsets: usize,
  cells: u32,
  genes: usize,
  values: usize,
  geneCount: u32,
  gram: usize,
  ends: usize,
  spans: usize,
): void {
  const count = u32At(offsets, cells);
  memory.fill(ends, 0, (geneCount + 1) << 2);
  for (let i: u32 = 0; i < count; i++) setU32(ends, u32At(genes, i) + 1, u32At(ends, u32At(genes, i) + 1) + 1);
  for (let gene: u32 = 0; gene < geneCount; gene++) setU32(ends, gene + 1, u32At(ends, gene + 1) + u32At(ends, gene));
  for (let cell: u32 = 0; cell < cells; cell++) {
    const start = u32At(offsets, cell);
    for (let i = start; i < u32At(offsets, cell + 1); i++) {
      const slot = u32At(ends, u32At(genes, i));
      setU32(ends, u32At(genes, i), slot + 1);
      store<u32>(spans + (slot << 3), start);
      store<u32>(spans + (slot << 3), i, 4);
    }
  }

  let span = spans;
  let row = gram;
  for (let gene: u32 = 0; gene < geneCount; gene++) {
    for (const lastSpan = spans + (u32At(ends, gene) << 3); span < lastSpan; span += 8) {
      const own = load<u32>(span, 4);
      const factor = f64At(values, own);
      const end = genes + (own << 2) + 4;
      let geneAt = genes + (load<u32>(span) << 2);
      let valueAt = values + (load<u32>(span) << 3);
      for (; geneAt + 16 <= end; geneAt += 16, valueAt += 32) {
        addF64(row + (load<u32>(geneAt) << 3), factor * load<f64>(valueAt));
        addF64(row + (load<u32>(geneAt, 4) << 3), factor * load<f64>(valueAt, 8));
        addF64(row + (load<u32>(geneAt, 8) << 3), factor * load<f64>(valueAt, 16));
        addF64(row + (load<u32>(geneAt, 12) << 3), factor * load<f64>(valueAt, 24));
      }
      for (; geneAt < end; geneAt += 4, valueAt += 8) {
        addF64(row + (load<u32>(geneAt) << 3), factor * load<f64>(valueAt));
      }
    }
    row += (gene + 1) << 3;
  }
}

/** out ← A·M, with A symmetric and packed as in addGram, M size × width, and `width` a multiple of 8. */
export function multiplyPacked(packed: usize, size: u32, matrix: usize, width: u32, out: usize): void {
  const rowBytes = width << 3;
  for (let column: u32 = 0; column < rowBytes; column += 64) {
    let entry = packed;
    for (let i: u32 = 0; i < size; i++) {
      const own = matrix + i * rowBytes + column;
      const m0 = v128.load(own);
      const m1 = v128.load(own, 16);
      const m2 = v128.load(own, 32);
      const m3 = v128.load(own, 48);
      const diagonal = v128.load64_splat(entry + (i << 3));
      let s0 = f64x2.mul(diagonal, m0);
      let s1 = f64x2.mul(diagonal, m1);
      let s2 = f64x2.mul(diagonal, m2);
      let s3 = f64x2.mul(diagonal, m3);
      let target = out + column;
      for (let other = matrix + column; other < own; other += rowBytes, target += rowBytes, entry += 8) {
        const value = v128.load64_splat(entry);
        s0 = mulAdd(s0, value, v128.load(other));
        s1 = mulAdd(s1, value, v128.load(other, 16));
        s2 = mulAdd(s2, value, v128.load(other, 32));
        s3 = mulAdd(s3, value, v128.load(other, 48));
        v128.store(target, mulAdd(v128.load(target), value, m0));
        v128.store(target, mulAdd(v128.load(target, 16), value, m1), 16);
        v128.store(target, mulAdd(v128.load(target, 32), value, m2), 32);
        v128.store(target, mulAdd(v128.load(target, 48), value, m3), 48);
      }
      entry += 8;
      v128.store(target, s0);
      v128.store(target, s1, 16);
      v128.store(target, s2, 32);
      v128.store(target, s3, 48);
    }
  }
}
