import { copyInto, withArena } from "../../kernels/memory.ts";
import type { Part } from "./barnes-hut.ts";
import type { Graph } from "./graph.ts";

/** Few enough to stay in the cache. */
const ROWS_AT_ONCE = 256;

/** Brings some rows into kernel memory, a few at a time, so that no thread holds a copy of the graph. Offsets stay as they are. */
export function forEachRun(graph: Graph, part: Part, each: (rows: Graph, first: number, count: number) => void): void {
  for (let first = part.first; first < part.end; first += ROWS_AT_ONCE) {
    const count = Math.min(ROWS_AT_ONCE, part.end - first);
    const [from, to] = [graph.offsets[first], graph.offsets[first + count]];
    withArena((arena) => {
      const offsets = arena.copyUint32(graph.offsets.subarray(first, first + count + 1));
      const indices = copyInto(arena.uint32(to - from), graph.indices.subarray(from, to));
      each({ offsets, indices, weights: arena.copyFloat32(graph.weights.subarray(from, to)) }, first, count);
    });
  }
}
