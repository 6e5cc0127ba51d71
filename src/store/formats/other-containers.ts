// Files that hold single-cell data in a form that is not read, and what to do about each.
import { dataError, listNames } from "../../stream/errors.ts";
import type { Tree } from "../arrays/tree.ts";
import type { ReadOptions } from "../read-options.ts";
import { findMatrices } from "./plain-hdf5.ts";
import { exportInR } from "./r-objects.ts";

export async function refuseOtherTrees(tree: Tree, { layer }: ReadOptions): Promise<void> {
  const { label } = tree;
  const names = await tree.children("");
  if (names.includes("umi") && (names.includes("barcode_idx") || names.includes("barcode"))) {
    const remedy = "give the filtered_feature_bc_matrix.h5 or raw_feature_bc_matrix.h5 of the same run";
    throw dataError(label, "it is Cell Ranger's molecule_info, a list of molecules and not a matrix", remedy);
  }
  if (names.includes("assays") && names.includes("cell.names") && layer === undefined) {
    const keys = (await findMatrices(tree)).filter((key) => key.startsWith("assays/"));
    const remedy = `${exportInR(label, "SeuratDisk::LoadH5Seurat(FILE)")}, or read one matrix alone with \`layer\` (it has ${listNames(keys)})`;
    throw dataError(label, "it is an R object, saved as h5Seurat, whose annotations only R can read", remedy);
  }
}
