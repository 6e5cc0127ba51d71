// Archives, compressions, workbooks and Parquet files.
import { appendFileSync, copyFileSync, existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { unzipSync, zipSync } from "fflate";
import { describe, expect, test } from "vitest";
import { append, convert, fit, info, logTransform, open, write } from "../../src/index.ts";
import { unpackStep } from "../../src/store/packs/job.ts";
import { packed, packedBytes, tarred, writeBytes } from "../support/archives.js";
import { atlasOf, first, inThread, second } from "../support/atlas.js";
import { cellbrook } from "../support/cli.js";
import { contentsOf, temporaryFolder, temporaryPath, writeFiles } from "../support/files.js";
import { matrixMarketFiles, range, simulate, writeTenx } from "../support/matrices.js";
import { collect, expectRefusal, readAll } from "../support/reading.js";
import { mutants, unlessRefused, zipped } from "../support/trees.js";

const COUNTS = [
  [5, 0, 1200, 7],
  [0, 3, 14, 1],
  [2, 2, 0, 90],
];
const CSV = ",liver,lung,gut\nCD3E,5,0,2\nMS4A1,0,3,2\nLYZ,1200,14,0\nMT-CO1,7,1,90\n";
const CTRL = packed("../other-tools/samples/ctrl");
const [one, two] = [7, 9].map((cells) => simulate({ cells, genes: 60, depth: 30 }));

const rowsOf = async (input, options) => (await readAll(input, options)).rows;
const under = (lead, files) => Object.entries(files).map(([name, content]) => [lead + name, content]);
const gzipped = (entries) => entries.map(([name, content]) => [`${name}.gz`, gzipSync(content)]);
const filesOf = (folder) =>
  Object.entries(contentsOf(folder)).map(([name, text]) => [name, Buffer.from(text, "base64")]);
const sampleTar = async (matrix, lead = "outs/raw/") => gzipSync(await tarred(under(lead, matrixMarketFiles(matrix))));

async function converted(name, matrix = one) {
  const output = temporaryPath(name);
  await convert(matrix, { ...inThread, output });
  return output;
}

async function expectSamples(input, samples, options) {
  const { source, rows } = await readAll(input, options);
  expect([source.samples, rows]).toEqual([samples, [...one.counts, ...two.counts]]);
  return source.notices.join("\n");
}

describe("a compressed file", () => {
  const names = ["bz2", "xz", "zst"].flatMap((ending) => [`counts.csv.${ending}`, `streams.csv.${ending}`]);
  test.each([...names, "parallel.csv.zst", "twice.csv.gz.bz2"])("%s is its content", async (name) => {
    const { source, rows } = await readAll(packed(name), { columns: ["barcode"] });
    expect([source.samples, rows]).toEqual([[name.split(".")[0]], COUNTS]);
  });

  test.each(["ctrl", "ctrl.tar.bz2", "ctrl.tar.xz", "ctrl.tar.zst"])("%s is the sample ctrl", async (name) => {
    const { source, rows } = await readAll(packed(name));
    expect([source.samples, rows]).toEqual([["ctrl"], await rowsOf(CTRL)]);
  });

  test("of any format is read by workers, gzipped twice and misnamed", async () => {
    const paths = [
      await writeTenx(one),
      await converted("a.h5ad"),
      await converted("a.feather"),
      await converted("a.csv"),
    ];
    const inputs = paths.map((path, i) => writeBytes(`P${i}`, gzipSync(gzipSync(readFileSync(path)))));
    const output = temporaryPath("all.zarr");
    await convert(inputs, { output, threads: 2 });
    expect(await rowsOf(output)).toEqual(paths.flatMap(() => one.counts));
    expect(readdirSync(dirname(output))).toEqual(["all.zarr"]);
  });

  test("counts once beside its content, and as a sample beside others", async () => {
    const [P1, P2] = [readFileSync(await writeTenx(one)), readFileSync(await writeTenx(two))];
    await expectSamples(writeFiles({ "P1.h5": P1, "P1.h5.gz": P1, "P2.h5.gz": P2 }), ["P1", "P2"]);
  });

  test("is not unpacked if it is gzipped text or a zipped store", async () => {
    const scratch = temporaryFolder();
    const store = zipped(filesOf(await converted("a.zarr")));
    const source = await open([writeBytes("a.csv.gz", gzipSync(CSV)), writeBytes("b.zip", store)], { scratch });
    expect([source.cellCount, readdirSync(scratch)]).toEqual([10, []]);
  });

  test("is named in messages as the user gave it", () => {
    const path = writeBytes("a.csv.gz.gz", gzipSync(gzipSync(CSV.replace("14", "1x4"))));
    return expectRefusal(readAll(path), `${path}: line 4`);
  });
});

describe.each([
  ["tar", tarred],
  ["zip", zipped],
])("a %s file", (ending, pack) => {
  const archive = async (entries, name = "study") => writeBytes(`${name}.${ending}`, await pack(entries));
  const byPrefix = [...under("GSM1_a_", matrixMarketFiles(one)), ...under("GSM2_b_", matrixMarketFiles(two))];

  test("holds samples by prefix, in a folder and beside macOS's files", async () => {
    const entries = gzipped(byPrefix).flatMap(([name, content]) => [
      [`./GSE1/${name}`, content],
      [`./GSE1/._${name}`, "\0\x05"],
      [`__MACOSX/GSE1/._${name}`, "\0\x05"],
    ]);
    const path = await archive([[".DS_Store", "\0"], ...entries]);
    await expectSamples(path, ["GSM1_a", "GSM2_b"]);
    await expectSamples(join(path, "*.mtx.gz"), ["GSM1_a", "GSM2_b"]);
    expect(await rowsOf(join(path, "GSE1", "GSM2_b_matrix.mtx.gz"))).toEqual(two.counts);
  });

  test("holds an archive for each sample", async () => {
    const path = await archive([
      ["GSM1_größe_filtered_feature_bc_matrix.tar.gz", await sampleTar(one)],
      ["GSM1_spatial.tar.gz", gzipSync(await tarred([["spatial/image.png", "?"]]))],
      ["GSM2_b.zip", zipped([["b/filtered_feature_bc_matrix.h5", readFileSync(await writeTenx(two))]])],
      ["GSM2_b_cells.csv.gz", gzipSync("barcode,type\n")],
    ]);
    expect(await expectSamples(path, ["GSM1_größe", "GSM2_b"])).toMatch(/passed over "GSM1_spatial.tar.gz"/);
  });

  test("holds stores", async () => {
    const stores = { "P1.zarr": one, "P2.arrow": two };
    const entries = [];
    for (const [name, matrix] of Object.entries(stores))
      entries.push(...filesOf(await converted(name, matrix)).map(([key, bytes]) => [`${name}/${key}`, bytes]));
    entries.push(["P3.h5", readFileSync(await writeTenx(one))]);
    const output = temporaryPath("all.zarr");
    await convert(await archive(entries), { output, threads: 2 });
    expect(await rowsOf(output)).toEqual([...one.counts, ...two.counts, ...one.counts]);
  });

  test("with one table is that table, and with several must be told which", async () => {
    const labels = `barcode,site\nliver,x\nlung,y\ngut,x\n`;
    const [counts, annotations] = [await archive([["a/counts.csv", CSV]]), await archive([["b.csv", labels]])];
    const { rows, columns } = await readAll(counts, { annotations, columns: ["site"] });
    expect([rows, columns.site]).toEqual([COUNTS, ["x", "y", "x"]]);
    const both = await archive(Object.entries({ "a.csv": CSV, "b.csv": labels }));
    await expectRefusal(open(counts, { annotations: both }), "several files", join(both, "a.csv"));
    const chosen = await readAll(join(both, "a.csv"), { annotations: join(both, "b.csv") });
    expect(chosen.source.columns).toContain("site");
  });

  test("writes nowhere else, whatever its names are", async () => {
    const [scratch, outside] = [temporaryFolder(), temporaryPath("counts.csv")];
    for (const name of ["../../../x.csv", "a/../../../../x.csv", "..\\..\\..\\x.csv"])
      await expectRefusal(open(await archive([[name, CSV]]), { scratch }), "leads outside");
    expect(await rowsOf(await archive([[outside, CSV]]), { scratch })).toEqual(COUNTS);
    await expectRefusal(open(await archive(Object.entries({ a: CSV, "a/b": CSV })), { scratch }), '"a/b" has a name');
    expect([readdirSync(scratch), existsSync(outside)]).toEqual([[], false]);
  });

  test("without a matrix is refused with what it holds", async () => {
    const path = await archive(Object.entries({ "a.png": "?", "b.bam": "?" }));
    await expectRefusal(open(path), `${path}: it holds no count matrix, only "a.png", "b.bam"`);
    const objects = await archive(["GSM1.rds.gz", "GSM2.rds.gz"].map((name) => [name, gzipSync("X\n\0\0\0\x03")]));
    await expectRefusal(open(objects), "GSM1.rds.gz", "R object");
  });
});

test("links in an archive are left out", async () => {
  const secret = writeBytes("secret.csv", CSV);
  const link = (type, linkname) => ({ type, linkname });
  const path = writeBytes(
    "a.tar",
    await tarred([
      ["soft.csv", link("symlink", secret)],
      ["hard.csv", link("link", secret)],
      ["out", link("symlink", dirname(secret))],
      ["out/counts.csv", CSV.replace("1200", "1")],
    ]),
  );
  const { source, rows } = await readAll(path);
  expect([rows.length, rows[0][2], readdirSync(dirname(secret))]).toEqual([3, 1, ["secret.csv"]]);
  expect(source.notices.join()).toMatch(/Warning: .*left out "soft.csv", "hard.csv", "out"/);

  const zip = zipped(Object.entries({ "a.csv": CSV, "b.csv": secret }));
  zip.writeUInt16LE(0o120777, zip.lastIndexOf("PK\x01\x02") + 40);
  expect((await readAll(writeBytes("a.zip", zip))).source.notices.join()).toMatch('left out "b.csv"');
});

test("a folder's archives are its samples, unless it has others", async () => {
  const folder = temporaryFolder();
  writeFileSync(join(folder, "P1.tar.gz"), await sampleTar(one));
  writeFileSync(join(folder, "P2.tgz"), await sampleTar(two, ""));
  writeFileSync(join(folder, "README.txt"), "notes");
  for (const input of [folder, join(folder, "*")]) await expectSamples(input, ["P1", "P2"]);

  writeFiles(Object.fromEntries(under("P1/", matrixMarketFiles(one))), folder);
  const { source, rows } = await readAll(folder);
  expect(rows).toEqual(one.counts);
  expect(source.notices.filter((notice) => notice.startsWith("Warning")).join()).toMatch(/, "P2.tgz" are not read/);
});

test("the names in a zip file are UTF-8, whether or not it says so", async () => {
  const bytes = zipped([
    ["é.csv", CSV],
    ["ü.csv", CSV],
  ]);
  for (let at = bytes.indexOf("PK\x01\x02"); at >= 0; at = bytes.indexOf("PK\x01\x02", at + 1)) bytes[at + 9] = 0;
  expect((await readAll(writeBytes("a.zip", bytes))).source.samples).toEqual(["é", "ü"]);
  bytes[bytes.lastIndexOf("é")] = 0x82;
  await expectRefusal(open(writeBytes("a.zip", bytes)), "not UTF-8", "unzip it");
});

describe("a workbook", () => {
  const book = packed("sheets.xlsx");

  test("is refused if its texts do not fit the budget", async () => {
    const [parts, name] = [unzipSync(packedBytes("xlsxwriter.xlsx")), "xl/sharedStrings.xml"];
    const texts = range(600_000).map((text) => `<si><t>text ${text}</t></si>`);
    parts[name] = Buffer.from(
      Buffer.from(parts[name])
        .toString()
        .replace("</sst>", `${texts.join("")}</sst>`),
    );
    const path = writeBytes("texts.xlsx", zipSync(parts, { level: 1 }));
    const converting = convert(path, { output: temporaryPath("a.zarr"), memory: "400M" });
    await expectRefusal(converting, "texts.xlsx", "over 160 MB", "give more `memory`");
  });

  test.each(["openpyxl.xlsx", "xlsxwriter.xlsx"])("%s is its only table, wherever that starts", async (name) => {
    expect(await rowsOf(packed(name), { encoding: "utf-16le" })).toEqual(COUNTS);
    const { format, notices } = await info(packed(name));
    expect([format, notices[0]]).toEqual(["Excel table", expect.stringMatching('passed over "Read me"')]);
  });

  test("of several sheets needs `layer`", async () => {
    await expectRefusal(open(book), '"raw counts", "TPM"', "`layer`");
    await expectRefusal(open(book, { layer: "FPKM" }), 'no sheet "FPKM"');
    expect(await rowsOf(book, { layer: "raw counts" })).toEqual(COUNTS);
    expect(await rowsOf(book, { layer: "TPM" })).toEqual(COUNTS.map((row) => row.map((count) => count + 0.125)));
    await expectRefusal(open(CTRL, { annotations: book }), "several sheets", join(book, "raw counts"));
  });

  test("gives sample sheets and lists", async () => {
    const options = { sampleSheet: join(book, "samples"), cells: join(book, "cells"), columns: ["sample", "age"] };
    expect((await readAll(CTRL, options)).columns).toEqual({ sample: ["P1", "P1"], age: [34, 34] });
    const output = temporaryPath("some.csv");
    const args = ["convert", book, "--layer", "raw counts", "--gene-list", join(book, "genes"), "-o", output];
    expect(cellbrook(args).status).toBe(0);
    expect(await rowsOf(output)).toEqual(COUNTS.map((row) => [row[0], row[2]]));
  });

  test("never gives a date or a gap as a number", async () => {
    const { genes, notices } = (await readAll(packed("dates.xlsx"), { layer: "gene" })).source;
    expect(genes.symbols).toEqual(["CD3E", "2021-03-01", "LYZ", "MT-CO1"]);
    expect(notices.join()).toMatch('made dates of 1 gene name ("2021-03-01")');
    await expectRefusal(readAll(packed("dates.xlsx"), { layer: "count" }), "line 3", "2021-03-01");
    await expectRefusal(readAll(packed("dates.xlsx"), { layer: "gap" }), "line 3");
  });

  test("is a sample among workbooks, and notes among other files", async () => {
    const bytes = packedBytes("openpyxl.xlsx");
    const books = writeFiles({ "P1.xlsx": bytes, "P2.xlsx": bytes, "metadata.xlsx": bytes });
    const mixed = writeFiles({ "P1.csv": CSV, "P2.csv": CSV, "plan.xlsx": bytes, "docs/old.xlsx": bytes });
    const named = [join(mixed, "P1.csv"), join(books, "P2.xlsx")];
    for (const input of [books, join(books, "*"), mixed, join(mixed, "*"), named])
      expect((await readAll(input)).source.samples).toEqual(["P1", "P2"]);
  });
});

describe("a Parquet file", () => {
  test.each(["none", "snappy", "gzip", "brotli", "zstd", "lz4"])(
    "with %s has pandas' index as names",
    async (codec) => {
      const { source, rows } = await readAll(packed(`${codec}.parquet`));
      expect([source.genes.ids, rows]).toEqual([["CD3E", "MS4A1", "LYZ", "MT-CO1"], COUNTS]);
    },
  );

  test("may be long, with row numbers", async () => {
    const { source, rows, columns } = await readAll(packed("long.parquet"), { columns: ["barcode"] });
    const countOf = (cell, gene) => rows[columns.barcode.indexOf(cell)][source.genes.ids.indexOf(gene)];
    const found = ["liver", "lung", "gut"].map((cell) =>
      ["CD3E", "MS4A1", "LYZ", "MT-CO1"].map((gene) => countOf(cell, gene)),
    );
    expect(found).toEqual(COUNTS);
  });

  test("of molecules is refused before it is read", () => {
    const bytes = packedBytes("transcripts.parquet").fill(255, 8, 200);
    return expectRefusal(open(writeBytes("a.parquet", bytes)), "list of molecules", "cell_feature_matrix.h5");
  });

  test("may have more values than are held at once", async () => {
    const expected = range(140).map((cell) => range(4000).map((gene) => Number((gene * cell) % 97 === 1)));
    expect((await rowsOf(packed("wide.parquet"))).join("\n")).toBe(expected.join("\n"));
  });
});

test.each(["labels.parquet", "sheets.xlsx/labels"])("%s annotates cells, on workers too", async (name) => {
  const output = temporaryPath("a.zarr");
  await convert(CTRL, { annotations: packed(name), output, threads: 2 });
  expect((await readAll(output, { columns: ["type", "score", "kept", "day"] })).columns).toEqual({
    type: ["T cell", 'the "B" cell', "NK; dim", "größer", "T cell", null],
    score: [1.125, 2.375, 3.625, 4.875, 5.125, Number.NaN],
    kept: [1, 0, 1, 1, 0, 1],
    day: range(6).map(() => "2024-03-01"),
  });
});

describe("what is refused", () => {
  test.each([
    ["7z\xbc\xaf\x27\x1c\0\x04", /7z archive.*unpack it/],
    ["Rar!\x1a\x07\x01\0", /rar archive.*unpack it/],
    ["\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0", /old Excel workbook.*save it as \.xlsx/],
    ["PAR1\x15\0\x15", /as Parquet.*damaged/],
  ])("%j is named, also within gzip and as annotations", async (start, message) => {
    const bytes = Buffer.from(start, "latin1");
    await expectRefusal(open(writeBytes("a.gz", gzipSync(bytes))), message);
    await expectRefusal(open(CTRL, { annotations: writeBytes("a.csv", bytes) }), message);
  });

  test.each(["bz2", "xz", "zst"])("an R object in %s is known by its start", (ending) => {
    const object = Buffer.concat(range(100).map(() => packedBytes(`object.${ending}`)));
    return expectRefusal(open(writeBytes("object", object)), "R object");
  });

  test("a file that unpacks past the limits, and it leaves nothing", async () => {
    const scratch = temporaryFolder();
    const repeated = (bytes) => Buffer.concat(range(300).map(() => bytes));
    const lying = zipped([["a.csv", CSV]]);
    lying.writeUInt32LE(4e9, lying.lastIndexOf("PK\x01\x02") + 24);
    const members = range(8).map((i) => [`P${i}.tar.zst`, packedBytes("zeros.zst")]);
    const bombs = [repeated(packedBytes("zeros.zst")), repeated(packedBytes("zeros.xz")), lying, zipped(members)];
    for (const bytes of bombs)
      await expectRefusal(open(writeBytes("a", bytes), { scratch }), "over 500 times its size");
    const onion = range(10).reduce((bytes) => gzipSync(bytes), CSV);
    await expectRefusal(open(writeBytes("a", onion), { scratch }), "packings within one another");
    const book = packedBytes("openpyxl.xlsx");
    book.writeUInt32LE(3e8, book.lastIndexOf("PK\x01\x02") + 24);
    await expectRefusal(open(writeBytes("a", book), { scratch }), "64.0 MB", "as CSV");
    expect(readdirSync(scratch)).toEqual([]);
  });

  const originals = {
    gzip: () => gzipSync(CSV),
    bzip2: () => packedBytes("counts.csv.bz2"),
    xz: () => packedBytes("counts.csv.xz"),
    zstd: () => packedBytes("counts.csv.zst"),
    tar: () => tarred([["a.csv", CSV]]),
    zip: () => zipped([["a.csv", CSV]]),
    Excel: () => packedBytes("xlsxwriter.xlsx"),
    Parquet: () => packedBytes("snappy.parquet"),
  };
  test.each(Object.keys(originals))("damaged %s is refused, or gives the same", async (packing) => {
    const contentOf = async (bytes) => {
      const [path, folder] = [writeBytes("a", bytes), temporaryFolder()];
      await unpackStep.run({ path, packing, target: join(folder, "content"), mostBytes: 1e6 }, {});
      return Object.values(contentsOf(folder));
    };
    const original = await originals[packing]();
    const whole = await contentOf(original);
    let refused = 0;
    for (const bytes of mutants(original, 60)) {
      const content = await unlessRefused(contentOf(bytes));
      // Neither has a checksum of its content.
      const mayDiffer = ["tar", "Parquet"].includes(packing) && bytes.length >= original.length;
      if (!content) refused++;
      else if (!mayDiffer) expect(content).toEqual(whole);
    }
    expect(refused).toBeGreaterThan(11);
  });
});

describe("what was unpacked", () => {
  test("goes with `close`, and the source stays usable", async () => {
    const scratch = temporaryFolder();
    const path = writeBytes("a.h5.gz", gzipSync(readFileSync(await writeTenx(one))));
    const source = await open(path, { scratch });
    const output = temporaryPath("a.zarr");
    const uses = [
      async () => expect((await collect(source)).rows).toEqual(one.counts),
      () => fit(source, [logTransform()], { threads: 2 }),
      () => write(source, { output, threads: 2 }),
    ];
    for (const use of uses) {
      expect(readdirSync(scratch)).toHaveLength(1);
      source.close();
      expect(readdirSync(scratch)).toEqual([]);
      await use();
    }
    expect(await rowsOf(output)).toEqual(one.counts);
    source.close();
    appendFileSync(path, gzipSync(""));
    await expectRefusal(collect(source), "changed");
  });

  test("goes when the call is cancelled", async () => {
    const [output, stop] = [temporaryPath("a.zarr"), new AbortController()];
    const slow = writeBytes("a.bz2", Buffer.concat(range(4).map(() => packedBytes("zeros.bz2"))));
    const converting = convert(slow, { ...inThread, output, signal: stop.signal }).catch((error) => error);
    const hasBegun = () =>
      readdirSync(dirname(output), { recursive: true }).some((name) => basename(name) === "content");
    while (!hasBegun()) await setTimeout(5);
    stop.abort("enough");
    expect([await converting, readdirSync(dirname(output))]).toEqual(["enough", []]);
  });

  test("is known again by `skipExisting`, also as a plain file", async () => {
    const [store, plain, folder] = [await atlasOf("zarr"), await writeTenx(second), temporaryFolder()];
    writeFileSync(join(folder, "week2.tar"), await tarred([["outs/a.h5", readFileSync(plain)]]));
    const added = async (input) => (await append(store, input, { ...inThread, skipExisting: true })).added.length;
    expect([await added(folder), await added(folder)]).toEqual([1, 0]);
    const copy = temporaryPath("week2.h5");
    copyFileSync(plain, copy);
    expect(await added(copy)).toBe(0);
    writeFileSync(join(folder, "week2.tar"), await sampleTar(first));
    await expectRefusal(added(folder), "week2");
  });
});
