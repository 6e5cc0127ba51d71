// A pass that the calling thread makes itself, for whoever needs the blocks in order.
import { setImmediate } from "node:timers/promises";
import { Arena } from "../kernels/memory.ts";
import { type Rows, type WorkBlock, widen } from "./block.ts";
import type { Chain } from "./chain.ts";
import type { Accumulator, Reducer } from "./contracts.ts";
import { type BlockCache, withValueSource } from "./pass.ts";
import type { RangeHandle } from "./range.ts";
import { processRange } from "./task.ts";
import { type CopyingSession, Windows } from "./windows.ts";

export interface OrderedRead {
  readonly chain: Chain;
  readonly ranges: readonly RangeHandle[];
  readonly columns: readonly string[];
  readonly blockSize: number;
  /** The position whose values the blocks carry, if not the end. No cell may be dropped after it. */
  readonly valuesAt?: number;
  /** Whether the blocks may come without their values. */
  readonly ignoresValues?: boolean;
  /** Whether the blocks must have every value as an entry. `valuesAt` must then be the end. */
  readonly isExplicit?: boolean;
  /** At or before `valuesAt`. */
  readonly cache?: BlockCache;
  readonly signal?: AbortSignal;
  readonly session: CopyingSession;
  onRange?(range: RangeHandle): void;
}

type Values = Rows & Pick<WorkBlock, "geneCount" | "baseline" | "lowRank" | "counted">;

function copyValues({ arena, offsets, genes, values, geneCount, baseline, lowRank }: WorkBlock): Values {
  const rows = {
    offsets: arena.copyUint32(offsets),
    genes: arena.copyUint32(genes),
    values: arena.copyFloat64(values),
  };
  return { ...rows, geneCount, baseline, lowRank, counted: undefined };
}

/** Yields the blocks that have cells, as the whole chain leaves them. Each lives until the next. */
export async function* blocksInOrder(read: OrderedRead): AsyncGenerator<WorkBlock> {
  const { chain, ranges, cache, valuesAt = chain.end } = read;
  const [before, after] = [chain.stages(cache?.position ?? 0, valuesAt), chain.stages(valuesAt, chain.end)];
  let kept: Values | undefined;
  const keep: Accumulator<void> = {
    add(block) {
      kept = copyValues(block);
    },
    finish: () => undefined,
  };
  const stages = after.stages.length > 0 ? [...before.stages, keep, ...after.stages] : before.stages;
  const wanted = [...before.columns, ...after.columns, ...chain.inputColumns(read.columns, chain.end)];
  const windows = new Windows(chain, ranges, wanted, chain.end);
  try {
    for (const handle of await windows.open(read.session)) {
      const range = withValueSource(handle.describe(wanted), chain, chain.end, !read.ignoresValues, cache);
      for await (const block of processRange(range, stages, read)) {
        widen(block);
        if (block.cellCount > 0) yield Object.assign(block, kept);
        await setImmediate(); // Reads are synchronous, so nothing else would get a turn.
        read.signal?.throwIfAborted();
      }
      read.onRange?.(handle);
    }
  } catch (error) {
    throw await chain.explain(error, ranges);
  } finally {
    windows.close();
  }
}

/** A reducer that looks at such blocks on their way. */
export interface Rider<Settings = unknown, Partial = unknown> {
  readonly reducer: Reducer<Settings, Partial>;
  readonly settings: Settings;
  done(result: Partial): void;
}

export async function* withRiders(blocks: AsyncIterable<WorkBlock>, riders: readonly Rider[]) {
  const arena = new Arena();
  try {
    let accumulators: Accumulator<unknown>[] | undefined;
    for await (const block of blocks) {
      accumulators ??= riders.map(({ reducer, settings }) => reducer.start(settings, arena, block.geneCount));
      for (const accumulator of accumulators) accumulator.add(block);
      yield block;
    }
    for (const [i, accumulator] of accumulators?.entries() ?? []) riders[i].done(accumulator.finish());
  } finally {
    arena.release();
  }
}
