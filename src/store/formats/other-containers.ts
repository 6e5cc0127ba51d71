// Files that hold single-cell data in a form that is not read, and what to do about each.
import { constants, gunzipSync } from "node:zlib";
import { dataError, listNames } from "../../stream/errors.ts";
import type { Tree } from "../arrays/tree.ts";
import type { ReadOptions } from "../read-options.ts";
import { findMatrices } from "./plain-hdf5.ts";

function inflatedStart(start: Buffer): Buffer {
  try {
    return gunzipSync(start, { finishFlush: constants.Z_SYNC_FLUSH });
  } catch {
    return start;
  }
}

/** `start` is the first bytes of the file. What is packed with xz or bzip2 is known only by its name. */
export function refuseRObject(path: string, start: Buffer): void {
  const text = inflatedStart(start).toString("latin1", 0, 8);
  const isPacked = ["\xfd7zXZ", "BZh"].some((mark) => text.startsWith(mark)) && /\.(rds|rda|rdata)$/i.test(path);
  if (!isPacked && !/^(RD[XAB][23]\n[XAB]\n|X\n\0\0\0)/.test(text)) return;
  const remedy = "in R, write its counts with DropletUtils::write10xCounts() or as an h5ad file";
  throw dataError(path, "it is a saved R object, such as Seurat's, which only R can read", remedy);
}

export async function refuseOtherTrees(tree: Tree, { layer }: ReadOptions): Promise<void> {
  const { label } = tree;
  const names = await tree.children("");
  if (names.includes("umi") && (names.includes("barcode_idx") || names.includes("barcode"))) {
    const remedy = "give the filtered_feature_bc_matrix.h5 or raw_feature_bc_matrix.h5 of the same run";
    throw dataError(label, "it is Cell Ranger's molecule_info, a list of molecules and not a matrix", remedy);
  }
  if (names.includes("mod") && names.includes("obs")) {
    const modalities = listNames(await tree.children("mod"));
    const remedy = 'write the one you want as an h5ad file, as with mudata.read(path)["rna"].write_h5ad("rna.h5ad")';
    throw dataError(label, `it is MuData, with the modalities ${modalities}`, remedy);
  }
  if (names.includes("assays") && names.includes("cell.names") && layer === undefined) {
    const keys = (await findMatrices(tree)).filter((key) => key.startsWith("assays/"));
    const remedy = `convert it with SeuratDisk::Convert(path, "h5ad"), or read one matrix alone with \`layer\` (it has ${listNames(keys)})`;
    throw dataError(label, "it is an h5Seurat file, whose annotations cannot be read", remedy);
  }
}
