// The structure of CSR rows: u32 offsets, u32 genes, f64 values.
import { Float64s, f64At, setF64, setU32, Uint32s, u32At } from "./access";
import { hashOfEntry, hashOfSum } from "./row-hash";

/** The position of the first gene at or above `limit`, or -1. */
export function findGeneOutOfRange(genes: Uint32s, count: u32, limit: u32): i32 {
  let i: u32 = 0;
  let highest = i32x4.splat(0);
  for (; i + 4 <= count; i += 4) highest = i32x4.max_u(highest, v128.load(genes + (i << 2)));
  if (v128.any_true(i32x4.ge_u(highest, i32x4.splat(limit)))) i = 0;
  for (; i < count; i++) if (u32At(genes, i) >= limit) return i;
  return -1;
}

function isAscending(genes: usize, start: u32, end: u32): bool {
  let i = start;
  let ascending = i32x4.splat(-1);
  for (; i + 5 <= end; i += 4) {
    ascending = v128.and(ascending, i32x4.lt_s(v128.load(genes + (i << 2)), v128.load(genes + (i << 2), 4)));
  }
  for (; i + 1 < end; i++) if (u32At(genes, i) >= u32At(genes, i + 1)) return false;
  return i32x4.all_true(ascending);
}

function holdsZero(values: usize, start: u32, end: u32): bool {
  const zero = f64x2.splat(0);
  let found = zero;
  let i = start;
  for (; i + 4 <= end; i += 4) {
    const at = values + (i << 3);
    found = v128.or(found, v128.or(f64x2.eq(v128.load(at), zero), f64x2.eq(v128.load(at, 16), zero)));
  }
  return (
    v128.any_true(found) ||
    (i < end && f64At(values, i) === 0) ||
    (i + 1 < end && f64At(values, i + 1) === 0) ||
    (i + 2 < end && f64At(values, i + 2) === 0)
  );
}

/**
 * In place: orders each row by gene, adds up repeated genes and drops zeros. Returns the number of repeats.
 * `sums` (an f64 for each gene) and `seen` (a bit for each gene, in u64 words) must be zero, and are left so.
 */
export function canonicalizeRows(
  offsets: Uint32s,
  cells: u32,
  genes: Uint32s,
  values: Float64s,
  geneCount: u32,
  sums: Float64s,
  seen: Float64s,
): u32 {
  let repeats: u32 = 0;
  let start: u32 = 0;
  let kept: u32 = 0;
  for (let cell: u32 = 0; cell < cells; cell++) {
    const end = u32At(offsets, cell + 1);
    if (!isAscending(genes, start, end)) {
      for (let i = start; i < end; i++) {
        const gene = u32At(genes, i);
        const word = seen + ((gene >> 6) << 3);
        repeats += <u32>(load<u64>(word) >> gene) & 1;
        store<u64>(word, load<u64>(word) | ((<u64>1) << gene));
        setF64(sums, gene, f64At(sums, gene) + f64At(values, i));
      }
      for (let base: u32 = 0; base < geneCount; base += 64) {
        for (let bits = load<u64>(seen + (base >> 3)); bits !== 0; bits &= bits - 1) {
          const gene = base + <u32>ctz(bits);
          const value = f64At(sums, gene);
          setF64(sums, gene, 0);
          setU32(genes, kept, gene);
          setF64(values, kept, value);
          kept += <u32>(value !== 0);
        }
        store<u64>(seen + (base >> 3), 0);
      }
    } else if (kept === start && !holdsZero(values, start, end)) kept = end;
    else {
      for (let i = start; i < end; i++) {
        const value = f64At(values, i);
        setU32(genes, kept, u32At(genes, i));
        setF64(values, kept, value);
        kept += <u32>(value !== 0);
      }
    }
    setU32(offsets, cell + 1, kept);
    start = end;
  }
  return repeats;
}

/** Returns whether any gene became -1. */
function renumber(genes: usize, count: u32, map: usize): bool {
  const end = genes + (count << 2);
  let signs: u32 = 0;
  let at = genes;
  for (; at + 16 <= end; at += 16) {
    const a = u32At(map, load<u32>(at));
    const b = u32At(map, load<u32>(at, 4));
    const c = u32At(map, load<u32>(at, 8));
    const d = u32At(map, load<u32>(at, 12));
    store<u32>(at, a);
    store<u32>(at, b, 4);
    store<u32>(at, c, 8);
    store<u32>(at, d, 12);
    signs |= a | b | c | d;
  }
  for (; at < end; at += 4) {
    store<u32>(at, u32At(map, load<u32>(at)));
    signs |= load<u32>(at);
  }
  return <i32>signs < 0;
}

/** Bit i is set if the i-th of 16 genes is -1. */
function droppedAmongSixteen(at: usize): u32 {
  const low = i16x8.narrow_i32x4_s(v128.load(at), v128.load(at, 16));
  return i8x16.bitmask(i8x16.narrow_i16x8_s(low, i16x8.narrow_i32x4_s(v128.load(at, 32), v128.load(at, 48))));
}

/** In place: renumbers genes by `map` (i32) and drops those that map to -1. */
export function mapGenes(offsets: Uint32s, cells: u32, genes: Uint32s, values: Float64s, map: Uint32s): void {
  if (!renumber(genes, u32At(offsets, cells), map)) return;
  let start: u32 = 0;
  let kept: u32 = 0;
  for (let cell: u32 = 1; cell <= cells; cell++) {
    const end = u32At(offsets, cell);
    for (let first = start; first < end; first += 16) {
      let bits = ~inline.always(droppedAmongSixteen(genes + (first << 2))) & ((1 << min(16, end - first)) - 1);
      if (bits === 0xffff) {
        for (let i: u32 = 0; i < 16 && kept !== first; i += 4) {
          v128.store(genes + ((kept + i) << 2), v128.load(genes + ((first + i) << 2)));
          v128.store(values + ((kept + i) << 3), v128.load(values + ((first + i) << 3)));
          v128.store(values + ((kept + i) << 3), v128.load(values + ((first + i) << 3), 16), 16);
        }
        kept += 16;
        continue;
      }
      for (; bits !== 0; bits &= bits - 1, kept++) {
        setU32(genes, kept, u32At(genes, first + ctz(bits)));
        setF64(values, kept, f64At(values, first + ctz(bits)));
      }
    }
    setU32(offsets, cell, kept);
    start = end;
  }
}

/** Makes CSR rows of a dense matrix, in which cell c and gene g is element c·cellStep + g·geneStep. Adds `firstGene` to the genes. */
export function compressRows(
  dense: Float64s,
  cells: u32,
  geneCount: u32,
  cellStep: u32,
  geneStep: u32,
  firstGene: u32,
  offsets: Uint32s,
  genes: Uint32s,
  values: Float64s,
): void {
  let kept: u32 = 0;
  setU32(offsets, 0, 0);
  for (let cell: u32 = 0; cell < cells; cell++) {
    for (let gene = firstGene, at = cell * cellStep; gene < firstGene + geneCount; gene++, at += geneStep) {
      const bits = load<u64>(dense + (at << 3));
      setU32(genes, kept, gene);
      store<u64>(values + (kept << 3), bits);
      kept += <u32>(bits << 1 !== 0);
    }
    setU32(offsets, cell + 1, kept);
  }
}

/** Copies each row to its place in `next`, which moves on, and adds `firstGene` to the genes. */
export function appendToRows(
  offsets: Uint32s,
  cells: u32,
  genes: Uint32s,
  values: Float64s,
  firstGene: u32,
  next: Uint32s,
  genesOut: Uint32s,
  valuesOut: Float64s,
): void {
  for (let cell: u32 = 0; cell < cells; cell++) {
    let to = u32At(next, cell);
    for (let i = u32At(offsets, cell), end = u32At(offsets, cell + 1); i < end; i++, to++) {
      setU32(genesOut, to, u32At(genes, i) + firstGene);
      setF64(valuesOut, to, f64At(values, i));
    }
    setU32(next, cell, to);
  }
}

/** Turns rows into columns. `starts` gets geneCount + 1 offsets; `next` is as long, for work. */
export function transposeRows(
  offsets: Uint32s,
  cells: u32,
  genes: Uint32s,
  values: Float64s,
  geneCount: u32,
  starts: Uint32s,
  next: Uint32s,
  cellsOut: Uint32s,
  valuesOut: Float64s,
): void {
  countByGene(genes, u32At(offsets, cells), geneCount, starts);
  memory.copy(next, starts, geneCount << 2);
  for (let cell: u32 = 0; cell < cells; cell++) {
    for (let i = u32At(offsets, cell), end = u32At(offsets, cell + 1); i < end; i++) {
      const slot = u32At(next, u32At(genes, i));
      setU32(next, u32At(genes, i), slot + 1);
      setU32(cellsOut, slot, cell);
      setF64(valuesOut, slot, f64At(values, i));
    }
  }
}

/** starts[g] ← the number of entries of genes below g, for g up to geneCount. */
export function countByGene(genes: usize, count: u32, geneCount: u32, starts: usize): void {
  memory.fill(starts, 0, (geneCount + 1) << 2);
  for (let i: u32 = 0; i < count; i++) setU32(starts, u32At(genes, i) + 1, u32At(starts, u32At(genes, i) + 1) + 1);
  for (let gene: u32 = 0; gene < geneCount; gene++)
    setU32(starts, gene + 1, u32At(starts, gene + 1) + u32At(starts, gene));
}

/**
 * In place: moves each gene's entries to its column (u32) in `dense`, which is cells × width and zero. Genes given
 * the column `width` stay in the rows; to spare a branch they are also written just past the dense row, and wiped.
 */
export function moveToDense(
  offsets: Uint32s,
  cells: u32,
  genes: Uint32s,
  values: Float64s,
  columns: Uint32s,
  width: u32,
  dense: Float64s,
): void {
  let i: u32 = 0;
  let kept: u32 = 0;
  for (let cell: u32 = 0; cell < cells; cell++) {
    const row = dense + ((cell * width) << 3);
    for (const end = u32At(offsets, cell + 1); i < end; i++) {
      const gene = u32At(genes, i);
      const column = u32At(columns, gene);
      setF64(row, column, f64At(values, i));
      setU32(genes, kept, gene);
      setF64(values, kept, f64At(values, i));
      kept += <u32>(column === width);
    }
    setF64(row, width, 0);
    setU32(offsets, cell + 1, kept);
  }
}

/** In place: keeps the rows listed, in ascending order, in `rows` (u32). */
export function keepRows(offsets: Uint32s, genes: Uint32s, values: Float64s, rows: Uint32s, rowCount: u32): void {
  let kept: u32 = 0;
  for (let r: u32 = 0; r < rowCount; r++) {
    const start = u32At(offsets, u32At(rows, r));
    const length = u32At(offsets, u32At(rows, r) + 1) - start;
    if (start !== kept) {
      for (let i: u32 = 0; i < length; i++) {
        setU32(genes, kept + i, u32At(genes, start + i));
        setF64(values, kept + i, f64At(values, start + i));
      }
    }
    setU32(offsets, r, kept);
    kept += length;
  }
  setU32(offsets, rowCount, kept);
}

/** A whole number below 2^48 for each row, from its genes and values; 0 for an empty row. */
export function hashRows(offsets: Uint32s, cells: u32, genes: Uint32s, values: Float64s, out: Float64s): void {
  for (let cell: u32 = 0; cell < cells; cell++) {
    let sum: u64 = 0;
    const end = u32At(offsets, cell + 1);
    for (let i = u32At(offsets, cell); i < end; i++)
      sum += inline.always(hashOfEntry(u32At(genes, i), load<u64>(values + (i << 3))));
    setF64(out, cell, hashOfSum(sum));
  }
}
