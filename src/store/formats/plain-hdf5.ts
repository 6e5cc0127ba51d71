// A matrix under any key of an HDF5 file or Zarr store: a dense dataset, or a group of `data`, `indices` and `indptr`.
import { dataError, listNames } from "../../stream/errors.ts";
import { geneTable } from "../../stream/genes.ts";
import type { Input, InputCells } from "../../stream/input.ts";
import { NUMBERING, textColumn } from "../arrays/columns.ts";
import { findCountLayers } from "../arrays/count-layers.ts";
import { numbering } from "../arrays/gene-columns.ts";
import { readNumbers, readStrings } from "../arrays/reader.ts";
import { denseMatrix, sparseMatrix } from "../arrays/stored-matrix.ts";
import {
  checkNameCount,
  isText,
  pathIn,
  requireVector,
  type Tree,
  type TreeNode,
  type WithTree,
} from "../arrays/tree.ts";
import { checkLimit } from "../limits.ts";
import { KNOWN_FORMATS, type ReadOptions } from "../read-options.ts";
import { featureTypesNear, nameAxes } from "./plain-hdf5-names.ts";

/** The keys of all matrices. A group that several links lead to is entered once. */
export async function findMatrices(tree: Tree): Promise<string[]> {
  const keys: string[] = [];
  const entered = new Set<string | undefined>();
  let visited = 0;
  async function visit(path: string, depth: number): Promise<void> {
    checkLimit(tree.label, "levels of nesting", depth);
    checkLimit(tree.label, "groups and arrays to search", ++visited);
    const node = await tree.node(path);
    if (node?.array?.shape.length === 2 && !isText(node.array.element)) keys.push(path);
    if (!node?.isGroup || entered.size === entered.add(node.identity).size) return;
    const names = await tree.children(path);
    if (["data", "indices", "indptr"].every((name) => names.includes(name))) keys.push(path || "/");
    else for (const name of names) await visit(pathIn(path, name), depth + 1);
  }
  await visit("", 0);
  return keys;
}

async function sparseShape(tree: Tree, path: string, { attributes }: TreeNode): Promise<number[]> {
  const stated = attributes.shape ?? attributes.h5sparse_shape ?? attributes.dims;
  const list = (await tree.node(pathIn(path, "shape")))?.array;
  const shape: unknown = stated ?? (list?.shape.join() === "2" ? [...(await readNumbers(list))] : undefined);
  if (Array.isArray(shape) && shape.length === 2 && shape.every((length) => Number.isInteger(length) && length >= 0))
    return shape;
  throw dataError(
    tree.label,
    `${path || "the matrix"} does not state its shape`,
    "give the group an attribute `shape` with its rows and columns",
  );
}

/** Whether `indptr` runs over the rows. Undefined if nothing tells. */
async function isByRow(tree: Tree, path: string, { attributes }: TreeNode, [rows, columns]: readonly number[]) {
  const format = /^cs[rc]/.exec(String(attributes["encoding-type"] ?? attributes.h5sparse_format ?? attributes.format));
  if (format) return format[0] === "csr";
  if (rows === columns) return undefined;
  return (await requireVector(tree, pathIn(path, "indptr"))).shape[0] === rows + 1;
}

async function chooseMatrix(tree: Tree, layer: string | undefined): Promise<string> {
  const { label } = tree;
  const path = layer?.replace(/^\/+|\/+$/g, "");
  const chosen = path === undefined ? undefined : await tree.node(path);
  if (
    path !== undefined &&
    (chosen?.array?.shape.length === 2 || (chosen && (await tree.node(pathIn(path, "indptr")))))
  )
    return path;
  const keys = await findMatrices(tree);
  if (keys.length === 0) {
    const held = listNames(await tree.children("")) || "nothing";
    throw dataError(label, `it is ${tree.format}, but has no matrix in it (it holds ${held})`, KNOWN_FORMATS);
  }
  if (keys.length === 1 && (layer === undefined || layer === "X")) return keys[0].replace(/^\/$/, "");
  const problem = layer === undefined ? "it holds several matrices" : `it has no matrix ${JSON.stringify(layer)}`;
  throw dataError(label, problem, `give \`layer\` one of ${listNames(keys, 20)}`);
}

export async function openPlainMatrix(tree: Tree, withTree: WithTree, { layer, cellsIn }: ReadOptions): Promise<Input> {
  const { label } = tree;
  const path = await chooseMatrix(tree, layer);
  const node = (await tree.node(path)) as TreeNode;
  const shape = node.array?.shape ?? (await sparseShape(tree, path, node));
  const { cellsInRows, barcodes, ids, symbols, notices } = await nameAxes(tree, path, shape, cellsIn);
  const [cellCount, geneCount] = cellsInRows ? shape : shape.toReversed();
  checkNameCount(tree, path, "genes", geneCount);
  checkNameCount(tree, path, "cells", cellCount);
  const byRow = node.array ? true : await isByRow(tree, path, node, shape);
  if (byRow === undefined)
    notices.push(
      `${label}: ${path || "the matrix"} is square and does not say how it is compressed; it is read as CSC.`,
    );
  const matrix = node.array
    ? denseMatrix(tree, node.array, cellsInRows)
    : await sparseMatrix(tree, path, [cellCount, geneCount], (byRow ?? false) === cellsInRows);
  const names = barcodes ? textColumn(barcodes) : NUMBERING;
  const cells: InputCells = {
    ...matrix,
    label,
    format: `${tree.format} matrix`,
    cellCount,
    columns: [],
    countLayers: () =>
      withTree(async (again) => {
        const others = (await findMatrices(again)).filter((key) => key !== path);
        return findCountLayers(
          again,
          others.map((key) => [key, key]),
        );
      }),
    load: async (session, advance) => ({ ...(await matrix.load(session, advance)), column: () => names }),
  };
  const genes = geneTable(
    ids ? await readStrings(ids) : numbering(0, geneCount),
    symbols && (await readStrings(symbols)),
    await featureTypesNear(tree, path, geneCount),
  );
  return { cells, genes, geneColumns: [], notices };
}
