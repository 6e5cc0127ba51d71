// Cells in bands of up to 1,024 genes. Each cell has a segment in each band: the bytes of its counts of 1 (u16), those of
// its other entries (u16), and then these entries, the ones first. An entry is a u16 with its place in the band below its
// count. Any value but a count from 1 to 63 has the count 0 there, and follows as f64.
import { addF64, Bytes, Float64s, f64At, setU32, Uint32s, u32At } from "./access";
import { log1pPair } from "./log1p";
import { GENE_BITS, GENE_MASK, HEADER_BYTES, segmentEnd } from "./segments";

/** Adding this to a whole number below 2^31 leaves that number in the low 32 bits of the sum. */
const INTEGER_SHIFT = memory.data<f64>([6755399441055744]);
/** In memory, since V8 builds a vector constant anew at each use. */
const COUNTS = memory.data<u32>([1, 62]);
/** For each set of four lanes, the swizzle that puts their low halves side by side. */
const PICKS = memory.data(16 << 3, 16);
for (let lanes: u32 = 0; lanes < 16; lanes++)
  for (let lane: u32 = 0, at = PICKS + (lanes << 3); lane < 4; lane++) {
    store<u16>(at, 0x100 + 0x404 * lane);
    at += ((lanes >> lane) & 1) << 1;
  }

/** It may write 15 bytes too many. */
function copyShort(to: usize, from: usize, bytes: usize): void {
  for (let done: usize = 0; done < bytes; done += 16) v128.store(to + done, v128.load(from + done));
}

/**
 * Adds cells from `cell` on to the bands, which have `capacity` bytes each in `out`, and `used` of them taken. It counts
 * each gene's entries in `detections`. It stops once a band is over `limit`, and returns the next cell. A segment takes up
 * to 20 bytes and 10 for each gene, and `room` holds as much.
 */
export function packBands(
  offsets: Uint32s,
  cell: u32,
  cells: u32,
  genes: Uint32s,
  values: Float64s,
  width: u32,
  bands: u32,
  out: Bytes,
  capacity: u32,
  limit: u32,
  used: Uint32s,
  detections: Uint32s,
  room: Bytes,
): u32 {
  for (let most: u32 = 0; cell < cells && most <= limit; cell++) {
    let i = u32At(offsets, cell);
    const end = u32At(offsets, cell + 1);
    for (let entry = i; entry < end; entry++) {
      const at = detections + (u32At(genes, entry) << 2);
      store<u32>(at, load<u32>(at) + 1);
    }
    for (let band: u32 = 0; band < bands; band++) {
      const segment = out + band * capacity + u32At(used, band);
      const first = band * width;
      let ones = segment + HEADER_BYTES;
      let others = room;
      // Four entries at a time, or those of them that come before the band's end or a value that is no small count.
      for (;;) {
        const places = i32x4.sub(v128.load(genes + (i << 2)), i32x4.splat(first));
        const front = v128.load(values + (i << 3));
        const back = v128.load(values + (i << 3), 16);
        const shift = v128.load64_splat(INTEGER_SHIFT);
        const counts = v128.shuffle<u32>(f64x2.add(front, shift), f64x2.add(back, shift), 0, 2, 4, 6);
        const isWhole = v128.shuffle<u32>(
          f64x2.eq(f64x2.convert_low_i32x4_s(counts), front),
          f64x2.eq(f64x2.convert_low_i32x4_s(v128.shuffle<u64>(counts, counts, 1, 1)), back),
          0,
          2,
          4,
          6,
        );
        const one = v128.load32_splat(COUNTS);
        const isSmall = v128.and(isWhole, i32x4.le_u(i32x4.sub(counts, one), v128.load32_splat(COUNTS, 4)));
        const fits = i32x4.bitmask(v128.and(isSmall, i32x4.lt_s(places, i32x4.splat(width))));
        const words = v128.or(places, i32x4.shl(counts, GENE_BITS));
        const areOnes = <u32>i32x4.bitmask(i32x4.eq(counts, one));
        v128.store(ones, i8x16.swizzle(words, v128.load64_zero(PICKS + (areOnes << 3))));
        v128.store(others, i8x16.swizzle(words, v128.load64_zero(PICKS + ((areOnes ^ 15) << 3))));
        if (fits === 15 && i + 4 <= end) {
          ones += popcnt(areOnes) << 1;
          others += 8 - (popcnt(areOnes) << 1);
          i += 4;
          continue;
        }
        const taken = min(<u32>ctz(~fits), end - i);
        const oneBytes = popcnt(areOnes & ((1 << taken) - 1)) << 1;
        ones += oneBytes;
        others += 2 * taken - oneBytes;
        i += taken;
        if (i === end || u32At(genes, i) - first >= width) break;
        store<u16>(others, u32At(genes, i) - first);
        store<f64>(others, f64At(values, i++), 2);
        others += 10;
      }
      store<u16>(segment, ones - segment - HEADER_BYTES);
      store<u16>(segment, others - room, 2);
      inline.always(copyShort(ones, room, others - room));
      setU32(used, band, u32At(used, band) + <u32>(ones - segment + others - room));
      most = max(most, u32At(used, band));
    }
  }
  return cell;
}

/** For each count up to this, a cell's logged value and its share are looked up. */
const SMALL_COUNTS: u32 = 8;
const LOOKUP = memory.data(SMALL_COUNTS << 4, 16);

/**
 * For the segments of the cells from `cell` on, adds ln(1 + share · target) and the share, count / divisor, to a pair in
 * `sums`, and 1 to `detected`. Both are groups × width.
 */
export function sumBand(
  segments: Bytes,
  bytes: u32,
  cell: u32,
  codes: Uint32s,
  divisors: Float64s,
  target: f64,
  width: u32,
  sums: Float64s,
  detected: Uint32s,
): void {
  for (let at = segments; at < segments + bytes; cell++) {
    const end = segmentEnd(at);
    at += HEADER_BYTES;
    if (at === end) continue;
    const divisor = f64x2.splat(f64At(divisors, cell));
    for (let count: u32 = 0; count < SMALL_COUNTS; count += 2) {
      const shares = f64x2.div(f64x2(<f64>(count + 1), <f64>(count + 2)), divisor);
      const logs = inline.always(log1pPair(f64x2.mul(shares, f64x2.splat(target))));
      v128.store(LOOKUP + (count << 4), v128.shuffle<f64>(logs, shares, 0, 2));
      v128.store(LOOKUP + (count << 4), v128.shuffle<f64>(logs, shares, 1, 3), 16);
    }
    const first = u32At(codes, cell) * width;
    for (; at < end; at += 2) {
      const word = <u32>load<u16>(at);
      const count = word >> GENE_BITS;
      let pair: v128;
      if (count - 1 < SMALL_COUNTS) pair = v128.load(LOOKUP - 16 + (count << 4));
      else {
        const shares = f64x2.div(f64x2.splat(count > 0 ? <f64>count : load<f64>(at, 2)), divisor);
        pair = v128.shuffle<f64>(inline.always(log1pPair(f64x2.mul(shares, f64x2.splat(target)))), shares, 0, 2);
        if (count === 0) at += 8;
      }
      const place = first + (word & GENE_MASK);
      v128.store(sums + (place << 4), f64x2.add(v128.load(sums + (place << 4)), pair));
      setU32(detected, place, u32At(detected, place) + 1);
    }
  }
}

/** Adds the counts of the cells from `cell` on to `sums`, which is pools × width. */
export function poolBand(segments: Bytes, bytes: u32, cell: u32, codes: Uint32s, width: u32, sums: Float64s): void {
  for (let at = segments; at < segments + bytes; cell++) {
    const end = segmentEnd(at);
    const own = sums + ((u32At(codes, cell) * width) << 3);
    for (at += HEADER_BYTES; at < end; at += 2) {
      const word = <u32>load<u16>(at);
      let value = <f64>(<i32>(word >> GENE_BITS));
      if (word >> GENE_BITS === 0) {
        value = load<f64>(at, 2);
        at += 8;
      }
      addF64(own + ((word & GENE_MASK) << 3), value);
    }
  }
}

/** Copies the segment of each cell whose entry in `addresses` is not 0, and puts its address there. Returns their bytes. */
export function keepSegments(segments: Bytes, bytes: u32, cell: u32, addresses: Uint32s, out: Bytes): u32 {
  let to = out;
  for (let at = segments; at < segments + bytes; cell++) {
    const end = segmentEnd(at);
    if (u32At(addresses, cell) !== 0) {
      setU32(addresses, cell, <u32>to);
      inline.always(copyShort(to, at, end - at));
      to += end - at;
    }
    at = end;
  }
  return <u32>(to - out);
}
