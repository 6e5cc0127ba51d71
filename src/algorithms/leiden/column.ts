// A clustering as a cell column, for passes and for writing.

import { shared } from "../../stream/buffers.ts";
import type { ColumnSchema } from "../../stream/columns.ts";
import { placesAmongKept } from "../../stream/kept-rows.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import { type Clustering, NO_CLUSTER } from "./pieces.ts";

const CELLS_IN_A_RUN = 1 << 14;

export interface ClusterColumn {
  readonly kind: "clusterColumn";
  readonly column: ColumnSchema;
  /** For each cell of the store, the place of its level, or else `NO_CLUSTER`. */
  readonly codes: Uint32Array;
}

/** `kept` are the cells that were clustered, if not all. */
export function clusterColumn(
  name: string,
  { clusters, sizes }: Clustering,
  cellCount: number,
  kept?: Uint32Array,
): ClusterColumn {
  const [codes, placeOf] = [shared(Uint32Array, cellCount), kept ? placesAmongKept(kept) : (cell: number) => cell];
  for (let cell = 0; cell < cellCount; cell++) codes[cell] = placeOf(cell) < 0 ? NO_CLUSTER : clusters[placeOf(cell)];
  const levels = sizes.map((_, cluster) => String(cluster));
  return { kind: "clusterColumn", column: { name, type: "category", nullable: true, levels }, codes };
}

const levelsAt = ({ column: { levels = [] } }: ClusterColumn, codes: Uint32Array) =>
  Array.from(codes, (code) => (code === NO_CLUSTER ? null : levels[code]));

export function* runsOf(model: ClusterColumn): Generator<(string | null)[]> {
  for (let first = 0; first < model.codes.length; first += CELLS_IN_A_RUN)
    yield levelsAt(model, model.codes.subarray(first, first + CELLS_IN_A_RUN));
}

defineTransform<ClusterColumn>({
  kind: "clusterColumn",
  describe: ({ column }) => `the clusters of ${column.name}`,
  ignoresValues: true,
  makes: ({ column }) => [column],
  prepare:
    (model) =>
    ({ columns, rows, range }) => {
      const codes = rows.map((row) => model.codes[range.first + row]);
      columns.set(model.column.name, levelsAt(model, codes));
    },
});
