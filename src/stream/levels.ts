// The levels of a category on their way to a task. Many go as bytes in shared memory, so that no thread copies them.
import { shared } from "./buffers.ts";
import { limitGarbage } from "./garbage.ts";
import { hashOfName } from "./lists.ts";

export const MANY_LEVELS = 1 << 14;

interface PackedLevels {
  readonly length: number;
  /** Level i is the UTF-8 from offsets[i] up to offsets[i + 1]. */
  readonly bytes: Uint8Array;
  readonly offsets: Int32Array;
  /** A hash table of the codes, counted from 1. */
  readonly slots: Int32Array;
}

export type Levels = readonly string[] | PackedLevels;

const asBuffer = ({ buffer, byteOffset, length }: Uint8Array) => Buffer.from(buffer, byteOffset, length);

const firstSlot = (text: string, { length }: Int32Array) => (hashOfName(text) >>> 1) % length;

function pack(levels: readonly string[]): PackedLevels {
  limitGarbage();
  const { length } = levels;
  const [offsets, slots] = [shared(Int32Array, length + 1), shared(Int32Array, 2 * length + 1)];
  for (let code = 0; code < length; code++) offsets[code + 1] = offsets[code] + Buffer.byteLength(levels[code]);
  const bytes = shared(Uint8Array, offsets[length]);
  const buffer = asBuffer(bytes);
  for (let code = 0; code < length; code++) {
    buffer.write(levels[code], offsets[code]);
    let slot = firstSlot(levels[code], slots);
    while (slots[slot] !== 0) slot = (slot + 1) % slots.length;
    slots[slot] = code + 1;
  }
  return { length, bytes, offsets, slots };
}

const packed = new WeakMap<readonly string[], PackedLevels>();

/** A list is packed once. */
export function forTasks(levels: Levels): Levels {
  if ("bytes" in levels || levels.length < MANY_LEVELS) return levels;
  if (!packed.has(levels)) packed.set(levels, pack(levels));
  return packed.get(levels) as PackedLevels;
}

/** Returns a function that gives undefined for a code that stands for no level. */
export function levelReader(levels: Levels): (code: number) => string | undefined {
  if (!("bytes" in levels)) return (code) => levels[code];
  const [buffer, { offsets }] = [asBuffer(levels.bytes), levels];
  return (code) =>
    code >= 0 && offsets[code + 1] !== undefined
      ? buffer.toString(undefined, offsets[code], offsets[code + 1])
      : undefined;
}

/** Returns a function that gives a value's code, or -1. */
export function codeFinder(given: Levels): (value: unknown) => number {
  const levels = forTasks(given);
  if (!("bytes" in levels)) {
    const codes = new Map<unknown, number>(levels.map((level, code) => [level, code]));
    return (value) => codes.get(value) ?? -1;
  }
  const [levelAt, { slots }] = [levelReader(levels), levels];
  return (value) => {
    if (typeof value !== "string") return -1;
    // As UTF-8 holds it.
    const stored = value.replace(/\p{Surrogate}/gu, "\ufffd");
    for (let slot = firstSlot(value, slots); slots[slot] !== 0; slot = (slot + 1) % slots.length)
      if (levelAt(slots[slot] - 1) === stored) return slots[slot] - 1;
    return -1;
  };
}

/** Those of `first`, and then the others. */
export function uniteLevels(first: readonly string[], second: readonly string[]): readonly string[] {
  if (first === second) return first;
  if (first.length < MANY_LEVELS && second.length < MANY_LEVELS) return [...new Set([...first, ...second])];
  const codeOf = codeFinder(first);
  const added = second.filter((level) => codeOf(level) < 0);
  return added.length === 0 ? first : first.concat(added);
}
