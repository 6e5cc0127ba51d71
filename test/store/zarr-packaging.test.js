import { symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { deflateSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { registry } from "zarrita";
import { open } from "../../src/index.ts";
import { checksumOf } from "../../src/store/codecs/crc32c.ts";
import { decodeZstd } from "../../src/store/codecs/zstd.ts";
import { openPath } from "../../src/store/detect.ts";
import { temporaryPath, writeFile, writeFiles } from "../support/files.js";
import { simulate } from "../support/matrices.js";
import { expectRefusal, readAll } from "../support/reading.js";
import { mutants, unlessRefused, zarrFiles, zarrStrings, zipped } from "../support/trees.js";

const matrix = simulate({ cells: 20, genes: 24 });
const files = zarrFiles(matrix);
const entries = Object.entries(files);
const [Blosc, Zstd] = [await registry.get("blosc")(), await registry.get("zstd")()];
const withMetadata = (key, changes) => ({ ...files, [key]: JSON.stringify({ ...JSON.parse(files[key]), ...changes }) });
const read = (path) => readAll(path, { columns: ["barcode"] });
const whole = {
  rows: matrix.counts,
  columns: { barcode: matrix.barcodes },
  source: { genes: { ids: matrix.geneIds } },
};

test("CRC-32 agrees with zlib's", () =>
  fc.assert(
    fc.property(fc.uint8Array({ size: "medium" }), fc.nat(20), (bytes, cut) => {
      const checksum = checksumOf(bytes.subarray(cut), checksumOf(bytes.subarray(0, cut), 0, "crc32"), "crc32");
      expect(checksum).toBe(gzipSync(bytes).subarray(-8).readUInt32LE(0));
    }),
  ));

describe("a zipped store", () => {
  const under = (folder) => entries.map(([name, content]) => [folder + name, content]);

  test.each([
    ["deflated", zipped(entries)],
    ["stored", zipped(entries, { deflate: false })],
    [
      "in a folder, from macOS",
      zipped([["__MACOSX/.zgroup", "?"], ["a/b.zarr/", ""], ...under("a/b.zarr/"), ["README", "?"]]),
    ],
    ["with backslashes", zipped(under("top/").map(([name, content]) => [name.replaceAll("/", "\\"), content]))],
    ["with superseded entries", zipped([["X/0.0", new Uint8Array(1024)], ["X/.zarray", "{}"], ...entries])],
    ["with names that point elsewhere", zipped([...entries, ["../../X/0.0", "?"], ["X/../X/0.0", "?"]])],
  ])("%s", async (_, bytes) => expect(await read(writeFile("download", bytes))).toMatchObject(whole));

  test("is read anew when the file changes", async () => {
    const path = writeFile("a.zip", zipped(entries));
    await read(path);
    const other = simulate({ cells: 9, genes: 5 });
    writeFileSync(path, zipped(Object.entries(zarrFiles(other))));
    expect((await read(path)).rows).toEqual(other.counts);
  });

  test.each([
    ["a vast entry", (bytes, at) => bytes.writeUInt32LE(2 ** 31, at + 24), /2,147,483,648 bytes in one chunk/],
    ["an entry that inflates past its size", (bytes, at) => bytes.writeUInt32LE(10, at + 24), /stated size/],
    ["a wrong checksum", (bytes, at) => bytes[at + 16]++, /"X\/0.0" does not match its checksum/],
    ["another method", (bytes, at) => bytes.writeUInt16LE(12, at + 10), /method 12.*unzip it/],
    ["encryption", (bytes, at) => bytes[at + 8]++, /encrypted/],
  ])("with %s is refused", (_, edit, message) => {
    const bytes = zipped(entries);
    edit(bytes, bytes.lastIndexOf("X/0.0") - 46);
    return expectRefusal(read(writeFile("a.zip", bytes)), "a.zip", message);
  });

  test("is a sample beside another, and is refused if cut off", async () => {
    const { source } = await readAll(writeFile("a.zip", zipped([...under("a/"), ...under("b/")])));
    expect(source.samples).toEqual(["a", "b"]);
    await expectRefusal(read(writeFile("a.zip", zipped(entries).subarray(0, 900))), /cut off/);
  });

  test.each([true, false])("is read rightly or refused after any damage (deflated: %s)", async (deflate) => {
    const path = temporaryPath("a.zip");
    const bytes = zipped(entries, { deflate });
    for (const mutant of [...mutants(bytes, 100), ...mutants(bytes, 200, { from: bytes.indexOf("PK\x01\x02") })]) {
      writeFileSync(path, mutant);
      expect((await unlessRefused(read(path))) ?? whole).toMatchObject(whole);
    }
  });
});

describe("damage to a store", () => {
  async function* readMutants(all, key, count) {
    const store = writeFiles(all);
    for (const mutant of mutants(Buffer.from(all[key]), count)) {
      writeFileSync(join(store, key), mutant);
      const result = await unlessRefused(read(store));
      if (result) yield [result, mutant];
    }
  }

  test.each(["X/.zarray", "obs/_index/.zarray"])("%s is read rightly or refused", async (key) => {
    for await (const [result] of readMutants(files, key, 200)) expect(result).toMatchObject(whole);
  });

  test("a chunk with a checksum is read rightly or refused", async () => {
    const compressed = zarrFiles(matrix, { compressor: { id: "zlib" }, encode: deflateSync });
    for await (const [result] of readMutants(compressed, "X/0.0", 50)) expect(result).toMatchObject(whole);
  });

  test("a chunk of strings never loses or shifts a name", async () => {
    for await (const [{ columns }, mutant] of readMutants(files, "obs/_index/0", 150)) {
      expect(mutant.length).toBe(files["obs/_index/0"].length);
      expect(columns.barcode.filter((name, cell) => name !== matrix.barcodes[cell])).toHaveLength(1);
    }
  });

  test.each([
    [{ id: "zstd" }, Zstd],
    ...["lz4", "zstd", "blosclz", "zlib"].map((cname) => [
      { id: "blosc", cname, shuffle: cname === "zstd" ? 2 : 1 },
      Blosc,
    ]),
  ])("a chunk of %j that has changed its length is refused", async (compressor, codec) => {
    const all = zarrFiles(matrix, { compressor, chunks: [20, 24] });
    all["X/0.0"] = await codec.fromConfig(compressor).encode(all["X/0.0"]);
    expect(await read(writeFiles(all))).toMatchObject(whole);
    for await (const [{ rows }, mutant] of readMutants(all, "X/0.0", 60)) {
      expect([mutant.length, rows.length]).toEqual([all["X/0.0"].length, 20]);
    }
  });
});

describe("limits", () => {
  const names = (path, length) => ({ ...files, ...zarrStrings(path, ["a"], length) });
  const zeros = new Uint8Array(2 ** 22);

  test.each([
    ["cells", names("obs/_index", 2 ** 40), /1,099,511,627,776 cells/],
    ["genes", names("var/_index", 2 ** 25), /33,554,432 genes/],
    ["names that the store is too small for", names("obs/_index", 2 ** 30), /declared names for each of its bytes/],
    ["a chunk", withMetadata("X/.zarray", { chunks: [2 ** 20, 2 ** 20] }), /bytes in one chunk/],
    ["a string", withMetadata("var/_index/.zarray", { dtype: "<U999999999", filters: null }), /bytes in one chunk/],
    [
      "nesting",
      { ...files, ".zattrs": "{}", "obs/.zattrs": `{"a":${"[".repeat(1e5)}${"]".repeat(1e5)}}` },
      /levels of nesting/,
    ],
    [
      "what a chunk inflates to",
      { ...withMetadata("X/.zarray", { compressor: { id: "gzip" } }), "X/0.0": gzipSync(zeros) },
      /chunk 0.0 of X/,
    ],
  ])("%s", (_, all, message) => expectRefusal(read(writeFiles(all)), message));

  test("a dense matrix that the store is too small for", () => {
    const { "X/.zarray": metadata } = withMetadata("X/.zarray", { shape: [10_000, 10_000] });
    return expectRefusal(
      open(writeFiles({ ".zgroup": "{}", "m/.zarray": metadata, README: " ".repeat(1000) })),
      /declared values/,
    );
  });

  test("what zstd decodes to, whether it says so or not", async () => {
    const frame = await Zstd.fromConfig({}).encode(zeros);
    await expect(decodeZstd(frame, 1000)).rejects.toThrow(/more bytes than its chunk/);
    const run = (isLast) => [2 + Number(isLast), 0, 16, 7];
    const unstated = (runs) =>
      Uint8Array.from([0x28, 0xb5, 0x2f, 0xfd, 0, 0x58, ...new Array(runs - 1).fill(run(false)).flat(), ...run(true)]);
    expect(Buffer.compare(await decodeZstd(unstated(2), 2 ** 18), new Uint8Array(2 ** 18).fill(7))).toBe(0);
    await expect(decodeZstd(unstated(100_000), 2 ** 18)).rejects.toThrow(/more bytes than its chunk/);
  });

  test.skipIf(process.platform === "win32")("a circle of links in uns", async () => {
    const store = writeFiles({
      ...files,
      "uns/.zgroup": "{}",
      "uns/a/.zgroup": "{}",
      ...zarrStrings("uns/a/b", ["x"]),
    });
    for (const name of ["up", "up again"]) symlinkSync("..", join(store, "uns/a", name));
    const { saved, omitted } = await (await openPath(store, {})).cells.readExtras();
    expect([[...saved.keys()], omitted]).toEqual([["a/b"], ["uns/a/up", "uns/a/up again"]]);
  });
});

test("a column's name does not lead out of the store", () => {
  const store = writeFiles({ ...files, "obs/.zattrs": '{"column-order":["../../secret"]}' });
  writeFiles(zarrStrings("../secret", matrix.barcodes), store);
  return expectRefusal(open(store), /leads outside the store/);
});
