import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { thingsRead } from "../../src/atlas/open.ts";
import { convert, open } from "../../src/index.ts";
import { thisThread } from "../../src/runtime/executors.ts";
import { temporaryFolder, temporaryPath, writeFile, writeFiles } from "../support/files.js";
import { range } from "../support/matrices.js";
import { expectRefusal, readAll } from "../support/reading.js";

const [A, C, G] = ["AAAAAAAA", "CCCCCCCC", "GGGGGGGG"];
const matrixOf = (barcodes) => ({ counts: barcodes.map(() => [1]), geneIds: ["g"], barcodes });
const one = matrixOf([`${A}-1`, `${C}-1`, `${G}-1`]);
const two = [matrixOf([`${A}-1`, `${C}-1`]), matrixOf([`${A}-1`, `${G}-1`])];

/** The columns that a table adds, and all that was said. */
async function joined(inputs, text, options = {}) {
  const source = await open(inputs, { annotations: text && writeFile("cells.txt", text), ...options });
  const notices = [...source.notices];
  const silent = () => undefined;
  await source.imports.ranges(
    { executor: thisThread, progress: silent, notice: (notice) => notices.push(notice) },
    temporaryFolder(),
  );
  const names = source.columns;
  const columns = Object.fromEntries(names.map((name) => [name, []]));
  for await (const block of source.blocks({ columns: names }))
    for (const name of names) for (const value of block.columns.get(name)) columns[name].push(value);
  source.close();
  return { ...columns, source, notices: notices.join("\n") };
}

describe("annotations", () => {
  test.each([
    [`barcode,type\n${G}-1,B\nTTTTTTTT-1,X\n${A}-1,T\n`],
    [`type\tCell_ID\nB\t${G}-1\nX\tTTTTTTTT-1\nT\t${A}-1\n`],
    [`"type"\n"${G}-1" "B"\n"TTTTTTTT-1" "X"\n"${A}-1" "T"\n`],
    [`Labels\n\n;type\n${G}-1;B\nTTTTTTTT-1;X\n;type\n${A}-1;T\n`],
    [`,BARCODE,type\n0,${G}-1,B\n1,TTTTTTTT-1,X\n2,${A}-1,T\n`],
  ])("%j joins by name, and says how many matched", async (text) => {
    const { type, notices, source } = await joined(one, text);
    expect(type).toEqual(["T", null, "B"]);
    expect(source.columns).toEqual(["sample", "barcode", "type"]);
    expect(notices).toMatch(/matched 2 of 3 cells and 2 of its 3 rows\./);
  });

  test.each([
    ["rows", "taxon\tBacteroides\tDorea\nstool1\t0.5\t0.1\nstool2\t0.2\t0\nstool3\t0\t0.3\n"],
    ["columns", "sample\tstool1\tstool2\tstool3\nBacteroides\t0.5\t0.2\t0\nDorea\t0.1\t0\t0.3\n"],
  ])("a table keyed by sample shows that the cells are in %s", async (side, counts) => {
    const { diet, notices } = await joined(writeFile("taxa.tsv", counts), "SampleID,diet\nstool3,a\nstool1,b\n");
    expect(diet).toEqual(["b", null, "a"]);
    expect(notices).toContain(`cells.txt names its ${side}.`);
    const reordered = await joined(writeFile("taxa.tsv", counts), "diet,sample\na,stool3\na,stool1\n");
    expect(reordered.diet).toEqual(["a", null, "a"]);
  });

  test("a barcode in several samples needs its sample, or its full name", async () => {
    const samples = ["p", "q"];
    const bySample = await joined(two, `Sample,Barcode,n\nq,${A}-1,1\np,${A}-1,2\np,${G}-1,3\n`, { samples });
    expect(bySample).toMatchObject({ n: [2, Number.NaN, 1, Number.NaN], sample: ["p", "p", "q", "q"] });
    expect((await joined(two, `cell,n\n${A}-1-q,1\n${C}-1-p,2\n`, { samples })).n).toEqual([
      Number.NaN,
      2,
      1,
      Number.NaN,
    ]);
    expect((await joined(two, `barcode,n\n${G}-1,1\n${C}-1,2\n`, { samples })).n).toEqual([
      Number.NaN,
      2,
      Number.NaN,
      1,
    ]);
    await expectRefusal(
      joined(two, `barcode,n\n${A}-1,1\n`, { samples }),
      /is in the samples "p" and "q"/,
      /column "sample"/,
    );
    await expectRefusal(joined(two, `barcode,sample\n${A}-1,z\n`, { samples }), /sample names \("p", "q"\)/);
  });

  test("samples that are none of the inputs' take their place", async () => {
    const { sample, source } = await joined(one, `barcode,sample\n${A}-1,1\n${C}-1,2\n${G}-1,1\n`);
    expect([sample, source.samples]).toEqual([
      ["1", "2", "1"],
      ["1", "2"],
    ]);
  });

  test("types are judged by all the values", async () => {
    const found = await joined(
      one,
      `barcode;n;x;ok;kind;code;note;big\n${A}-1;1;0,5;TRUE;NA;007;"'=a;\r\nb";1.234\n${C}-1;NA;2;;NA;1;;5\n${G}-1;-3;;false;EU;2; c ;6\n`,
    );
    const types = found.source.chain.dataset.columns.slice(2).map(({ type }) => type);
    expect(types).toEqual(["integer", "number", "boolean", "category", "text", "text", "integer"]);
    expect(found).toMatchObject({
      n: [1, Number.NaN, -3],
      x: [0.5, 2, Number.NaN],
      ok: [1, Number.NaN, 0],
      kind: ["NA", "NA", "EU"],
      code: ["007", "1", "2"],
      note: ["=a;\r\nb", null, "c"],
      big: [1234, 5, 6],
    });
  });

  test("subclusters 1.1 and 1.10 stay apart, but padded measurements are numbers", async () => {
    const found = await joined(
      one,
      `barcode\tpart\tscanpy\tdose\n${A}-1\t1.1\t3,1\t0.10\n${C}-1\t1.10\t3,10\t0.05\n${G}-1\t2\t3,0\t0.1\n`,
    );
    expect(found).toMatchObject({ part: ["1.1", "1.10", "2"], scanpy: ["3,1", "3,10", "3,0"], dose: [0.1, 0.05, 0.1] });
    expect(found.notices).toMatch(/"part" is read as labels, since it has both 1.1 and 1.10/);
  });

  test("a word among numbers is pointed out, but a row of units is no cell's", async () => {
    const found = await joined(one, `,Sizes,,\nbarcode,x,y,z\n,µm,µm,\n${A}-1,1,1,a\n${C}-1,2,about 2,b\n`);
    expect(found).toMatchObject({ x: [1, 2, Number.NaN], y: ["1", "about 2", null] });
    expect(found.notices).toMatch(/"y" is read as text, since line 5 has "about 2"/);
  });

  test("the -1 of barcodes is ignored only where nothing else matches and no doubt is left", async () => {
    const { n, notices } = await joined(one, `barcode,n\n${C},1\n${A}.1,2\n`);
    expect(n).toEqual([2, 1, Number.NaN]);
    expect(notices).toMatch(/ignoring the -1/);
    expect((await joined(matrixOf([A, C]), `barcode,n\n${C}-1,1\n${G}-2,2\n`)).n).toEqual([Number.NaN, 1]);
    await expectRefusal(joined(matrixOf([A, C]), `barcode,n\n${C}-1,1\n${A}-2,2\n`), /do not settle/);
    expect((await joined(one, `barcode,n\n${C}-1,1\n${A},2\n`)).n).toEqual([Number.NaN, 1, Number.NaN]);
    await expectRefusal(joined(matrixOf([`${A}-1`, `${A}-2`]), `barcode,n\n${A},1\n`), /unclear whether line 2/);
  });

  test.each([
    ["barcode,n\nfoo,1\n", `it has "foo", and the cells have "${A}-1"`],
    [`barcode,n\n${A}-1,1\n${A}-1,1\n${A}-1,2\n`, /lines 2 and 4 give different values/],
    [`barcode,n,m\n${A}-1,1,1\n${C}-1,2,2\n${G}-1,3`, /line 4 has 2 fields/],
    [`barcode\tn\n${A}-1\t1,234\n`, /`decimal: "[.,]"`/],
    [`barcode,${range(5000).map((i) => `c${i}`)}\n${A}-1,${range(5000)}\n`, /5,000 columns of annotations/],
    [`barcode\n${A}-1\n`, /no column beside/],
    [`barcode,Sample,SAMPLE\n${A}-1,a,b\n`, /"Sample", "SAMPLE" could give the sample/],
  ])("refuses table %#", (text, message) => expectRefusal(joined(one, text), "cells.txt", message));

  test("several tables add up, and a repeated column is renamed", async () => {
    const annotations = [1, 2].map((n) => writeFile("t.csv", `barcode,n\n${A}-1,${n}\n`));
    const found = await joined(one, undefined, { annotations });
    expect([found.n[0], found["n-1"][0]]).toEqual([1, 2]);
    expect(found.notices).toMatch(/"n" is kept as "n-1"/);
  });

  test("our own cell table joins to the inputs that it came from", async () => {
    const output = temporaryPath("cells.csv");
    const labelled = two.map((matrix, i) => ({ ...matrix, columns: { kind: [`=x${i}`, "#y, z"] } }));
    await convert(labelled, { output, format: "cells-csv", samples: ["p", "q"], threads: 1 });
    const found = await joined(two.toReversed(), undefined, { annotations: output, samples: ["q", "p"] });
    expect(found.kind).toEqual(["=x1", "#y, z", "=x0", "#y, z"]);
    expect((await joined(two[1], undefined, { annotations: output, samples: ["q"] })).kind).toEqual(["=x1", "#y, z"]);
  });

  test("a table of several partitions, over several ranges", async () => {
    const count = 120_000;
    const rows = range(count).map((row) => `c${(row * 7) % count},${(row * 7) % count},${"x".repeat(30)}\n`);
    const { n } = await joined(matrixOf(range(count).map((cell) => `c${cell}`)), `cell,n,pad\n${rows.join("")}`);
    expect(n.join()).toBe(range(count).join());
  });
});

test.each([
  [`${G}-1\n${A}-1\n${A}-1\n`],
  [`Barcode,type\n${A}-1,T\n${G}-1,B\n`],
  [`"","x"\n"1","${A}-1"\n"2","${G}-1"\n`],
  [[`${A}-1`, `${G}-1`]],
])("the list of cells %j", async (list) => {
  const cells = Array.isArray(list) ? list : writeFile("keep.txt", list);
  expect((await joined(one, undefined, { cells })).barcode).toEqual([`${A}-1`, `${G}-1`]);
});

describe("a sample sheet", () => {
  const table = (cell) => `cell,g\n${cell},1\n`;
  function study(sheet) {
    const folder = writeFiles({ "data/a.csv": table("x"), "data/b.csv": table("y"), "sheet.csv": sheet });
    return {
      inputs: ["a", "b"].map((name) => join(folder, `data/${name}.csv`)),
      sampleSheet: join(folder, "sheet.csv"),
    };
  }

  test.each([
    ["data/b.csv", "data/a.csv"],
    ["elsewhere/b.csv", "C:\\x\\a.csv"],
    ["b", "a"],
  ])("matches %s and %s", async (b, a) => {
    const { inputs, sampleSheet } = study(`File;Sample;age;site\n${b};007;51,5;left\n${a};P1;;right\nc;P3;1;left\n`);
    const { columns, source } = await readAll(inputs, { sampleSheet, columns: ["sample", "age", "site"] });
    expect(columns).toEqual({ sample: ["P1", "007"], age: [Number.NaN, 51.5], site: ["right", "left"] });
    expect(source.notices.join()).toMatch(/no input is given for 1 row \("P3"\)/);
  });

  test("gives the inputs where there are none, and they count as read", async () => {
    const { inputs, sampleSheet } = study("path\ndata/b.csv\ndata/a.csv\n");
    expect((await readAll([], { sampleSheet, columns: ["barcode"] })).columns.barcode).toEqual(["y", "x"]);
    expect(await thingsRead([], { sampleSheet, annotations: "t", cells: ["c"] })).toEqual([
      ...inputs.toReversed(),
      sampleSheet,
      "t",
    ]);
  });

  test("without paths, matches by the samples' names", async () => {
    const { inputs, sampleSheet } = study("sample,age\nb,2\na,1\n");
    expect((await readAll(inputs, { sampleSheet, columns: ["age"] })).columns.age).toEqual([1, 2]);
    await expectRefusal(open([], { sampleSheet }), /no column "path"/);
  });

  test.each([
    ["path,sample\na.csv,P1\n", /no one row for the input .*b\.csv/],
    ["path,sample\na.csv,P1\nb.csv,P1\n", /line 3 repeats the sample name "P1"/],
    ["path,sample\na.csv,P1\nb.csv,\n", /line 3 has no sample name/],
    ["a.csv,P1\nb.csv,P2\n", /neither a column "path" nor a column "sample"/],
  ])("refuses %j", (text, message) => {
    const { inputs, sampleSheet } = study(text);
    return expectRefusal(open(inputs, { sampleSheet }), "sheet.csv", message);
  });
});
