// Tells the kinds of input apart, and reads the layouts that have no folder of their own, such as 10x HDF5 and loom.
// Content decides, since downloads are often misnamed. This file has the trees of arrays, HDF5 files and Zarr stores;
// text-inputs.ts has the rest.

import { dataError } from "../../stream/errors.ts";
import { withFile } from "../../stream/files.ts";
import { describeFile, namesIn } from "../../stream/folders.ts";
import type { Input } from "../../stream/input.ts";
import { absolutePath, joinPath } from "../../stream/paths.ts";
import { defineReaders } from "../../stream/registry.ts";
import { interruptibly } from "../../stream/remote/context.ts";
import { openAnnData } from "../anndata/open.ts";
import { pickStrings, readArrayColumn } from "../arrays/columns.ts";
import { readCsr } from "../arrays/csr.ts";
import type { MatrixRowsLocator } from "../arrays/dense.ts";
import { readDense, readMatrixRows } from "../arrays/dense.ts";
import { numbering } from "../arrays/gene-columns.ts";
import type { Tree, WithTree } from "../arrays/tree.ts";
import { findSuperblock } from "../hdf5/raw-file.ts";
import { openHdf5Tree } from "../hdf5/tree.ts";
import { isMuData, openMuData } from "../mudata/open.ts";
import { type ReadOptions, refuseGenome, refuseLayer } from "../read-options.ts";
import type { StoreLocation } from "../zarr/store-files.ts";
import { isZip } from "../zarr/zip-directory.ts";
import { findZippedStore } from "../zarr/zip-files.ts";
import { isLoom, openLoom } from "./loom.ts";
import { refuseOtherTrees } from "./other-containers.ts";
import { openPlainMatrix } from "./plain-hdf5.ts";
import { refuseRObject } from "./r-objects.ts";
import { openTenx, tenxGroups } from "./tenx-hdf5.ts";

defineReaders({
  rows: { csr: readCsr, dense: readDense },
  picks: { "array-column": pickStrings },
  arrays: {
    "array-column": readArrayColumn,
    "matrix-rows": ({ array }: MatrixRowsLocator, first, count) => readMatrixRows(array, first, count),
    numbering: (_, first, count) => numbering(first, count),
  },
});

export function isZarrFolder(path: string): boolean {
  return ["zarr.json", ".zgroup"].some((name) => describeFile(joinPath(path, name)));
}

/** The tree holds no file open. It is kept, so that later reads see the same commit. */
function zarrOpener(location: StoreLocation): () => Promise<Tree> {
  let tree: Tree | undefined;
  return async () => (tree ??= (await import("../zarr/tree.ts")).openZarrTree(location));
}

/** Undefined if the path is no tree of arrays. */
function treeOpener(path: string, isFolder: boolean): (() => Promise<Tree>) | undefined {
  const absolute = absolutePath(path);
  if (isFolder && isZarrFolder(path)) return zarrOpener({ label: path, path: absolute });
  if (isFolder && ["X", "obs"].some((name) => namesIn(path).includes(name) && isZarrFolder(joinPath(path, name)))) {
    const problem = "it is not a finished Zarr store, since it has no zarr.json or .zgroup at its top";
    throw dataError(path, problem, "write or copy it again, hidden files included");
  }
  if (isFolder) return undefined;
  const { start, isHdf5 } = withFile(path, "r", (file) => ({
    start: file.read(Buffer.alloc(Math.min(file.size, 512))),
    isHdf5: findSuperblock(file) !== undefined,
  }));
  if (isZip(start)) {
    const location = findZippedStore(path);
    return location && zarrOpener(location);
  }
  if (isHdf5) return () => openHdf5Tree(path, absolute);
  refuseRObject(path, start);
  return undefined;
}

async function openTree(tree: Tree, withTree: WithTree, options: ReadOptions): Promise<Input> {
  const { label } = tree;
  await refuseOtherTrees(tree, options);
  const obs = await tree.node("obs");
  const isAnnData = obs !== undefined && !obs.array;
  const groups = isAnnData ? [] : await tenxGroups(tree);
  if (groups.length > 0) {
    refuseLayer(label, options);
    return openTenx(tree, groups, options);
  }
  refuseGenome(label, options);
  if (isAnnData && (await isMuData(tree))) return openMuData(tree, withTree, options);
  if (isAnnData) return openAnnData(tree, withTree, options);
  return (await isLoom(tree)) ? openLoom(tree, withTree, options) : openPlainMatrix(tree, withTree, options);
}

/** Undefined if the path is something else. */
export async function openArrayInput(
  path: string,
  isFolder: boolean,
  options: ReadOptions,
): Promise<Input | undefined> {
  const open = treeOpener(path, isFolder);
  if (!open) return undefined;
  const withTree: WithTree = async (work) => {
    const tree = await interruptibly(open);
    return work(tree).finally(() => tree.close());
  };
  return withTree((tree) => openTree(tree, withTree, options));
}
