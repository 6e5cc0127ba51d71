// Decodes a zlib stream (RFC 1950 and 1951) whose decoded length is known. On shuffled counts node:zlib, whose output
// must be copied into kernel memory, takes 1.2 to 1.4 times as long, and inflating is the largest cost of reading HDF5.
import { Bytes } from "./access";
import { adler32 } from "./adler32";
import { buildCode, CODE_BYTES, lookUp, lookUpLong } from "./huffman";

const LITERAL_BITS: u32 = 11;
const DISTANCE_BITS: u32 = 8;
const LENGTH_BITS: u32 = 7;
const LITERAL_CODE = memory.data(CODE_BYTES + (4 << LITERAL_BITS), 16);
const DISTANCE_CODE = memory.data(CODE_BYTES + (4 << DISTANCE_BITS), 16);
/** A run may overshoot the 320 lengths by 138. */
const LENGTHS = memory.data(512, 16);
const LENGTH_ORDER = memory.data<u8>([16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15]);

// What a symbol means: a value in the upper half, one of these flags, and a number of extra bits in the lowest byte.
const IS_LITERAL: u32 = 0x8000;
const IS_COPY: u32 = 0x4000;
const IS_END: u32 = 0x2000;
const LITERAL_MEANINGS = memory.data(4 * 288, 16);
const DISTANCE_MEANINGS = memory.data(4 * 32, 16);
/** For each distance up to 16, the order that repeats so many bytes for 32. */
const REPEATS = memory.data(17 * 32, 16);

/** The place in the input, in bits. */
let position: u64 = 0;

function fillMeanings(): void {
  for (let byte: u32 = 0; byte < 256; byte++) store<u32>(LITERAL_MEANINGS + 4 * byte, (byte << 16) | IS_LITERAL);
  store<u32>(LITERAL_MEANINGS + 4 * 256, IS_END);
  for (let i: u32 = 0, length: u32 = 3; i < 29; i++) {
    const extra = i < 8 || i === 28 ? 0 : (i >> 2) - 1;
    store<u32>(LITERAL_MEANINGS + 4 * (257 + i), (min(length, 258) << 16) | IS_COPY | extra);
    length += 1 << extra;
  }
  for (let i: u32 = 0, distance: u32 = 1; i < 30; i++) {
    const extra = i < 4 ? 0 : (i >> 1) - 1;
    store<u32>(DISTANCE_MEANINGS + 4 * i, (distance << 16) | IS_COPY | extra);
    distance += 1 << extra;
  }
  for (let i: u32 = 32; i < 17 * 32; i++) store<u8>(REPEATS + i, (i & 31) % (i >> 5));
}

function peek(): u64 {
  return load<u64>(<usize>(position >> 3)) >> (position & 7);
}

function take(count: u32): u32 {
  const bits = <u32>peek() & ((1 << count) - 1);
  position += count;
  return bits;
}

function buildCodes(literals: u32, distances: u32): bool {
  return (
    buildCode(LENGTHS, literals, LITERAL_MEANINGS, LITERAL_BITS, LITERAL_CODE) &&
    buildCode(LENGTHS + literals, distances, DISTANCE_MEANINGS, DISTANCE_BITS, DISTANCE_CODE)
  );
}

function useFixedCodes(): bool {
  memory.fill(LENGTHS, 8, 288);
  memory.fill(LENGTHS + 144, 9, 112);
  memory.fill(LENGTHS + 256, 7, 24);
  memory.fill(LENGTHS + 288, 5, 32);
  return buildCodes(288, 32);
}

function readCodes(end: usize): bool {
  const literals: u32 = 257 + take(5);
  const distances: u32 = 1 + take(5);
  memory.fill(LENGTHS, 0, 19);
  for (let i: u32 = 0, given: u32 = 4 + take(4); i < given; i++)
    store<u8>(LENGTHS + load<u8>(LENGTH_ORDER + i), take(3));
  if (!buildCode(LENGTHS, 19, LITERAL_MEANINGS, LENGTH_BITS, DISTANCE_CODE)) return false;
  let done: u32 = 0;
  while (done < literals + distances) {
    const entry = lookUp(DISTANCE_CODE, LENGTH_BITS, peek());
    const symbol = entry >> 16;
    if (entry === 0 || (symbol === 16 && done === 0) || position >> 3 > end) return false;
    position += entry & 255;
    if (symbol < 16) store<u8>(LENGTHS + done++, symbol);
    else {
      const run = symbol === 16 ? 3 + take(2) : symbol === 17 ? 3 + take(3) : 11 + take(7);
      memory.fill(LENGTHS + done, symbol === 16 ? load<u8>(LENGTHS + done - 1) : 0, run);
      done += run;
    }
  }
  return done === literals + distances && buildCodes(literals, distances);
}

/** The entry's value plus the extra bits that follow its code. */
function withExtraBits(entry: u32, bits: u64): u32 {
  return (entry >> 16) + ((<u32>bits & ((1 << (entry & 31)) - 1)) >> ((entry >> 8) & 15));
}

/** May write 63 bytes too many. */
function copyBack(out: usize, end: usize, distance: u32): void {
  let at = out;
  if (distance >= 16) {
    do {
      v128.store(at, v128.load(at - distance));
      at += 16;
    } while (at < end);
  } else if (distance === 1) {
    const repeated = v128.load8_splat(at - 1);
    do {
      v128.store(at, repeated);
      v128.store(at, repeated, 16);
      v128.store(at, repeated, 32);
      v128.store(at, repeated, 48);
      at += 64;
    } while (at < end);
  } else {
    const repeated = i8x16.swizzle(v128.load(at - distance), v128.load(REPEATS + (distance << 5)));
    // The largest multiple of the distance up to 15.
    const step = 15 - <u32>load<u8>(REPEATS + (distance << 5), 15);
    do {
      v128.store(at, repeated);
      at += step;
    } while (at < end);
  }
}

/** The same for 32 bytes, without a branch, since the distances of short copies follow no pattern. */
function copyThirtyTwo(out: usize, distance: u32): void {
  const orders = min<u32>(distance, 16) << 5;
  const from = out - distance;
  v128.store(out, i8x16.swizzle(v128.load(from), v128.load(orders, REPEATS)));
  v128.store(out, i8x16.swizzle(v128.load(from + ((orders >> 5) & 16)), v128.load(orders + 16, REPEATS)), 16);
}

/** Returns where the output goes on, or 0 for malformed input. */
function decodeSymbols(end: usize, start: usize, from: usize, outEnd: usize): usize {
  let at = <usize>(position >> 3) + 1;
  // Only its lowest 6 bits count, so that a whole entry can be taken off it.
  let held: u32 = 8 - (<u32>position & 7);
  let bits = peek();
  let entry = lookUp(LITERAL_CODE, LITERAL_BITS, bits);
  let out = from;
  while (at <= end + 8 && out <= outEnd) {
    // All 64 bits are right after this, which is enough for four short literals or one copy, and for the next entry.
    bits |= load<u64>(at) << held;
    at += (~held & 63) >> 3;
    held |= 56;
    if (entry & IS_LITERAL) {
      // A fixed number of them, since a loop on the bits that are left would end unforeseeably.
      for (let left = 4; left > 0 && (entry & IS_LITERAL) !== 0; left--) {
        store<u8>(out++, entry >> 16);
        bits >>= entry;
        held -= entry;
        entry = lookUp(LITERAL_CODE, LITERAL_BITS, bits);
      }
      continue;
    }
    if (entry === 0) entry = lookUpLong(LITERAL_CODE, LITERAL_MEANINGS, bits);
    const length = inline.always(withExtraBits(entry, bits));
    bits >>= entry;
    held -= entry;
    if (!(entry & IS_COPY)) {
      if (!(entry & IS_LITERAL)) {
        position = ((<u64>at) << 3) - (held & 63);
        return entry & IS_END ? out : 0;
      }
      store<u8>(out++, length);
      entry = lookUp(LITERAL_CODE, LITERAL_BITS, bits);
      continue;
    }
    entry = lookUp(DISTANCE_CODE, DISTANCE_BITS, bits);
    if (entry === 0) entry = lookUpLong(DISTANCE_CODE, DISTANCE_MEANINGS, bits);
    const distance = inline.always(withExtraBits(entry, bits));
    bits >>= entry;
    held -= entry;
    entry = lookUp(LITERAL_CODE, LITERAL_BITS, bits);
    if (distance - 1 >= out - start || length > outEnd - out) return 0;
    if (length <= 32) inline.always(copyThirtyTwo(out, distance));
    else inline.always(copyBack(out, out + length, distance));
    out += length;
  }
  return 0;
}

function copyStored(end: usize, out: usize, outEnd: usize): usize {
  const at = <usize>((position + 7) >> 3) + 4;
  const length = <u32>load<u16>(at - 4);
  if ((length ^ load<u16>(at - 2)) !== 0xffff || at + length > end || length > outEnd - out) return 0;
  memory.copy(out, at, length);
  position = (<u64>(at + length)) << 3;
  return out + length;
}

/** Whether `source` is one whole stream, with the right checksum, of exactly `length` bytes. */
export function inflate(source: Bytes, sourceLength: u32, out: Bytes, length: u32): bool {
  if (load<u32>(DISTANCE_MEANINGS) === 0) fillMeanings();
  const header = <u32>bswap(load<u16>(source));
  if (sourceLength < 6 || (header & 0x8f20) !== 0x0800 || header % 31 !== 0) return false;
  const end = source + sourceLength - 4;
  position = (<u64>(source + 2)) << 3;
  let written = out;
  for (let isLast = false; !isLast; ) {
    isLast = take(1) === 1;
    const kind = take(2);
    if (kind === 0) written = copyStored(end, written, out + length);
    else if (kind === 3 || !(kind === 1 ? useFixedCodes() : readCodes(end))) return false;
    else written = decodeSymbols(end, out, written, out + length);
    if (written === 0 || position > (<u64>end) << 3) return false;
  }
  return written === out + length && (position + 7) >> 3 === end && adler32(out, length) === bswap(load<u32>(end));
}
