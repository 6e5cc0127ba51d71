// One block of a Blosc 1 frame: a stream for each byte plane (or one for the block), each led by its stored size.
import { Bytes } from "./access";
import { lz4Encode, lz4EncodeRuns, lz4EncodeZeros } from "./lz4";
import { isAllZero } from "./shuffle";

/** Returns the bytes written. */
export function bloscEncodeBlock(planes: Bytes, planeSize: u32, planeCount: u32, out: Bytes): u32 {
  let at = out;
  for (let p: u32 = 0; p < planeCount; p++) {
    const plane = planes + p * planeSize;
    const isZero = planeSize >= 128 && isAllZero(plane, planeSize);
    let size: u32;
    if (isZero) size = lz4EncodeZeros(planeSize, at + 4);
    else size = planeCount > 1 ? lz4EncodeRuns(plane, planeSize, at + 4) : lz4Encode(plane, planeSize, at + 4);
    if (size >= planeSize) {
      size = planeSize;
      memory.copy(at + 4, plane, size);
    }
    store<u32>(at, size);
    at += 4 + size;
  }
  return <u32>(at - out);
}
