// Checksums by the kernel in assembly/crc32.ts, since Node has no CRC-32C, and its CRC-32 is slower and came with
// 20.15.
import { kernels } from "../../kernels/index.ts";
import { withArena } from "../../kernels/memory.ts";

export const CHECKSUM_BYTES = 4;
const PIECE_BYTES = 1 << 18;

/** `bytes` lies in kernel memory, with room for the checksum after the first `length`. */
export function appendChecksum(bytes: Uint8Array, length: number): Uint8Array {
  new DataView(bytes.buffer, bytes.byteOffset).setInt32(length, kernels.crc32c(bytes, length, 0), true);
  return bytes.subarray(0, length + CHECKSUM_BYTES);
}

export function checksumOf(bytes: Uint8Array, sofar = 0, kind: "crc32c" | "crc32" = "crc32c"): number {
  let checksum = sofar;
  for (let start = 0; start < bytes.length; start += PIECE_BYTES) {
    const piece = bytes.subarray(start, start + PIECE_BYTES);
    checksum = withArena((arena) => kernels[kind](arena.copyBytes(piece), piece.length, checksum));
  }
  return checksum >>> 0;
}

/** Verifies the checksum at the end, and returns what comes before it. */
export function stripChecksum(bytes: Uint8Array): Uint8Array {
  const length = bytes.length - CHECKSUM_BYTES;
  const stored = length < 0 ? undefined : new DataView(bytes.buffer, bytes.byteOffset).getUint32(length, true);
  if (stored !== checksumOf(bytes.subarray(0, Math.max(0, length)))) {
    throw new Error("its checksum does not match");
  }
  return bytes.subarray(0, length);
}
