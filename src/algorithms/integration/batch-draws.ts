// Draws the cells by which mixing is measured, in a pass that has their scores anyway.

import { discard } from "../../stream/buffers.ts";
import { asText, type ColumnSchema, composed, embeddingKey } from "../../stream/columns.ts";
import { defineReducer } from "../../stream/registry.ts";
import { hashCell, hashText, IDENTITY_COLUMNS, mix } from "../numerics/cell-hash.ts";
import { CellDraw, type DrawnCells, mergeDraws } from "./drawn-cells.ts";
import { MIXING_BATCHES, MIXING_CELLS_OF_A_BATCH, mixingOf } from "./mixing.ts";

interface Drawing {
  readonly column: Pick<ColumnSchema, "name" | "type">;
  /** Each cell's row holds these in turn. They are equally wide. */
  readonly embeddings: readonly string[];
  readonly width: number;
  readonly seed: number;
}

/** By the hashes of the batches' names, ascending. Those with the smallest are kept. */
type Draws = (readonly [key: number, cells: DrawnCells])[];

export const batchDraws = defineReducer<Drawing, Draws>({
  name: "batchDraws",
  needs: ({ column, embeddings }) => [...IDENTITY_COLUMNS, column.name, ...embeddings.map(embeddingKey)],
  ignoresValues: () => true,
  start({ column, embeddings, width, seed }) {
    const draws = new Map<number, CellDraw>();
    let bound = Infinity;
    const drawOf = (name: string) => {
      const key = mix(seed, hashText(composed(name)));
      if (key < bound && !draws.has(key))
        draws.set(key, new CellDraw(MIXING_CELLS_OF_A_BATCH, embeddings.length * width));
      if (draws.size > MIXING_BATCHES) {
        bound = Math.max(...draws.keys());
        draws.delete(bound);
      }
      return draws.get(key);
    };
    return {
      add(block) {
        const names = asText(block.columns.get(column.name) ?? [], column.type);
        const sources = embeddings.map((name) => block.embeddings.get(name) as Float64Array);
        let draw: CellDraw | undefined;
        for (const [cell, name] of names.entries()) {
          if (name !== names[cell - 1]) draw = name === null ? undefined : drawOf(name);
          draw?.offer(hashCell(block, cell, seed), sources, cell, width);
        }
      },
      finish: () => Array.from(draws, ([key, draw]) => [key, draw.finish()] as const).sort(([a], [b]) => a - b),
    };
  },
  merge(earlier, later) {
    const [first, second] = [new Map(earlier), new Map(later)];
    const keys = [...new Set([...first.keys(), ...second.keys()])].sort((a, b) => a - b).slice(0, MIXING_BATCHES);
    discard(earlier.flatMap(([key, { values }]) => (keys.includes(key) ? [] : values.buffer)));
    return keys.map((key) => {
      const [own, other] = [first.get(key), second.get(key)];
      return [
        key,
        own && other ? mergeDraws(own, other, MIXING_CELLS_OF_A_BATCH) : (own ?? structuredClone(other as DrawnCells)),
      ];
    });
  },
});

/** The mixing in each of the embeddings, and the cells of the second largest batch, on which its precision hangs. */
export function mixingOfDraws(draws: Draws, { embeddings, width }: Drawing): { values: number[]; cells: number } {
  const drawn = draws.map(([, own]) => own);
  const batches = drawn.flatMap(({ hashes }, batch) => hashes.map(() => batch));
  const points = new Float32Array(batches.length * width);
  const values = embeddings.map((_, i) => {
    let to = 0;
    for (const own of drawn)
      for (let from = i * width; from < own.values.length; from += own.width)
        for (let j = 0; j < width; j++) points[to++] = own.values[from + j];
    return mixingOf({ count: batches.length, width, values: points }, batches);
  });
  return { values, cells: drawn.map(({ hashes }) => hashes.length).sort((a, b) => b - a)[1] ?? 0 };
}
