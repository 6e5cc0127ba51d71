import { setImmediate } from "node:timers/promises";
import type { Collector } from "../../stream/contracts.ts";
import type { ColumnFile } from "../../stream/disk/column-file.ts";
import { limitGarbage } from "../../stream/garbage.ts";
import { once } from "../../stream/once.ts";
import { type CellArray, deferredGroups, planCellArrays } from "../anndata/cell-arrays.ts";
import { encoding } from "../anndata/elements.ts";
import { AnnDataLayout, CELLS_IN_A_CHUNK, matrixParts } from "../anndata/layout.ts";
import type { FillArrays } from "../anndata/write-copies.ts";
import { indexType } from "../arrays/tree-writer.ts";
import { type ArraySink, Hdf5Writer } from "../hdf5/hdf5-writer.ts";
import type { Export, WrittenMatrix } from "../output/contracts.ts";
import { DiskQueue } from "../output/disk.ts";
import { rowsOfPart } from "../output/part-rows.ts";
import { type FilledArrays, h5adCells, h5adMatrix, type Place } from "./h5ad-collectors.ts";

/** The disk takes so many while the workers go on, which leaves the last sync little to wait for. */
const BYTES_FOR_A_SYNC = 2 ** 26;

const MANY_STRINGS = 2 ** 14;

export const writeH5ad: Export = async (path, contents, session) => {
  const [file, disk] = [new Hdf5Writer(path, contents.fileName), new DiskQueue()];
  try {
    const layout = new AnnDataLayout(file, session.notice);
    const fill: FillArrays<ArraySink> = async (runs, arrays) => {
      for await (const run of runs) for (const [sink, encode] of arrays) file.fill(sink, encode(run));
    };
    const startMatrix = (at: string, width: number, plan: Pick<WrittenMatrix, "total" | "valueType" | "isDense">) => {
      const { total, valueType, isDense } = plan;
      const types = isDense ? [valueType] : ([valueType, indexType(total.entries)] as const);
      const sinks = layout.declareMatrix(at, [total.cells, width], total.entries, types);
      if (sinks[2]) file.fill(sinks[2], Float64Array.of(0));
      return sinks;
    };
    for (const part of contents.parts) {
      const at = layout.placePart(part);
      if (part.form !== "matrix") await layout.writePart(at, part, fill);
      else {
        const sinks = startMatrix(at, part.width, part);
        let entries = 0;
        for await (const rows of rowsOfPart(part, session)) {
          const added = matrixParts(rows, entries);
          for (const [i, sink] of sinks.entries()) file.fill(sink, added[i]);
          entries += rows.values.length;
        }
      }
    }
    // Beside the first tasks, but before their strings, so that the file is the same whenever they end.
    const writeGenes = once(() => {
      layout.writeGenes(contents);
      layout.writeSaved(contents.saved);
    });

    const [{ plan }, files] = [contents, [] as ColumnFile[]];
    let synced = 0;
    const filling = <Own>(collector: Collector<Own & Place, FilledArrays>, sinks: ArraySink[], own: Own) => ({
      collector,
      settings: (range: number) => ({ ...own, path, start: plan.starts.get(range) ?? plan.total }),
      receive({ filled, deferred = [] }: FilledArrays) {
        writeGenes();
        files.push(...deferred);
        for (const [i, sink] of sinks.entries()) file.accept(sink, filled[i]);
        if (filled.some(({ strings }) => strings.length > MANY_STRINGS)) limitGarbage();
        if (file.filledBytes < synced + BYTES_FOR_A_SYNC) return;
        synced = file.filledBytes;
        disk.add([path]);
      },
      done: () => undefined,
    });
    const frame = layout.declareCells(plan.total.cells, contents);
    const sinks = contents.hasValues ? startMatrix("X", contents.genes.ids.length, plan) : undefined;
    // A task hands over its strings, and puts its numbers straight into the file.
    const heldBytes = ({ layout: { type }, cellBytes }: CellArray<ArraySink>) =>
      type === "string" ? CELLS_IN_A_CHUNK * cellBytes : 0;
    const arrays = { ...planCellArrays(contents, frame, heldBytes, session), repeatFlags: plan.repeatFlags };
    const pass = contents.collect(
      sinks && filling(h5adMatrix, sinks, { sinks }),
      filling(
        h5adCells,
        arrays.direct.map((array) => array.layout),
        arrays,
      ),
    );
    const [genes] = await Promise.allSettled([setImmediate().then(writeGenes), pass]);
    if (genes.status === "rejected") throw genes.reason;
    await pass;
    for (const group of deferredGroups(arrays, files)) {
      session.signal?.throwIfAborted();
      await fill(
        group.runs,
        group.arrays.map((array, i) => [array.layout, (run) => run[i]]),
      );
    }
    file.finish(encoding("anndata"));
    await disk.finish();
  } finally {
    disk.abandon();
    file.close();
  }
};
