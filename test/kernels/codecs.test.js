import { constants, deflateSync, inflateSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { kernels } from "../../src/kernels/index.ts";
import { withArena } from "../../src/kernels/memory.ts";

/** Also checks that nothing is written past the spare room of the output. */
function inflate(stream, length) {
  return withArena((arena) => {
    const out = arena.bytes(length + 128).fill(0xa5);
    const isSound = kernels.inflate(arena.copyBytes(stream), stream.length, out, length);
    expect(out.subarray(length + 64).every((byte) => byte === 0xa5)).toBe(true);
    return isSound ? Buffer.from(out.subarray(0, length)) : undefined;
  });
}

/** Skewed bytes give long codes, and a period gives copies at that distance. */
function stretch([length, period, skew, seed]) {
  const bytes = Buffer.alloc(length);
  for (let i = 0, state = seed; i < length; i++) {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    bytes[i] = i >= period ? bytes[i - period] : -skew * Math.log((state + 1) / 2 ** 32);
  }
  return bytes;
}

const size = fc.oneof(fc.nat(40), fc.nat(40_000));
const data = fc
  .array(fc.tuple(size, size, fc.constantFrom(0, 1.5, 20, 1e6), fc.nat()), { maxLength: 6 })
  .map((stretches) => Buffer.concat(stretches.map(stretch)));
const settings = fc.record({
  level: fc.nat(9),
  memLevel: fc.integer({ min: 1, max: 9 }),
  strategy: fc.constantFrom(constants.Z_DEFAULT_STRATEGY, constants.Z_FIXED, constants.Z_HUFFMAN_ONLY, constants.Z_RLE),
});

test("inflate undoes zlib, and refuses another length or a stream with too much or too little", () => {
  const check = (bytes, options) => {
    const stream = deflateSync(bytes, options);
    expect(inflate(stream, bytes.length)?.equals(bytes)).toBe(true);
    expect(inflate(stream, bytes.length + 1)).toBeUndefined();
    if (bytes.length > 0) expect(inflate(stream, bytes.length >> 1)).toBeUndefined();
    expect(inflate(stream.subarray(0, -1), bytes.length)).toBeUndefined();
    expect(inflate(Buffer.concat([stream, Buffer.of(0)]), bytes.length)).toBeUndefined();
  };
  fc.assert(fc.property(data, settings, check), { numRuns: 150 });
  check(Buffer.alloc(20_000, 255), {});
});

test("inflate gives nothing for a damaged stream that zlib would read otherwise", () => {
  const check = (bytes, options, place, flip) => {
    const stream = deflateSync(bytes, options);
    stream[place % stream.length] ^= flip;
    const found = inflate(stream, bytes.length);
    // Damage to padding, to the window's size or to an unused code changes nothing.
    if (found && !found.equals(bytes)) expect(inflateSync(stream).equals(found)).toBe(true);
  };
  fc.assert(fc.property(data, settings, size, fc.integer({ min: 1, max: 255 }), check), { numRuns: 300 });
});

test("packed counts come back as they were", () => {
  const word = fc.oneof({ weight: 30, arbitrary: fc.nat(255) }, { weight: 1, arbitrary: fc.nat(65535) });
  const check = (entries) =>
    withArena((arena) => {
      const [genes, values] = [arena.uint16(entries.length), arena.uint16(entries.length)];
      genes.set(entries.map(([step]) => step));
      for (let i = 1; i < genes.length; i++) genes[i] = (genes[i - 1] + genes[i]) % 65536;
      values.set(entries.map(([, value]) => value));
      const packed = arena.bytes(34 * Math.ceil(genes.length / 8));
      expect(kernels.packEntries(genes, values, genes.length, packed)).toBeLessThanOrEqual(packed.length);
      const back = [arena.uint16(genes.length), arena.uint16(genes.length)];
      kernels.unpackEntries(packed, genes.length, ...back);
      expect(back).toEqual([genes, values]);
    });
  fc.assert(fc.property(fc.array(fc.tuple(word, word), { maxLength: 80, size: "max" }), check));
  check(Array(9).fill([0, 0]));
});
