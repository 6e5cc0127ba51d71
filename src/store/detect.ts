// Tells from a path's content what it is, and opens it.
import { existsSync, statSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { dataError, listNames, onFile } from "../stream/errors.ts";
import { withFile } from "../stream/files.ts";
import type { Input } from "../stream/input.ts";
import type { Tree } from "./arrays/tree.ts";
import { openAnnData } from "./formats/anndata.ts";
import { openMatrixMarket } from "./formats/matrix-market.ts";
import { companionsOf, matricesIn } from "./formats/matrix-market-files.ts";
import { openTenx, tenxGroups } from "./formats/tenx-hdf5.ts";
import { openHdf5Tree } from "./hdf5/tree.ts";
import type { ZarrTree } from "./zarr/tree.ts";

export interface ReadOptions {
  /** In AnnData, the matrix to read in place of X: a layer's name, or "raw". */
  layer?: string;
}

const KNOWN_FORMATS = "give a 10x HDF5 file, a 10x Matrix Market folder, an h5ad file or an AnnData Zarr store";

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

export async function openZarrFolder(path: string): Promise<ZarrTree> {
  const { openZarrTree } = await import("./zarr/tree.ts");
  return openZarrTree({ label: path, folder: resolve(path) });
}

function refuseLayer(path: string, { layer }: ReadOptions): void {
  if (layer !== undefined && layer !== "X") throw dataError(path, "it has no layers", "leave out --layer");
}

async function openTree(tree: Tree & Pick<ZarrTree, "formatVersion">, options: ReadOptions): Promise<Input> {
  try {
    if (await tree.node("obs"))
      return await openAnnData(tree, { ...options, isOwnStore: tree.formatVersion !== undefined });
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

function soleMatrixIn(folder: string): string {
  const matrices = matricesIn(folder);
  if (matrices.length === 0)
    throw dataError(folder, "this folder holds neither a matrix.mtx nor a finished Zarr store", KNOWN_FORMATS);
  if (matrices.length > 1)
    throw dataError(
      folder,
      `it holds several matrices (${listNames(matrices.map((path) => basename(path)))})`,
      "give the .mtx files that you want as inputs",
    );
  return matrices[0];
}

export async function openPath(path: string, options: ReadOptions): Promise<Input> {
  const stats = onFile(path, () => statSync(path));
  if (stats.isDirectory() && isZarrFolder(path)) return openTree(await openZarrFolder(path), options);
  if (!stats.isDirectory()) {
    if (!stats.isFile())
      throw dataError(path, "it is a pipe or a device, which cannot be read twice", "save the data to a file first");
    if (stats.size === 0) throw dataError(path, "the file is empty", "copy or download it again");
    if (isHdf5(path)) return openTree(await openHdf5Tree(path), options);
    if (!/\.mtx(\.gz)?$/i.test(path))
      throw dataError(path, "it is no kind of count matrix that cellbrook reads", KNOWN_FORMATS);
  }
  refuseLayer(path, options);
  return openMatrixMarket(path, companionsOf(stats.isDirectory() ? soleMatrixIn(path) : path));
}
