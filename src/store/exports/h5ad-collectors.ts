// The workers' side of writing h5ad. Each task puts its numbers in their place in the file, and hands over its strings.

import type { Arena } from "../../kernels/memory.ts";
import { OpenFile } from "../../stream/files.ts";
import { defineCollector } from "../../stream/registry.ts";
import { type CellLayout, matrixParts } from "../anndata/layout.ts";
import { partEncoder } from "../anndata/write-frames.ts";
import { type Elements, elementWidth, encodeNumbers } from "../arrays/tree-writer.ts";
import type { ArraySink, Filled } from "../hdf5/hdf5-writer.ts";
import { neededForCells, scoresOf, valuesOf } from "../output/cell-values.ts";
import type { CellData } from "../output/contracts.ts";
import { uniqueNames } from "../output/repeated-names.ts";
import type { Size } from "../output/sizes.ts";

/** `firsts` are the elements at which the task starts. */
function startFilling(path: string, sinks: readonly ArraySink[], firsts: readonly number[]) {
  const file = new OpenFile(path, "r+");
  const filled = sinks.map(() => ({ numbers: 0, strings: [] as string[] }));
  return {
    fill(arrays: readonly Elements[], arena: Arena): void {
      for (const [i, { type, address }] of sinks.entries()) {
        if (type === "string") for (const text of arrays[i] as readonly string[]) filled[i].strings.push(text);
        else {
          const bytes = encodeNumbers(type, arrays[i], (length) => arena.bytes(length));
          file.write(bytes, address + (firsts[i] + filled[i].numbers) * elementWidth(type));
          filled[i].numbers += arrays[i].length;
        }
      }
    },
    finish: (): Filled[] => filled,
    close: () => file.close(),
  };
}

export interface Place {
  readonly path: string;
  readonly start: Size;
}

/** `sinks` are the values, and of a sparse matrix the genes and the offsets, of which the first is the driver's. */
export const h5adMatrix = defineCollector<Place & { sinks: readonly ArraySink[] }, Filled[]>({
  name: "h5adMatrix",
  takesNarrow: "counts",
  writesFiles: true,
  start({ path, start, sinks }) {
    const { fill, ...ending } = startFilling(path, sinks, [start.entries, start.entries, start.cells + 1]);
    let { entries } = start;
    return {
      ...ending,
      add(block) {
        fill(matrixParts(block, entries), block.arena);
        entries += block.values.length;
      },
    };
  },
});

export function cellSinks({ indexes, parts, embeddings }: CellLayout<ArraySink>): ArraySink[] {
  return [...indexes, ...[...parts, ...embeddings].map(({ layout }) => layout)];
}

interface CellSettings extends Place {
  readonly cells: CellData;
  readonly layout: CellLayout<ArraySink>;
  readonly repeatFlags?: string;
}

/** Its partial is in the order of `cellSinks`. */
export const h5adCells = defineCollector<CellSettings, Filled[]>({
  name: "h5adCells",
  writesFiles: true,
  needs: ({ cells }) => neededForCells(cells),
  ignoresValues: () => true,
  start({ path, start, cells, layout, repeatFlags }) {
    const { indexes, parts, embeddings } = layout;
    const widths = [...[...indexes, ...parts].map(() => 1), ...embeddings.map(({ width }) => width)];
    const firsts = widths.map((width) => start.cells * width);
    const { fill, ...ending } = startFilling(path, cellSinks(layout), firsts);
    const encoders = parts.map(partEncoder);
    const columns = parts.flatMap(({ column }) => cells.columns.filter(({ name }) => name === column));
    let nextCell = start.cells;
    return {
      ...ending,
      add(block) {
        const names = uniqueNames(block, nextCell, repeatFlags);
        nextCell += block.cellCount;
        const values = columns.map((column, i) => encoders[i](valuesOf(block, column)));
        const scores = embeddings.map(({ name, width }) => scoresOf(block, name, width));
        fill([...indexes.map(() => names), ...values, ...scores], block.arena);
      },
    };
  },
});
