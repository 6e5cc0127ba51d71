import { existsSync, readdirSync } from "node:fs";
import { dirname } from "node:path";
import { describe, expect, test } from "vitest";
import * as library from "../../src/index.ts";
import { FORMAT_NAMES } from "../../src/store/output/formats.ts";
import { add, atlasOf, first, inThread, KINDS, second, third } from "../support/atlas.js";
import { everythingIn } from "../support/contents.js";
import { contentsOf, temporaryFolder, temporaryPath } from "../support/files.js";
import { pickCells, pickGenes, range, toCsr, writeMatrixMarket } from "../support/matrices.js";
import { collect, expectClose, expectRefusal, readAll, readArray } from "../support/reading.js";

const { convert, filterCells, fit, info, loadAnalysis, logTransform, normalizeDepth, open, pca, project, regress } =
  library;
const { scale, variableGenes, verify, write } = library;
const WHOLE = [...KINDS, "h5ad", "feather"];

const rich = {
  ...first,
  geneColumns: {
    length: range(80).map((gene) => (gene % 7 ? gene * 1.5 : null)),
    biotype: range(80).map((gene) => ["coding", "lncRNA", null][gene % 3]),
    is_marker: range(80).map((gene) => gene < 9),
  },
  columns: {
    sample: range(120).map((cell) => (cell < 70 ? "a" : "b")),
    kind: range(120).map((cell) => (cell < 30 ? null : ["β cell", "T"][cell % 2])),
    age: range(120).map((cell) => (cell % 5 ? cell / 3 : Number.NaN)),
    is_doublet: range(120).map((cell) => cell % 9 === 0),
  },
  embeddings: { X_pca: range(120).map((cell) => [cell, -cell / 4, 0.5]) },
};

/** The matrix in blocks of so many cells. */
async function* blocksOf(matrix, size) {
  for (let start = 0; start < matrix.counts.length; start += size) {
    const cut = (values) => values.slice(start, start + size);
    const cutAll = (named = {}) => Object.fromEntries(Object.entries(named).map(([name, all]) => [name, cut(all)]));
    const { counts, barcodes } = pickCells(matrix, cut(range(matrix.counts.length)));
    const rows = start % 2 ? toCsr(counts) : { counts };
    yield { ...rows, barcodes, columns: cutAll(matrix.columns), embeddings: cutAll(matrix.embeddings) };
  }
}
const streamOf = (matrix, size = 7) => ({ ...matrix, blocks: blocksOf(matrix, size) });

async function written(cells, name, options) {
  const output = temporaryPath(name);
  await write(cells, { ...inThread, output, ...options });
  return output;
}

async function converted(inputs, name, options) {
  const output = temporaryPath(name);
  await convert(inputs, { ...inThread, output, ...options });
  return output;
}

describe("a matrix in memory", () => {
  test.each(WHOLE)("takes gene columns and embeddings into %s", async (ending) => {
    const { geneColumns, scores } = await everythingIn(await converted(rich, `a.${ending}`));
    expect(scores).toEqual(rich.embeddings.X_pca);
    expect(geneColumns).toEqual({
      length: { type: "number", values: rich.geneColumns.length.map((value) => value ?? Number.NaN) },
      biotype: { type: "category", values: rich.geneColumns.biotype },
      is_marker: { type: "boolean", values: rich.geneColumns.is_marker.map(Number) },
    });
  });

  test("takes an embedding as one array, in a Map, and across ranges", async () => {
    const cells = range(70_000);
    const counts = { offsets: range(70_001).fill(0), genes: [], values: [] };
    const embeddings = new Map([["X_pca", Float32Array.from(cells.flatMap((cell) => [cell, 1]))]]);
    const { scores } = await readAll({ counts, geneIds: ["a"], embeddings });
    expect(scores.join()).toBe(cells.map((cell) => [cell, 1]).join());
  });

  test.each([
    [{ geneColumns: { length: [1] } }, /geneColumns.length has 1 values, not 80/],
    [{ geneColumns: [range(80)] }, /geneColumns is not an object or a Map/],
    [{ embeddings: { X: [[1]] } }, /embeddings.X has 1 values, not 120/],
    [{ embeddings: { X: range(130) } }, /embeddings.X has 130 values for 120 cells/],
    [
      { embeddings: { X: range(120).map((cell) => range(cell === 5 ? 1 : 2)) } },
      /embeddings.X\[5\] has 1 values, not 2/,
    ],
    [{ embeddings: { X: first.barcodes } }, /embeddings.X holds a string/],
    [{ columns: { when: range(120).map(() => ({})) } }, /columns.when\[0\] is an object/],
  ])("is refused with %#", (parts, message) => expectRefusal(open({ ...first, ...parts }), message));
});

test.each(FORMAT_NAMES)("a source and blocks of one's own give what convert gives, in %s", async (format) => {
  const read = WHOLE.includes(format) ? everythingIn : (path) => contentsOf(dirname(path));
  const wanted = await read(await converted(rich, "out", { format }));
  for (const cells of [await open(rich), streamOf(rich)])
    expect(await read(await written(cells, "out", { format }))).toEqual(wanted);
});

describe("a source", () => {
  test("of a store keeps its models, and can be verified and grow", async () => {
    const atlas = await atlasOf("arrow");
    const copy = await written(await open(atlas), "copy.zarr");
    expect(await everythingIn(copy)).toEqual(await everythingIn(await converted(atlas, "copy.zarr")));
    await add(copy, second);
    expect((await verify(copy, inThread)).damage).toEqual([]);
  });

  test("keeps the cells, names and samples that it was opened with, and stays usable", async () => {
    const folder = writeMatrixMarket(first);
    const source = await open(folder, { samples: ["x"], cells: ["CELL3-1", "CELL5-1"] });
    for (const _ of ["before its import", "after it"]) {
      const { rows, names, columns } = await everythingIn(await written(source, "a.zarr"));
      expect([rows, names, columns.sample]).toEqual([
        [first.counts[3], first.counts[5]],
        ["CELL3-1", "CELL5-1"],
        ["x", "x"],
      ]);
      expect((await collect(source)).rows).toEqual(rows);
    }
    source.close();
  });

  test("of merged and chosen cells gives what convert gives, and is itself unchanged", async () => {
    const inputs = [await atlasOf("zarr"), { ...pickGenes(second, range(75)), embeddings: { spatial: range(130) } }];
    const options = {
      cells: first.barcodes.slice(5, 60).flatMap((name) => [`${name}-atlas`, `${name}-sample2`]),
      join: "intersection",
    };
    const source = await open(inputs, options);
    const [output, wanted] = [await written(source, "a.zarr"), await converted(inputs, "a.zarr", options)];
    expect(await everythingIn(output)).toEqual(await everythingIn(wanted));
    expect(await readArray(output, "obsm/spatial")).toEqual(await readArray(wanted, "obsm/spatial"));
    expect((await verify(output, inThread)).damage).toEqual([]);
    expect((await collect(source)).scores).toEqual([]);
  });

  test("is not written over its own input", async () => {
    const output = await atlasOf("zarr");
    await expectRefusal(write(await open(output), { output, overwrite: true }), /the output is also the input/);
  });
});

describe("a projection", async () => {
  const steps = [filterCells({ minGenes: 40 }), normalizeDepth(), logTransform(), variableGenes({ count: 30 })];
  const dense = [...steps, regress("total_counts"), scale(), pca({ components: 4 })];
  const analysis = await fit(await open(first), dense, inThread);
  const query = { ...pickGenes(second, range(79).reverse()), geneColumns: { place: range(79).reverse() } };
  const projected = project(await open(query), analysis);
  const all = await collect(projected, { columns: projected.columns });

  test.each(WHOLE)("is written to %s with its low-rank terms, columns, scores and models", async (ending) => {
    const output = await written(projected, `a.${ending}`, ending === "zarr" && { executor: undefined, threads: 2 });
    const { rows, columns, scores, genes, geneColumns } = await everythingIn(output);
    expect(rows.length).toBeLessThan(second.counts.length);
    expectClose(rows, all.rows, 1e-13);
    expectClose(scores, all.scores, 1e-6);
    expect([columns, genes]).toEqual([all.columns, projected.genes]);
    const places = genes.ids.map((id) => query.geneColumns.place[query.geneIds.indexOf(id)] ?? Number.NaN);
    expect(geneColumns.place.values).toEqual(places);
    expect(await loadAnalysis(output)).toEqual(analysis);
    if (KINDS.includes(ending)) expect((await verify(output, inThread)).damage).toEqual([]);
    await expectRefusal(library.run(output, { ...inThread, output: temporaryPath("b.zarr") }), /normalized already/);
  });

  test("gives the same through its blocks", async () => {
    const blocks = projected.blocks({ columns: projected.columns, blockSize: 300 });
    const { rows, columns, scores, names } = await everythingIn(
      await written({ geneIds: projected.genes.ids, blocks }, "a.zarr"),
    );
    expectClose(rows, all.rows, 1e-13);
    expectClose(scores, all.scores, 1e-6);
    expect([columns, names]).toEqual([all.columns, all.columns.barcode]);
  });

  test("as a store takes new cells through its models", async () => {
    const logged = await fit(await open(first), steps, inThread);
    const output = await written(project(await open(second), logged), "a.zarr");
    await add(output, third, "third");
    expectClose(
      (await readAll(output)).rows,
      (await collect(project(await open([second, third]), logged))).rows,
      1e-15,
    );
    expect((await verify(output, inThread)).damage).toEqual([]);
  });

  test("that only filters keeps the query's own genes and counts", async () => {
    const filtered = project(await open(query), await fit(await open(first), steps.slice(0, 1), inThread));
    const output = await written(filtered, "a.zarr");
    const { rows, genes, geneColumns } = await everythingIn(output);
    expect(rows).toEqual(query.counts.filter((row) => row.filter(Boolean).length >= 40));
    expect([genes.ids, geneColumns.place.values]).toEqual([query.geneIds, query.geneColumns.place]);
    expect((await verify(output, inThread)).damage).toEqual([]);
  });

  test("of a projection holds no models, since the last alone do not give its values", async () => {
    const logged = project(await open(first), await fit(await open(first), steps, inThread));
    const twice = project(logged, await fit(logged, [scale()], inThread));
    const output = await written(twice, "a.zarr");
    expectClose(await readArray(output, "X"), (await collect(twice)).rows, 1e-13);
    expect((await info(output)).models).toEqual([]);
    expect((await verify(output, inThread)).damage).toEqual([]);
  });
});

describe("blocks of one's own", () => {
  test.each(KINDS)("give the same %s store however they are cut", async (kind) => {
    const stores = [];
    for (const size of [1, 50, 120]) stores.push(await written(streamOf(rich, size), `a.${kind}`));
    for (const store of stores.slice(1)) expect(contentsOf(store)).toEqual(contentsOf(stores[0]));
    expect((await verify(stores[0], inThread)).damage).toEqual([]);
  });

  test("may reuse their arrays, span many ranges, and tell a column's type late", async () => {
    const [size, count] = [5_000, 8];
    const [offsets, genes, values, scores] = [
      range(size + 1),
      range(size).fill(1),
      range(size),
      new Float64Array(size),
    ];
    function* blocks() {
      yield { counts: [] };
      for (const block of range(count)) {
        const cells = range(size).map((cell) => block * size + cell);
        for (const [i, cell] of cells.entries()) [values[i], scores[i]] = [cell + 1, -cell];
        const columns = { late: cells.map(() => (block < 4 ? null : "x")), id: cells.map((cell) => `id${cell}`) };
        yield { offsets, genes, values, columns, embeddings: { X_pca: scores } };
      }
    }
    const output = await written({ geneIds: ["a", "b"], blocks: blocks() }, "a.zarr", {
      executor: undefined,
      threads: 2,
    });
    const found = await everythingIn(output);
    const [cells, same] = [range(size * count), (got, wanted) => expect(got.join()).toBe(wanted.join())];
    same(
      found.rows,
      cells.map((cell) => [0, cell + 1]),
    );
    same(
      found.scores,
      cells.map((cell) => -cell),
    );
    same(found.names, cells);
    same(
      found.columns.late,
      cells.map((cell) => (cell < 4 * size ? null : "x")),
    );
    same(
      found.columns.id,
      cells.map((cell) => `id${cell}`),
    );
    expect(found.schemas.slice(2).map(({ type }) => type)).toEqual(["category", "text"]);
  });

  const good = { offsets: [0, 1, 2], genes: [0, 1], values: [1, 2], barcodes: ["x", "y"], columns: { age: [1, 2] } };
  const term = { rank: 1, cellFactors: [1, 1], geneFactors: [1, 1] };
  test.each([
    [null, /this is not a block/],
    [{ ...good, offsets: [1, 1, 2] }, /offsets\[0\] is 1/],
    [{ ...good, offsets: [0, 2, 1] }, /offsets\[2\] is 1/],
    [{ ...good, offsets: [0, 1, 1] }, /offsets\[2\] is 1; .* the block's 2 values/],
    [{ ...good, genes: [0] }, /genes has 1 values, not 2/],
    [{ ...good, genes: undefined }, /genes is not an array/],
    [{ ...good, genes: [0, 2] }, /genes\[1\], of its cell 1, is no gene/],
    [{ ...good, genes: [-1, 0.5] }, /genes\[0\], of its cell 0, is no gene/],
    [{ ...good, values: [1, undefined] }, /its cell 1 has NaN for gene 1/],
    [{ ...good, counts: [[1, 2, 3]] }, /counts\[0\] has 3 values, not 2/],
    [{ ...good, geneCount: 5 }, /its geneCount is 5, but geneIds has 2/],
    [{ ...good, barcodes: ["x"] }, /barcodes has 1 values, not 2/],
    [{ ...good, barcodes: undefined }, /its columns are "age", but those of the first block were "barcodes", "age"/],
    [{ ...good, columns: { age: ["1", "2"] } }, /columns.age holds text, but numbers in earlier blocks/],
    [{ ...good, embeddings: { X: [1, 2] } }, /its embeddings are "X", but those of the first block were none/],
    [{ ...good, lowRank: [{ ...term, geneFactors: [1] }] }, /lowRank\[0\].geneFactors has 1 values, not 2/],
    [{ ...good, lowRank: [{ ...term, cellFactors: [1, Number.NaN] }] }, /lowRank gives its cell 1 a value that is not/],
  ])("are refused at the bad block, which is named: %#", async (bad, message) => {
    const output = temporaryPath("a.zarr");
    let isClosed = false;
    function* blocks() {
      try {
        yield* [good, bad];
        throw new Error("It read on.");
      } finally {
        isClosed = true;
      }
    }
    await expectRefusal(
      write({ geneIds: ["a", "b"], blocks: blocks() }, { ...inThread, output }),
      /^Block 2, after 2 cells: /,
      message,
    );
    expect([readdirSync(dirname(output)), isClosed]).toEqual([[], true]);
  });

  test.each(["zarr", "h5ad"])("leave an earlier %s as it was if they throw or are cancelled", async (ending) => {
    const output = await converted(second, `a.${ending}`);
    const [before, scratch, own, controller] = [
      contentsOf(dirname(output)),
      temporaryFolder(),
      new Error("No more."),
      new AbortController(),
    ];
    async function attempt(interrupt) {
      async function* blocks() {
        yield* blocksOf(first, 50);
        interrupt();
        yield* blocksOf(first, 50);
      }
      const options = { ...inThread, output, scratch, overwrite: true, signal: controller.signal };
      await write({ geneIds: first.geneIds, blocks: blocks() }, options);
    }
    await expect(
      attempt(() => {
        throw own;
      }),
    ).rejects.toBe(own);
    await expect(attempt(() => controller.abort())).rejects.toMatchObject({ name: "AbortError" });
    expect([contentsOf(dirname(output)), readdirSync(scratch)]).toEqual([before, []]);
  });

  test("are not begun if the output cannot be written, and must be blocks", async () => {
    const [output, stream] = [await converted(second, "a.zarr"), streamOf(first)];
    await expectRefusal(write(stream, { output }), /exists already/);
    expect((await stream.blocks.next()).value.barcodes[0]).toBe("CELL0-1");
    const options = { ...inThread, output: temporaryPath("b.zarr") };
    await expectRefusal(write({ geneIds: ["a"], blocks: [] }, options), /they hold no cell/);
    for (const wrong of [undefined, "a.h5", first, open(first), stream.blocks, { ...first, blocks: blocksOf }])
      await expectRefusal(write(wrong, options), /This cannot be written/);
    expect(existsSync(options.output)).toBe(false);
  });
});
