// The LZ4 block format. Node has none, and the build in numcodecs takes 3 to 4 ms to decode a megabyte and 6 to encode
// it.
import { Bytes } from "./access";

const HASH_BITS = 12;
const POSITIONS = memory.data(4 << HASH_BITS, 16);
/** The format ends with at least 5 literals, and its last match starts at least 12 bytes before the end. */
const LAST_LITERALS: u32 = 5;
const LAST_MATCH_START: u32 = 12;

function copyInSixteens(target: usize, source: usize, length: u32): void {
  let i: u32 = 0;
  do {
    v128.store(target + i, v128.load(source + i));
    i += 16;
  } while (i < length);
}

function putLongLength(out: usize, length: u32): usize {
  let rest = length - 15;
  let at = out;
  for (; rest >= 255; rest -= 255) store<u8>(at++, 255);
  store<u8>(at, rest);
  return at + 1;
}

function putLiterals(out: usize, literals: usize, length: u32, matchNibble: u32): usize {
  store<u8>(out, (min(length, 15) << 4) | matchNibble);
  const at = length >= 15 ? putLongLength(out + 1, length) : out + 1;
  inline.always(copyInSixteens(at, literals, length));
  return at + length;
}

function putSequence(out: usize, literals: usize, literalLength: u32, distance: u32, matchLength: u32): usize {
  const at = inline.always(putLiterals(out, literals, literalLength, min(matchLength - 4, 15)));
  store<u16>(at, distance);
  return matchLength - 4 >= 15 ? putLongLength(at + 2, matchLength - 4) : at + 2;
}

/** Encodes `length` zero bytes (at least 13) without reading any, which saves a twentieth of copying a store. */
export function lz4EncodeZeros(length: u32, out: usize): u32 {
  const zeros = memory.data(16);
  const at = putSequence(out, zeros, 1, 1, length - 1 - LAST_LITERALS);
  return <u32>(putLiterals(at, zeros, LAST_LITERALS, 0) - out);
}

/** Returns the encoded size, at most length + length / 255 + 16. Seeks matches of 7 bytes or more: far fewer, for speed. */
export function lz4Encode(source: usize, length: u32, out: usize): u32 {
  const end = source + length;
  let literals = source;
  let written = out;
  if (length > LAST_MATCH_START) {
    memory.fill(POSITIONS, 0, 4 << HASH_BITS);
    const lastStart = end - LAST_MATCH_START;
    const matchLimit = end - LAST_LITERALS;
    let at = source + 1;
    let misses: u32 = 0;
    while (at < lastStart) {
      const word = load<u64>(at) << 8;
      const slot = POSITIONS + ((<u32>((word * 0x1bbcdcbfa563) >> (64 - HASH_BITS))) << 2);
      const candidate = source + load<u32>(slot);
      store<u32>(slot, <u32>(at - source));
      const distance = <u32>(at - candidate);
      if (load<u64>(candidate) << 8 !== word || distance > 65535) {
        at += 1 + (misses++ >> 4);
        continue;
      }
      let matchEnd = at + 7;
      while (matchEnd < matchLimit) {
        const differing = ~i8x16.bitmask(i8x16.eq(v128.load(matchEnd), v128.load(matchEnd - distance)));
        const equalBytes = ctz(differing);
        matchEnd += equalBytes;
        if (equalBytes < 16) break;
      }
      matchEnd = min(matchEnd, matchLimit);
      written = inline.always(putSequence(written, literals, <u32>(at - literals), distance, <u32>(matchEnd - at)));
      at = matchEnd;
      literals = matchEnd;
      misses = 0;
    }
  }
  return <u32>(putLiterals(written, literals, <u32>(end - literals), 0) - out);
}

function sixteenRepeats(at: usize): u32 {
  return i8x16.bitmask(i8x16.eq(v128.load(at), v128.load(at - 1)));
}

/** Bit i is set if byte i of 64 equals the byte before it. */
function repeatsAt(at: usize): u64 {
  const low = inline.always(sixteenRepeats(at)) | (inline.always(sixteenRepeats(at + 16)) << 16);
  const high = inline.always(sixteenRepeats(at + 32)) | (inline.always(sixteenRepeats(at + 48)) << 16);
  return <u64>low | ((<u64>high) << 32);
}

/** A run is this many repeats or more, of which `findRuns` marks all but the last four. */
const FEWEST_REPEATS: u32 = 5;
const RUNS_WINDOW: u32 = 4096;
/** A window has at most a third as many edges as bytes. */
const RUN_EDGES = POSITIONS;

/**
 * Lists from `edges` on where marks begin and end in the bytes from `from` up to `to`, in turn. It reads 128 bytes from
 * each 64th. Returns the end of the list.
 */
function findRuns(from: usize, to: usize, isInRun: bool, edges: usize): usize {
  let listed = edges;
  let carry = <u64>isInRun;
  let next = inline.always(repeatsAt(from));
  for (let at = from; at < to; at += 64) {
    const own = next;
    next = inline.always(repeatsAt(at + 64));
    const pairs = own & ((own >> 1) | (next << 63));
    const marks = pairs & ((pairs >> 2) | ((next & (next >> 1)) << 62)) & ((own >> 4) | (next << 60));
    let changes = marks ^ ((marks << 1) | carry);
    carry = marks >> 63;
    const end = listed + ((<u32>popcnt(changes)) << 2);
    // Twelve at a time, wanted or not, since a loop on those that are left would end unforeseeably.
    for (; listed < end; listed += 48) {
      changes = inline.always(listFour(listed, at, changes));
      changes = inline.always(listFour(listed + 16, at, changes));
      changes = inline.always(listFour(listed + 32, at, changes));
    }
    listed = end;
  }
  return listed;
}

function listFour(list: usize, at: usize, bits: u64): u64 {
  const second = bits & (bits - 1);
  const third = second & (second - 1);
  const fourth = third & (third - 1);
  store<u32>(list, at + <u32>ctz(bits));
  store<u32>(list, at + <u32>ctz(second), 4);
  store<u32>(list, at + <u32>ctz(third), 8);
  store<u32>(list, at + <u32>ctz(fourth), 12);
  return fourth & (fourth - 1);
}

/** `putSequence` for a distance of 1, with no branch for the usual lengths. It may write 64 bytes too many. */
function putRun(out: usize, literals: usize, literalLength: u32, runLength: u32): usize {
  const beyond = runLength - 4;
  if (literalLength > 64 || beyond >= 270) return putSequence(out, literals, literalLength, 1, runLength);
  store<u16>(out, (min(literalLength, 15) << 4) | min(beyond, 15) | ((literalLength - 15) << 8));
  const at = out + 1 + <u32>(literalLength >= 15);
  v128.store(at, v128.load(literals));
  v128.store(at, v128.load(literals, 16), 16);
  v128.store(at, v128.load(literals, 32), 32);
  v128.store(at, v128.load(literals, 48), 48);
  store<u32>(at + literalLength, 1 | ((beyond - 15) << 16));
  return at + literalLength + 2 + <u32>(beyond >= 15);
}

/** Like lz4Encode, but seeks only runs of one byte, which is most of what the byte planes of numbers repeat. */
export function lz4EncodeRuns(source: usize, length: u32, out: usize): u32 {
  const end = source + length;
  // The last 16 bytes or more start no run, which also keeps the reads within the spare room of an array.
  const searchEnd = source + 1 + ((max(length, 17) - 17) & ~63);
  let literals = source;
  let written = out;
  let listed = RUN_EDGES;
  for (let from = source + 1; from < searchEnd; from += RUNS_WINDOW) {
    const to = min(from + RUNS_WINDOW, searchEnd);
    listed = findRuns(from, to, listed > RUN_EDGES, listed);
    if (to === searchEnd && (listed - RUN_EDGES) & 4) {
      store<u32>(listed, searchEnd);
      listed += 4;
    }
    let edge = RUN_EDGES;
    for (; edge + 8 <= listed; edge += 8) {
      const start = load<u32>(edge);
      const runEnd = load<u32>(edge, 4) + FEWEST_REPEATS - 1;
      written = inline.always(putRun(written, literals, <u32>(start - literals), runEnd - start));
      literals = runEnd;
    }
    store<u32>(RUN_EDGES, load<u32>(edge));
    listed = RUN_EDGES + (listed - edge);
  }
  return <u32>(putLiterals(written, literals, <u32>(end - literals), 0) - out);
}

/**
 * Returns the decoded size, or -1 if the input is malformed or decodes to more than `capacity`. Matches may reach
 * `history` bytes back before `out`.
 */
export function lz4Decode(source: Bytes, length: u32, out: Bytes, capacity: u32, history: u32): i32 {
  const end = source + length;
  const outEnd = out + capacity;
  let at = source;
  let written = out;
  while (at < end) {
    const token = <u32>load<u8>(at++);
    let literalLength = token >> 4;
    for (let more = literalLength === 15; more && at < end && literalLength <= capacity; at++) {
      literalLength += load<u8>(at);
      more = load<u8>(at) === 255;
    }
    if (literalLength > end - at || literalLength > outEnd - written) return -1;
    inline.always(copyInSixteens(written, at, literalLength));
    at += literalLength;
    written += literalLength;
    if (at === end) return <i32>(written - out);

    const distance = <u32>load<u16>(at);
    at += 2;
    let matchLength = (token & 15) + 4;
    for (let more = matchLength === 19; more && at < end && matchLength <= capacity; at++) {
      matchLength += load<u8>(at);
      more = load<u8>(at) === 255;
    }
    if (distance === 0 || distance > written - out + history || matchLength > outEnd - written) return -1;
    if (distance >= 16) inline.always(copyInSixteens(written, written - distance, matchLength));
    else if (distance === 1) {
      const repeated = v128.load8_splat(written - 1);
      for (let i: u32 = 0; i < matchLength; i += 16) v128.store(written + i, repeated);
    } else for (let i: u32 = 0; i < matchLength; i++) store<u8>(written + i, load<u8>(written + i - distance));
    written += matchLength;
  }
  return -1;
}
