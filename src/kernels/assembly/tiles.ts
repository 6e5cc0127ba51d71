// A tile is up to 256 sparse rows S, turned gene by gene: `listed` has the genes with entries, and `lengths` their
// numbers of entries, each of which is a byte of `cells` and one of `values`. The cells' scores then fit the first cache.
import { Bytes, Float64s, f64At, mulAdd, setF64, setU32, Uint32s, u32At } from "./access";

/**
 * Returns the number of genes listed. They are in the order of their lengths, so that the processor foresees where each
 * one's loop ends. `next` is work space: geneCount + 257 u32.
 */
export function makeTile(
  offsets: Uint32s,
  cellCount: u32,
  genes: Uint32s,
  values: Float64s,
  geneCount: u32,
  next: Uint32s,
  listed: Uint32s,
  lengths: Uint32s,
  cells: Bytes,
  valuesOut: Float64s,
): u32 {
  const places = next + (geneCount << 2);
  memory.fill(next, 0, (geneCount + 257) << 2);
  for (let i: u32 = 0, end = u32At(offsets, cellCount); i < end; i++)
    setU32(next, u32At(genes, i), u32At(next, u32At(genes, i)) + 1);
  for (let gene: u32 = 0; gene < geneCount; gene++)
    setU32(places, u32At(next, gene), u32At(places, u32At(next, gene)) + 1);
  let count: u32 = 0;
  for (let length: u32 = 1; length <= 256; length++) {
    const alike = u32At(places, length);
    setU32(places, length, count);
    count += alike;
  }
  for (let gene: u32 = 0; gene < geneCount; gene++) {
    const length = u32At(next, gene);
    if (length === 0) continue;
    const place = u32At(places, length);
    setU32(places, length, place + 1);
    setU32(listed, place, gene);
    setU32(lengths, place, length);
  }
  for (let place: u32 = 0, start: u32 = 0; place < count; start += u32At(lengths, place++))
    setU32(next, u32At(listed, place), start);
  for (let cell: u32 = 0; cell < cellCount; cell++) {
    for (let i = u32At(offsets, cell), end = u32At(offsets, cell + 1); i < end; i++) {
      const slot = u32At(next, u32At(genes, i));
      setU32(next, u32At(genes, i), slot + 1);
      store<u8>(cells + slot, cell);
      setF64(valuesOut, slot, f64At(values, i));
    }
  }
  return count;
}

const AHEAD: u32 = 32;

/** Brings the rows of the next genes into the cache together, so that their waits overlap. `sink` is overwritten. */
function fetchRows(listed: usize, first: u32, count: u32, matrix: usize, width: u32, sink: usize): void {
  let bits: u32 = 0;
  for (let place = first, end = min(count, first + AHEAD); place < end; place++)
    bits |= load<u32>(matrix + ((u32At(listed, place) * width) << 3));
  store<u32>(sink, bits);
}

function addToScores(row: usize, value: v128, a: v128, b: v128, c: v128, d: v128): void {
  v128.store(row, mulAdd(v128.load(row), value, a));
  v128.store(row, mulAdd(v128.load(row, 16), value, b), 16);
  v128.store(row, mulAdd(v128.load(row, 32), value, c), 32);
  v128.store(row, mulAdd(v128.load(row, 48), value, d), 48);
}

/** scores ← S·M for eight columns of M, whose rows are `width` apart. `scores` is 256 × 8, and both kernels write just past it. */
export function scoreTile(
  listed: Uint32s,
  lengths: Uint32s,
  count: u32,
  cells: Bytes,
  values: Float64s,
  matrix: Float64s,
  width: u32,
  scores: Float64s,
): void {
  memory.fill(scores, 0, 256 << 6);
  let cell = cells;
  let value = values;
  for (let place: u32 = 0; place < count; place++) {
    if (place % AHEAD === 0) inline.always(fetchRows(listed, place, count, matrix, width, scores + (256 << 6)));
    const row = matrix + ((u32At(listed, place) * width) << 3);
    const a = v128.load(row);
    const b = v128.load(row, 16);
    const c = v128.load(row, 32);
    const d = v128.load(row, 48);
    const end = cell + u32At(lengths, place);
    for (; cell + 1 < end; cell += 2, value += 16) {
      inline.always(addToScores(scores + ((<u32>load<u8>(cell)) << 6), v128.load64_splat(value), a, b, c, d));
      inline.always(addToScores(scores + ((<u32>load<u8>(cell, 1)) << 6), v128.load64_splat(value, 8), a, b, c, d));
    }
    if (cell < end) {
      inline.always(addToScores(scores + ((<u32>load<u8>(cell)) << 6), v128.load64_splat(value), a, b, c, d));
      cell++;
      value += 8;
    }
  }
}

/** out += Sᵀ·scores, into eight columns of `out`, whose rows are `width` apart. */
export function addTileProduct(
  listed: Uint32s,
  lengths: Uint32s,
  count: u32,
  cells: Bytes,
  values: Float64s,
  scores: Float64s,
  width: u32,
  out: Float64s,
): void {
  let cell = cells;
  let value = values;
  for (let place: u32 = 0; place < count; place++) {
    if (place % AHEAD === 0) inline.always(fetchRows(listed, place, count, out, width, scores + (256 << 6)));
    let a = f64x2.splat(0);
    let b = a;
    let c = a;
    let d = a;
    const end = cell + u32At(lengths, place);
    for (; cell + 1 < end; cell += 2, value += 16) {
      const first = scores + ((<u32>load<u8>(cell)) << 6);
      const second = scores + ((<u32>load<u8>(cell, 1)) << 6);
      const x = v128.load64_splat(value);
      const y = v128.load64_splat(value, 8);
      a = f64x2.add(a, mulAdd(f64x2.mul(x, v128.load(first)), y, v128.load(second)));
      b = f64x2.add(b, mulAdd(f64x2.mul(x, v128.load(first, 16)), y, v128.load(second, 16)));
      c = f64x2.add(c, mulAdd(f64x2.mul(x, v128.load(first, 32)), y, v128.load(second, 32)));
      d = f64x2.add(d, mulAdd(f64x2.mul(x, v128.load(first, 48)), y, v128.load(second, 48)));
    }
    if (cell < end) {
      const last = scores + ((<u32>load<u8>(cell)) << 6);
      const x = v128.load64_splat(value);
      a = mulAdd(a, x, v128.load(last));
      b = mulAdd(b, x, v128.load(last, 16));
      c = mulAdd(c, x, v128.load(last, 32));
      d = mulAdd(d, x, v128.load(last, 48));
      cell++;
      value += 8;
    }
    const row = out + ((u32At(listed, place) * width) << 3);
    v128.store(row, f64x2.add(v128.load(row), a));
    v128.store(row, f64x2.add(v128.load(row, 16), b), 16);
    v128.store(row, f64x2.add(v128.load(row, 32), c), 32);
    v128.store(row, f64x2.add(v128.load(row, 48), d), 48);
  }
}
