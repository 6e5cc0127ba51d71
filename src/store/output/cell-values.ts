// What the collectors that write cells take from a block.
import type { WorkBlock } from "../../stream/block.ts";
import { asText, CELL_NAME, type ColumnValues, embeddingKey, isTextual } from "../../stream/columns.ts";
import type { CellData, TaskColumn } from "./contracts.ts";

export function neededForCells({ columns, embeddings, lacking }: CellData): string[] {
  return [
    CELL_NAME,
    ...columns.map(({ name, source }) => source?.name ?? name),
    ...[...embeddings.keys()].filter((name) => !lacking?.includes(name)).map(embeddingKey),
  ];
}

export function valuesOf(block: WorkBlock, column: TaskColumn): ColumnValues {
  const { name, type } = column.source ?? column;
  const values = block.columns.get(name) ?? [];
  if (isTextual(column.type)) return asText(values, type);
  return values instanceof Float64Array ? values : Float64Array.from(values, (text) => Number(text ?? Number.NaN));
}

export function scoresOf(block: WorkBlock, name: string, width: number): Float64Array {
  return block.embeddings.get(name) ?? new Float64Array(block.cellCount * width).fill(Number.NaN);
}
