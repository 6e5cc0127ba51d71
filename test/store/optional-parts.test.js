// What a format lets a writer leave out.
import { makeVector, Table, tableToIPC, vectorFromArray } from "apache-arrow";
import { zipSync } from "fflate";
import { expect, test } from "vitest";
import { writeBytes } from "../support/archives.js";
import { temporaryPath, writeFiles } from "../support/files.js";
import { expectRefusal, readAll } from "../support/reading.js";

const rows = [
  [1, 2],
  [0, 3],
];
const CSV = "gene,c1,c2\nA,1,0\nB,2,3";
const rowsOf = async (name, bytes) => (await readAll(writeBytes(name, bytes))).rows;

test("an Arrow stream may end between two messages, but not within one", async () => {
  const counts = (...values) => makeVector(Int32Array.from(values));
  const table = new Table({ gene: vectorFromArray(["A", "B"]), c1: counts(1, 2), c2: counts(0, 3) });
  const stream = tableToIPC(table, "stream");
  expect(await rowsOf("a.arrows", stream.subarray(0, -8))).toEqual(rows);
  for (const cut of [1, 4, 7, 9, 16]) await expectRefusal(rowsOf("a.arrows", stream.subarray(0, -cut)), "cut off");
});

test("a Zarr array needs no attributes, and no configuration of its codecs and keys", async () => {
  const metadata = {
    ...{ zarr_format: 3, node_type: "array", shape: [2, 2], data_type: "uint8", fill_value: 0 },
    chunk_grid: { name: "regular", configuration: { chunk_shape: [2, 2] } },
  };
  for (const spell of [(name) => name, (name) => ({ name })]) {
    const json = JSON.stringify({ ...metadata, chunk_key_encoding: spell("default"), codecs: [spell("bytes")] });
    const folder = writeFiles({ "zarr.json": json, "c/0/0": Uint8Array.of(1, 0, 2, 3) }, temporaryPath("a.zarr"));
    expect((await readAll(folder)).rows).toEqual(rows);
  }
});

test("a workbook needs no styles, shared strings, dimension or places of its cells", async () => {
  const cell = (text) => (/^\d/.test(text) ? `<c><v>${text}</v></c>` : `<c t="inlineStr"><is><t>${text}</t></is></c>`);
  const lines = CSV.split("\n").map((line) => `<row>${line.split(",").map(cell).join("")}</row>`);
  const [schemas, kinds] = ["http://schemas.openxmlformats.org", "officeDocument/2006/relationships"];
  const relation = (type, target) =>
    `<Relationships xmlns="${schemas}/package/2006/relationships"><Relationship Id="a" Type="${schemas}/${kinds}/${type}" Target="${target}"/></Relationships>`;
  const main = `xmlns="${schemas}/spreadsheetml/2006/main"`;
  const files = {
    "[Content_Types].xml": `<Types xmlns="${schemas}/package/2006/content-types"><Default Extension="xml" ContentType="application/xml"/></Types>`,
    "_rels/.rels": relation("officeDocument", "xl/workbook.xml"),
    "xl/_rels/workbook.xml.rels": relation("worksheet", "sheet.xml"),
    "xl/workbook.xml": `<workbook ${main} xmlns:r="${schemas}/${kinds}"><sheets><sheet name="s" sheetId="1" r:id="a"/></sheets></workbook>`,
    "xl/sheet.xml": `<worksheet ${main}><sheetData>${lines.join("")}</sheetData></worksheet>`,
  };
  const zip = zipSync(Object.fromEntries(Object.entries(files).map(([name, text]) => [name, Buffer.from(text)])));
  expect(await rowsOf("a.xlsx", zip)).toEqual(rows);
});
