// Writes groups and arrays again as they were found.

import type { CopiedArray, CopiedNode, Elements } from "../../stream/parts.ts";
import { elementCount } from "../arrays/tree.ts";
import type { TreeWriter } from "../arrays/tree-writer.ts";
import type { CellRuns } from "../output/contracts.ts";
import { renameSafely } from "./elements.ts";

/** Writes the whole of some declared arrays, each from what it takes of every run. */
export type FillArrays<Layout> = <Run>(
  runs: CellRuns<Run>,
  arrays: readonly (readonly [Layout, (run: Run) => Elements])[],
) => Promise<void>;

const ELEMENTS_IN_A_CHUNK = 1 << 19;

async function allRuns({ runs }: CopiedArray): Promise<Elements[]> {
  const all: Elements[] = [];
  for await (const run of runs()) all.push(run);
  return all;
}

export async function writeCopy<Layout>(
  tree: TreeWriter<Layout>,
  path: string,
  node: CopiedNode,
  fill: FillArrays<Layout>,
  notice: (message: string) => void,
): Promise<void> {
  const { attributes } = node;
  if ("array" in node) {
    const { type, shape, runs } = node.array;
    const chunkRows = Math.min(shape[0] ?? 1, Math.ceil(ELEMENTS_IN_A_CHUNK / (elementCount(shape.slice(1)) || 1)));
    return fill(runs(), [[tree.declare(path, type, shape, chunkRows, attributes), (run) => run]]);
  }
  if ("fields" in node) {
    const fields = [];
    for (const [name, field] of node.fields) fields.push({ name, type: field.type, runs: await allRuns(field) });
    const [first] = node.fields.values();
    return tree.records(path, first.shape[0], fields, attributes);
  }
  const names = [...node.children.keys()].filter((name) => name !== "_index");
  const safe = renameSafely(names, notice);
  const rename = (name: unknown) => safe[names.indexOf(String(name))] ?? name;
  const { _index: index, "column-order": order } = attributes;
  const ofTable = Array.isArray(order) && { _index: rename(index), "column-order": order.map(rename) };
  tree.group(path, { ...attributes, ...ofTable });
  for (const [name, child] of node.children) await writeCopy(tree, `${path}/${rename(name)}`, child, fill, notice);
}
