// The two steps of Leiden that look at one node at a time. Each sees those before it, so one worker makes them all.
import { kernels } from "../../kernels/index.ts";
import { type Arena, withArena } from "../../kernels/memory.ts";
import { defineJob } from "../../stream/registry.ts";
import { Random } from "../numerics/random.ts";
import { type Level, type Rows, type Run, withRows } from "./level.ts";

interface Moving extends Pick<Level, "runs" | "degrees"> {
  /** Numbered below the number of nodes. */
  readonly clusters: Uint32Array;
  /** The resolution over the sum of the degrees. */
  readonly scale: number;
  /** A sweep that gains no more than this is the last. */
  readonly leastGain: number;
  readonly mostSweeps: number;
  readonly seed: number;
  readonly refines: boolean;
}

interface Moved {
  readonly clusters: Uint32Array;
  readonly gain: number;
  /** For each node, the first node of its part. */
  readonly parts?: Uint32Array;
}

/** Visits the runs that have a `waiting` node, and the rows of each, in a random order. */
function sweep(
  runs: readonly Run[],
  waiting: Uint8Array,
  random: Random,
  visit: (...rows: [...Rows, order: Uint32Array, touched: Uint32Array]) => void,
): void {
  const shuffled = (count: number, arena: Arena) => {
    const order = arena.uint32(count);
    kernels.shuffledRows(count, random.uint32(), order);
    return order;
  };
  for (const place of withArena((arena) => [...shuffled(runs.length, arena)])) {
    const { first, count } = runs[place];
    if (!waiting.subarray(first, first + count).includes(1)) continue;
    withRows(runs[place], (rows, arena) => visit(...rows, shuffled(count, arena), arena.uint32(rows[1].length)));
  }
}

export const moveAndRefine = defineJob<Moving, Moved>({
  name: "moveAndRefine",
  isLocal: true,
  async run({ runs, scale, leastGain, mostSweeps, seed, refines, ...given }, { arena }) {
    const [degrees, clusters] = [arena.copyFloat32(given.degrees), arena.copyUint32(given.clusters)];
    const [count, random] = [degrees.length, new Random(seed)];
    const [table, waiting, unused] = [arena.zeros(2 * count), arena.bytes(count).fill(1), arena.copyUint32([0, count])];
    for (let node = 0; node < count; node++) {
      table[2 * clusters[node]] += degrees[node];
      unused[0] = Math.max(unused[0], clusters[node] + 1);
    }
    const state = [degrees, scale, table, clusters, waiting] as const;
    let gain = 0;
    for (let round = 0; round < mostSweeps; round++) {
      const before = gain;
      sweep(runs, waiting, random, (...rows) => {
        gain += kernels.moveNodes(...rows, ...state, unused);
      });
      if (gain - before <= leastGain) break;
    }
    if (!refines) return { clusters: clusters.slice(), gain };

    const parts = arena.uint32(count);
    for (let node = 0; node < count; node++) {
      parts[node] = node;
      table[2 * node] = degrees[node];
    }
    sweep(runs, waiting.fill(1), random, (...rows) => kernels.refineNodes(...rows, ...state, parts));
    return { clusters: clusters.slice(), gain, parts: parts.slice() };
  },
});
