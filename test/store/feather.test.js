import { mkdtempSync, readFileSync, writeFileSync } from "node:fs";
import { makeVector, Null, Table, tableToIPC, Utf8, vectorFromArray } from "apache-arrow";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Arena } from "../../src/kernels/memory.ts";
import { writeFeather } from "../../src/store/arrow/write-feather.ts";
import { cellsOf, mutations, readOrRefuse } from "../support/arrow.js";
import { everythingIn } from "../support/contents.js";
import { convertTo } from "../support/converting.js";
import { temporaryPath, writeFile } from "../support/files.js";
import { ensemblId, range, toCsr } from "../support/matrices.js";
import { expectRefusal, readAll, splitRows } from "../support/reading.js";

const listOf = (item, length) => fc.array(item, { minLength: length, maxLength: length });
const text = fc.oneof(fc.string({ unit: "grapheme", maxLength: 4 }), fc.constantFrom("", "NA", "\ufeffa", "007"));
const name = fc.oneof(
  fc.constantFrom("values", "values-1", "gene_indices", "X_pca", "PCs", "", "a/b"),
  fc.string({ maxLength: 3 }),
);
const LEVELS = {
  text,
  integer: fc.maxSafeInteger().map(String),
  number: fc.double({ noNaN: true }).map(String),
  boolean: fc.constantFrom("True", "False"),
};

function columnOf(rows) {
  const plain = (type, value, missing) =>
    fc.boolean().chain((nullable) =>
      listOf(nullable ? fc.option(value, { nil: missing }) : value, rows).map((values) => ({
        type,
        nullable: nullable && type !== "number",
        values: type === "text" ? values : Float64Array.from(values),
      })),
    );
  const category = fc.constantFrom(...Object.keys(LEVELS)).chain((type) =>
    fc.uniqueArray(LEVELS[type], { maxLength: 4 }).chain((levels) =>
      fc.record({
        type: fc.constant("category"),
        nullable: fc.constant(true),
        levels: fc.constant(levels),
        levelType: fc.constant(type === "text" ? undefined : type),
        ordered: fc.boolean(),
        values: listOf(fc.constantFrom(null, ...levels), rows),
      }),
    ),
  );
  const columns = fc.oneof(
    plain("number", fc.double(), Number.NaN),
    plain("integer", fc.maxSafeInteger(), Number.NaN),
    plain("boolean", fc.nat(1), Number.NaN),
    plain("text", text, null),
    category,
  );
  return fc.tuple(name, columns).map(([name, column]) => ({ name, ...column }));
}

const VALUES = { int32: fc.integer(), float32: fc.float({ noNaN: true }), float64: fc.double({ noNaN: true }) };
const doubles = (length) => listOf(fc.double(), length).map((values) => Float64Array.from(values));

const contents = fc
  .tuple(fc.integer({ min: 1, max: 20 }), fc.integer({ min: 1, max: 6 }), fc.constantFrom(...Object.keys(VALUES)))
  .chain(([cells, genes, valueType]) => {
    const columns = (rows) => fc.uniqueArray(columnOf(rows), { selector: (column) => column.name, maxLength: 6 });
    const value = fc.oneof(fc.constant(0), VALUES[valueType]).map((count) => count + 0);
    return fc.record({
      valueType: fc.constant(valueType),
      rows: listOf(listOf(value, genes), cells),
      cellsPerBlock: fc.integer({ min: 1, max: 11 }),
      columns: columns(cells),
      scores: doubles(2 * cells),
      genes: fc.record({
        ids: listOf(fc.constantFrom("a", "b", "é"), genes),
        symbols: listOf(fc.constantFrom("A", "B"), genes),
        featureTypes: listOf(fc.constantFrom("Gene Expression", "Peaks"), genes),
      }),
      geneColumns: columns(genes),
      geneMatrices: fc.record({
        PCs: fc.record({ width: fc.constant(3), values: doubles(3 * genes) }),
        seen: listOf(fc.nat(1), 2 * genes).map((bits) => ({ width: 2, values: Uint8Array.from(bits) })),
      }),
      saved: fc.record({
        "a/b": doubles(6).map((values) => ({ type: "float64", shape: [2, 3], values })),
        setting: fc.constant({ type: "bool", shape: [], values: Float64Array.of(1) }),
        words: fc.array(text).map((values) => ({ type: "string", shape: [values.length], values })),
      }),
    });
  });

async function featherOf({ rows, valueType, cellsPerBlock, columns, scores, genes, geneColumns, geneMatrices, saved }) {
  const [path, arena] = [temporaryPath("a.feather"), new Arena()];
  function* blocks() {
    for (let first = 0; first < rows.length; first += cellsPerBlock) {
      const end = Math.min(rows.length, first + cellsPerBlock);
      const csr = toCsr(rows.slice(first, end));
      const all = [{ name: "_index", values: range(end).map((cell) => `c${cell}`) }, ...columns];
      yield {
        arena,
        cellCount: end - first,
        geneCount: genes.ids.length,
        offsets: arena.copyUint32(csr.offsets),
        genes: arena.copyUint32(csr.genes),
        values: arena.copyFloat64(csr.values),
        columns: new Map(all.map(({ name, values }) => [name, values.slice(first, end)])),
        embeddings: new Map([["X_pca", scores.slice(2 * first, 2 * end)]]),
      };
      arena.release();
    }
  }
  const maps = { geneMatrices: new Map(Object.entries(geneMatrices)), saved: new Map(Object.entries(saved)) };
  const embeddings = new Map([["X_pca", 2]]);
  const session = { scratch: { folder: () => mkdtempSync(`${path}-`) } };
  await writeFeather(path, { plan: { valueType }, columns, embeddings, genes, geneColumns, ...maps, blocks }, session);
  return path;
}

async function expectToHold(path, given) {
  const byName = (columns, pick) => Object.fromEntries(columns.map((column) => [column.name, pick(column)]));
  const { columns, ...read } = await everythingIn(path);
  const { sample: _sample, barcode: _barcode, ...own } = columns;
  expect(own).toEqual(byName(given.columns, ({ values }) => [...values]));
  expect(read.rows).toEqual(given.rows);
  expect(read.scores).toEqual(splitRows(given.scores, given.rows.length));
  for (const part of ["genes", "geneMatrices", "saved"]) expect(read[part]).toEqual(given[part]);
  expect(read.geneColumns).toEqual(byName(given.geneColumns, ({ type, values }) => ({ type, values: [...values] })));
  const schemas = (await cellsOf(path)).columns.filter(({ name }) => name !== "sample" && name !== "barcode");
  expect(schemas).toEqual(given.columns.map(({ values: _, ...schema }) => schema));
}

test("anything that is written as Feather reads back", () =>
  fc.assert(
    fc.asyncProperty(contents, async (given) => expectToHold(await featherOf(given), given)),
    { numRuns: 80, seed: 1 },
  ));

test("and so does an Arrow store of it", () =>
  fc.assert(
    fc.asyncProperty(contents, async (given) =>
      expectToHold((await convertTo("a.arrow", await featherOf(given), { blockSize: 7 })).output, given),
    ),
    { numRuns: 8, seed: 2, endOnFailure: true },
  ));

const strings = (values) => vectorFromArray(values, new Utf8());
const integers = (...values) => makeVector(Int32Array.from(values));
const bytesOf = (columns, format = "file") => tableToIPC(new Table(columns), format);
const fileOf = (columns, format) => writeFile("counts.bin", bytesOf(columns, format));

const wide = { name: strings(["a", "b", "c"]), p: integers(1, 0, 2), q: makeVector(Float64Array.of(0, 3.5, 4)) };
const long = {
  barcode: vectorFromArray(["p", "q", "p", "q"]),
  gene: strings(["a", "b", "c", "c"]),
  count: makeVector(Float32Array.of(1, 3.5, 2, 4)),
};
const expected = [
  [1, 0, 2],
  [0, 3.5, 4],
];

describe("tables of other people", () => {
  test.each([
    ["wide", "file", wide, "which is the default"],
    ["wide", "stream", wide, "which is the default"],
    ["long", "file", long, "long table"],
    ["long", "stream", long, "long table"],
  ])("a %s %s is found by its content", async (_, format, columns, notice) => {
    const path = fileOf(columns, format);
    expect(await everythingIn(path)).toMatchObject({
      rows: expected,
      names: ["p", "q"],
      genes: { ids: ["a", "b", "c"] },
    });
    expect((await readAll(path)).source.notices.join()).toContain(notice);
  });

  test("cells in rows are known by the names, or by the option", async () => {
    const genes = { [ensemblId(1)]: integers(1, 0), [ensemblId(2)]: integers(5, 6) };
    const read = await everythingIn(fileOf({ x: strings(["p", "q"]), ...genes, cluster: integers(3, 4) }));
    expect(read).toMatchObject({ names: ["p", "q"], columns: { cluster: [3, 4] } });
    expect(read.rows.flat()).toEqual([1, 5, 0, 6]);
    expect((await readAll(fileOf(wide), { cellsIn: "rows" })).rows.flat()).toEqual([1, 0, 0, 3.5, 2, 4]);
  });

  test("metrics and marked columns are no genes, as in text, and among the genes they get a warning", async () => {
    const [a, b] = [1, 2].map((gene) => ({ [ensemblId(gene)]: integers(gene, 0) }));
    const [barcode, metric] = [strings(["p", "q"]), integers(7, 8)];
    const read = await everythingIn(fileOf({ barcode, nCount_RNA: metric, ...a, ...b, "obs.dose": integers(3, 4) }));
    expect(read.rows.flat()).toEqual([1, 2, 0, 0]);
    expect(read.columns).toMatchObject({ nCount_RNA: [7, 8], dose: [3, 4] });
    const { source } = await readAll(fileOf({ barcode, ...a, n_genes: metric, ...b }));
    expect(source.notices.join()).toMatch(/Warning: .*read as counts, "n_genes" too/);
  });

  test("descriptions of genes are no cells, and summaries are no genes", async () => {
    const read = await everythingIn(
      fileOf({
        id: strings([ensemblId(1), "__no_feature", ensemblId(2)]),
        symbol: strings(["A", null, "B"]),
        length: integers(100, 0, 200),
        p: integers(1, 99, 2),
      }),
    );
    expect(read).toMatchObject({ rows: [[1, 2]], genes: { symbols: ["A", "B"] } });
    expect(read.geneColumns).toEqual({ length: { type: "integer", values: [100, 200] } });
  });

  test.each([
    [{ ...wide, q: vectorFromArray([1, null, 2]) }, 'row 2 has a null in the column "q"'],
    [{ ...long, count: vectorFromArray([1, 2, null, 4]) }, 'row 3 has a null in the column "count"'],
    [{ ...long, gene: strings(["a", "b", "c", null]) }, 'row 4 has no name in the column "gene"'],
    [{ ...wide, r: strings(["1", "2", "3"]), s: wide.p }, 'column "r" has the type utf8'],
    [{ ...wide, r: vectorFromArray([null, null, null], new Null()) }, 'column "r" has the type null'],
    [{ p: wide.p, q: wide.q }, "have no names"],
    [{ name: wide.name }, "no columns of counts"],
  ])("what would be a guess is refused (%#)", (columns, message) => expectRefusal(readAll(fileOf(columns)), message));

  test("version 1 is named, with what to do", () =>
    expectRefusal(readAll(writeFile("counts.feather", "FEA1\0\0\0\0")), /version 1 of Feather.*write_feather/));
});

test("a Feather file of a newer format is refused, whatever its columns", () => {
  const table = new Table(wide);
  table.schema.metadata.set("cellbrook:format_version", "9");
  return expectRefusal(readAll(writeFile("a.feather", tableToIPC(table, "file"))), "version 9", "upgrade");
});

const [richest] = fc.sample(contents, { seed: 4, numRuns: 20 }).sort((a, b) => b.columns.length - a.columns.length);

test.each([
  ["our Feather file", async () => readFileSync(await featherOf(richest))],
  ["a wide file", () => bytesOf(wide)],
  ["a long stream", () => bytesOf(long, "stream")],
])("%s that is changed is read or refused, and refused if its length changed", async (_, make) => {
  const [original, path] = [await make(), temporaryPath("changed")];
  await fc.assert(
    fc.asyncProperty(mutations, async (mutate) => {
      writeFileSync(path, mutate(original));
      const read = await readOrRefuse(path);
      if (mutate.kind === "cut" || mutate.kind === "add") expect(read).toBeUndefined();
    }),
    { numRuns: 300, seed: 5 },
  );
});
