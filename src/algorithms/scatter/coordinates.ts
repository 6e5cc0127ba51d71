// Where the cells lie along two axes of an embedding.
import { keepCells, type WorkBlock } from "../../stream/block.ts";
import { embeddingKey } from "../../stream/columns.ts";
import { positionsWhere } from "../../stream/genes.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineBlockReducer } from "../../stream/registry.ts";
import { columnOf } from "../numerics/vectors.ts";

export interface Plane {
  readonly embedding: string;
  readonly width: number;
  /** From 0. */
  readonly axes: readonly number[];
  /** Cell columns of numbers that stand in for an embedding, one for each of its axes. */
  readonly axisColumns?: readonly string[];
}

export const planeNeeds = ({ embedding, axisColumns }: Plane) => [...(axisColumns ?? [embeddingKey(embedding)])];

export interface Spread {
  /** For each axis, the lowest and the highest. */
  readonly extents: [number, number][];
  placed: number;
  unplaced: number;
}

export function coordinatesOf(
  { embeddings, columns }: WorkBlock,
  { embedding, width, axes, axisColumns }: Plane,
): Float64Array[] {
  if (axisColumns) return axes.map((axis) => columns.get(axisColumns[axis]) as Float64Array);
  return axes.map((axis) => columnOf(embeddings.get(embedding) ?? new Float64Array(0), width, axis));
}

const placedCells = ([x, y]: Float64Array[]) => positionsWhere(x.length, (cell) => Number.isFinite(x[cell] + y[cell]));
const widened = ([low, high]: [number, number], [from, to]: [number, number]): [number, number] => [
  Math.min(low, from),
  Math.max(high, to),
];

const planeSpread = defineBlockReducer<Plane, Spread>({
  name: "planeSpread",
  needs: planeNeeds,
  ignoresValues: () => true,
  takesNarrow: "counts",
  none: ({ axes }) => ({ extents: axes.map(() => [Infinity, -Infinity]), placed: 0, unplaced: 0 }),
  map(block, plane) {
    const coordinates = coordinatesOf(block, plane);
    const cells = placedCells(coordinates);
    const extents = coordinates.map((values): [number, number] => [
      cells.reduce((low, cell) => Math.min(low, values[cell]), Infinity),
      cells.reduce((high, cell) => Math.max(high, values[cell]), -Infinity),
    ]);
    return { extents, placed: cells.length, unplaced: block.cellCount - cells.length };
  },
  merge: (earlier, later) => ({
    extents: earlier.extents.map((extent, axis) => widened(extent, later.extents[axis])),
    placed: earlier.placed + later.placed,
    unplaced: earlier.unplaced + later.unplaced,
  }),
});

interface PlacedCellsModel extends Plane {
  readonly kind: "placedCells";
}

defineTransform<PlacedCellsModel>({
  kind: "placedCells",
  describe: ({ embedding }) => `the cells that have a place in ${embedding}`,
  needs: planeNeeds,
  dropsCells: true,
  ignoresValues: true,
  takesNarrow: "counts",
  prepare: (plane) => (block) => keepCells(block, placedCells(coordinatesOf(block, plane))),
});

/** Drops the cells without coordinates. After the next pass, the function that is returned says where the others lie. */
export function keepPlacedCells(pipeline: Pipeline, plane: Plane): () => Spread {
  const spread = pipeline.defer(planeSpread, plane);
  pipeline.add<PlacedCellsModel>({ kind: "placedCells", ...plane });
  return spread;
}
