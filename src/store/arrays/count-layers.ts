// Tells which of a file's matrices look like counts.

import { readNumbers } from "./reader.ts";
import { sampleDense } from "./stored-matrix.ts";
import type { Tree } from "./tree.ts";
import { unlessUnreadable } from "./tree.ts";

const SPARSE_VALUES_SAMPLED = 1 << 16;

/** Whole numbers, none negative and not all zero, as far as a sample shows. */
async function looksLikeCounts(tree: Tree, path: string): Promise<boolean> {
  let [areCounts, hasAny] = [true, false];
  const judge = (values: Float64Array) => {
    areCounts &&= values.every((value) => value >= 0 && Number.isInteger(value));
    hasAny ||= values.some((value) => value > 0);
  };
  const array = (await tree.node(path))?.array ?? (await tree.node(`${path}/data`))?.array;
  if (array?.shape.length === 2) await sampleDense(array, judge);
  if (array?.shape.length === 1) judge(await readNumbers(array, 0, Math.min(array.shape[0], SPARSE_VALUES_SAMPLED)));
  return areCounts && hasAny;
}

/** `paths` has each matrix by the name that `layer` takes. One that cannot be read is no advice to give. */
export async function findCountLayers(tree: Tree, paths: Iterable<readonly [string, string]>): Promise<string[]> {
  const names: string[] = [];
  for (const [name, path] of paths) if (await unlessUnreadable(looksLikeCounts(tree, path))) names.push(name);
  return names;
}
