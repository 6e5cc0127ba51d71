import { readFileSync } from "node:fs";
import { join } from "node:path";
import { asyncBufferFromFile, parquetReadObjects } from "hyparquet";
import { describe, expect, test, vi } from "vitest";
import { annotate, convert, open, remove, report, verify } from "../../src/index.ts";
import { ArrayReader } from "../../src/store/arrays/reader.ts";
import { ColumnFileWriter, readColumnFile } from "../../src/stream/disk/column-file.ts";
import { codeFinder, forTasks, levelReader, MANY_LEVELS } from "../../src/stream/levels.ts";
import { add, atlasOf, inThread, KINDS } from "../support/atlas.js";
import { everythingIn } from "../support/contents.js";
import { contentsOf, temporaryFolder, temporaryPath, writeFile } from "../support/files.js";
import { range, simulate } from "../support/matrices.js";
import { expectRefusal } from "../support/reading.js";
import { readReport } from "../support/reports.js";

const CELLS = 500;
const plain = simulate({ cells: CELLS });
const makers = [
  (cell, i) => (cell % 7 === 0 ? Number.NaN : cell / 4 + i),
  (cell, i) => (cell % 5 === 0 ? null : `é${(cell + i) % 3}`),
  (cell, i) => `own ${cell} ${i}`,
];
const columnsFor = (cells) =>
  Object.fromEntries([
    ...range(300).map((i) => [`c${i}`, range(cells).map((cell) => makers[i % 3](cell, i))]),
    ["long", range(cells).map((cell) => `x${cell}`.padEnd(9_000, "y"))],
  ]);
const columns = columnsFor(CELLS);
const lines = range(CELLS).map((cell) =>
  [
    plain.barcodes[cell],
    ...Object.values(columns).map((values) => (Number.isNaN(values[cell]) ? "" : values[cell])),
  ].join(),
);
const table = () => writeFile("wide.csv", `${[`barcode,${Object.keys(columns)}`, ...lines.toReversed()].join("\n")}\n`);
const embeddings = Object.fromEntries(
  [1024, 3, 40].map((width) => [`e${width}`, new Float64Array(CELLS * width).map((_, i) => i % 9973)]),
);
const given = ({ columns: all }) => Object.fromEntries(Object.keys(columns).map((name) => [name, all[name]]));
const expectSame = (got, want) => expect(JSON.stringify(got) === JSON.stringify(want)).toBe(true);

async function converted(input, name, options) {
  const output = temporaryPath(name);
  await convert(input, { ...inThread, output, ...options });
  return output;
}
const wideStore = (name, options) => converted({ ...plain, embeddings }, name, { annotations: table(), ...options });

describe("rows of several windows", () => {
  test("keep every value through every format, and no block is wider than a window", async () => {
    let path = await wideStore("a.zarr");
    for (const name of ["b.arrow", "c.h5ad", "d.feather", "e.zarr"]) path = await converted(path, name);
    const found = await everythingIn(path);
    expectSame(given(found), columns);
    expect(found.rows).toEqual(plain.counts);
    const [source, scores] = [await open(path), { e1024: [], e3: [], e40: [] }];
    for await (const block of source.blocks({ columns: source.columns })) {
      expect(block.cellCount).toBeLessThan(CELLS / 3);
      for (const [name, values] of block.embeddings) scores[name].push(Buffer.from(values.buffer));
    }
    for (const [name, values] of Object.entries(embeddings))
      expect(Buffer.concat(scores[name]).equals(Buffer.from(values.buffer))).toBe(true);
  });

  test("are read with one look at each chunk, and written alike by any threads", async () => {
    const store = await wideStore("a.zarr");
    const spy = vi.spyOn(ArrayReader.prototype, "chunk");
    const once = await converted(store, "b.zarr");
    const reads = spy.mock.contexts.filter(({ array }) => array.path === "obs/c0").length;
    spy.mockRestore();
    expect(reads).toBe(1);
    expect(contentsOf(await converted(store, "b.zarr", { executor: undefined, threads: 2 }))).toEqual(contentsOf(once));
    const chunkOf = (path) =>
      JSON.parse(readFileSync(join(once, path, "zarr.json"))).chunk_grid.configuration.chunk_shape;
    expect([chunkOf("obs/long/values"), chunkOf("obsm/e1024")]).toEqual([[256], [512, 1024]]);
  });

  test("make one group of Parquet", async () => {
    const path = await converted(await wideStore("a.arrow"), "cells.parquet");
    const rows = await parquetReadObjects({ file: await asyncBufferFromFile(path), columns: ["c298", "c299", "long"] });
    for (const name of ["c298", "c299", "long"])
      expectSame(
        rows.map((row) => row[name]),
        columns[name],
      );
  });

  test("colour a report, as all genes do", async () => {
    const [store, output] = [await wideStore("a.zarr"), temporaryPath("report.html")];
    await report(store, { ...inThread, output, genes: plain.geneIds });
    const { cellNames, colouring } = readReport(output);
    const cells = cellNames.map((name) => plain.barcodes.indexOf(name));
    expect([...colouring("c297").values]).toEqual(cells.map((cell) => columns.c297[cell]));
    const { levels, values } = colouring("c298");
    expect(Array.from(values, (code) => levels[code] ?? null)).toEqual(cells.map((cell) => columns.c298[cell]));
    for (const [gene, symbol] of plain.geneSymbols.entries())
      expect(Array.from(colouring(symbol).values, Boolean)).toEqual(cells.map((cell) => plain.counts[cell][gene] > 0));
  });

  test.each(KINDS)("are annotated, grow and shrink in %s", async (kind) => {
    const store = await atlasOf(kind, plain, { minGenes: 0 });
    await annotate(store, { ...inThread, annotations: table() });
    const more = columnsFor(20);
    await add(store, { ...simulate({ cells: 20, seed: 2 }), columns: more });
    const grown = Object.entries(columns).map(([name, values]) => [name, [...values, ...more[name]]]);
    expectSame(given(await everythingIn(store)), Object.fromEntries(grown));
    await remove(store, { ...inThread, where: "sample == second" });
    expectSame(given(await everythingIn(store)), columns);
    expect((await verify(store, inThread)).damage).toEqual([]);
  });
});

describe("very many levels", () => {
  const levels = range(MANY_LEVELS + 5).map((i) => `é${i}`);

  test("go to tasks in shared memory", () => {
    const packed = forTasks(levels);
    expect(packed.bytes.buffer).toBeInstanceOf(SharedArrayBuffer);
    expect([...levels, "none", null].map(codeFinder(packed))).toEqual([...levels.keys(), -1, -1]);
    expect([0, 7, -2, 0.5, levels.length].map(levelReader(packed))).toEqual([
      "é0",
      "é7",
      undefined,
      undefined,
      undefined,
    ]);
  });

  test("stay a category, and a subset keeps only its own", async () => {
    const counts = levels.map((_, cell) => [1 + (cell % 2)]);
    let path = { counts, geneIds: ["g"], columns: { sample: levels, odd: levels.map((_, cell) => cell % 1000) } };
    for (const name of ["a.zarr", "b.arrow", "c.h5ad"]) path = await converted(path, name);
    const found = await everythingIn(path);
    expect([found.columns.sample, found.schemas[0].levels]).toEqual([levels, levels]);
    const subset = await everythingIn(await converted(path, "d.zarr", { where: "odd == 3" }));
    expect(subset.schemas[0].levels).toEqual(levels.filter((_, cell) => cell % 1000 === 3));
  });
});

test("a name past the limit is refused, with its input", async () => {
  const name = "A".repeat(513);
  const path = writeFile("counts.csv", `cell,g1,g2\n${name},1,2\nB,3,4\n`);
  await expectRefusal(() => converted(path, "a.zarr", { cellsIn: "rows" }), "counts.csv", "513 characters");
  const barcodes = plain.barcodes.with(400, name);
  await expectRefusal(() => converted({ ...plain, barcodes }, "a.zarr"), "the limit is 512");
});

test("a column file gives any columns for any rows", () => {
  const all = [Float64Array.from(range(5000)), range(5000).map((i) => (i % 3 ? `"${i}\ud83e` : null))];
  const writer = new ColumnFileWriter(temporaryFolder(), 0, 100);
  for (const [from, to] of [
    [0, 3],
    [3, 3],
    [3, 5000],
  ])
    writer.add(
      all.map((values) => values.slice(from, to)),
      to - from,
    );
  const { path } = writer.finish();
  for (const [from, to] of [
    [0, 5000],
    [2, 4],
    [4090, 4200],
    [4999, 5000],
  ])
    expect(readColumnFile(path, [1, 0], 100 + from, to - from)).toEqual(
      all.map((values) => values.slice(from, to)).reverse(),
    );
});
