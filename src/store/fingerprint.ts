// Knows a file again by its bytes, at a cost that does not grow with it.

import { createHash, type Hash } from "node:crypto";
import { withFile } from "../stream/files.ts";
import { describeFile, filesUnder, isFolder, listFolder } from "../stream/folders.ts";
import type { InputCells } from "../stream/input.ts";
import { joinPath } from "../stream/paths.ts";
import { MANIFEST } from "./arrow/format.ts";
import { isArrowStore } from "./arrow/inputs.ts";
import { isZarrFolder } from "./formats/array-inputs.ts";
import { bestForms, candidatesIn } from "./formats/candidates.ts";
import { samplesIn } from "./matrix-market/files.ts";
import type { ReadOptions } from "./read-options.ts";

/** Few, since a bucket sends megabytes for each. */
const PLACES = 4;
const BYTES_AT_A_PLACE = 1 << 17;
const ZARR_METADATA = /(^|\/)\.|\.json$/;

/** Evenly spread from 0 to `last`. */
const placesUpTo = (last: number) =>
  new Set(Array.from({ length: PLACES }, (_, i) => Math.round((i * last) / (PLACES - 1))));

/** The manifest of an Arrow store has the checksums of its files. Of a Zarr store, some chunks of the matrix serve. */
function tellingFiles(label: string, importedFile = label): string[] {
  const file = [importedFile, joinPath(label, MANIFEST)].find((path) => describeFile(path));
  if (file) return [file];
  if (!isFolder(label) || !listFolder(label)) return [];
  const chunks = filesUnder(joinPath(label, "X"))?.filter((name) => !ZARR_METADATA.test(name)) ?? [];
  return chunks.length > 0 ? Array.from(placesUpTo(chunks.length - 1), (i) => joinPath(label, "X", chunks[i])) : [];
}

/** Of their sizes and their bytes at both ends and between, and of the options that choose what is read of them. */
function hashOfFiles(files: readonly string[], { layer, genome, modality, cellsIn }: ReadOptions): Hash | undefined {
  if (files.length === 0) return undefined;
  const hash = createHash("sha256").update(JSON.stringify([layer, genome, modality, cellsIn]));
  for (const path of files)
    withFile(path, "r", (file) => {
      const bytes = new Uint8Array(Math.min(file.size, BYTES_AT_A_PLACE));
      hash.update(` ${file.size} `);
      for (const place of placesUpTo(file.size - bytes.length)) hash.update(file.read(bytes, place));
    });
  return hash;
}

/** The fingerprint that an input has if its own column `sample` has these levels, or none. */
export type FingerprintFor = (ownSamples?: readonly string[]) => string | undefined;

const fingerprintFor =
  (hash?: Hash): FingerprintFor =>
  (ownSamples = []) =>
    hash?.copy().update(JSON.stringify(ownSamples)).digest("hex").slice(0, 16);

/** It holds for a copy at any place and time. The same cells, saved anew, may have another. */
export function fingerprintOf(cells: InputCells, options: ReadOptions): string | undefined {
  const hash = hashOfFiles(cells.lacksValues ? [] : tellingFiles(cells.label, cells.importedFile), options);
  return fingerprintFor(hash)(cells.columns.find(({ name }) => name === "sample")?.levels);
}

/** Those that opening a path would give, as far as names tell. */
function likelyFiles(path: string): string[] {
  if (!isFolder(path) || isZarrFolder(path) || isArrowStore(path)) return tellingFiles(path);
  const matrices = samplesIn(path)
    .flat()
    .map(({ name }) => joinPath(path, name));
  const inner = matrices.length > 0 ? matrices : bestForms(candidatesIn(path).map((name) => joinPath(path, name)));
  return inner.length === 1 ? likelyFiles(inner[0]) : [];
}

/** Without opening the input, which takes far longer. A wrong guess at its files matches no stored fingerprint. */
export function guessFingerprint(path: string, options: ReadOptions): FingerprintFor {
  return fingerprintFor(hashOfFiles(likelyFiles(path), options));
}
