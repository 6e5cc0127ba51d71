import { cpSync, existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import { loadAnalysis, run } from "../../src/index.ts";
import { withArena } from "../../src/kernels/memory.ts";
import { OffsetScanner } from "../../src/store/arrays/csr.ts";
import { openDestination } from "../../src/store/output/destination.ts";
import { ChunkWriter } from "../../src/store/zarr/chunk-writer.ts";
import { commitNodes } from "../../src/store/zarr/committing.ts";
import { ZarrWriter } from "../../src/store/zarr/zarr-writer.ts";
import { add, second } from "../support/atlas.js";
import { editFile, temporaryPath } from "../support/files.js";
import { forgeRoot } from "../support/forging.js";
import { range, simulate } from "../support/matrices.js";
import { mapValues } from "../support/oracle.js";
import { expectRefusal, readAll, readArray } from "../support/reading.js";

const matrix = simulate();
const options = { minGenes: 0, genes: 30, components: 4, threads: 1 };
const runTo = async (input, more) =>
  (await run(input, { ...options, output: temporaryPath("out.zarr"), ...more })).output;

test("writers that share an array leave it whole, wherever their parts meet", () =>
  fc.assert(
    fc.asyncProperty(
      fc.array(fc.nat(40), { minLength: 1 }),
      fc.integer({ min: 1, max: 17 }),
      fc.constantFrom("int64", "float64", "string"),
      async (lengths, chunk, type) => {
        const values = range(lengths.reduce((a, b) => a + b, 1)).map((i) =>
          type === "string" ? `é${i}` : i + 2 ** 33,
        );
        const path = temporaryPath("a.zarr");
        const { transaction, close } = await openDestination(path, { inputs: [] });
        const store = new ZarrWriter(transaction);
        const layout = store.declare("a", type, [values.length], chunk, {});
        withArena((arena) => {
          const joiner = new ChunkWriter(layout, arena);
          let start = 0;
          for (const length of [...lengths, 1]) {
            const writer = new ChunkWriter(layout, arena, start);
            const part = values.slice(start, start + length);
            writer.append(type === "string" ? part : Float64Array.from(part));
            writer.handOn();
            for (const piece of writer.pieces) joiner.place(piece);
            start += length;
          }
          joiner.finish();
        });
        await commitNodes(transaction, store, { cells: 0, genes: 0, attributes: {}, change: "create" });
        await close(true);
        expect(await readArray(path, "a")).toEqual(values);
      },
    ),
    { numRuns: 30 },
  ));

test("offsets past 2^32 are cut into ranges without wrapping", () => {
  const scanner = new OffsetScanner("file", "indptr", 3000 * 2 ** 21);
  scanner.add(range(3001).map((cell) => cell * 2 ** 21));
  expect(scanner.finish()).toEqual(range(1501).map((i) => 2 * i));
});

test.each([
  ["int32", (x) => x * 100_001],
  ["float32", (x) => x * 10.5],
  ["float64", (x) => x * 10.1],
  ["float64", (x) => x * (2 ** 31 + 1)],
])("counts are stored as %s where that loses nothing", async (type, change) => {
  const counts = mapValues(matrix.counts, change);
  const store = await runTo({ ...matrix, counts });
  expect(JSON.parse(readFileSync(join(store, "X/data/zarr.json"))).data_type).toBe(type);
  expect((await readAll(store)).rows).toEqual(counts);
});

test("repeated cell and gene names become unique, and the originals are kept", async () => {
  const barcodes = matrix.barcodes.with(7, "CELL3-1").with(9, "CELL3-1");
  const geneIds = matrix.geneIds.with(11, matrix.geneIds[10]);
  const store = await runTo({ ...matrix, barcodes, geneIds });
  expect(await readArray(store, "obs/_index")).toEqual(barcodes.with(7, "CELL3-1#8").with(9, "CELL3-1#10"));
  expect(await readArray(store, "obs/barcode")).toEqual(barcodes);
  expect(new Set(await readArray(store, "var/_index")).size).toBe(geneIds.length);
  expect((await readAll(store)).source.genes.ids).toEqual(geneIds);
});

test("no column name leads outside its folder or collides with another", async () => {
  const names = ["../../evil", "a/b", "Type", "type", "..", "zarr.json", "__proto__", "50% #1?"];
  const columns = Object.fromEntries(names.map((name, i) => [name, matrix.counts.map(() => i)]));
  const store = await runTo({ ...matrix, columns });
  const stored = [".._.._evil", "a_b", "Type", "type-1", "column..", "zarr.json-1", "column__proto__", "50% #1?"];
  const read = await readAll(store, { columns: stored });
  expect(stored.map((name) => read.columns[name][0])).toEqual(range(names.length));
  expect(readdirSync(join(store, ".."))).toEqual(["out.zarr"]);
});

describe("a finished store", () => {
  let original;
  beforeAll(async () => {
    original = await runTo(matrix);
  });
  const copy = () => {
    const store = temporaryPath("moved #1 100%.zarr");
    cpSync(original, store, { recursive: true });
    return store;
  };

  test("works after being moved, and holds no path", async () => {
    expect((await readAll(copy())).rows).toEqual(matrix.counts);
    expect(await loadAnalysis(copy())).toEqual(await loadAnalysis(original));
    expect(readFileSync(join(original, "zarr.json"), "utf8")).not.toContain("cellbrook-test");
  });

  test.each(["X/data/c.0", "X/indices/c.0", "X/indptr/c.0", "obs/barcode/c.0", "var/_index/c.0"])(
    "notices damage to %s",
    async (chunk) => {
      const damages = [
        [(path) => editFile(path, (bytes) => bytes.with(30, bytes[30] ^ 1)), /checksum/],
        [(path) => editFile(path, (bytes) => bytes.subarray(0, -9)), /checksum/],
        [(path) => editFile(path, () => ""), /checksum/],
        [rmSync, /is missing/],
      ];
      for (const [damage, message] of damages) {
        const store = copy();
        damage(join(store, chunk));
        await expectRefusal(
          readAll(store, { columns: ["barcode"] }),
          store,
          `chunk 0 of ${chunk.slice(0, -4)}`,
          message,
        );
      }
    },
  );

  test("notices a lost chunk of a model", () => {
    const store = copy();
    rmSync(join(store, "uns/cellbrook/models/08_pca/loadings/c.0"));
    return expectRefusal(loadAnalysis(store), /08_pca\/loadings is missing/);
  });

  test("is defined by its root metadata alone", async () => {
    const store = copy();
    editFile(join(store, "X/zarr.json"), () => "garbage");
    expect((await readAll(store)).rows).toEqual(matrix.counts);
    rmSync(join(store, "zarr.json"));
    expect(existsSync(join(store, "X"))).toBe(true);
    await expectRefusal(readAll(store), /finished Zarr store/);
  });

  test("may gain an array with checksums from another program, which leaves out empty chunks", async () => {
    const store = copy();
    forgeRoot(store, (_, nodes) => {
      nodes["obs/total_counts"].chunk_key_encoding.configuration.separator = "/";
    });
    const { columns } = await readAll(store, { columns: ["total_counts"] });
    expect(columns.total_counts).toEqual(matrix.counts.map(() => 0));
  });

  test("grows after another program has removed an empty group", async () => {
    const store = copy();
    forgeRoot(store, (_, nodes) => delete nodes.layers);
    rmSync(join(store, "layers"), { recursive: true });
    expect((await add(store, second)).cellsAdded).toBe(130);
  });
});
