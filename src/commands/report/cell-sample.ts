// Holds the cells that the scatter shows, compactly, as they arrive from one store after another.
import { fitDraw } from "../../algorithms/subset/draws.ts";
import { type CellPick, pickedCells } from "../../algorithms/subset/picked-cells.ts";
import { asText, type ColumnSchema, type ColumnValues, isTextual } from "../../stream/columns.ts";
import type { Pipeline } from "../../stream/pipeline.ts";

/** A column of text with more values than this cannot colour. */
export const MOST_LEVELS = 1000;

export class SampledColumn {
  readonly schema: ColumnSchema;
  /** Numbers, or the places of the values in `levels`. */
  readonly values: Float32Array;
  readonly levels?: Map<string, number>;

  constructor(schema: ColumnSchema, cellCount: number) {
    this.schema = schema;
    this.values = new Float32Array(cellCount).fill(Number.NaN);
    if (isTextual(schema.type) || schema.type === "boolean") this.levels = new Map();
  }

  get hasTooManyLevels(): boolean {
    return (this.levels?.size ?? 0) > MOST_LEVELS;
  }

  /** `type` is the column's in the store that the values come from. */
  set(values: ColumnValues, { type }: ColumnSchema, at: number): void {
    const { levels } = this;
    if (!levels) {
      this.values.set(values as Float64Array, at);
      return;
    }
    for (const [i, text] of asText(values, type).entries()) {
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
  readonly genes: readonly number[];
  /** For each of those axes and genes. */
  readonly targets: readonly Float32Array[];
}

export class CellSample {
  readonly names: string[] = [];
  /** Random, so they give an order in which no group hides another. */
  readonly keys: number[] = [];

  /** Makes a pass to draw the cells, unless all are wanted, and has the next pass bring them. */
  async take(pipeline: Pipeline, { cellCount, columns, axes, genes, targets }: Intake): Promise<void> {
    const { seed } = pipeline.session;
    const isAll = cellCount === pipeline.chain.dataset.cellCount;
    const [[, limit]] = isAll ? [[null, Infinity] as const] : await fitDraw(pipeline, { seed }, () => cellCount);
    const pick: CellPick = { seed, limit, columns: columns.map(([{ name }]) => name), axes, genes };
    pipeline.collect(pickedCells, pick, (block) => {
      if (!block) return;
      const at = this.names.length;
      for (const [i, [own, target]] of columns.entries()) target.set(block.columns[i], own, at);
      for (const [i, target] of targets.entries()) target.set(block.numbers[i], at);
      this.names.push(...asText(block.names, "text").map(String));
      this.keys.push(...(block.keys as Float64Array));
    });
  }
}
