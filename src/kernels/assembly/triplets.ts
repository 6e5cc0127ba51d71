// Entries in any order, as 16-byte triplets: u32 cell, u32 gene, f64 value.
import { Bytes, Float64s, f64At, setF64, setU32, Uint32s, u32At } from "./access";

function putTriplet(at: usize, cell: u32, gene: u32, value: f64): void {
  store<u32>(at, cell);
  store<u32>(at, gene, 4);
  store<f64>(at, value, 8);
}

/** Makes a triplet of each of one gene's entries. */
export function tripletsFromColumn(cells: Uint32s, values: Float64s, count: u32, gene: u32, out: Bytes): void {
  for (let i: u32 = 0; i < count; i++) putTriplet(out + (i << 4), u32At(cells, i), gene, f64At(values, i));
}

/** Makes a triplet of each value that is not zero, in a run along the cells or along the genes. Returns their number. */
export function tripletsFromRun(
  values: Float64s,
  count: u32,
  cell: u32,
  gene: u32,
  isAlongCells: bool,
  out: Bytes,
): u32 {
  let kept: u32 = 0;
  for (let i: u32 = 0; i < count; i++) {
    if (f64At(values, i) === 0) continue;
    putTriplet(out + (kept++ << 4), isAlongCells ? cell + i : cell, isAlongCells ? gene : gene + i, f64At(values, i));
  }
  return kept;
}

/**
 * For genes that are listed in several blocks of `genes`: keeps the triplets of the blocks whose bits are set in
 * `blocks`, each under its gene's place in the block, and drops zeros. Returns their number.
 */
export function foldTriplets(triplets: Bytes, count: u32, genes: u32, blocks: u32): u32 {
  let kept: u32 = 0;
  for (let at = triplets; at < triplets + (count << 4); at += 16) {
    const gene = load<u32>(at, 4);
    const value = load<f64>(at, 8);
    if (value !== 0 && ((blocks >> (gene / genes)) & 1) === 1)
      putTriplet(triplets + (kept++ << 4), load<u32>(at), gene % genes, value);
  }
  return kept;
}

/** Groups triplets by ⌊cell / cellsPerGroup⌋, keeping their order. `ends` (groups + 1 u32) gets each group's end. */
export function groupTriplets(
  triplets: Bytes,
  count: u32,
  cellsPerGroup: u32,
  groups: u32,
  ends: Uint32s,
  out: Bytes,
): void {
  const end = triplets + (count << 4);
  memory.fill(ends, 0, (groups + 1) << 2);
  for (let at = triplets; at < end; at += 16) {
    const next = load<u32>(at) / cellsPerGroup + 1;
    setU32(ends, next, u32At(ends, next) + 1);
  }
  for (let group: u32 = 0; group < groups; group++)
    setU32(ends, group + 1, u32At(ends, group + 1) + u32At(ends, group));
  for (let at = triplets; at < end; at += 16) {
    const group = load<u32>(at) / cellsPerGroup;
    v128.store(out + (u32At(ends, group) << 4), v128.load(at));
    setU32(ends, group, u32At(ends, group) + 1);
  }
}

/** Adds each triplet to counts[cell − firstCell] (u32). */
export function countTriplets(triplets: Bytes, count: u32, firstCell: u32, counts: Uint32s): void {
  for (let at = triplets; at < triplets + (count << 4); at += 16) {
    const cell = load<u32>(at) - firstCell;
    setU32(counts, cell, u32At(counts, cell) + 1);
  }
}

/** Copies the triplets of `cells` cells from `firstCell` on to positions next[cell − firstCell]++ of a CSR matrix. */
export function placeTriplets(
  triplets: Bytes,
  count: u32,
  firstCell: u32,
  cells: u32,
  next: Uint32s,
  genes: Uint32s,
  values: Float64s,
): void {
  for (let at = triplets; at < triplets + (count << 4); at += 16) {
    const cell = load<u32>(at) - firstCell;
    if (cell >= cells) continue;
    const slot = u32At(next, cell);
    setU32(next, cell, slot + 1);
    setU32(genes, slot, load<u32>(at, 4));
    setF64(values, slot, load<f64>(at, 8));
  }
}
