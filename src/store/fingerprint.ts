// Knows a file again by its bytes, at a cost that does not grow with it.

import { createHash } from "node:crypto";
import { withFile } from "../stream/files.ts";
import { describeFile, filesUnder, isFolder, listFolder } from "../stream/folders.ts";
import type { InputCells } from "../stream/input.ts";
import { joinPath } from "../stream/paths.ts";
import { MANIFEST } from "./arrow/format.ts";

/** Few, since a bucket sends megabytes for each. */
const PLACES = 4;
const BYTES_AT_A_PLACE = 1 << 17;
const ZARR_METADATA = /(^|\/)\.|\.json$/;

/** Evenly spread from 0 to `last`. */
const placesUpTo = (last: number) =>
  new Set(Array.from({ length: PLACES }, (_, i) => Math.round((i * last) / (PLACES - 1))));

/** The manifest of an Arrow store has the checksums of its files. Of a Zarr store, some chunks of the matrix serve. */
function tellingFiles({ label, importedFile = label }: InputCells): string[] {
  const file = [importedFile, joinPath(label, MANIFEST)].find((path) => describeFile(path));
  if (file) return [file];
  if (!isFolder(label) || !listFolder(label)) return [];
  const chunks = filesUnder(joinPath(label, "X"))?.filter((name) => !ZARR_METADATA.test(name)) ?? [];
  return chunks.length > 0 ? Array.from(placesUpTo(chunks.length - 1), (i) => joinPath(label, "X", chunks[i])) : [];
}

/**
 * A hash of an input's size and of its bytes at both ends and between. It holds for a copy at any place and time. The
 * same cells, saved anew, may have another.
 */
export function fingerprintOf(cells: InputCells): string | undefined {
  const files = cells.lacksValues ? [] : tellingFiles(cells);
  if (files.length === 0) return undefined;
  const hash = createHash("sha256").update(`${cells.cellCount} ${cells.entryCount}`);
  for (const path of files)
    withFile(path, "r", (file) => {
      const bytes = new Uint8Array(Math.min(file.size, BYTES_AT_A_PLACE));
      hash.update(` ${file.size} `);
      for (const place of placesUpTo(file.size - bytes.length)) hash.update(file.read(bytes, place));
    });
  return hash.digest("hex").slice(0, 16);
}
