// The arrays that run along the cells, as a pass fills them. Each that a task writes itself takes memory, so of a wide
// table the rest are deferred: they wait on scratch disk, and are written a few at a time after the pass.
import { setImmediate } from "node:timers/promises";
import type { WorkBlock } from "../../stream/block.ts";
import { bytesInCell, type ColumnValues, NAME_BYTES } from "../../stream/columns.ts";
import type { Session } from "../../stream/contracts.ts";
import { type ColumnFile, ColumnFileWriter, groupsOf, windowsOf } from "../../stream/disk/column-file.ts";
import { limitGarbage } from "../../stream/garbage.ts";
import type { Elements } from "../arrays/tree-writer.ts";
import { neededForCells, scoresOf, valuesOf } from "../output/cell-values.ts";
import type { CellData, WrittenColumn } from "../output/contracts.ts";
import { uniqueNames } from "../output/repeated-names.ts";
import type { CellLayout } from "./layout.ts";
import { type ColumnPart, partEncoder } from "./write-frames.ts";

/** One that has neither a column nor an embedding takes the cells' names. */
export interface CellArray<Layout> {
  readonly layout: Layout;
  readonly width: number;
  /** What a cell takes in memory. */
  readonly cellBytes: number;
  readonly column?: { readonly schema: WrittenColumn; readonly part: ColumnPart<Layout> };
  readonly embedding?: string;
}

export interface CellArrays<Layout> {
  readonly direct: readonly CellArray<Layout>[];
  readonly deferred: readonly CellArray<Layout>[];
  /** Where those wait. */
  readonly folder?: string;
  readonly needs: readonly string[];
  readonly repeatFlags?: string;
}

const MOST_DIRECT_BYTES = 12 * 2 ** 20;

/** `heldBytes` is what a task would hold of an array that it wrote. */
export function planCellArrays<Layout>(
  cells: CellData,
  { indexes, parts, embeddings }: CellLayout<Layout>,
  heldBytes: (array: CellArray<Layout>) => number,
  { scratch }: Session,
): CellArrays<Layout> {
  const schemas = new Map(cells.columns.map(({ levels: _, ...schema }) => [schema.name, schema]));
  const all = [
    ...indexes.map((layout) => ({ layout, width: 1, cellBytes: NAME_BYTES })),
    ...embeddings.map(({ name, layout, width }) => ({ layout, width, cellBytes: 8 * width, embedding: name })),
    ...parts.map((part) => {
      const schema = schemas.get(part.column) as WrittenColumn;
      const cellBytes = part.type === "string" ? bytesInCell(schema) : 8;
      return { layout: part.layout, width: 1, cellBytes, column: { schema, part } };
    }),
  ];
  const [direct, deferred]: CellArray<Layout>[][] = [[], []];
  let room = MOST_DIRECT_BYTES;
  for (const array of all) {
    const fits = heldBytes(array) <= room;
    (fits ? direct : deferred).push(array);
    if (fits) room -= heldBytes(array);
  }
  const folder = deferred.length > 0 ? scratch.folder("deferred") : undefined;
  return { direct, deferred, folder, needs: neededForCells(cells) };
}

/** For a task. `take` gives what a block adds to each of the direct arrays. */
export function startCellArrays({ direct, deferred, folder, repeatFlags }: CellArrays<unknown>, firstCell: number) {
  const encoderOf = ({ column, embedding, width }: CellArray<unknown>) => {
    const encode = column && partEncoder(column.part);
    return (block: WorkBlock, names: readonly string[]): Elements => {
      if (encode) return encode(valuesOf(block, column.schema));
      return embedding === undefined ? names : scoresOf(block, embedding, width);
    };
  };
  const [ofDirect, ofDeferred] = [direct.map(encoderOf), deferred.map(encoderOf)];
  const file = folder === undefined ? undefined : new ColumnFileWriter(folder, firstCell, firstCell);
  let nextCell = firstCell;
  return {
    take(block: WorkBlock): Elements[] {
      const names = uniqueNames(block, nextCell, repeatFlags);
      nextCell += block.cellCount;
      file?.add(
        ofDeferred.map((encode) => encode(block, names) as ColumnValues),
        block.cellCount,
      );
      return ofDirect.map((encode) => encode(block, names));
    },
    finish: (): ColumnFile[] => (file ? [file.finish()] : []),
  };
}

/** So many cells of each array of a group fit a window. */
const CELLS_IN_A_GROUP = 1 << 14;

/** Yields a few of the deferred arrays at a time, with runs of what the tasks' files have for each. */
export function* deferredGroups<Layout>({ deferred }: CellArrays<Layout>, files: readonly ColumnFile[]) {
  for (const places of groupsOf([...deferred.keys()], (place) => CELLS_IN_A_GROUP * deferred[place].cellBytes)) {
    const arrays = places.map((place) => deferred[place]);
    const rowBytes = arrays.reduce((sum, { cellBytes }) => sum + cellBytes, 0);
    async function* runs() {
      for (const window of windowsOf(files, places, rowBytes)) {
        yield window as Elements[];
        limitGarbage();
        await setImmediate(); // Signals are heard, and the lock is renewed.
      }
    }
    yield { arrays, runs: runs() };
  }
}
