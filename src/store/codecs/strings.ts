// Zarr's vlen-utf8: the number of strings, then each one's length and bytes. The empty strings that pad a chunk are
// most of a small store's, so they take short cuts.
import { isUtf8 } from "node:buffer";

const malformed = () => new Error("its strings are malformed");

export function encodeStrings(strings: readonly string[]): Uint8Array {
  let size = 4 + 4 * strings.length;
  for (let i = 0; i < strings.length; i++) if (strings[i] !== "") size += Buffer.byteLength(strings[i]);
  const bytes = Buffer.alloc(size);
  let at = bytes.writeUInt32LE(strings.length);
  for (let i = 0; i < strings.length; i++) {
    const length = strings[i] === "" ? 0 : bytes.write(strings[i], at + 4);
    if (length > 0) bytes.writeUInt32LE(length, at);
    at += 4 + length;
  }
  return bytes;
}

export function decodeStrings(encoded: Uint8Array): string[] {
  const bytes = Buffer.from(encoded.buffer, encoded.byteOffset, encoded.length);
  const view = new DataView(encoded.buffer, encoded.byteOffset, encoded.length);
  const end = bytes.length;
  const count = end < 4 ? 0 : view.getUint32(0, true);
  if (4 + 4 * count > end) throw malformed();
  const strings = new Array<string>(count).fill("");
  let at = 4;
  for (let i = 0; i < count; i++) {
    const start = at + 4;
    if (start > end) throw malformed();
    at = start + view.getUint32(at, true);
    if (at === start) continue;
    if (at > end) throw malformed();
    strings[i] = bytes.toString("utf8", start, at);
    if (strings[i].includes("\ufffd") && !isUtf8(bytes.subarray(start, at)))
      throw new Error("its strings are not UTF-8");
  }
  if (at !== end) throw malformed();
  return strings;
}
