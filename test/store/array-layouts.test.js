import { readdirSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { checkCounts, convert, info, open } from "../../src/index.ts";
import { kernels } from "../../src/kernels/index.ts";
import { withArena } from "../../src/kernels/memory.ts";
import { openPath } from "../../src/store/detect.ts";
import { contentsOf, temporaryFolder, temporaryPath, writeFiles } from "../support/files.js";
import { range, simulate, toCsr } from "../support/matrices.js";
import { mapValues } from "../support/oracle.js";
import { collect, expectRefusal, fitAndApply, readAll } from "../support/reading.js";
import { dense, sparse, transposed, writeH5ad, writeHdf5, zarrFiles } from "../support/trees.js";

const matrix = simulate({ cells: 60, genes: 50 });
const { counts } = matrix;
const namesFor = (cells, genes) => ({
  barcodes: range(cells).map((i) => `c${i}`),
  geneIds: range(genes).map((i) => `g${i}`),
});
const value = fc.constantFrom(0, 0, 0, 1, -2.5, 70_000, Number.NaN);
const matrices = fc
  .tuple(fc.integer({ min: 1, max: 12 }), fc.integer({ min: 1, max: 12 }))
  .chain(([cells, genes]) =>
    fc.array(fc.array(value, { minLength: genes, maxLength: genes }), { minLength: cells, maxLength: cells }),
  );

describe("kernels", () => {
  const tripletsIn = (bytes, count) => {
    const view = new DataView(bytes.buffer, bytes.byteOffset);
    return range(count).map((i) => [
      view.getUint32(16 * i, true),
      view.getUint32(16 * i + 4, true),
      view.getFloat64(16 * i + 8, true),
    ]);
  };

  test("compressRows, from either order", () =>
    fc.assert(
      fc.property(matrices, fc.boolean(), (rows, isByGene) =>
        withArena((arena) => {
          const [cells, width] = [rows.length, rows[0].length];
          const [offsets, genes, values] = [
            arena.uint32(cells + 1),
            arena.uint32(cells * width),
            arena.float64(cells * width),
          ];
          const stored = arena.copyFloat64((isByGene ? transposed(rows) : rows).flat());
          kernels.compressRows(
            stored,
            cells,
            width,
            ...(isByGene ? [1, cells] : [width, 1]),
            0,
            offsets,
            genes,
            values,
          );
          const kept = (entries) => [...entries.subarray(0, offsets[cells])];
          expect({ offsets: [...offsets], genes: kept(genes), values: kept(values) }).toEqual(toCsr(rows));
        }),
      ),
    ));

  test("triplets from a run and from a column", () =>
    fc.assert(
      fc.property(fc.array(value), fc.boolean(), (run, isAlongCells) =>
        withArena((arena) => {
          const [values, out] = [arena.copyFloat64(run), arena.bytes(16 * run.length)];
          const all = run.map((x, i) => (isAlongCells ? [5 + i, 9, x] : [5, 9 + i, x]));
          const count = kernels.tripletsFromRun(values, run.length, 5, 9, isAlongCells, out);
          expect(tripletsIn(out, count)).toEqual(all.filter(([, , x]) => x !== 0));
          kernels.tripletsFromColumn(arena.copyUint32(run.map((_, i) => 3 * i)), values, run.length, 7, out);
          expect(tripletsIn(out, run.length)).toEqual(run.map((x, i) => [3 * i, 7, x]));
        }),
      ),
    ));
});

test("every layout gives the same cells, whatever the chunks and blocks", () => {
  const size = fc.integer({ min: 1, max: 12 });
  const property = fc.asyncProperty(
    matrices,
    size,
    size,
    fc.constantFrom(1, 5, 1000),
    async (rows, height, width, blockSize) => {
      const names = namesFor(rows.length, rows[0].length);
      const chunks = [Math.min(height, rows.length), Math.min(width, rows[0].length)];
      const layers = {
        csr: sparse(rows, "csr"),
        csc: sparse(rows, "csc"),
        chunked: dense(rows, { chunks, compression: "gzip" }),
      };
      const h5ad = await writeH5ad(names, { X: dense(rows), layers });
      const inputs = [
        ...["X", ...Object.keys(layers)].map((layer) => [h5ad, { layer }]),
        [await writeHdf5({ matrix: dense(transposed(rows), { chunks: chunks.toReversed() }), row_attrs: {} })],
        [writeFiles(zarrFiles({ ...names, counts: rows }, { chunks: [height, width] }))],
      ];
      for (const input of inputs) {
        const source = await open(...input);
        expect((await collect(source, { blockSize })).rows).toEqual(rows);
        source.close();
      }
    },
  );
  return fc.assert(property, { numRuns: 20 });
});

test.each([0, 7, "NaN"])("an absent chunk means the fill value %s", async (fill) => {
  const filled = counts.map((row, cell) => row.map((count, gene) => (cell < 32 && gene >= 16 ? Number(fill) : count)));
  const files = zarrFiles({ ...matrix, counts: filled }, { fill_value: fill });
  expect(files["X/1.1"]).toBeUndefined();
  expect((await readAll(writeFiles(files))).rows).toEqual(filled);
});

describe("a matrix large enough to be imported in parts", () => {
  const [cells, genes] = [2100, 4100];
  const names = namesFor(cells, genes);
  const valueAt = (cell, gene) => ((cell + 3 * gene) % 97 === 0 ? 1 + ((cell * gene) % 50) : 0);
  const filledWith = (at) => {
    const values = new Uint8Array(cells * genes);
    for (let cell = 0; cell < cells; cell++)
      for (let gene = 0; gene < genes; gene++) values[at(cell, gene)] = valueAt(cell, gene);
    return values;
  };

  async function expectValues(path) {
    const source = await open(path);
    let [cell, wrong] = [0, 0];
    for await (const block of source.blocks({ blockSize: 20_000 })) {
      expect(block.values.length).toBeLessThanOrEqual(20_000);
      for (let row = 0; row < block.cellCount; row++, cell++) {
        let entry = block.offsets[row];
        for (let gene = 0; gene < genes; gene++) {
          const isListed = entry < block.offsets[row + 1] && block.genes[entry] === gene;
          wrong += Number((isListed ? block.values[entry++] : 0) !== valueAt(cell, gene));
        }
      }
    }
    source.close();
    expect([cell, wrong]).toEqual([cells, 0]);
  }

  test.each([
    ["short chunks are read in place", [100, 1000], false],
    ["long chunks are imported", [2100, 300], true],
  ])("a dense matrix is read in place or imported, as its chunks allow: %s", async (_, chunks, isImported) => {
    const values = filledWith((cell, gene) => cell * genes + gene);
    const path = await writeH5ad(names, { X: { values, shape: [cells, genes], chunks } });
    expect((await openPath(path, {})).cells.importBytes !== undefined).toBe(isImported);
    await expectValues(path);
  });

  const byGene = filledWith((cell, gene) => gene * cells + cell);

  test("a matrix with its genes in rows gives the same cells", async () =>
    expectValues(await writeHdf5({ matrix: { values: byGene, shape: [genes, cells] }, row_attrs: {} })));

  test("CSC gives the same store on any number of threads", async () => {
    const attributes = { "encoding-type": "csc_matrix", shape: Int32Array.of(cells, genes) };
    const indptr = new Int32Array(genes + 1).map((_, gene) => gene * cells);
    const indices = new Uint16Array(byGene.length).map((_, i) => i % cells);
    const path = await writeH5ad(names, { X: { attributes, indptr, indices, data: byGene } });
    const stores = [];
    for (const threads of [1, 2])
      stores.push((await convert(path, { output: temporaryPath("out.zarr"), threads })).output);
    await expectValues(stores[0]);
    expect(contentsOf(`${stores[1]}/X`)).toEqual(contentsOf(`${stores[0]}/X`));
  });
});

test("CSC is transposed once, in the chosen folder, which is left clean", async () => {
  const scratch = temporaryFolder();
  const source = await open(await writeH5ad(matrix, { X: sparse(counts, "csc") }));
  await collect(source, { scratch });
  const cached = contentsOf(scratch);
  expect(Object.keys(cached)).not.toEqual([]);
  expect((await collect(source, { scratch })).rows).toEqual(counts);
  expect(contentsOf(scratch)).toEqual(cached);
  source.close();
  expect(readdirSync(scratch)).toEqual([]);
});

test.each(["csr", "csc"])("disorder, repeats and stored zeros in %s give the same cells", async (format) => {
  const arrays = {
    indptr: Int32Array.of(0, 4, 4, 6),
    indices: Int32Array.of(2, 0, 2, 1, 1, 0),
    data: Int32Array.of(1, 2, 3, 0, 5, 6),
  };
  const attributes = { "encoding-type": `${format}_matrix`, shape: Int32Array.of(3, 3) };
  const path = await writeH5ad(namesFor(3, 3), { X: { attributes, ...arrays } });
  const stored = [
    [2, 0, 4],
    [0, 0, 0],
    [6, 5, 0],
  ];
  const blocks = [];
  for await (const { offsets, genes, values } of (await open(path)).blocks({ scratch: temporaryFolder() }))
    blocks.push({ offsets: [...offsets], genes: [...genes], values: [...values] });
  expect(blocks).toEqual([toCsr(format === "csr" ? stored : transposed(stored))]);
  expect((await fitAndApply(path, [checkCounts()])).notices.join()).toMatch(/1 count repeated a cell and gene/);
});

test.each([
  ["offsets that decrease", (x) => x.indptr.fill(1, 5, 6), /X\/indptr goes from \d+ to 1 at position 5/],
  ["negative offsets", (x) => x.indptr.fill(-(2 ** 31), 9), /X\/indptr goes from \d+ to -2147483648/],
  ["offsets that end early", (x) => x.indptr[50]--, /X\/indptr ends at/],
  [
    "an index past the cells",
    (x) => x.indices.fill(60, 7, 8),
    /X\/indices holds the cell index 60, but the matrix has 60 cells/,
  ],
  ["a negative index", (x) => x.indices.fill(-1, 7, 8), /negative or oversized cell index/],
  ["another shape", (x) => x.attributes.shape.reverse(), /shape \[50,60\], but there are 60 cells and 50 genes/],
])("CSC with %s is refused", async (_, edit, message) => {
  const X = sparse(counts, "csc");
  edit(X);
  await expectRefusal(readAll(await writeH5ad(matrix, { X })), "sample.h5ad", message);
});

describe("values that are not counts", () => {
  const logged = mapValues(counts, Math.log1p);
  const layers = {
    counts: sparse(counts, "csc"),
    logged: sparse(logged, "csr"),
    empty: dense(mapValues(counts, () => 0)),
    shifted: dense(mapValues(counts, (x) => x - 1)),
  };
  const raw = { X: dense(counts), var: { _index: matrix.geneIds } };
  const check = async (members) => fitAndApply(await writeH5ad(matrix, members), [checkCounts()]);

  test.each([
    ["logged", logged, /already logged/],
    ["scaled", mapValues(logged, (x) => x - 1), /negative value/],
    ["NaN", counts.with(4, counts[4].with(9, Number.NaN)), /"CELL4-1" \(number 5\) holds NaN for gene ENSG00000000009/],
  ])("%s values are refused, naming the matrices that look like counts", (_, rows, problem) =>
    expectRefusal(check({ X: dense(rows), layers, raw }), problem, '`layer` ("counts", "raw" look like counts)'),
  );

  test("where the counts are gone, no layer is advised", () =>
    expectRefusal(
      check({ X: dense(logged), layers: { logged: layers.logged } }),
      /give raw counts .*nothing there looks like counts/,
    ));

  test("a file without X is described, and refused for processing", async () => {
    const path = await writeH5ad(matrix, { layers });
    expect(await info(path)).toMatchObject({ cells: 60, genes: 50, layers: Object.keys(layers).sort() });
    await expectRefusal(readAll(path), /no matrix X; give `layer` one of "counts"/);
    await expectRefusal(readAll(await writeH5ad(matrix, {})), /no matrix X; give a file that holds counts/);
    await expectRefusal(readAll(path, { layer: "count" }), /no layer "count"/);
  });
});

test("old categories, a nullable index and nested column names", async () => {
  const names = namesFor(3, 2);
  const obs = {
    attributes: { _index: "cell", "column-order": ["CD4/CD8", "type", "Type", "odd"] },
    cell: { values: names.barcodes, mask: Uint8Array.of(0, 0, 0) },
    CD4: { CD8: Float64Array.of(0.5, 1, 2) },
    type: Int8Array.of(1, -1, 0),
    Type: ["x", "y", "z"],
    odd: {},
    __categories: { type: ["B", "T"] },
  };
  const path = await writeH5ad(names, {
    obs,
    X: dense([
      [1, 2],
      [3, 4],
      [5, 6],
    ]),
  });
  const { columns, source } = await readAll(path, { columns: ["barcode", "CD4/CD8", "type", "Type"] });
  expect(columns).toEqual({
    barcode: names.barcodes,
    "CD4/CD8": [0.5, 1, 2],
    type: ["T", null, "B"],
    Type: ["x", "y", "z"],
  });
  expect(source.notices.join()).toMatch(/left out "obs\/odd"/);
});
