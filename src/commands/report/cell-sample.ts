// Holds the cells that the scatter shows, compactly, as they arrive from one store after another.
import { fitDraw } from "../../algorithms/subset/draws.ts";
import { type CellPick, pickedCells } from "../../algorithms/subset/picked-cells.ts";
import { rowBytesOf } from "../../store/cached-columns.ts";
import {
  asText,
  type ColumnSchema,
  type ColumnValues,
  composed,
  isTextual,
  MANY_COLUMNS,
  NAME_BYTES,
} from "../../stream/columns.ts";
import { type ColumnFile, windowsOf } from "../../stream/disk/column-file.ts";
import { limitGarbage } from "../../stream/garbage.ts";
import type { Pipeline } from "../../stream/pipeline.ts";

/** A column of text with more values than this cannot colour. */
export const MOST_LEVELS = 1000;
const [FEW_LEVELS, MOST_LEVEL_BYTES] = [64, 1 << 24];

/** Fewer than usual, if very many of the columns could have that many. */
export function mostLevelsAmong(columns: readonly ColumnSchema[]): number {
  const crowded = columns.filter(({ type, levels }) => isTextual(type) && (levels?.length ?? Infinity) > FEW_LEVELS);
  const bytes = crowded.reduce((sum, { textLength = NAME_BYTES }) => sum + textLength, 0);
  return Math.max(FEW_LEVELS, Math.min(MOST_LEVELS, Math.floor(MOST_LEVEL_BYTES / bytes)));
}

export class SampledColumn {
  readonly schema: ColumnSchema;
  /** Numbers, or the places of the values in `levels`. */
  readonly values: Float32Array;
  readonly levels?: Map<string, number>;

  readonly #mostLevels: number;

  /** With `known` levels, even numbers are taken as such. */
  constructor(schema: ColumnSchema, cellCount: number, mostLevels: number, known?: readonly string[]) {
    this.#mostLevels = known ? known.length + mostLevels : mostLevels;
    this.schema = schema;
    this.values = new Float32Array(cellCount).fill(Number.NaN);
    if (known || isTextual(schema.type) || schema.type === "boolean")
      this.levels = new Map(known?.map((level, place) => [level, place]));
  }

  get hasTooManyLevels(): boolean {
    return (this.levels?.size ?? 0) > this.#mostLevels;
  }

  /** `type` is the column's in the store that the values come from. */
  set(values: ColumnValues, { type }: ColumnSchema, at: number): void {
    const { levels } = this;
    if (!levels) {
      this.values.set(values as Float64Array, at);
      return;
    }
    for (const [i, text] of asText(values, type).map(composed).entries()) {
      if (text === null || this.hasTooManyLevels) continue;
      if (!levels.has(text)) levels.set(text, levels.size);
      this.values[at + i] = levels.get(text) as number;
    }
  }
}

/** What to take from one store, and where it goes. */
export interface Intake {
  readonly cellCount: number;
  readonly columns: readonly (readonly [own: ColumnSchema, target: SampledColumn])[];
  readonly axes: CellPick["axes"];
  readonly expression: CellPick["expression"];
  /** For each of those axes. */
  readonly targets: readonly Float32Array[];
}

/** The file has them after `skipped` others, for the cells from `start` on. */
function fillColumns(columns: Intake["columns"], file: ColumnFile, skipped: number, start: number): void {
  const places = columns.map((_, i) => skipped + i);
  const rowBytes = rowBytesOf(columns.map(([own]) => own));
  let at = start;
  for (const window of windowsOf([file], places, rowBytes)) {
    for (const [i, [own, target]] of columns.entries()) target.set(window[i], own, at);
    at += window[0]?.length ?? 0;
    if (columns.length > MANY_COLUMNS) limitGarbage();
  }
}

export class CellSample {
  readonly names: string[] = [];
  /** Random, so they give an order in which no group hides another. */
  readonly keys: number[] = [];

  /** Makes a pass to draw the cells, unless all are wanted, and has the next pass bring them. It adds the files of their genes to the list that is returned. */
  async take(
    pipeline: Pipeline,
    { cellCount, columns, axes, expression, targets }: Intake,
  ): Promise<readonly ColumnFile[]> {
    const { seed } = pipeline.session;
    const isAll = cellCount === pipeline.chain.dataset.cellCount;
    const [[, limit]] = isAll ? [[null, Infinity] as const] : await fitDraw(pipeline, { seed }, () => cellCount);
    const [folder, files] = [pipeline.session.scratch.folder("genes"), [] as ColumnFile[]];
    const pick: CellPick = { seed, limit, columns: columns.map(([{ name }]) => name), axes, expression, folder };
    pipeline.collect(pickedCells, pick, (block) => {
      if ("path" in block) {
        files.push(block);
        return fillColumns(columns, block, expression.genes.length, this.names.length - block.count);
      }
      const at = this.names.length;

      for (const [i, target] of targets.entries()) target.set(block.axes[i], at);
      this.names.push(...asText(block.names, "text").map(String));
      this.keys.push(...(block.keys as Float64Array));
    });
    return files;
  }
}
