// Canonical Huffman codes of up to 15 bits, read from the lowest bit up.
//
// A code holds the number of symbols of each length, the symbols in order, and a table for the short ones. An entry is a
// symbol's meaning, with the length of its code added to each of the two lowest bytes; or 0 if the code is not in the table.

const SYMBOLS: u32 = 32;
/** The size of a code without its table. */
export const CODE_BYTES: u32 = SYMBOLS + 2 * 288;
const STARTS = memory.data(32, 16);

function countOf(code: usize, length: u32): u32 {
  return load<u16>(code + (length << 1));
}

function entryOf(code: usize, meanings: usize, place: u32, length: u32): u32 {
  return load<u32>(meanings + ((<u32>load<u16>(code + (place << 1), SYMBOLS)) << 2)) + length * 0x101;
}

function reversed(word: u32, length: u32): u32 {
  let bits = ((word & 0x5555) << 1) | ((word >> 1) & 0x5555);
  bits = ((bits & 0x3333) << 2) | ((bits >> 2) & 0x3333);
  bits = ((bits & 0x0f0f) << 4) | ((bits >> 4) & 0x0f0f);
  return (((bits & 0xff) << 8) | (bits >> 8)) >> (16 - length);
}

/** `lengths` has a byte for each symbol, and `meanings` a u32. Returns false if no code has such lengths. */
export function buildCode(lengths: usize, count: u32, meanings: usize, tableBits: u32, code: usize): bool {
  memory.fill(code, 0, SYMBOLS);
  for (let symbol: u32 = 0; symbol < count; symbol++) {
    const slot = code + ((<u32>load<u8>(lengths + symbol)) << 1);
    store<u16>(slot, load<u16>(slot) + 1);
  }
  for (let length: u32 = 1, start: u32 = 0, free = 1; length < 16; length++) {
    free = 2 * free - countOf(code, length);
    if (free < 0) return false;
    store<u16>(STARTS + (length << 1), start);
    start += countOf(code, length);
  }
  for (let symbol: u32 = 0; symbol < count; symbol++) {
    const slot = STARTS + ((<u32>load<u8>(lengths + symbol)) << 1);
    if (slot === STARTS) continue;
    store<u16>(code + ((<u32>load<u16>(slot)) << 1), symbol, SYMBOLS);
    store<u16>(slot, load<u16>(slot) + 1);
  }
  // The table doubles for each length, and then takes that length's symbols.
  const table = code + CODE_BYTES;
  store<u32>(table, 0);
  for (let length: u32 = 1, word: u32 = 0, place: u32 = 0; length <= tableBits; length++, word <<= 1) {
    const half: u32 = 2 << length;
    if (half < 16) for (let at = table; at < table + half; at += 4) store<u32>(at + half, load<u32>(at));
    else for (let at = table; at < table + half; at += 16) v128.store(at + half, v128.load(at));
    for (const end = place + countOf(code, length); place < end; place++, word++)
      store<u32>(table + (inline.always(reversed(word, length)) << 2), entryOf(code, meanings, place, length));
  }
  return true;
}

export function lookUp(code: usize, tableBits: u32, bits: u64): u32 {
  return load<u32>(code + ((<u32>bits & ((1 << tableBits) - 1)) << 2), CODE_BYTES);
}

/** Bit by bit, for what the table lacks. Gives 0 if no symbol has such a code. */
export function lookUpLong(code: usize, meanings: usize, bits: u64): u32 {
  let rank: u32 = 0;
  let place: u32 = 0;
  for (let length: u32 = 1; length < 16; length++) {
    rank = (rank << 1) | ((<u32>bits >> (length - 1)) & 1);
    if (rank < countOf(code, length)) return entryOf(code, meanings, place + rank, length);
    rank -= countOf(code, length);
    place += countOf(code, length);
  }
  return 0;
}
