// Sums the cells of each group in fixed memory. Tasks leave their sums on scratch disk, sorted into runs of groups,
// and a job for each run adds them up.

import { join } from "node:path";
import { type Group, groupCoder } from "../../algorithms/pseudobulk/groups.ts";
import { RowSums } from "../../algorithms/pseudobulk/row-sums.ts";
import { kernels } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";
import { TRIPLET_BYTES, TRIPLET_BYTES_READ_AT_ONCE, TripletWriter } from "../../store/triplets.ts";
import type { Partition } from "../../stream/disk/partitions.ts";
import { PartitionWriter, readRecords } from "../../stream/disk/partitions.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { MOST_CELLS_IN_RANGE } from "../../stream/range.ts";
import { defineJob, defineReducer } from "../../stream/registry.ts";
import { runJobs } from "../../stream/stage.ts";

const DENSE_VALUES = 2 ** 21;
/** The dense sums, and a TripletWriter's buffers. */
const TASK_BYTES = 8 * DENSE_VALUES + 2 ** 24;

const groupsAtOnce = (geneCount: number) => Math.min(MOST_CELLS_IN_RANGE, Math.ceil(DENSE_VALUES / geneCount));

interface SumSettings {
  readonly by: readonly string[];
  readonly keys: readonly string[];
  readonly bounds: readonly number[];
  readonly folder: string;
}

/** Gives the partition of each run. Once memory is full, the cells of further groups are written as they are. */
const partialSums = defineReducer<SumSettings, Partition[]>({
  name: "partialGroupSums",
  needs: ({ by }) => by,
  writesFiles: true,
  cellsPerTask: (cellCount) => Math.min(100_000, Math.max(2_000, cellCount / 8)),
  bytes: () => TASK_BYTES,
  start({ by, keys, bounds, folder }, arena, geneCount) {
    const groupsOf = groupCoder(by, keys);
    const [rows, room] = [new RowSums(arena, geneCount), groupsAtOnce(geneCount)];
    let writer: TripletWriter | undefined;
    return {
      add(block) {
        const { offsets, genes, values } = block;
        writer ??= new TripletWriter(join(folder, String(block.range.index)), bounds, arena);
        for (const [cell, group] of groupsOf(block).entries()) {
          if (group === keys.length) continue;
          if (rows.sums.size < room || rows.sums.has(group)) rows.add(block, cell, group);
          else for (let i = offsets[cell]; i < offsets[cell + 1]; i++) writer.add(group, genes[i], values[i]);
        }
      },
      finish() {
        for (const [group, sum] of rows.sums) writer?.addRun(sum, group, 0, false);
        return writer?.finish() ?? bounds.slice(1).map(() => []);
      },
    };
  },
  merge: (earlier, later) => earlier.map((files, run) => [...files, ...later[run]]),
});

interface Run {
  readonly files: Partition;
  readonly first: number;
  /** One for each of its groups. */
  readonly divisors: readonly number[];
  readonly geneCount: number;
  readonly folder: string;
}

function addTriplets(sums: Float64Array, run: Pick<Run, "files" | "first" | "geneCount">, buffer: Uint8Array): void {
  for (const { length } of readRecords(run.files, buffer))
    kernels.addTriplets(buffer, length / TRIPLET_BYTES, run.first, run.geneCount, sums);
}

const finishSums = defineJob<Run, { partition: Partition; count: number }>({
  name: "finishGroupSums",
  async run({ files, first, divisors, geneCount, folder }, { arena }) {
    const sums = arena.zeros(divisors.length * geneCount);
    const buffer = arena.bytes(Math.max(TRIPLET_BYTES_READ_AT_ONCE, geneCount * TRIPLET_BYTES));
    addTriplets(sums, { files, first, geneCount }, buffer);
    const writer = new PartitionWriter(join(folder, "sums"));
    let count = 0;
    for (const [i, divisor] of divisors.entries()) {
      const row = sums.subarray(i * geneCount, (i + 1) * geneCount);
      if (divisor !== 1) for (let gene = 0; gene < geneCount; gene++) row[gene] /= divisor;
      const kept = kernels.tripletsFromRun(row, geneCount, first + i, 0, false, buffer);
      writer.add(first, buffer.subarray(0, kept * TRIPLET_BYTES));
      count += kept;
    }
    return { partition: writer.partition(first), count };
  },
});

/** A matrix with a row for each group, on scratch disk. Range r covers groups bounds[r] up to bounds[r + 1]. */
export interface GroupMatrix {
  readonly geneCount: number;
  readonly bounds: readonly number[];
  readonly ranges: readonly { readonly partition: Partition; readonly count: number }[];
}

/** Has the next pass sum the groups. The function that is returned gives the matrix after it. */
export function observeGroupSums(
  pipeline: Pipeline,
  by: readonly string[],
  groups: readonly Group[],
  isMean: boolean,
): () => Promise<GroupMatrix> {
  const { session } = pipeline;
  const geneCount = pipeline.genes.ids.length;
  const step = groupsAtOnce(geneCount);
  const bounds = Array.from({ length: Math.ceil(groups.length / step) + 1 }, (_, run) =>
    Math.min(groups.length, run * step),
  );
  const folder = session.scratch.folder("sums");
  const parts = pipeline.defer(partialSums, {
    by,
    keys: groups.map(({ key }) => key),
    bounds,
    folder,
  });
  return async () => {
    const runs = parts().map((files, run): Run => {
      const divisors = groups.slice(bounds[run], bounds[run + 1]).map(({ cellCount }) => (isMean ? cellCount : 1));
      return { files, first: bounds[run], divisors, geneCount, folder };
    });
    const pace = { bytes: TASK_BYTES, lookahead: 1 };
    const ranges = [];
    for await (const [, range] of runJobs(session, finishSums, runs, (run) => run, pace)) ranges.push(range);
    return { geneCount, bounds, ranges };
  };
}

/** Yields each group's number and its row, which lasts until the next. */
export function* readGroupRows(
  { geneCount, bounds, ranges }: GroupMatrix,
  arena: Arena,
): Generator<[number, Float64Array]> {
  const [sums, buffer] = [arena.float64(bounds[1] * geneCount), arena.bytes(TRIPLET_BYTES_READ_AT_ONCE)];
  for (const [run, { partition }] of ranges.entries()) {
    sums.fill(0);
    addTriplets(sums, { files: partition, first: bounds[run], geneCount }, buffer);
    for (let group = bounds[run], at = 0; group < bounds[run + 1]; group++, at += geneCount)
      yield [group, sums.subarray(at, at + geneCount)];
  }
}
