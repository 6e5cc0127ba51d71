// The workers' side of writing a store: each task writes one file of each table.

import { bytesInCell, type ColumnValues, joinNumbers, joinValues, NAME_BYTES } from "../../stream/columns.ts";
import type { Accumulator } from "../../stream/contracts.ts";
import { rowsInWindow } from "../../stream/disk/column-file.ts";
import { scoresOf, valuesOf } from "../output/cell-values.ts";
import type { CellData, TaskColumn } from "../output/contracts.ts";
import { uniqueNames } from "../output/repeated-names.ts";
import type { MatrixPlan } from "../output/sizes.ts";
import { countArrays, matrixArray, textArray } from "./arrays.ts";
import type { StoredFile } from "./manifest.ts";
import { StoreFile } from "./store-file.ts";
import { columnField, countFields, matrixField, ownField, TYPES } from "./write-fields.ts";

/** Blocks are often under 100 cells, and a column is read a batch at a time. */
const CELLS_IN_A_BATCH = 4_096;

/** A task whose cells were all filtered out leaves no file. */
function finishAll(files: readonly StoreFile[]): StoredFile[] {
  return files[0].isEmpty ? [] : files.map((file) => file.finish());
}

export function startCounts(settings: CountSettings, geneCount: number): Accumulator<WrittenCounts> {
  const { folder, paths, valueType } = settings;
  const file = new StoreFile(folder, paths[0], countFields(geneCount, valueType));
  const sizes: number[] = [];
  return {
    add(block) {
      file.add(countArrays(block, valueType));
      for (let cell = 0; cell < block.cellCount; cell++) sizes.push(block.offsets[cell + 1] - block.offsets[cell]);
    },
    finish: () => ({ files: finishAll([file]), sizes: Uint32Array.from(sizes) }),
    close: () => file.close(),
  };
}

export function startCells(settings: CellSettings): Accumulator<WrittenFiles> {
  const { folder, paths, apart, repeatFlags } = settings;
  const columns = settings.columns.map(columnField);
  const embeddings = [...settings.embeddings];
  const placeOf = new Map(columns.map(({ name }, place) => [name, place]));
  const places = apart.map((name) => placeOf.get(name) as number);
  const isApart = new Set(places);
  const inMain = <Item>(items: readonly Item[]) => items.filter((_, place) => !isApart.has(place));
  const files = [
    [ownField("_index", TYPES.text), ...inMain(columns)],
    ...places.map((place) => [columns[place]]),
    ...embeddings.map(([name, width]) => [matrixField(name, width)]),
  ].map((fields, i) => new StoreFile(folder, paths[i], fields));
  const scoreBytes = embeddings.reduce((sum, [, width]) => sum + 8 * width, 0);
  const rowBytes = settings.columns.reduce((sum, column) => sum + bytesInCell(column), NAME_BYTES + scoreBytes);
  const batchCells = Math.min(CELLS_IN_A_BATCH, rowsInWindow(rowBytes));
  let held: { names: string[]; columns: ColumnValues[]; scores: Float64Array[] }[] = [];
  let [batchFirst, nextCell] = [settings.firstCell, settings.firstCell];
  const flush = () => {
    if (nextCell === batchFirst) return;
    const arrays = columns.map(({ encode }, i) => encode(joinValues(held.map((block) => block.columns[i]))));
    const batches = [
      [textArray(held.flatMap(({ names }) => names)), ...inMain(arrays)],
      ...places.map((place) => [arrays[place]]),
      ...embeddings.map(([, width], i) => [matrixArray(joinNumbers(held.map(({ scores }) => scores[i])), width)]),
    ];
    for (const [i, batch] of batches.entries()) files[i].add(batch);
    [held, batchFirst] = [[], nextCell];
  };
  return {
    add(block) {
      if (block.cellCount === 0) return;
      // A block may be a whole window.
      if (block.range.window && nextCell + block.cellCount - batchFirst > batchCells) flush();
      held.push({
        names: uniqueNames(block, nextCell, repeatFlags),
        columns: settings.columns.map((column) => valuesOf(block, column).slice()),
        scores: embeddings.map(([name, width]) => Float64Array.from(scoresOf(block, name, width))),
      });
      nextCell += block.cellCount;
      if (nextCell - batchFirst >= batchCells) flush();
    },
    finish() {
      flush();
      return { files: finishAll(files) };
    },
    close() {
      for (const file of files) file.close();
    },
  };
}

export interface TaskFiles {
  readonly folder: string;
  /** One for each table. */
  readonly paths: readonly string[];
}

export interface CountSettings extends TaskFiles {
  readonly valueType: MatrixPlan["valueType"];
}

export interface CellSettings extends TaskFiles, Pick<CellData, "embeddings"> {
  readonly columns: readonly TaskColumn[];
  readonly needs: readonly string[];
  /** The columns that have tables of their own, which follow the main one. */
  readonly apart: readonly string[];
  readonly firstCell: number;
  readonly repeatFlags?: string;
}

export interface WrittenFiles {
  /** One for each table, or none. */
  readonly files: readonly StoredFile[];
}

export interface WrittenCounts extends WrittenFiles {
  /** The entries of each cell. */
  readonly sizes: Uint32Array;
}
