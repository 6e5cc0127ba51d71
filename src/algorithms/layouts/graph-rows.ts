import { type Arena, withArena } from "../../kernels/memory.ts";
import { type CellGraph, type GraphFile, graphBlocks, readGraphRows } from "../../stream/disk/graph-file.ts";
import type { Part } from "./barnes-hut.ts";

/** Few enough to stay in the cache. */
const LINKS_AT_ONCE = 1 << 16;

/** Reads some rows into kernel memory, a few at a time, so that no thread holds the graph. */
export function forEachRun(
  graph: GraphFile,
  part: Part,
  each: (rows: CellGraph, first: number, count: number, arena: Arena) => void,
): void {
  for (const { first, count } of graphBlocks(graph, LINKS_AT_ONCE, part.first, part.end))
    withArena((arena) => each(readGraphRows(graph, first, count, arena), first, count, arena));
}
