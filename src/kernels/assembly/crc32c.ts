const CASTAGNOLI: u32 = 0x82f63b78;
/** Table t holds the checksum of each byte followed by t zero bytes. */
const TABLES = memory.data(8 * 1024, 16);

function entry(table: u32, byte: u32): u32 {
  return load<u32>(TABLES + (table << 10) + ((byte & 255) << 2));
}

function fillTables(): void {
  for (let byte: u32 = 0; byte < 256; byte++) {
    let crc = byte;
    for (let table: u32 = 0; table < 8; table++) {
      for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? CASTAGNOLI : 0);
      store<u32>(TABLES + (table << 10) + (byte << 2), crc);
    }
  }
}

export function crc32c(bytes: usize, length: u32): u32 {
  if (entry(0, 1) === 0) fillTables();
  let crc: u32 = 0xffffffff;
  let at = bytes;
  const end = bytes + length;
  for (; at + 8 <= end; at += 8) {
    const low = load<u32>(at) ^ crc;
    const high = load<u32>(at, 4);
    crc = entry(3, high) ^ entry(2, high >>> 8) ^ entry(1, high >>> 16) ^ entry(0, high >>> 24);
    crc ^= entry(7, low) ^ entry(6, low >>> 8) ^ entry(5, low >>> 16) ^ entry(4, low >>> 24);
  }
  for (; at < end; at++) crc = (crc >>> 8) ^ entry(0, crc ^ load<u8>(at));
  return ~crc;
}
