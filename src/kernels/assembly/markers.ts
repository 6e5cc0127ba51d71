// Differential expression: sorting entries by gene, and ranking them.
import { Float64s, f64At, setF64, setU32, Uint32s, u32At } from "./access";

/** Adds each entry to tallies[gene] (u32). */
export function tallyGenes(genes: Uint32s, count: u32, tallies: Uint32s): void {
  for (let i: u32 = 0; i < count; i++) setU32(tallies, u32At(genes, i), u32At(tallies, u32At(genes, i)) + 1);
}

/** Puts each entry at next[gene]++: its cell in the low half of a word, and its value in the high half or in `wide`. */
export function scatterByGene(
  offsets: Uint32s,
  cells: u32,
  genes: Uint32s,
  values: Float64s,
  firstCell: u32,
  isPacked: bool,
  next: Uint32s,
  words: Uint32s,
  wide: Float64s,
): void {
  for (let cell: u32 = 0; cell < cells; cell++) {
    const end = u32At(offsets, cell + 1);
    for (let i = u32At(offsets, cell); i < end; i++) {
      const gene = u32At(genes, i);
      const slot = u32At(next, gene);
      setU32(next, gene, slot + 1);
      if (isPacked) setU32(words, slot, (firstCell + cell) | ((<u32>(<i32>f64At(values, i))) << 16));
      else {
        setU32(words, slot, firstCell + cell);
        setF64(wide, slot, f64At(values, i));
      }
    }
  }
}

/** Unpacks a piece of what scatterByGene made, which starts at bounds[0], to next[gene]++ of `cells` and `values`. */
export function gatherByGene(
  bounds: Uint32s,
  genes: u32,
  words: Uint32s,
  wide: Float64s,
  firstCell: u32,
  isPacked: bool,
  next: Uint32s,
  cells: Uint32s,
  values: Float64s,
): void {
  let i: u32 = 0;
  for (let gene: u32 = 0; gene < genes; gene++) {
    const end = u32At(bounds, gene + 1) - u32At(bounds, 0);
    let slot = u32At(next, gene);
    for (; i < end; i++) {
      const word = u32At(words, i);
      setU32(cells, slot, firstCell + (word & 0xffff));
      setF64(values, slot++, isPacked ? <f64>(<i32>(word >> 16)) : f64At(wide, i));
    }
    setU32(next, gene, slot);
  }
}

const FEW_VALUES: u32 = 24;
const MOST_BUCKET_BITS = 14;

/** A whole number that sorts as the value does. */
function keyAt(values: usize, i: u32): u64 {
  const bits = load<i64>(values + (i << 3));
  return <u64>(bits ^ ((bits >> 63) | i64.MIN_VALUE));
}

function insertionSort(values: usize, tags: usize, count: u32): void {
  for (let i: u32 = 1; i < count; i++) {
    const value = f64At(values, i);
    if (f64At(values, i - 1) <= value) continue;
    const tag = u32At(tags, i);
    let at = i;
    for (; at > 0 && f64At(values, at - 1) > value; at--) {
      setF64(values, at, f64At(values, at - 1));
      setU32(tags, at, u32At(tags, at - 1));
    }
    setF64(values, at, value);
    setU32(tags, at, tag);
  }
}

/** Deals the values into about as many buckets over their own range, and again within any bucket that is crowded. */
function sortRoughly(
  values: usize,
  tags: usize,
  count: u32,
  spareValues: usize,
  spareTags: usize,
  buckets: usize,
): void {
  let least = u64.MAX_VALUE;
  let most: u64 = 0;
  for (let i: u32 = 0; i < count; i++) {
    least = min(least, keyAt(values, i));
    most = max(most, keyAt(values, i));
  }
  if (least === most) return;
  const shift = <u64>max(0, 64 - <i32>clz(most - least) - min(MOST_BUCKET_BITS, 33 - <i32>clz(count)));
  const bucketCount = <u32>((most - least) >> shift) + 1;
  memory.fill(buckets, 0, bucketCount << 2);
  for (let i: u32 = 0; i < count; i++) {
    const bucket = <u32>((keyAt(values, i) - least) >> shift);
    setU32(buckets, bucket, u32At(buckets, bucket) + 1);
  }
  let start: u32 = 0;
  for (let bucket: u32 = 0; bucket < bucketCount; bucket++) {
    const size = u32At(buckets, bucket);
    setU32(buckets, bucket, start);
    start += size;
  }
  for (let i: u32 = 0; i < count; i++) {
    const bucket = <u32>((keyAt(values, i) - least) >> shift);
    const slot = u32At(buckets, bucket);
    setU32(buckets, bucket, slot + 1);
    setF64(spareValues, slot, f64At(values, i));
    setU32(spareTags, slot, u32At(tags, i));
  }
  memory.copy(values, spareValues, count << 3);
  memory.copy(tags, spareTags, count << 2);
  start = 0;
  for (let bucket: u32 = 0; bucket < bucketCount; bucket++) {
    const size = u32At(buckets, bucket) - start;
    if (size > FEW_VALUES)
      sortRoughly(
        values + (start << 3),
        tags + (start << 2),
        size,
        spareValues,
        spareTags,
        buckets + (bucketCount << 2),
      );
    start += size;
  }
}

/** Sorts values that are not NaN, along with their u32 tags. The spares hold as many, and `buckets` 6 × 2^14 u32. */
export function sortTagged(
  values: Float64s,
  tags: Uint32s,
  count: u32,
  spareValues: Float64s,
  spareTags: Uint32s,
  buckets: Uint32s,
): void {
  if (count > FEW_VALUES) sortRoughly(values, tags, count, spareValues, spareTags, buckets);
  insertionSort(values, tags, count);
}
