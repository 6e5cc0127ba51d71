// Loops that every cell of every column goes through, where the built-in methods are several times slower.

import { discard } from "./buffers.ts";

/** Like `Array.from(values, map)`. */
export function mapToList<Value, Result>(
  values: ArrayLike<Value>,
  map: (value: Value, place: number) => Result,
): Result[] {
  const list: Result[] = [];
  for (let place = 0; place < values.length; place++) list.push(map(values[place], place));
  return list;
}

/** Like a typed array's `from`, into `out`. */
export function mapInto<Out extends Float64Array | Int32Array>(
  out: Out,
  values: ArrayLike<unknown>,
  map: (value: unknown) => number,
): Out {
  for (let place = 0; place < values.length; place++) out[place] = map(values[place]);
  return out;
}

/** Like `flat`. */
export function joinLists<Value>(lists: readonly (readonly Value[])[]): Value[] {
  const joined: Value[] = [];
  for (const list of lists) for (let place = 0; place < list.length; place++) joined.push(list[place]);
  return joined;
}

/** The last of `count` ascending keys that is not past the one sought, or -1. */
export function lastUpTo(count: number, order: (key: number) => number): number {
  let low = -1;
  let high = count - 1;
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (order(middle) > 0) high = middle - 1;
    else low = middle;
  }
  return low;
}

/** For tables in memory. Its high bits are the best. */
export function hashOfName(name: string): number {
  let hash = 0;
  for (let k = 0; k < name.length; k++) hash = Math.imul(hash ^ (hash >>> 15) ^ name.charCodeAt(k), 0x9e3779b1);
  return hash;
}

/** Like comparing the size of a `Set` of them. */
export function hasRepeats(names: readonly string[]): boolean {
  const bits = 33 - Math.clz32(names.length);
  // Each slot has a name's hash, and its place counted from 1.
  const slots = new Int32Array(2 << bits);
  for (let place = 0; place < names.length; place++) {
    const name = names[place];
    const hash = hashOfName(name);
    let at = 2 * (hash >>> (32 - bits));
    for (; slots[at + 1] !== 0; at = (at + 2) & (slots.length - 1))
      if (slots[at] === hash && names[slots[at + 1] - 1] === name) return true;
    slots[at] = hash;
    slots[at + 1] = place + 1;
  }
  discard([slots.buffer]);
  return false;
}
