import fc from "fast-check";
import { expect, test } from "vitest";
import { registry } from "zarrita";
import { decodeLz4Frame } from "../../src/store/codecs/lz4-frame.ts";
import { XxHash32 } from "../../src/store/codecs/xxhash32.ts";
import { loadZstd, streamZstd } from "../../src/store/codecs/zstd.ts";
import { mutations } from "../support/arrow.js";

const hashOf = (bytes) => new XxHash32().add(bytes).digest();
const word = (value) => Buffer.from(Uint32Array.of(value).buffer);

test.each([
  ["", 0x02cc5d05],
  ["abc", 0x32d153ff],
  ["Nobody inspects the spammish repetition", 0xe2293b2f],
])("XXH32 of %j is the published value, wherever it is split", (text, hash) => {
  const bytes = Buffer.from(text);
  for (let at = 0; at <= bytes.length; at++)
    expect(new XxHash32().add(bytes.subarray(0, at)).add(bytes.subarray(at)).digest()).toBe(hash);
});

const stored = Buffer.from("0123456789abcdefghij");
/** "XY", then 10 bytes from 22 back, which is in the block before, then "12345". */
const packed = Buffer.from("\x26XY\x16\0\x5012345");
const content = Buffer.from(`${stored}XY012345678912345`);

function frameOf(flags) {
  const descriptor = Buffer.concat([Buffer.of(flags, 0x40), ...(flags & 8 ? [word(content.length), word(0)] : [])]);
  const block = (bytes, mark) => [word(bytes.length + mark), bytes, ...(flags & 0x10 ? [word(hashOf(bytes))] : [])];
  return Buffer.concat([
    word(0x184d2204),
    descriptor,
    Buffer.of(hashOf(descriptor) >>> 8),
    ...block(stored, 2 ** 31),
    ...block(packed, 0),
    word(0),
    ...(flags & 4 ? [word(hashOf(content))] : []),
  ]);
}

function decode(frame) {
  const pieces = [];
  let at = 0;
  const take = (length) => {
    at += length;
    if (at > frame.length) throw new Error("its LZ4 data ends early");
    return frame.subarray(at - length, at);
  };
  decodeLz4Frame(take, (piece) => pieces.push(Buffer.from(piece)));
  return Buffer.concat(pieces);
}

test.each([0x40, 0x44, 0x48, 0x50, 0x5c])("an LZ4 frame with the flags %i decodes", (flags) =>
  expect(decode(frameOf(flags))).toEqual(content),
);

test("an independent block cannot reach into the one before", () => expect(() => decode(frameOf(0x60))).toThrow("LZ4"));

test("a changed LZ4 frame with a checksum decodes to the same or is refused", () =>
  fc.assert(
    fc.property(fc.constantFrom(0x44, 0x5c), mutations, (flags, mutate) => {
      let decoded;
      try {
        decoded = decode(mutate(frameOf(flags)));
      } catch (error) {
        return void expect(error.message).toMatch(/^its LZ4/);
      }
      expect(decoded).toEqual(content);
    }),
    { numRuns: 1000, seed: 6 },
  ));

test("zstd is streamed from pieces of any size, and damage ends the stream", async () => {
  const bytes = Uint8Array.from({ length: 400_000 }, (_, i) => (((i * i) % 1009) % 7) + (i >> 12));
  const frame = Buffer.from(await (await registry.get("zstd")()).fromConfig({}).encode(bytes));
  await loadZstd();
  const stream = (source, size) => {
    const [pieces, decoded] = [[], []];
    for (let at = 0; at < source.length; at += size) pieces.push(source.subarray(at, at + size));
    streamZstd(pieces, (piece) => decoded.push(piece));
    return Buffer.concat(decoded);
  };
  for (const size of [1, 100, frame.length]) {
    expect(stream(frame, size).equals(bytes)).toBe(true);
    for (const damaged of [frame.subarray(0, -1), Buffer.from(frame).fill(255, 9, 40), Buffer.concat([frame, bytes])])
      expect(() => stream(damaged, size)).toThrow(/malformed|Incomplete/);
  }
});
