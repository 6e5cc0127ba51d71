// Makes the next level, whose nodes are the parts of this one. Each job gathers the rows of some parts, and merges them.
import { kernels } from "../../kernels/index.ts";
import { withArena } from "../../kernels/memory.ts";
import { discard, largeBuffers } from "../../stream/buffers.ts";
import type { Session } from "../../stream/contracts.ts";
import { GraphWriter } from "../../stream/disk/graph-file.ts";
import { defineJob } from "../../stream/registry.ts";
import { runJobs } from "../../stream/stage.ts";
import { type Level, LINKS_IN_A_RUN, measureRows, type Run, withRows } from "./level.ts";

/** A job reads all runs that have rows of its parts, so more jobs take less memory and more reading. */
const JOBS = 12;
const FEWEST_LINKS = 1 << 19;

export const linksGathered = (linkCount: number) => Math.max(FEWEST_LINKS, linkCount / JOBS);

interface Gathering {
  readonly runs: readonly Run[];
  /** For each node. */
  readonly parts: Uint32Array;
  readonly partCount: number;
  /** The parts at which its new runs start, and the one after them. */
  readonly bounds: readonly number[];
  /** For each of its parts, the links of its nodes. */
  readonly lengths: Float64Array;
  readonly folder: string;
}

const mergeParts = defineJob<Gathering, Level>({
  name: "mergeParts",
  isLocal: true,
  async run({ runs, partCount, bounds, lengths, folder, ...given }, { arena }) {
    const [firstPart, count] = [bounds[0], lengths.length];
    const [parts, ends] = [arena.copyUint32(given.parts), arena.uint32(count)];
    let linkCount = 0;
    for (let part = 0; part < count; linkCount += lengths[part++]) ends[part] = linkCount;
    const links = arena.uint32(2 * linkCount);
    for (const run of runs) {
      let node = run.first;
      while (node < run.first + run.count && (parts[node] - firstPart) >>> 0 >= count) node++;
      if (node < run.first + run.count)
        withRows(run, (rows) => kernels.gatherLinks(...rows, parts, firstPart, count, ends, links));
    }

    const [file, sums] = [new GraphWriter({ scratch: { folder: () => folder } }), arena.zeros(partCount)];
    const merged = bounds
      .slice(1)
      .map((end, i) => ({ file, row: bounds[i] - firstPart, first: bounds[i], count: end - bounds[i] }));
    const level = { runs: merged, degrees: new Float32Array(count), lengths: new Uint32Array(count) };
    for (const { row, count: rows } of merged) {
      const start = row > 0 ? ends[row - 1] : 0;
      const most = Math.min(ends[row + rows - 1] - start, rows * partCount);
      withArena((own) => {
        const graph = { offsets: own.uint32(rows + 1), indices: own.uint32(most), weights: own.float32(most) };
        kernels.mergeLinks(links, start, ends.subarray(row), rows, sums, graph.offsets, graph.indices, graph.weights);
        measureRows(graph, row, level, own);
        file.add(graph);
      });
    }
    return { ...level, linkCount: file.linkCount };
  },
});

/** Where to cut some lengths into pieces of about `size`: from 0 to their number. */
function cut(lengths: ArrayLike<number>, size: number): { bounds: number[]; sizes: number[] } {
  const [bounds, sizes] = [[0], [0]];
  for (let i = 0; i < lengths.length; i++) {
    if (sizes[sizes.length - 1] >= size) {
      bounds.push(i);
      sizes.push(0);
    }
    sizes[sizes.length - 1] += lengths[i];
  }
  return { bounds: [...bounds, lengths.length], sizes };
}

/** `parts` are numbered below `partCount`. `bytes` is what a job may take. */
export async function aggregate(
  level: Level,
  parts: Uint32Array,
  partCount: number,
  bytes: number,
  session: Session,
): Promise<Level> {
  const lengths = new Float64Array(partCount);
  for (let node = 0; node < parts.length; node++) lengths[parts[node]] += level.lengths[node];
  const { bounds, sizes } = cut(lengths, LINKS_IN_A_RUN);
  const jobs = cut(sizes, linksGathered(level.linkCount)).bounds;
  const pieces = jobs.slice(1).map((end, job) => bounds.slice(jobs[job], end + 1));
  const argsOf = (own: number[]) => ({
    runs: level.runs,
    parts,
    partCount,
    bounds: own,
    lengths: lengths.slice(own[0], own.at(-1)),
    folder: session.scratch.folder("level"),
  });
  const next = {
    runs: [] as Run[],
    linkCount: 0,
    degrees: new Float32Array(partCount),
    lengths: new Uint32Array(partCount),
  };
  for await (const [[first], piece] of runJobs(session, mergeParts, pieces, argsOf, { bytes })) {
    next.runs.push(...piece.runs);
    next.linkCount += piece.linkCount;
    next.degrees.set(piece.degrees, first);
    next.lengths.set(piece.lengths, first);
    discard(largeBuffers(piece));
  }
  discard([lengths.buffer]);
  return next;
}
