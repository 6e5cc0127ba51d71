import fc from "fast-check";
import { expect, test } from "vitest";
import { registry } from "zarrita";
import { withArena } from "../../src/kernels/memory.ts";
import { bloscDecodedSize, decodeBlosc, encodeBlosc } from "../../src/store/codecs/blosc.ts";
import { checksumOf } from "../../src/store/codecs/crc32c.ts";
import { decodeStrings } from "../../src/store/codecs/strings.ts";
import { encodeStrings } from "../support/trees.js";

/** c-blosc, built for WebAssembly. */
const Blosc = await registry.get("blosc")();

const runs = fc.array(fc.tuple(fc.nat(255), fc.oneof(fc.nat(9), fc.nat(700))), { minLength: 1, size: "medium" });
function bytesFrom(given, length) {
  const cycle = given.flatMap(([byte, repeats]) => new Array(repeats + 1).fill(byte));
  return Uint8Array.from({ length }, (_, i) => cycle[i % cycle.length]);
}

const encode = (bytes, width) =>
  withArena((arena) => {
    const { frame, length } = encodeBlosc(arena.copyBytes(bytes), width, arena);
    return frame.slice(0, length);
  });

const decode = (frame) =>
  withArena(async (arena) => {
    const out = arena.bytes(bloscDecodedSize(frame));
    await decodeBlosc(frame, out);
    return out.slice();
  });

test("CRC-32C gives the check values of RFC 3720", () => {
  const crc = (bytes) => checksumOf(bytes.subarray(5), checksumOf(bytes.subarray(0, 5)));
  expect(crc(new Uint8Array(32))).toBe(0x8a9136aa);
  expect(crc(Uint8Array.from({ length: 32 }, (_, i) => i))).toBe(0x46dd794e);
  expect(crc(Buffer.from("123456789"))).toBe(0xe3069283);
});

test.each([
  ["crc32c", 0x82f63b78],
  ["crc32", 0xedb88320],
])("%s of long inputs, cut anywhere, equals its definition bit by bit", (kind, polynomial) =>
  fc.assert(
    fc.property(fc.nat(), fc.integer({ min: 10_000, max: 60_000 }), fc.nat(20_000), (seed, length, cut) => {
      const bytes = Uint8Array.from({ length }, (_, i) => Math.imul(i ^ seed, 0x9e3779b1 + i) >>> 13);
      let expected = ~0;
      for (const byte of bytes) {
        expected ^= byte;
        for (let bit = 0; bit < 8; bit++) expected = (expected >>> 1) ^ (expected & 1 ? polynomial : 0);
      }
      expect(checksumOf(bytes.subarray(cut), checksumOf(bytes.subarray(0, cut), 0, kind), kind)).toBe(~expected >>> 0);
    }),
  ),
);

test("c-blosc and our decoder read what we encode", () =>
  fc.assert(
    fc.asyncProperty(
      runs,
      fc.constantFrom(1, 4, 8),
      fc.oneof(fc.integer({ min: 1, max: 3000 }), fc.constantFrom(127, 128, 12_288, 70_001)),
      async (given, width, count) => {
        const bytes = bytesFrom(given, count * width);
        const frame = encode(bytes, width);
        expect(Buffer.compare(await Blosc.fromConfig({}).decode(frame), bytes)).toBe(0);
        expect(Buffer.compare(await decode(frame), bytes)).toBe(0);
      },
    ),
  ));

test("runs of equal numbers are found wherever they begin and end", async () => {
  const count = fc.oneof(
    fc.integer({ min: 128, max: 400 }),
    fc.integer({ min: 4_090, max: 4_200 }),
    fc.constant(65_536),
  );
  await fc.assert(
    fc.asyncProperty(runs, count, async (given, length) => {
      const bytes = new Uint8Array(Uint32Array.from(bytesFrom(given, length)).buffer);
      expect(Buffer.compare(await Blosc.fromConfig({}).decode(encode(bytes, 4)), bytes)).toBe(0);
    }),
  );
  const steps = Uint32Array.from({ length: 65_536 }, (_, i) => i >> 4);
  expect(encode(new Uint8Array(steps.buffer), 4).length).toBeLessThan(65_536 / 3);
});

test("we read what c-blosc encodes", () =>
  fc.assert(
    fc.asyncProperty(
      runs,
      fc.integer({ min: 1, max: 40_000 }),
      fc.nat(1),
      fc.constantFrom(0, 1024),
      async (given, length, shuffle, blocksize) => {
        const bytes = bytesFrom(given, length);
        expect(
          Buffer.compare(
            await decode(await Blosc.fromConfig({ cname: "lz4", shuffle, blocksize }).encode(bytes)),
            bytes,
          ),
        ).toBe(0);
      },
    ),
  ));

test("a damaged frame never writes outside its output", async () => {
  const frame = encode(
    bytesFrom(
      [
        [1, 30],
        [2, 3],
        [7, 300],
      ],
      8000,
    ),
    4,
  );
  const damage = fc.asyncProperty(fc.integer({ min: 16, max: frame.length - 1 }), fc.nat(255), (at, byte) =>
    withArena(async (arena) => {
      const [before, out, after] = [arena.bytes(4096).fill(9), arena.bytes(8000), arena.bytes(4096).fill(9)];
      try {
        await decodeBlosc(frame.with(at, byte), out);
      } catch (error) {
        expect(error.message).toMatch(/malformed/);
      }
      expect([...before, ...after].every((value) => value === 9)).toBe(true);
    }),
  );
  await fc.assert(damage, { numRuns: 400 });
  expect(() => bloscDecodedSize(frame.subarray(0, -1))).toThrow(/length/);
});

test("strings survive, and cut-off ones are noticed", () => {
  fc.assert(
    fc.property(fc.array(fc.string({ unit: "grapheme" })), (strings) => {
      expect(decodeStrings(encodeStrings(strings)).slice(0, strings.length)).toEqual(strings);
      expect(() => decodeStrings(encodeStrings(strings).subarray(0, -1))).toThrow(/malformed/);
    }),
  );
});
