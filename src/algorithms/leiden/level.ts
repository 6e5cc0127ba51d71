// The graph of the cells, or of groups of them. It stays on scratch disk, and a job reads one run of rows at a time.
import { kernels } from "../../kernels/index.ts";
import { type Arena, withArena } from "../../kernels/memory.ts";
import { type CellGraph, type GraphFile, graphBlocks, readGraphRows } from "../../stream/disk/graph-file.ts";
import { defineJob } from "../../stream/registry.ts";

/** A run of about so many links stays in the processor's cache. */
export const LINKS_IN_A_RUN = 1 << 16;

export interface Run {
  readonly file: GraphFile;
  /** Where it starts in the file, and in the level. */
  readonly row: number;
  readonly first: number;
  readonly count: number;
}

/** For each node, the sum of its weights and the number of its links. */
interface Nodes {
  readonly degrees: Float32Array;
  readonly lengths: Uint32Array;
}

export interface Level extends Nodes {
  readonly runs: readonly Run[];
  readonly linkCount: number;
}

/** As the kernels take them. */
export type Rows = [offsets: Uint32Array, indices: Uint32Array, weights: Float32Array, first: number, count: number];

export function withRows<T>({ file, row, first, count }: Run, work: (rows: Rows, arena: Arena) => T): T {
  return withArena((arena) => {
    const { offsets, indices, weights } = readGraphRows(file, row, count, arena);
    return work([offsets, indices, weights, first, count], arena);
  });
}

/** Fills in the degrees and lengths of the nodes from `first` on. */
export function measureRows({ offsets, weights }: CellGraph, first: number, level: Nodes, arena: Arena): void {
  const sums = arena.float32(offsets.length - 1);
  kernels.sumRows(offsets, weights, sums.length, sums);
  level.degrees.set(sums, first);
  for (let row = 0; row < sums.length; row++) level.lengths[first + row] = offsets[row + 1] - offsets[row];
}

export const levelOfCells = defineJob<GraphFile, Level>({
  name: "levelOfCells",
  isLocal: true,
  async run(file) {
    const { cellCount, linkCount } = file;
    const runs = graphBlocks(file, LINKS_IN_A_RUN).map(({ first, count }): Run => ({ file, row: first, first, count }));
    const level = { runs, linkCount, degrees: new Float32Array(cellCount), lengths: new Uint32Array(cellCount) };
    for (const { first, count } of runs)
      withArena((arena) => measureRows(readGraphRows(file, first, count, arena), first, level, arena));
    return level;
  },
});
