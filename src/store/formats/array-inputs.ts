// Inputs that are trees of arrays: HDF5 files and Zarr stores.

import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { dataError, listNames } from "../../stream/errors.ts";
import { withFile } from "../../stream/files.ts";
import type { Input } from "../../stream/input.ts";
import { openAnnData } from "../anndata/open.ts";
import { readArrayColumn } from "../arrays/columns.ts";
import { readCsr } from "../arrays/csr.ts";
import { type MatrixRowsLocator, readMatrixRows } from "../arrays/matrix-rows.ts";
import type { Tree } from "../arrays/tree.ts";
import { openHdf5Tree } from "../hdf5/tree.ts";
import type { RangeReaders } from "../range-readers.ts";
import { KNOWN_FORMATS, type ReadOptions, refuseLayer } from "../read-options.ts";
import { openTenx, tenxGroups } from "./tenx-hdf5.ts";

export const arrayReaders: RangeReaders = {
  rows: { csr: readCsr },
  columns: {
    "array-column": readArrayColumn,
    "matrix-rows": ({ array }: MatrixRowsLocator, first, count) => readMatrixRows(array, first, count),
  },
};

export function isZarrFolder(path: string): boolean {
  return ["zarr.json", ".zgroup"].some((name) => existsSync(join(path, name)));
}

/** The signature is at the start, or after a user block of 512 bytes times a power of two. */
function isHdf5(path: string): boolean {
  return withFile(path, "r", (file) => {
    for (let at = 0; at + 8 <= file.size; at = Math.max(512, 2 * at)) {
      if (file.read(Buffer.alloc(8), at).toString("latin1") === "\x89HDF\r\n\x1a\n") return true;
    }
    return false;
  });
}

async function openZarrFolder(path: string): Promise<Tree> {
  const { openZarrTree } = await import("../zarr/tree.ts");
  return openZarrTree({ label: path, folder: resolve(path) });
}

/** Undefined if the path is something else. */
export async function openArrayInput(
  path: string,
  isFolder: boolean,
  options: ReadOptions,
): Promise<Input | undefined> {
  if (!(isFolder ? isZarrFolder(path) : isHdf5(path))) return undefined;
  const openTree = () => (isFolder ? openZarrFolder(path) : openHdf5Tree(path));
  const tree = await openTree();
  try {
    if (await tree.node("obs")) return await openAnnData(tree, openTree, options);
    const groups = await tenxGroups(tree);
    if (groups.length === 0)
      throw dataError(
        tree.label,
        `it is ${tree.format}, but neither AnnData nor a 10x matrix (it holds ${listNames(await tree.children("")) || "nothing"})`,
        KNOWN_FORMATS,
      );
    refuseLayer(tree.label, options);
    return await openTenx(tree, groups);
  } finally {
    tree.close();
  }
}
