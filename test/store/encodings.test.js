import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { convert, fit, logTransform, normalizeGenome, open, project } from "../../src/index.ts";
import { chunkFromBytes } from "../../src/store/arrays/chunks.ts";
import { temporaryPath, writeFile, writeFiles } from "../support/files.js";
import { range } from "../support/matrices.js";
import { collect, expectRefusal, readAll } from "../support/reading.js";

/** Each character stands for one byte. */
const bytes = (text) => Buffer.from(text, "latin1");
const CURE = '`encoding: "windows-1252"`';
const BANNER = "%%MatrixMarket matrix coordinate integer general\n";

// The bytes are iconv's. The second byte of 表 is a backslash, and that of 億 a pipe.
const WORDS = [
  ["windows-1252", "é€’œ", "\xe9\x80\x92\x9c"],
  ["windows-1251", "Ген", "\xc3\xe5\xed"],
  ["koi8-r", "Ген", "\xe7\xc5\xce"],
  ["gbk", "基因億", "\xbb\xf9\xd2\xf2\x83\x7c"],
  ["shift_jis", "表示", "\x95\x5c\x8e\xa6"],
];

describe.each(WORDS)("%s", (encoding, word, stored) => {
  const labels = () => writeFile("labels.csv", bytes(`barcode,kind\n${stored}1,${stored}\nb,x\n`));
  test.each([
    ["cells in columns", () => writeFile("t.txt", bytes(`gene|${stored}1|b\n${stored}|1|2\nh|3|4\n`))],
    ["cells in rows", () => writeFile("t.csv.gz", bytes(`barcode,${stored},h\n${stored}1,1,3\nb,2,4\n`))],
    [
      "a long table",
      () =>
        writeFile("t.csv", bytes(`barcode,gene,count\n${stored}1,${stored},1\n${stored}1,h,3\nb,${stored},2\nb,h,4\n`)),
    ],
    [
      "Matrix Market",
      () =>
        writeFiles({
          "matrix.mtx": bytes(`${BANNER}% ${stored}\n2 2 4\n1 1 1\n2 1 3\n1 2 2\n2 2 4\n`),
          "features.tsv": bytes(`${stored}\nh\n`),
          "barcodes.tsv": bytes(`${stored}1\nb\n`),
        }),
    ],
  ])("%s is read when the encoding is named, and refused otherwise", async (_, write) => {
    const found = await readAll(write(), { encoding, annotations: labels(), columns: ["barcode", "kind"] });
    expect(found.source.genes.ids).toEqual([word, "h"]);
    expect(found.columns).toEqual({ barcode: [`${word}1`, "b"], kind: [word, "x"] });
    expect(found.rows).toEqual([
      [1, 3],
      [2, 4],
    ]);
    await expectRefusal(readAll(write()), /: line [12] is not valid UTF-8/, CURE);
  });
});

test("worker threads read a file in the encoding that it was opened with", async () => {
  const table = writeFile("t.csv", bytes("gene,\xc3\xe5\xed,b\ng,1,2\nh,3,4\n"));
  const annotations = writeFile("labels.csv", bytes("barcode,kind\n\xc3\xe5\xed,\xe0\nb,\xe1\n"));
  const [options, columns] = [{ encoding: "windows-1251", annotations }, ["barcode", "kind"]];
  const expected = { barcode: ["Ген", "b"], kind: ["а", "б"] };
  const output = temporaryPath("t.zarr");
  await convert(table, { ...options, output, threads: 2 });
  expect((await readAll(output, { columns })).columns).toEqual(expected);
  const source = await open(table, options);
  const analysis = await fit(source, [logTransform()], { threads: 2 });
  expect((await collect(project(source, analysis), { columns })).columns).toEqual(expected);
  source.close();
});

test("a genomic table comes out as UTF-8, and its saved factors are read as such", async () => {
  const table = writeFile("t.tsv", bytes("region\t\xe4\t\x80\nr\xe9\t1\t3\ns\t2\t6\n"));
  const [first, second, factors] = ["first.tsv", "second.tsv", "factors.tsv"].map(temporaryPath);
  const options = { encoding: "windows-1252", threads: 1 };
  await normalizeGenome(table, { ...options, output: first, normType: "mean", saveFactors: factors });
  await normalizeGenome(table, { ...options, output: second, factors });
  for (const output of [first, second]) expect(readFileSync(output, "utf8")).toBe("region\tä\t€\nré\t2\t2\ns\t4\t4\n");
  await expectRefusal(normalizeGenome(table, { output: temporaryPath("t.tsv") }), "line 1 is not valid", CURE);
});

describe("UTF-16", () => {
  const text = "gene,a\nГен,1\n";
  const genesOf = async (content, encoding) =>
    (await readAll(writeFile("t.csv", content), { encoding })).source.genes.ids;

  test("without a byte-order mark must be named", async () => {
    expect(await genesOf(Buffer.from(text, "utf16le"), "utf-16le")).toEqual(["Ген"]);
    expect(await genesOf(Buffer.from(text, "utf16le").swap16(), "utf-16be")).toEqual(["Ген"]);
    await expectRefusal(genesOf(Buffer.from(text, "utf16le")), '`encoding: "utf-16le"`');
  });

  test.each(["utf16le", "utf8"])("a byte-order mark of %s counts for more than the option", async (form) => {
    expect(await genesOf(Buffer.from(`\ufeff${text}`, form), "koi8-r")).toEqual(["Ген"]);
  });

  test("a cut-off character is refused", () =>
    expectRefusal(
      genesOf(Buffer.from(`\ufeff${text}h,2`, "utf16le").subarray(0, -1)),
      "line 3 is not valid UTF-16LE; save",
    ));
});

describe("a file of several megabytes", () => {
  const rows = (name) => range(30_000).map((i) => `${name.repeat(20)}${i},1`);

  test.each(["\n", "\r\n", "\r"])("with lines that end in %j is refused at its faulty line", (ending) => {
    const sound = Buffer.from(["gene,a", ...rows("基\ufffd"), ""].join(ending));
    const path = writeFile("t.csv", Buffer.concat([sound, bytes(`\xe9,1${ending}z,1${ending}`)]));
    return expectRefusal(readAll(path), `${path}: line 30,002 is not valid UTF-8`, CURE);
  });

  test("keeps the characters that straddle its pieces", async () => {
    const path = writeFile("t.csv", bytes(["gene,a", ...rows("\xbb\xf9\xd2\xf2x")].join("\n")));
    const { source } = await readAll(path, { encoding: "gbk" });
    expect(source.genes.ids).toEqual(rows("基因x").map((row) => row.slice(0, -2)));
  });
});

test("text that the named encoding does not allow is refused", () =>
  expectRefusal(
    readAll(writeFile("t.csv", bytes("gene,a\ng,1\n\x81\n")), { encoding: "gbk" }),
    "line 3 is not valid GBK",
  ));

test("a sample sheet is held to the encoding too", () =>
  expectRefusal(
    open([], { sampleSheet: writeFile("s.csv", bytes("path,sample\na,x\nb,\xe9")) }),
    "s.csv: line 3",
    CURE,
  ));

test("an unknown encoding is a usage error", async () => {
  const error = await expectRefusal(open("absent.csv", { encoding: "ansi" }), "`encoding`", "ansi");
  expect(error.kind).toBe("usage");
});

test("byte strings in an array must be UTF-8", () => {
  const read = (stored) => chunkFromBytes(stored, { type: "bytes", size: stored.length }).strings.slice(0, 1);
  expect(read(Buffer.from("é\ufffd"))).toEqual(["é\ufffd"]);
  expect(() => read(bytes("\xe9"))).toThrow("not UTF-8");
});
