// The merge of every partial that only adds up.

import { addInto } from "./vectors.ts";

/** Adds numbers and arrays of floats, or lists, maps and objects of those. It changes `earlier`, and keeps nothing of `later`. */
export function addSums<Sums>(earlier: Sums, later: Sums): Sums {
  if (typeof earlier === "number") return (earlier + (later as number)) as Sums;
  if (earlier instanceof Float64Array) addInto(earlier, later as Float64Array);
  else if (earlier instanceof Float32Array)
    for (let i = 0; i < earlier.length; i++) earlier[i] += (later as Float32Array)[i];
  else if (earlier instanceof Map) for (const [key, sums] of later as typeof earlier) addAt(earlier, key, sums);
  else for (const field in earlier) earlier[field] = addSums(earlier[field], later[field]);
  return earlier;
}

export function addAt<Key, Sums>(map: Map<Key, Sums>, key: Key, sums: Sums): void {
  const known = map.get(key);
  if (known !== undefined) map.set(key, addSums(known, sums));
  else map.set(key, typeof sums === "number" ? sums : structuredClone(sums));
}
