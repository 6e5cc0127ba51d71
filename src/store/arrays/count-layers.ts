// Tells which of a file's matrices look like counts.

import { readNumbers } from "./reader.ts";
import { sampleDense } from "./stored-matrix.ts";
import type { Tree } from "./tree.ts";
import { unlessUnreadable } from "./tree.ts";

export const SPARSE_VALUES_SAMPLED = 1 << 16;

type Sampler = (judge: (values: Float64Array) => void) => Promise<void>;

/** Whole numbers, none negative and not all zero, as far as a sample shows. */
async function looksLikeCounts(sample: Sampler): Promise<boolean> {
  let [areCounts, hasAny] = [true, false];
  await sample((values) => {
    areCounts &&= values.every((value) => value >= 0 && Number.isInteger(value));
    hasAny ||= values.some((value) => value > 0);
  });
  return areCounts && hasAny;
}

/** `matrices` has each by the name that `layer` takes. One that cannot be read is no advice to give. */
export async function countsAmong<Matrix>(
  matrices: Iterable<readonly [string, Matrix]>,
  samplerOf: (matrix: Matrix) => Sampler,
): Promise<string[]> {
  const names: string[] = [];
  for (const [name, matrix] of matrices)
    if (await unlessUnreadable(looksLikeCounts(samplerOf(matrix)))) names.push(name);
  return names;
}

export function findCountLayers(tree: Tree, paths: Iterable<readonly [string, string]>): Promise<string[]> {
  return countsAmong(paths, (path) => async (judge) => {
    const array = (await tree.node(path))?.array ?? (await tree.node(`${path}/data`))?.array;
    if (array?.shape.length === 2) await sampleDense(array, judge);
    if (array?.shape.length === 1) judge(await readNumbers(array, 0, Math.min(array.shape[0], SPARSE_VALUES_SAMPLED)));
  });
}
