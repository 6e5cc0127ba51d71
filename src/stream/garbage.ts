// Left alone, V8 lets a heap grow to four times what lives in it. Work that makes much garbage calls this between its parts.
import { getHeapSpaceStatistics, getHeapStatistics, setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { once } from "./once.ts";

type Collect = (options?: { type: "minor" }) => void;

const MOST_ATTEMPTS = 20;

const collector = once((): Collect => {
  let collect = globalThis.gc as Collect | undefined;
  // All threads share the flag, so another may turn it off in between.
  for (let attempts = 0; !collect && attempts < MOST_ATTEMPTS; attempts++) {
    setFlagsFromString("--expose-gc");
    collect = runInNewContext("globalThis.gc");
    setFlagsFromString("--no-expose-gc");
  }
  return collect ?? (() => undefined);
});

/** Without the young heap, which V8 keeps small by itself. */
function heldBytes(): number {
  const spaces = getHeapSpaceStatistics().filter(({ space_name }) => space_name !== "new_space");
  return spaces.reduce((sum, space) => sum + space.space_used_size, getHeapStatistics().external_memory);
}

let leastHeld = 0;

/** Collects this thread's garbage, if there is much. The share keeps collections rare in a program that holds much of its own. */
export function limitGarbage({ bytes = 16 * 2 ** 20, share = 1 / 5 } = {}): void {
  leastHeld = Math.min(leastHeld, heldBytes());
  const most = leastHeld + Math.max(bytes, share * leastHeld);
  if (heldBytes() < most) return;
  collector()({ type: "minor" });
  if (heldBytes() < most) return;
  collector()();
  leastHeld = heldBytes();
}
