// Harmony's rounds, each of two sweeps over the staged scores.

import { rmSync } from "node:fs";
import { join } from "node:path";
import { paddedWidth } from "../../kernels/index.ts";
import { iterate } from "../../stream/checkpoints.ts";
import type { Session } from "../../stream/contracts.ts";
import { plural } from "../../stream/errors.ts";
import { withFile } from "../../stream/files.ts";
import { sumJobs } from "../../stream/partials.ts";
import { startStage } from "../../stream/stage.ts";
import { type Centroids, matrixLength } from "./clusters.ts";
import type { Design } from "./design.ts";
import { freeGroups, type GroupSums, type SummedGroups } from "./group-sums.ts";
import { roundPath, type Staged } from "./staging.ts";
import type { Assignment } from "./sweep.ts";
import { type Sweep, type SweepPart, sweepCells } from "./sweep.ts";

/** Always so many: the original's rule to stop fires on plateaus, well before the batches meet. */
export const ROUNDS = 10;
const LEAST_CELLS_IN_JOB = 8_192;
/** A group's sums cost as much to send and add as about 20 of its cells do to sweep. */
const LEAST_CELLS_FOR_GROUP = 64;

function partsOf({ stretches, sizes }: Staged): SweepPart[] {
  const ids = new Map(Array.from(sizes.keys(), (key, group) => [key, group]));
  const parts: { ranges: number[]; groups: Map<string, number> }[] = [];
  let [cells, cellsOfItsGroups] = [Infinity, 0];
  for (const stretch of stretches.filter(({ ranges }) => ranges.length > 0)) {
    // A longer part only helps if its groups have more cells to come.
    const wanted = Math.min(LEAST_CELLS_FOR_GROUP * (parts.at(-1)?.groups.size ?? 0), cellsOfItsGroups / 2);
    if (cells >= Math.max(LEAST_CELLS_IN_JOB, wanted)) {
      parts.push({ ranges: [], groups: new Map() });
      [cells, cellsOfItsGroups] = [0, 0];
    }
    const { ranges, groups } = parts[parts.length - 1];
    ranges.push(...stretch.ranges);
    for (const [key, size] of stretch.sizes) {
      if (!groups.has(key)) cellsOfItsGroups += sizes.get(key) as number;
      groups.set(key, ids.get(key) as number);
      cells += size;
    }
  }
  return parts;
}

export interface Integration extends Centroids {
  /** For each cluster, the cells' shares in it, and their integrated scores weighted by those: row-major. */
  readonly sizes: Float64Array;
  readonly sums: Float64Array;
}

interface Rounds {
  readonly done: number;
  readonly centroids: Float64Array;
  /** What the last round found, which the next sweep applies. */
  readonly assignment?: Assignment;
}

/** It leaves the integrated scores in `folder`, as those of the last round. */
export async function integrate(
  { folder, staged, design, diversity }: { folder: string; staged: Staged; design: Design; diversity: number },
  { width, clusterCount, start }: { width: number; clusterCount: number; start(): Promise<Float64Array> },
  session: Session,
): Promise<Integration> {
  const [parts, groupCount] = [partsOf(staged), staged.sizes.size];
  const groupBytes = 4 * matrixLength(clusterCount, width);
  const taskBytes = 2 * groupBytes * Math.max(...parts.map(({ groups }) => groups.size));
  const release = session.reserve({
    what: `Integrating ${plural(groupCount, "group")} of cells`,
    driverBytes: 2 * groupBytes * groupCount,
    taskBytes,
    otherRemedy: "ask for fewer `components`",
  });
  const remove = (path: string) => (session.executor.cluster ? session.executor.cluster.discard(path) : rmSync(path));
  const filesOf = (round: number) =>
    parts.flatMap(({ ranges }) => ranges.map((range) => roundPath(folder, round, range)));
  const forget = (round: number) => {
    for (const path of filesOf(round)) remove(path);
  };
  const offsetsPath = (done: number) => join(folder, `offsets-${done}`);
  const pending = ({ done, assignment }: Rounds) => ({
    round: Math.max(0, done - 1),
    correction: assignment && { ...assignment, path: offsetsPath(done) },
  });
  let last: SummedGroups<number> | undefined;
  /** Its result lasts until the next. */
  async function sweep(task: Omit<Sweep, "folder">): Promise<GroupSums[]> {
    if (last) freeGroups(last);
    const tasks = parts.map((part) => ({ ...task, ...part, folder }));
    last = await sumJobs(session, sweepCells, tasks, taskBytes > 2 ** 22 ? taskBytes : 0);
    if (task.correction) remove(task.correction.path);
    if (task.correction && task.round > 0) forget(task.round);
    return [...last.groups].sort(([a], [b]) => a - b).map(([, sums]) => sums);
  }
  try {
    const advance = startStage(session, "Integrating", ROUNDS, "rounds");
    const integration = await iterate<Rounds, Integration>(session, {
      title: "Integrating",
      details: [width, clusterCount, groupCount, filesOf(0).length],
      start: async () => ({ done: 0, centroids: await start() }),
      goesOn: ({ done }) => done < ROUNDS,
      async step(state) {
        const first = { centroids: state.centroids, width, penalties: design.penalties };
        design.penalize(await sweep({ ...pending(state), assignment: first, withScores: false }), diversity);
        const assignment = { ...first, penalties: design.penalties };
        const sums = await sweep({ round: state.done, assignment, withScores: true });
        design.penalize(sums, diversity);
        const [done, centroids] = [state.done + 1, design.regress(sums, assignment)];
        withFile(offsetsPath(done), "w", (file) => {
          for (const { scores } of sums) file.write(scores);
        });
        advance(1);
        return { done, centroids, assignment };
      },
      onResume: ({ done }) => advance(done),
      arrays: () => [design.levelPenalties],
      files: ({ done }) => [offsetsPath(done), ...(done > 1 ? filesOf(done - 1) : [])],
      async finish(state) {
        const { centroids } = state;
        const [{ sizes, scores }] = await sweep({ ...pending(state), withScores: true });
        const sums = centroids.map((_, at) => scores[Math.floor(at / width) * paddedWidth(width) + (at % width)]);
        return { width, centroids, sizes, sums };
      },
      resultFiles: () => filesOf(ROUNDS),
    });
    forget(0);
    return integration;
  } finally {
    release();
  }
}
