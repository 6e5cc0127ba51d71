// Writes HDF5 files, Zarr stores and zip files from plain descriptions.
import { Zip, ZipDeflate, ZipPassThrough } from "fflate";
import { expect } from "vitest";
import { Random } from "../../src/algorithms/numerics/random.ts";
import { CellbrookError } from "../../src/index.ts";
import { StringEncoder } from "../../src/store/codecs/strings.ts";
import { temporaryPath } from "./files.js";
import { range, toCsr } from "./matrices.js";

export const transposed = (rows) => rows[0].map((_, column) => rows.map((row) => row[column]));

/** A list is a dataset, as is an object with `values`, options of h5wasm and no `mask`. Other objects are groups, with `attributes`. */
export async function writeHdf5(tree, name = "sample.h5") {
  const h5 = await import("h5wasm/node");
  await h5.ready;
  const path = temporaryPath(name);
  const file = new h5.File(path, "w");
  (function write(group, { attributes = {}, ...members }) {
    for (const [key, value] of Object.entries(attributes)) group.create_attribute(key, value);
    for (const [key, member] of Object.entries(members)) {
      if (member === undefined) continue;
      const { values, ...options } = member.length === undefined ? member : { values: member };
      if (values && !options.mask) group.create_dataset({ name: key, data: values, ...options });
      else write(group.create_group(key), member);
    }
  })(file, tree);
  file.close();
  return path;
}

export function dense(rows, options) {
  return { values: Float32Array.from(rows.flat()), shape: [rows.length, rows[0].length], ...options };
}

/** The three arrays of `rows` as CSR. */
export function compressed(rows) {
  const { offsets, genes, values } = toCsr(rows);
  return { indptr: Int32Array.from(offsets), indices: Int32Array.from(genes), data: Float32Array.from(values) };
}

export function sparse(rows, format) {
  const attributes = { "encoding-type": `${format}_matrix`, shape: Int32Array.of(rows.length, rows[0].length) };
  return { attributes, ...compressed(format === "csr" ? rows : transposed(rows)) };
}

export function writeH5ad({ barcodes, geneIds }, members) {
  return writeHdf5({ obs: { _index: barcodes }, var: { _index: geneIds }, ...members }, "sample.h5ad");
}

function arrayMetadata(shape, chunks, dtype, more) {
  const plain = { zarr_format: 2, order: "C", compressor: null, filters: null, fill_value: 0 };
  return JSON.stringify({ ...plain, shape, chunks, dtype, ...more });
}

export function zarrStrings(path, strings, length = strings.length) {
  const metadata = arrayMetadata([length], [strings.length], "|O", { filters: [{ id: "vlen-utf8" }] });
  return { [`${path}/.zarray`]: metadata, [`${path}/0`]: encodeStrings(strings) };
}

/** The files of a Zarr v2 store with a dense X, without the chunks that hold only the fill value. */
export function zarrFiles(
  { counts, barcodes, geneIds },
  { chunks = [16, 16], encode = (bytes) => bytes, ...more } = {},
) {
  const fill = Number(more.fill_value ?? 0);
  const files = { "X/.zarray": arrayMetadata([counts.length, geneIds.length], chunks, "<f4", more) };
  for (const down of range(Math.ceil(counts.length / chunks[0]))) {
    for (const across of range(Math.ceil(geneIds.length / chunks[1]))) {
      const valueAt = (i) =>
        counts[down * chunks[0] + Math.floor(i / chunks[1])]?.[across * chunks[1] + (i % chunks[1])];
      const values = new Float32Array(chunks[0] * chunks[1]).map((_, i) => valueAt(i) ?? fill);
      if (values.some((value) => !Object.is(value, fill)))
        files[`X/${down}.${across}`] = encode(new Uint8Array(values.buffer));
    }
  }
  for (const group of ["", "obs/", "var/"]) files[`${group}.zgroup`] = '{"zarr_format":2}';
  return { ...files, ...zarrStrings("obs/_index", barcodes), ...zarrStrings("var/_index", geneIds) };
}

/** `entries` are pairs of a name and its content, so that a name can repeat. */
export function zipped(entries, { deflate = true } = {}) {
  const parts = [];
  const zip = new Zip((_, part) => parts.push(part));
  for (const [name, content] of entries) {
    const entry = Object.assign(new (deflate ? ZipDeflate : ZipPassThrough)(name), { mtime: new Date(2020, 0, 1) });
    zip.add(entry);
    entry.push(Buffer.from(content), true);
  }
  zip.end();
  return Buffer.concat(parts);
}

/** Seeded variants of `bytes`: by turns with a flipped bit, with a run of set bits, cut off, and overlong. */
export function* mutants(bytes, count, { from = 0, to = bytes.length } = {}) {
  const random = new Random(bytes.length);
  const below = (limit) => Math.floor(random.uniform() * limit);
  for (const i of range(count)) {
    const copy = Buffer.from(bytes);
    const at = from + below(to - from);
    if (i % 5 < 2) yield copy.fill(copy[at] ^ (1 << below(8)), at, at + 1);
    else if (i % 5 === 2) yield copy.fill(255, at, Math.min(copy.length, at + 4));
    else yield i % 5 === 3 ? copy.subarray(0, at) : Buffer.concat([copy, copy.subarray(at, at + 1 + below(40))]);
  }
}

/** What the work gives, or undefined if it fails as it should: with one of our errors, in one sentence. */
export function unlessRefused(work) {
  return work.catch((error) => {
    if (!(error instanceof CellbrookError)) throw error;
    expect(error.message).toMatch(/^[^\n]+\.$/);
  });
}

export function encodeStrings(strings) {
  const encoder = new StringEncoder();
  encoder.add(strings);
  return encoder.chunk(strings.length);
}
