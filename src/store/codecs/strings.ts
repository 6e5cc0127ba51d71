// Zarr's vlen-utf8: the number of strings, then each one's length and bytes.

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
  while (at + 4 <= bytes.length) {
    const start = at + 4;
    at = start + bytes.readUInt32LE(at);
    strings.push(bytes.toString("utf8", start, at));
  }
  if (at !== bytes.length || strings.length !== bytes.readUInt32LE(0)) throw new Error("its strings are malformed");
  return strings;
}
