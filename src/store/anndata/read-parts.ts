// Opens the layers, graphs, tables and other parts of AnnData that are not read whole.

import { isTextual } from "../../stream/columns.ts";
import { dataError } from "../../stream/errors.ts";
import type { MatrixPart, SidePart } from "../../stream/input.ts";
import { axisOf } from "../../stream/parts.ts";
import { describeCopy, elementTypeOf } from "../arrays/copies.ts";
import { denseMatrix, sparseMatrix } from "../arrays/stored-matrix.ts";
import { isText, requireVector, type Tree, type TreeNode, unlessUnreadable } from "../arrays/tree.ts";
import { readFrame } from "./read-frames.ts";

const REMEDY = "write the file again with anndata, or name that part in `leaveOut`";

/** "csr" or "csc". */
export function sparseFormatOf({ isGroup, attributes }: Partial<TreeNode>): string | undefined {
  return isGroup
    ? /^cs[rc]/.exec(String(attributes?.["encoding-type"] ?? attributes?.h5sparse_format))?.[0]
    : undefined;
}

export function statedShape({ array, attributes }: Partial<TreeNode>): unknown {
  return array?.shape ?? attributes?.shape ?? attributes?.h5sparse_shape;
}

async function matrixPart(
  tree: Tree,
  path: string,
  node: TreeNode,
  rows: number,
  columns?: number,
): Promise<MatrixPart> {
  const shape = [statedShape(node)].flat() as number[];
  const [height, width] = shape;
  if (shape.length !== 2 || height !== rows || !Number.isInteger(width) || width !== (columns ?? width)) {
    const wanted = `${rows} rows${columns === undefined ? "" : ` and ${columns} columns`}`;
    throw dataError(tree.label, `${path} has the shape ${JSON.stringify(shape)}, but must have ${wanted}`, REMEDY);
  }
  const isByRow = sparseFormatOf(node) !== "csc";
  const values = node.array ?? (await requireVector(tree, `${path}/data`));
  const { load } = node.array ? denseMatrix(tree, values, true) : await sparseMatrix(tree, path, shape, isByRow);
  const isOwn = isByRow && "isComplete" in values && values.isComplete === true;
  return { form: "matrix", width, isDense: !node.isGroup, valueType: elementTypeOf(values.element), isOwn, load };
}

/** `at` is where the part lies, if not at its `path`. Parts of `uns` have no `rows`. */
export async function openPart(
  tree: Tree,
  path: string,
  [rows, columns]: readonly (number | undefined)[],
  at = path,
): Promise<SidePart | undefined> {
  const copy = () => unlessUnreadable(describeCopy(tree, at));
  const node = rows === undefined ? undefined : await tree.node(at);
  if (node && rows !== undefined) {
    const { array, attributes } = node;
    const compared = axisOf(path) === "obs" ? undefined : await copy();
    if (sparseFormatOf(node) || (array?.shape.length === 2 && array.shape[1] > 0 && !isText(array.element)))
      return { ...(await matrixPart(tree, at, node, rows, columns)), node: compared };
    const frame = attributes["encoding-type"] === "dataframe" ? await readFrame(tree, at, "cells") : undefined;
    const height = frame?.index.length ?? array?.shape[0] ?? rows;
    if (height !== rows) throw dataError(tree.label, `${at} has ${height} rows, but must have ${rows}`, REMEDY);
    if (frame?.skipped.length === 0) {
      const read = frame.columns.map(({ schema, locator }) => ({
        schema,
        read: { ...locator, asText: isTextual(schema.type) },
      }));
      return { form: "table", columns: read, node: compared };
    }
  }
  const copied = await copy();
  return copied && { form: "copy", node: copied };
}
