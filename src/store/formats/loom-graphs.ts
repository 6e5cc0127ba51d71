// Loom's graphs, which are lists of links in any order.

import { damagedError } from "../../stream/errors.ts";
import type { MatrixPart } from "../../stream/input.ts";
import { elementTypeOf } from "../arrays/copies.ts";
import { readNumbers, slicesOf } from "../arrays/reader.ts";
import { type ArrayRef, checkDeclared, requireVector, type Tree } from "../arrays/tree.ts";
import { defineImportJob, runImport } from "../imports.ts";
import { evenBounds } from "../triplets.ts";

const importLinks = defineImportJob<{ lists: readonly ArrayRef[]; size: number }>(
  "importLinks",
  async ({ lists, size }, { entries }) => {
    const [{ label, path, shape }] = lists;
    const isNode = (node: number) => Number.isInteger(node) && node >= 0 && node < size;
    for (const [start, count] of slicesOf(shape[0])) {
      const [from, to, weights] = await Promise.all(lists.map((list) => readNumbers(list, start, count)));
      if (!from.every(isNode) || !to.every(isNode)) throw damagedError(label, `a link of ${path} leads outside it`);
      for (let link = 0; link < count; link++) entries.add(from[link], to[link], weights[link]);
    }
  },
);

export async function openLoomGraph(tree: Tree, path: string, size: number): Promise<MatrixPart> {
  const from = await requireVector(tree, `${path}/a`);
  const [links] = from.shape;
  checkDeclared(tree, path, "values", links);
  const lists = [from, await requireVector(tree, `${path}/b`, links), await requireVector(tree, `${path}/w`, links)];
  const layout = { bounds: evenBounds(size, links), columns: [] };
  return {
    form: "matrix",
    width: size,
    isDense: false,
    valueType: elementTypeOf(lists[2].element),
    load: (session, advance) => runImport(importLinks, [{ lists, size }], layout, session, advance),
  };
}
