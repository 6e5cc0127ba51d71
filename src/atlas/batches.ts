// An epoch of shuffled mini-batches. One pass deals the cells into partitions on scratch disk, and the batches come from those.

import { rmSync } from "node:fs";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import type { DenseBatch, RecordLayout, SparseBatch } from "../algorithms/batches/records.ts";
import { cellRecords, decodeBatch } from "../algorithms/batches/records.ts";
import { EXECUTION_OPTIONS } from "../runtime/options.ts";
import { TemporaryFolder } from "../store/scratch.ts";
import type { Chain } from "../stream/chain.ts";
import { isTextual } from "../stream/columns.ts";
import { KEY_ORDER_BYTES, KeyOrder } from "../stream/disk/key-order.ts";
import { scratchFolder } from "../stream/disk/place.ts";
import { dataError, listNames, plural, usageError } from "../stream/errors.ts";
import { type OptionsOf, optionTable, type SettingsOf } from "../stream/option-table.ts";
import type { Pipeline } from "../stream/pipeline.ts";

export const BATCH_OPTIONS = optionTable({
  size: { about: "The cells in a batch", type: "integer", min: 1, default: 128 },
  epoch: {
    about: "Which of the seed's orders to take",
    type: "integer",
    min: 0,
    max: 2 ** 32 - 1,
    default: 0,
  },
  dense: { about: "Give cells × genes with the zeros, in place of sparse rows", type: "boolean", default: false },
  dropLast: { about: "Leave out the last batch if it is smaller than the others", type: "boolean", default: false },
  columns: { about: "Cell columns to give with each batch", type: "text", list: "always" },
  embeddings: { about: "Embeddings to give with each batch, such as X_pca", type: "text", list: "always" },
  values: {
    about: "Give the values, which a store without counts lacks, and not only columns and embeddings",
    type: "boolean",
    default: true,
  },
  ...EXECUTION_OPTIONS,
});

export interface BatchOptions extends OptionsOf<typeof BATCH_OPTIONS> {}

type Settings = SettingsOf<typeof BATCH_OPTIONS>;

const MOST_VALUES_IN_A_BATCH = 2 ** 30;

function layoutOf(chain: Chain, { columns = [], embeddings = [], values, dense, size }: Settings): RecordLayout {
  const { dataset } = chain;
  const geneCount = chain.genes().ids.length;
  if (dense && values && Math.min(size, dataset.cellCount) * geneCount > MOST_VALUES_IN_A_BATCH)
    throw usageError(
      `A dense batch of ${plural(size, "cell")} and ${plural(geneCount, "gene")} is too large; lower \`size\`.`,
    );
  const widths = new Map([...dataset.embeddings, ...chain.computedEmbeddings()]);
  const widthOf = (name: string) => {
    const width = widths.get(name);
    if (width !== undefined) return width;
    const remedy = widths.size > 0 ? `choose one of ${listNames([...widths.keys()])}` : "leave out `embeddings`";
    throw dataError(dataset.label, `there is no embedding ${JSON.stringify(name)}`, remedy);
  };
  return {
    geneCount,
    hasValues: values,
    columns: columns.map((name) => ({ name, isText: isTextual(chain.column(name).type) })),
    embeddings: embeddings.map((name) => ({ name, width: widthOf(name) })),
  };
}

/** Workers leave their records in files, so that memory does not depend on how much a task gives. */
async function deal(pipeline: Pipeline, layout: RecordLayout, epoch: number, order: KeyOrder): Promise<void> {
  const { chain, session } = pipeline;
  session.reserve({ what: "Shuffling", driverBytes: KEY_ORDER_BYTES });
  const starts = [0];
  for (const { cells } of chain.dataset.inputs) starts.push(starts[starts.length - 1] + cells.cellCount);
  const settings = { ...layout, folder: session.scratch.folder("records"), seed: session.seed, epoch, starts };
  pipeline.attach({
    collector: cellRecords,
    position: chain.end,
    isExplicit: layout.hasValues && chain.lastSparse < chain.end,
    settings: () => settings,
    receive(paths) {
      for (const path of paths) {
        order.addFile(path);
        rmSync(path);
      }
    },
    done: () => undefined,
  });
  await pipeline.flush("Shuffling");
}

/** `withPipeline` lends threads for the pass, so none is left running if the batches are never all taken. */
export async function* shuffledBatches(
  chain: Chain,
  settings: Settings,
  withPipeline: (work: (pipeline: Pipeline) => Promise<void>) => Promise<void>,
): AsyncGenerator<SparseBatch | DenseBatch> {
  const { size, epoch, dense, dropLast, signal } = settings;
  const layout = layoutOf(chain, settings);
  const scratch = new TemporaryFolder(settings.scratch ?? scratchFolder());
  try {
    const order = new KeyOrder(join(scratch.path, "cells"));
    await withPipeline((pipeline) => deal(pipeline, layout, epoch, order));
    const records: Buffer[] = [];
    for (const record of order.take()) {
      if (records.push(record) < size) continue;
      yield decodeBatch(records.splice(0), layout, dense);
      await setImmediate(); // Reads are synchronous, so nothing else would get a turn.
      signal?.throwIfAborted();
    }
    if (records.length > 0 && !dropLast) yield decodeBatch(records, layout, dense);
  } finally {
    scratch.remove();
  }
}
