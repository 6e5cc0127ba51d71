// Zarr's vlen-utf8: the number of strings, then each one's length and bytes.
import { isUtf8 } from "node:buffer";

export function encodeStrings(strings: readonly string[]): Uint8Array {
  const bytes = Buffer.alloc(strings.reduce((size, text) => size + 4 + Buffer.byteLength(text), 4));
  let at = bytes.writeUInt32LE(strings.length);
  for (const text of strings) {
    const length = text === "" ? 0 : bytes.write(text, at + 4);
    at = bytes.writeUInt32LE(length, at) + length;
  }
  return bytes;
}

export function decodeStrings(encoded: Uint8Array): string[] {
  const bytes = Buffer.from(encoded.buffer, encoded.byteOffset, encoded.length);
  const strings: string[] = [];
  let at = 4;
  const count = bytes.length < 4 ? 0 : bytes.readUInt32LE(0);
  while (at + 4 <= bytes.length && strings.length < count) {
    const start = at + 4;
    at = start + bytes.readUInt32LE(at);
    if (at > bytes.length) break;
    const text = bytes.toString("utf8", start, at);
    if (text.includes("\ufffd") && !isUtf8(bytes.subarray(start, at))) throw new Error("its strings are not UTF-8");
    strings.push(text);
  }
  if (at !== bytes.length || strings.length !== count) throw new Error("its strings are malformed");
  return strings;
}
