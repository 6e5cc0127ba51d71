import { Bytes } from "./access";

/** Decodes LZF, as h5py writes it. Returns the size, or -1 if the input is malformed or needs more than `capacity`. */
export function lzfDecode(source: Bytes, length: u32, out: Bytes, capacity: u32): i32 {
  let read: u32 = 0;
  let written: u32 = 0;
  while (read < length) {
    const control = <u32>load<u8>(source + read++);
    let count = control + 1;
    let from = source + read;
    if (control < 32) read += count;
    else {
      count = (control >> 5) + 2;
      if (count === 9) count += load<u8>(source + read++);
      const distance = ((control & 31) << 8) + load<u8>(source + read++) + 1;
      if (distance > written) return -1;
      from = out + written - distance;
    }
    if (read > length || count > capacity - written) return -1;
    for (let i: u32 = 0; i < count; i++) store<u8>(out + written + i, load<u8>(from + i));
    written += count;
  }
  return written;
}
