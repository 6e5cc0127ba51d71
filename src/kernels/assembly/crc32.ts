// Node has no CRC-32C. Its CRC-32 came only with 20.15, and takes 0.3 ms a megabyte where this takes 0.1.
import { Bytes } from "./access";

const CASTAGNOLI: u32 = 0x82f63b78;
const IEEE: u32 = 0xedb88320;
/** Eight tables for each polynomial. Table t holds the checksum of each byte followed by t zero bytes. */
const TABLES = memory.data(16 * 1024, 16);

function entry(tables: usize, table: u32, byte: u32): u32 {
  return load<u32>(tables + (table << 10) + ((byte & 255) << 2));
}

function fillTables(tables: usize, polynomial: u32): void {
  for (let byte: u32 = 0; byte < 256; byte++) {
    let crc = byte;
    for (let table: u32 = 0; table < 8; table++) {
      for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? polynomial : 0);
      store<u32>(tables + (table << 10) + (byte << 2), crc);
    }
  }
}

function checksum(tables: usize, polynomial: u32, bytes: usize, length: u32, sofar: u32): u32 {
  if (entry(tables, 0, 1) === 0) fillTables(tables, polynomial);
  let crc = ~sofar;
  let at = bytes;
  const end = bytes + length;
  for (; at + 8 <= end; at += 8) {
    const low = load<u32>(at) ^ crc;
    const high = load<u32>(at, 4);
    crc =
      entry(tables, 3, high) ^
      entry(tables, 2, high >>> 8) ^
      entry(tables, 1, high >>> 16) ^
      entry(tables, 0, high >>> 24);
    crc ^=
      entry(tables, 7, low) ^ entry(tables, 6, low >>> 8) ^ entry(tables, 5, low >>> 16) ^ entry(tables, 4, low >>> 24);
  }
  for (; at < end; at++) crc = (crc >>> 8) ^ entry(tables, 0, crc ^ load<u8>(at));
  return ~crc;
}

// Each polynomial divides one of four terms, 1 + x^a + x^b + x^n, and so also that in x^8. Taking a byte out and adding it to
// three later ones thus keeps the checksum, and needs no table. Only the last n bytes or so are left for the tables.
const HISTORY: u32 = 5280;
const PIECE: u32 = 12288;
/** The bytes that were taken out last, and then a piece. */
const WINDOW = memory.data(HISTORY + PIECE, 16);

function clear(bytes: usize, length: u32): void {
  for (let i: u32 = 0; i < length; i += 16) v128.store(bytes + i, i32x4.splat(0));
}

/** out ← bytes, plus what lies those three distances before the same place in the piece. */
function addEarlier(bytes: usize, length: u32, near: u32, middle: u32, far: u32, out: usize): void {
  const a = WINDOW + HISTORY - near;
  const b = WINDOW + HISTORY - middle;
  const c = WINDOW + HISTORY - far;
  for (let i: u32 = 0; i < length; i += 16) {
    const earlier = v128.xor(v128.xor(v128.load(a + i), v128.load(b + i)), v128.load(c + i));
    v128.store(out + i, v128.xor(v128.load(bytes + i), earlier));
  }
}

function foldedChecksum(
  tables: usize,
  polynomial: u32,
  near: u32,
  middle: u32,
  far: u32,
  bytes: usize,
  length: u32,
  sofar: u32,
): u32 {
  if (length < 2 * HISTORY) return checksum(tables, polynomial, bytes, length, sofar);
  const piece = WINDOW + HISTORY;
  const taken = (length - far) & ~15;
  clear(WINDOW, HISTORY);
  store<u32>(piece - far, ~sofar);
  for (let at: u32 = 0; at < taken; at += PIECE) {
    const size = min(PIECE, taken - at);
    addEarlier(bytes + at, size, near, middle, far, piece);
    for (let i: u32 = 0; i < HISTORY; i += 16) v128.store(WINDOW + i, v128.load(WINDOW + size + i));
  }
  const rest = piece + HISTORY;
  clear(piece, HISTORY);
  addEarlier(bytes + taken, length - taken, near, middle, far, rest);
  return checksum(tables, polynomial, rest, length - taken, ~0);
}

/** `sofar` is the checksum of the bytes before these, or 0. JavaScript gets the result as a signed number. */
export function crc32c(bytes: Bytes, length: u32, sofar: u32): u32 {
  return foldedChecksum(TABLES, CASTAGNOLI, 767, 2524, 5275, bytes, length, sofar);
}

/** The checksum of zip and gzip. */
export function crc32(bytes: Bytes, length: u32, sofar: u32): u32 {
  return foldedChecksum(TABLES + 8 * 1024, IEEE, 140, 791, 3006, bytes, length, sofar);
}
