// The last step: each connected piece of a cluster is a cluster, and they are numbered by falling size.
import { kernels } from "../../kernels/index.ts";
import { defineJob } from "../../stream/registry.ts";
import { type Level, withRows } from "./level.ts";

/** The cluster of a cell that has no link. */
export const NO_CLUSTER = 2 ** 32 - 1;

export interface Clustering {
  /** For each cell. Of two clusters of one size, that with the earlier cell has the lower number. */
  readonly clusters: Uint32Array;
  readonly sizes: readonly number[];
  readonly modularity: number;
}

interface Splitting extends Pick<Level, "runs" | "degrees"> {
  readonly clusters: Uint32Array;
  readonly resolution: number;
}

export const connectedPieces = defineJob<Splitting, Clustering>({
  name: "connectedPieces",
  isLocal: true,
  async run({ runs, degrees, resolution, ...given }, { arena }) {
    const count = degrees.length;
    const [clusters, parents] = [arena.copyUint32(given.clusters), arena.uint32(count)];
    for (let cell = 0; cell < count; cell++) parents[cell] = cell;
    let [inside, total] = [0, 0];
    for (const run of runs) inside += withRows(run, (rows) => kernels.joinLinked(...rows, clusters, parents));

    // A parent comes before its children.
    const pieces: { size: number; degree: number; rank: number }[] = [];
    for (let cell = 0; cell < count; cell++) {
      if (degrees[cell] === 0) continue;
      clusters[cell] =
        parents[cell] < cell ? clusters[parents[cell]] : pieces.push({ size: 0, degree: 0, rank: 0 }) - 1;
      pieces[clusters[cell]].size++;
      pieces[clusters[cell]].degree += degrees[cell];
      total += degrees[cell];
    }
    const bySize = pieces.toSorted((a, b) => b.size - a.size);
    for (const [rank, piece] of bySize.entries()) piece.rank = rank;
    return {
      clusters: clusters.map((piece, cell) => (degrees[cell] === 0 ? NO_CLUSTER : pieces[piece].rank)),
      sizes: bySize.map(({ size }) => size),
      modularity: pieces.reduce((sum, { degree }) => sum - resolution * (degree / total) ** 2, inside / total),
    };
  },
});
