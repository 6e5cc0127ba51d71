import { withArena } from "../../kernels/memory.ts";
import { type CellGraph, type GraphFile, readGraphRows, rowsOfLinks } from "../../stream/disk/graph-file.ts";
import type { Part } from "./barnes-hut.ts";

/** Few enough to stay in the cache. */
const LINKS_AT_ONCE = 1 << 16;

/** Reads some rows into kernel memory, a few at a time, so that no thread holds the graph. */
export function forEachRun(
  graph: GraphFile,
  part: Part,
  each: (rows: CellGraph, first: number, count: number) => void,
): void {
  const step = rowsOfLinks(graph, LINKS_AT_ONCE);
  for (let first = part.first; first < part.end; first += step) {
    const count = Math.min(step, part.end - first);
    withArena((arena) => each(readGraphRows(graph, first, count, arena), first, count));
  }
}
