import { kernels } from "../../kernels/index.ts";
import { type Arena, withArena } from "../../kernels/memory.ts";

const BUCKETS = 6 << 14;

/** Returns a stable sort of up to `most` values, none of them NaN, along with their tags. Both come from an Arena. */
export function taggedSorter(arena: Arena, most: number) {
  const [spareValues, spareTags, buckets] = [arena.float64(most), arena.uint32(most), arena.uint32(BUCKETS)];
  return (values: Float64Array, tags: Uint32Array, count = values.length) =>
    kernels.sortTagged(values, tags, count, spareValues, spareTags, buckets);
}

/** The items by ascending key, which must not be NaN. Ties keep their order. It takes linear time. */
export function sortedByKey(items: Uint32Array, keyOf: (item: number, place: number) => number): Uint32Array {
  return withArena((arena) => {
    const [keys, tags] = [arena.float64(items.length), arena.copyUint32(items)];
    for (let i = 0; i < items.length; i++) keys[i] = keyOf(items[i], i);
    taggedSorter(arena, items.length)(keys, tags);
    return tags.slice();
  });
}

/** Like `toSorted`, for values that are not NaN, and several times as fast for thousands. */
export function sortedValues(values: Float64Array): Float64Array {
  return withArena((arena) => {
    const keys = arena.copyFloat64(values);
    taggedSorter(arena, values.length)(keys, arena.uint32(values.length));
    return keys.slice();
  });
}
