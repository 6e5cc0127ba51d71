// Finds every point's nearest others through scratch disk, so that memory does not grow with the points.

import { keepResult } from "../../stream/checkpoints.ts";
import type { Session } from "../../stream/contracts.ts";
import {
  type CellGraph,
  type GraphFile,
  GraphWriter,
  graphFiles,
  graphRuns,
  HEAP,
  readGraphRows,
} from "../../stream/disk/graph-file.ts";
import type { Partition } from "../../stream/disk/partitions.ts";
import { defineJob } from "../../stream/registry.ts";
import type { RowBlock } from "../../stream/row-blocks.ts";
import { MOST_FOR_EXACT } from "./build-index.ts";
import { joinRows, planLinks, readLinks } from "./links.ts";
import { centresOf, sortIntoLists } from "./lists.ts";
import { type PointFile, readPoints } from "./point-file.ts";
import { searchLists } from "./scan-lists.ts";
import { areStillNeighbours, drawTrials, findReach, recallOf, trueNeighbours } from "./trials.ts";

export interface FoundNeighbours {
  /** A row for each point, nearest first. That of a point without a place is empty. */
  readonly distances: GraphFile;
  /** The share of the true neighbours among them, for a seeded sample of the points. 1 if the search was exact. */
  readonly recall: number;
}

/** Merges the found links of a row with its known ones, unless those are too few and so were all searched for again. */
const mergeNeighbours = defineJob<RowBlock & { links: Partition; k: number; known?: GraphFile }, CellGraph>({
  name: "mergeNeighbours",
  isLocal: true,
  async run({ links, k, known, ...block }, { arena }) {
    const found = readLinks(links, block, arena);
    const earlier = known ? readGraphRows(known, block.first, block.count, arena) : undefined;
    const offsets = HEAP.uint32(block.count + 1);
    const [indices, weights] = [HEAP.uint32(block.count * k), HEAP.float32(block.count * k)];
    for (let row = 0, to = 0; row < block.count; offsets[++row] = to) {
      const isFull = earlier !== undefined && earlier.offsets[row + 1] - earlier.offsets[row] >= k;
      let [old, next] = [isFull ? earlier.offsets[row] : 0, found.offsets[row]];
      for (const end = found.offsets[row + 1]; to < offsets[row] + k && (isFull || next < end); ) {
        const takesOld = isFull && (next === end || earlier.weights[old] <= found.weights[next]);
        const [from, link] = takesOld ? [earlier, old++] : [found, next++];
        if (!takesOld && isFull && indices.subarray(offsets[row], to).includes(from.indices[link])) continue;
        indices[to] = from.indices[link];
        weights[to++] = from.weights[link];
      }
    }
    return { offsets, indices, weights };
  },
});

function isComplete(known: GraphFile, { placed }: PointFile, k: number): boolean {
  if (known.linkCount !== placed * k) return false;
  for (const { offsets } of graphRuns(known)) if (offsets.some((offset) => offset % k > 0)) return false;
  return true;
}

/**
 * `k` is less than the placed points. `earlier` has a row for each point, with what is left of its neighbours from before
 * points came or went. Then only those with too few are searched for among all.
 */
export async function findNeighbours(
  points: PointFile,
  k: number,
  session: Session,
  { earlier, mostForExact = MOST_FOR_EXACT }: { earlier?: GraphFile; mostForExact?: number } = {},
): Promise<FoundNeighbours> {
  session.progress({ stage: "Indexing", done: 0, unit: "" });
  const trials = drawTrials(points, session);
  const known = earlier && areStillNeighbours(earlier, points, trials) ? earlier : undefined;
  const isExact = points.placed <= Math.max(mostForExact, 4 * k);
  const truth = isExact ? undefined : await trueNeighbours(points, trials, k, session);
  const result = (distances: GraphFile) => ({ distances, recall: truth ? recallOf(distances, trials, truth) : 1 });
  if (known && isComplete(known, points, k)) return result(known);

  let graph: GraphFile | undefined;
  const place = () => {
    graph ??= new GraphWriter(session);
    return graph;
  };
  const name = { title: "Neighbours", details: [points.count, k], resultFiles: () => graphFiles(place()) };
  const { cellCount, linkCount } = await keepResult(session, name, async () => {
    const centres = truth ? await centresOf(points, session) : readPoints(points, trials.rows.subarray(0, 1));
    const reach = truth ? await findReach(points, centres, trials, truth, session) : 0;
    const [plan, links] = [{ points, centres, k, known }, planLinks(points.count, k)];
    const lists = await sortIntoLists(plan, session);
    const found = await searchLists(lists, plan, { reach, links }, session);
    lists.clear();
    graph = await joinRows(found, links, mergeNeighbours, { k, known }, session);
    return { cellCount: graph.cellCount, linkCount: graph.linkCount };
  });
  return result({ folder: place().folder, cellCount, linkCount });
}
