import fc from "fast-check";
import { expect, test } from "vitest";
import { registry } from "zarrita";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { Arena } from "../../src/kernels/memory.ts";
import { decodeBlosc } from "../../src/store/codecs/blosc.ts";
import { COMPRESSORS } from "../../src/store/hdf5/filters.ts";
import { range } from "../support/matrices.js";
import { mutants } from "../support/trees.js";

/** c-blosc, built for WebAssembly. */
const Blosc = await registry.get("blosc")();

/** Stretches of noise and of one value, which recur near and far. */
function sampleBytes(length, seed) {
  const random = new Random(seed);
  const below = (limit) => Math.floor(random.uniform() * limit);
  const bytes = new Uint8Array(length);
  for (let at = 0; at < length; ) {
    const [count, from, kind] = [1 + below(700), below(at), below(3)];
    for (let i = 0; i < count; i++) bytes[at++] = [below(20), count, bytes[from + i]][kind];
  }
  return bytes;
}

/** Undefined if the decoder refuses. It may not touch the memory around its output. */
async function decodeGuarded(length, decode) {
  const arena = new Arena();
  const [before, out, after] = [arena.bytes(512).fill(9), arena.bytes(length), arena.bytes(512).fill(9)];
  const decoded = await decode(out, arena).then(
    () => out.slice(),
    (error) => void expect(error).not.toBeInstanceOf(WebAssembly.RuntimeError),
  );
  expect([...before, ...after].every((byte) => byte === 9)).toBe(true);
  arena.release();
  return decoded;
}

const compressors = ["blosclz", "lz4", "lz4hc", "zlib", "zstd"];

test("every Blosc compressor and shuffle is read as c-blosc writes it", () => {
  const settings = fc.record({
    cname: fc.constantFrom(...compressors),
    shuffle: fc.nat(2),
    blocksize: fc.constantFrom(0, 1024),
    clevel: fc.constantFrom(1, 9),
  });
  const lengths = fc.oneof(fc.integer({ min: 1, max: 3000 }), fc.constantFrom(4096, 65_536, 150_003));
  const property = fc.asyncProperty(settings, lengths, fc.nat(), async (config, length, seed) => {
    const bytes = sampleBytes(length, seed);
    const frame = await Blosc.fromConfig(config).encode(bytes);
    expect(Buffer.compare(await decodeGuarded(length, (out) => decodeBlosc(frame, out)), bytes)).toBe(0);
  });
  return fc.assert(property, { numRuns: 150 });
});

test.each(compressors)(
  "damage to Blosc with %s stays within the output, and a lost block is noticed",
  async (cname) => {
    const bytes = sampleBytes(6000, 1);
    const frame = await Blosc.fromConfig({ cname, shuffle: 0 }).encode(bytes);
    const decode = (mutant) => decodeGuarded(bytes.length, (out) => decodeBlosc(mutant, out));
    for (const mutant of mutants(frame, 100, { from: 16 })) {
      const decoded = await decode(mutant);
      if (mutant.length < frame.length) expect(decoded).toBeUndefined();
      if (decoded && cname === "zlib") expect(decoded).toEqual(bytes);
    }
    expect(await decode(frame.with(22, 99))).toBeUndefined();
  },
);

test("damaged LZF is read as a plain decoder reads it, or refused", async () => {
  function plainLzf(source) {
    const out = [];
    for (let at = 0; at < source.length; ) {
      const control = source[at++];
      if (control < 32) for (let i = 0; i <= control; i++) out.push(source[at++]);
      else {
        const count = 2 + (control >> 5) + (control >> 5 === 7 ? source[at++] : 0);
        const distance = 256 * (control & 31) + source[at++] + 1;
        for (let i = 0; i < count; i++) out.push(out[out.length - distance]);
      }
      if (at > source.length) return [];
    }
    return out.includes(undefined) ? [] : out;
  }
  const stream = Uint8Array.from(range(20).flatMap((i) => [3, i, 1, 2, 3, 0x40, 2, 0xe0, 5 * i, i]));
  const { length } = plainLzf(stream);
  for (const mutant of [stream, ...mutants(stream, 300)]) {
    const decoded = await decodeGuarded(length, async (out, arena) =>
      out.set(COMPRESSORS.get(32000)(arena.copyBytes(mutant), length, arena)),
    );
    const wanted = plainLzf(mutant);
    expect(decoded && [...decoded]).toEqual(wanted.length === length ? wanted : undefined);
  }
});
