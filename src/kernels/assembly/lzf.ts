import { Bytes } from "./access";

const FARTHEST_NEAR_MATCH: u32 = 8192;

/**
 * Decodes LZF, as h5py writes it, or BloscLZ, which has longer lengths and distances. Returns the size, or -1 if the
 * input is malformed or needs more than `capacity`.
 */
export function lzfDecode(source: Bytes, length: u32, out: Bytes, capacity: u32, isBloscLz: bool): i32 {
  let read: u32 = 0;
  let written: u32 = 0;
  while (read < length) {
    const control = <u32>load<u8>(source + read) & (isBloscLz && read === 0 ? 31 : 255);
    read++;
    let count = control + 1;
    let from = source + read;
    if (control < 32) read += count;
    else {
      count = (control >> 5) + 2;
      for (let more = count === 9; more; more = load<u8>(source + read++) === 255 && isBloscLz && read < length)
        count += load<u8>(source + read);
      let distance = ((control & 31) << 8) + load<u8>(source + read++) + 1;
      if (isBloscLz && distance === FARTHEST_NEAR_MATCH) {
        distance += 256 * <u32>load<u8>(source + read) + load<u8>(source + read, 1);
        read += 2;
      }
      if (distance > written) return -1;
      from = out + written - distance;
    }
    if (read > length || count > capacity - written) return -1;
    for (let i: u32 = 0; i < count; i++) store<u8>(out + written + i, load<u8>(from + i));
    written += count;
  }
  return written;
}
