// The workers' side of writing h5ad. Each task puts its numbers in their place in the file, and hands over its strings.

import type { Arena } from "../../kernels/memory.ts";
import type { ColumnFile } from "../../stream/disk/column-file.ts";
import { OpenFile } from "../../stream/files.ts";
import { defineCollector } from "../../stream/registry.ts";
import { type CellArrays, startCellArrays } from "../anndata/cell-arrays.ts";
import { matrixParts } from "../anndata/layout.ts";
import { type Elements, elementWidth, encodeNumbers } from "../arrays/tree-writer.ts";
import type { ArraySink, Filled } from "../hdf5/hdf5-writer.ts";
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
    finish: (): FilledArrays => ({ filled }),
    close: () => file.close(),
  };
}

export interface FilledArrays {
  readonly filled: readonly Filled[];
  readonly deferred?: readonly ColumnFile[];
}

export interface Place {
  readonly path: string;
  readonly start: Size;
}

/** `sinks` are the values, and of a sparse matrix the genes and the offsets, of which the first is the driver's. */
export const h5adMatrix = defineCollector<Place & { sinks: readonly ArraySink[] }, FilledArrays>({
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

/** Its partial is in the order of the direct arrays. */
export const h5adCells = defineCollector<Place & CellArrays<ArraySink>, FilledArrays>({
  name: "h5adCells",
  writesFiles: true,
  needs: ({ needs }) => needs,
  ignoresValues: () => true,
  start(settings) {
    const { path, start, direct } = settings;
    const [sinks, firsts] = [direct.map(({ layout }) => layout), direct.map(({ width }) => start.cells * width)];
    const [{ fill, finish, close }, arrays] = [
      startFilling(path, sinks, firsts),
      startCellArrays(settings, start.cells),
    ];
    return {
      add: (block) => fill(arrays.take(block), block.arena),
      finish: () => ({ ...finish(), deferred: arrays.finish() }),
      close,
    };
  },
});
