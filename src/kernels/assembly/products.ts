// Products of sparse rows S with dense row-major matrices, all in f64.
import { addF64, Float64s, f64At, mulAdd, setU32, Uint32s, u32At } from "./access";
import { addScaled } from "./dense";
import { countByGene } from "./rows";

function addFourRows(sum: v128, a: usize, b: usize, c: usize, d: usize, wa: v128, wb: v128, wc: v128, wd: v128): v128 {
  const front = mulAdd(f64x2.mul(wa, v128.load(a)), wb, v128.load(b));
  return f64x2.add(sum, f64x2.add(front, mulAdd(f64x2.mul(wc, v128.load(c)), wd, v128.load(d))));
}

/** out += S·M, with M genes × width and `width` a multiple of 8. It reads whole rows of M, four at a time. */
export function addProduct(
  offsets: Uint32s,
  cells: u32,
  genes: Uint32s,
  values: Float64s,
  matrix: Float64s,
  width: u32,
  out: Float64s,
): void {
  const rowBytes = width << 3;
  for (let cell: u32 = 0; cell < cells; cell++) {
    const sums = out + cell * rowBytes;
    const end = u32At(offsets, cell + 1);
    let i = u32At(offsets, cell);
    for (; i + 4 <= end; i += 4) {
      let a = matrix + u32At(genes, i) * rowBytes;
      let b = matrix + u32At(genes, i + 1) * rowBytes;
      let c = matrix + u32At(genes, i + 2) * rowBytes;
      let d = matrix + u32At(genes, i + 3) * rowBytes;
      const wa = v128.load64_splat(values + (i << 3));
      const wb = v128.load64_splat(values + (i << 3), 8);
      const wc = v128.load64_splat(values + (i << 3), 16);
      const wd = v128.load64_splat(values + (i << 3), 24);
      for (let at = sums; at < sums + rowBytes; at += 32, a += 32, b += 32, c += 32, d += 32) {
        v128.store(at, inline.always(addFourRows(v128.load(at), a, b, c, d, wa, wb, wc, wd)));
        v128.store(
          at,
          inline.always(addFourRows(v128.load(at, 16), a + 16, b + 16, c + 16, d + 16, wa, wb, wc, wd)),
          16,
        );
      }
    }
    for (; i < end; i++) inline.always(addScaled(sums, matrix + u32At(genes, i) * rowBytes, f64At(values, i), width));
  }
}

/** out += Sᵀ·M, with M cells × width and `width` a multiple of 8. */
export function addTransposedProduct(
  offsets: Uint32s,
  cells: u32,
  genes: Uint32s,
  values: Float64s,
  matrix: Float64s,
  width: u32,
  out: Float64s,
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
  offsets: Uint32s,
  cells: u32,
  genes: Uint32s,
  values: Float64s,
  geneCount: u32,
  gram: Float64s,
  ends: Uint32s,
  spans: Uint32s,
): void {
  countByGene(genes, u32At(offsets, cells), geneCount, ends);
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

/** out += Sᵀ·S·M, with M genes × 4. */
export function addSquaredProduct(
  offsets: Uint32s,
  cells: u32,
  genes: Uint32s,
  values: Float64s,
  matrix: Float64s,
  out: Float64s,
): void {
  for (let cell: u32 = 0; cell < cells; cell++) {
    const start = u32At(offsets, cell);
    const end = u32At(offsets, cell + 1);
    let front = f64x2.splat(0);
    let back = front;
    for (let i = start; i < end; i++) {
      const value = v128.load64_splat(values + (i << 3));
      const row = matrix + (u32At(genes, i) << 5);
      front = mulAdd(front, value, v128.load(row));
      back = mulAdd(back, value, v128.load(row, 16));
    }
    for (let i = start; i < end; i++) {
      const value = v128.load64_splat(values + (i << 3));
      const row = out + (u32At(genes, i) << 5);
      v128.store(row, mulAdd(v128.load(row), value, front));
      v128.store(row, mulAdd(v128.load(row, 16), value, back), 16);
    }
  }
}

/** out ← A·M, with A symmetric and packed as in addGram, and M size × 4. Two rows of A share each load and store. */
export function multiplyPacked(packed: Float64s, size: u32, matrix: Float64s, out: Float64s): void {
  memory.fill(out, 0, size << 5);
  let row = packed;
  if (size & 1) {
    addProductsOfEntry(row, 0, 0, matrix, out);
    row += 8;
  }
  for (let i = size & 1; i < size; i += 2) {
    const nextRow = row + ((i + 1) << 3);
    const own = matrix + (i << 5);
    const m0 = v128.load(own);
    const m1 = v128.load(own, 16);
    const n0 = v128.load(own, 32);
    const n1 = v128.load(own, 48);
    let s0 = f64x2.splat(0);
    let s1 = s0;
    let t0 = s0;
    let t1 = s0;
    for (let j: u32 = 0; j < i << 3; j += 8) {
      const a = v128.load64_splat(row + j);
      const b = v128.load64_splat(nextRow + j);
      const other0 = v128.load(matrix + (j << 2));
      s0 = mulAdd(s0, a, other0);
      t0 = mulAdd(t0, b, other0);
      const other1 = v128.load(matrix + (j << 2), 16);
      s1 = mulAdd(s1, a, other1);
      t1 = mulAdd(t1, b, other1);
      const target = out + (j << 2);
      v128.store(target, mulAdd(mulAdd(v128.load(target), a, m0), b, n0));
      v128.store(target, mulAdd(mulAdd(v128.load(target, 16), a, m1), b, n1), 16);
    }
    v128.store(out + (i << 5), s0);
    v128.store(out + (i << 5), s1, 16);
    v128.store(out + (i << 5), t0, 32);
    v128.store(out + (i << 5), t1, 48);
    addProductsOfEntry(row, i, i, matrix, out);
    addProductsOfEntry(nextRow, i + 1, i, matrix, out);
    addProductsOfEntry(nextRow, i + 1, i + 1, matrix, out);
    row = nextRow + ((i + 2) << 3);
  }
}

function addProductsOfEntry(row: usize, i: u32, j: u32, matrix: usize, out: usize): void {
  for (let column: u32 = 0; column < 4; column++) {
    addF64(out + ((4 * i + column) << 3), f64At(row, j) * f64At(matrix, 4 * j + column));
    if (i !== j) addF64(out + ((4 * j + column) << 3), f64At(row, j) * f64At(matrix, 4 * i + column));
  }
}
