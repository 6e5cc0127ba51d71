// Epochs in which each point moves by where all others were before, so that threads share them without changing the result.

import { type Arena, copyInto } from "../../kernels/memory.ts";
import { shared } from "../../stream/buffers.ts";
import { iterate } from "../../stream/checkpoints.ts";
import type { Job, Session } from "../../stream/contracts.ts";
import type { CellGraph, GraphFile } from "../../stream/disk/graph-file.ts";
import { type Part, splitPoints } from "./barnes-hut.ts";
import { forEachRun } from "./graph-rows.ts";
import { LANES } from "./positions.ts";

export interface Epoch {
  readonly graph: GraphFile;
  readonly part: Part;
  /** Both shared. The part's next positions replace its previous ones. */
  readonly current: Float32Array;
  readonly previous: Float32Array;
}

/** Calls `move` for each run of the part's rows. All are in kernel memory, where the first points follow the last once more. */
export function movePart(
  { graph, part, current, previous }: Epoch,
  arena: Arena,
  move: (rows: CellGraph, first: number, points: Float32Array, moved: Float32Array) => void,
): void {
  const points = copyInto(arena.float32(current.length + 3 * LANES), current);
  points.copyWithin(current.length, 0, LANES).copyWithin(current.length + LANES, LANES, 3 * LANES);
  forEachRun(graph, part, (rows, first, count, own) => {
    const target = previous.subarray(LANES * first, LANES * (first + count));
    const moved = own.copyFloat32(target);
    move(rows, first, points, moved);
    copyInto(target, moved);
  });
}

/** Starts from rest at `start`, which stays as it is. */
export async function runEpochs<Settings>(
  job: Job<Epoch & Settings, void>,
  { title, graph, start, epochs }: { title: string; graph: GraphFile; start: Float32Array; epochs: number },
  settingsFor: (epoch: number) => Settings,
  session: Session,
  advance?: (epochs: number) => void,
): Promise<Float32Array> {
  const [{ executor, signal }, parts] = [session, splitPoints(graph.cellCount, session)];
  const both = [0, 1].map(() => copyInto(shared(Float32Array, start.length), start));
  const result = await iterate(session, {
    title,
    details: [graph.cellCount, graph.linkCount],
    start: () => ({ epoch: 0 }),
    goesOn: ({ epoch }) => epoch < epochs,
    async step({ epoch }) {
      signal?.throwIfAborted();
      const args = { ...settingsFor(epoch), graph, current: both[epoch % 2], previous: both[1 - (epoch % 2)] };
      await Promise.all(parts.map((part) => executor.run(job, { ...args, part }, { signal })));
      advance?.(1);
      return { epoch: epoch + 1 };
    },
    onResume: ({ epoch }) => advance?.(epoch),
    arrays: () => both,
    finish: () => ({ positions: both[epochs % 2] }),
  });
  return result.positions;
}
