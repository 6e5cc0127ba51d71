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

/** `sofar` is the checksum of the bytes before these, or 0. */
export function crc32c(bytes: usize, length: u32, sofar: u32): u32 {
  return inline.always(checksum(TABLES, CASTAGNOLI, bytes, length, sofar));
}

/** The checksum of zip and gzip. */
export function crc32(bytes: usize, length: u32, sofar: u32): u32 {
  return inline.always(checksum(TABLES + 8 * 1024, IEEE, bytes, length, sofar));
}
