// Left alone, V8 lets a heap grow to four times what lives in it. Work that makes much garbage calls this between its parts.
import { getHeapStatistics, setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { once } from "./once.ts";

const MOST_GARBAGE = 16 * 2 ** 20;

const collector = once((): (() => void) => {
  if (globalThis.gc) return globalThis.gc;
  setFlagsFromString("--expose-gc");
  const collect = runInNewContext("gc");
  setFlagsFromString("--no-expose-gc");
  return collect;
});

function heldBytes(): number {
  const { used_heap_size, external_memory } = getHeapStatistics();
  return used_heap_size + external_memory;
}

let leastHeld = 0;

/** Collects this thread's garbage, if there is much. */
export function limitGarbage(): void {
  const held = heldBytes();
  leastHeld = Math.min(leastHeld, held);
  // The share keeps collections rare in a program that holds much of its own.
  if (held < leastHeld + Math.max(MOST_GARBAGE, leastHeld / 5)) return;
  collector()();
  leastHeld = heldBytes();
}
