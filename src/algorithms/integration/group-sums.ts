// Sums for thousands of groups lie in a few large arrays, which are moved between threads and freed at once.

import { copyInto, discard } from "../../stream/buffers.ts";
import { addSums } from "../numerics/sums.ts";

/** For each cluster, sums over the cells of one group, weighted by their shares in that cluster. */
export interface GroupSums {
  cells: number;
  readonly sizes: Float64Array;
  /** Of their scores. Empty if those were not asked for. */
  readonly scores: Float32Array;
}

export interface SummedGroups<Key> {
  readonly groups: Map<Key, GroupSums>;
  /** What the groups' `scores` are views of. */
  readonly arrays: Float32Array[];
}

function addCopies<Key>({ groups, arrays }: SummedGroups<Key>, added: readonly [Key, GroupSums][]): void {
  const length = added[0]?.[1].scores.length ?? 0;
  const array = new Float32Array(added.length * length);
  arrays.push(array);
  for (const [i, [key, { cells, sizes, scores }]] of added.entries())
    groups.set(key, {
      cells,
      sizes: sizes.slice(),
      scores: copyInto(array.subarray(i * length, (i + 1) * length), scores),
    });
}

/** The same sums, outside kernel memory. */
export function detached<Key>(sums: ReadonlyMap<Key, GroupSums>): SummedGroups<Key> {
  const copy: SummedGroups<Key> = { groups: new Map(), arrays: [] };
  addCopies(copy, [...sums]);
  return copy;
}

export function mergeGroups<Key>(earlier: SummedGroups<Key>, later: SummedGroups<Key>): SummedGroups<Key> {
  const added: [Key, GroupSums][] = [];
  for (const [key, sums] of later.groups) {
    const known = earlier.groups.get(key);
    if (known) addSums(known, sums);
    else added.push([key, sums]);
  }
  addCopies(earlier, added);
  return earlier;
}

export const freeGroups = ({ arrays }: SummedGroups<unknown>) => discard(arrays.map(({ buffer }) => buffer));
