import { kernels } from "../../kernels/index.ts";
import { withArena } from "../../kernels/memory.ts";

export const CHECKSUM_BYTES = 4;

/** `bytes` lies in kernel memory, with room for the checksum after the first `length`. */
export function appendChecksum(bytes: Uint8Array, length: number): Uint8Array {
  new DataView(bytes.buffer, bytes.byteOffset).setInt32(length, kernels.crc32c(bytes, length), true);
  return bytes.subarray(0, length + CHECKSUM_BYTES);
}

/** Verifies the checksum at the end, and returns what comes before it. */
export function stripChecksum(bytes: Uint8Array): Uint8Array {
  const length = bytes.length - CHECKSUM_BYTES;
  const stored = length < 0 ? undefined : new DataView(bytes.buffer, bytes.byteOffset).getInt32(length, true);
  if (stored !== withArena((arena) => kernels.crc32c(arena.copyBytes(bytes), Math.max(0, length)))) {
    throw new Error("its checksum does not match");
  }
  return bytes.subarray(0, length);
}
