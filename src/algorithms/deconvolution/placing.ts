// Takes cells and bulk samples through the same affine map of their proportions.

import { join } from "node:path";
import { kernels } from "../../kernels/index.ts";
import type { Arena } from "../../kernels/memory.ts";
import type { WorkBlock } from "../../stream/block.ts";
import { asText, CELL_NAME } from "../../stream/columns.ts";
import { encodeFrame } from "../../stream/disk/frames.ts";
import { PartitionWriter } from "../../stream/disk/partitions.ts";
import { CellFault } from "../../stream/faults.ts";
import { defineReducer } from "../../stream/registry.ts";
import { dot } from "../numerics/vectors.ts";
import { groupCoder } from "../pseudobulk/groups.ts";
import { DEPTH } from "../residuals/depth-column.ts";
import type { Axes, Coding, Discriminants } from "./discriminant.ts";
import { FACTS, PARTITIONS, type Part } from "./points.ts";

/** The points live as long as the block. */
function placer({ map, shift }: Axes, arena: Arena): (block: WorkBlock) => Float64Array {
  const weights = arena.copyFloat64(map);
  return ({ offsets, cellCount, genes, values, arena }) => {
    const points = arena.float64(cellCount * shift.length);
    for (let cell = 0; cell < cellCount; cell++) points.set(shift, cell * shift.length);
    kernels.addProduct(offsets, cellCount, genes, values, weights, shift.length, points);
    return points;
  };
}

export interface PlacedSample {
  /** Its name among all inputs, the one in its own input, and that of the input. */
  readonly names: { readonly full: string; readonly own: string; readonly input: string };
  readonly moments: Float64Array;
  /** The root mean square of its place along the other axes. */
  readonly unexplained: number;
}

const NAME_COLUMNS = [CELL_NAME, "barcode", "sample"];

/** It refuses a sample whose depth is 0. */
export const placeSamples = defineReducer<Discriminants, PlacedSample[]>({
  name: "placeSamples",
  needs: () => [DEPTH, ...NAME_COLUMNS],
  start({ axes, others }, arena) {
    const [place, placeAside, samples] = [placer(axes, arena), placer(others, arena), [] as PlacedSample[]];
    const rowOf = (points: Float64Array, { shift, dimensions }: Axes, cell: number) =>
      points.slice(cell * shift.length + 1, cell * shift.length + 1 + dimensions);
    const add = (block: WorkBlock) => {
      const empty = (block.columns.get(DEPTH) as Float64Array).indexOf(0);
      if (empty >= 0)
        throw CellFault.at(block, empty, "has no count in any gene of the reference", "remove that sample");
      const [points, asides] = [place(block), placeAside(block)];
      const names = NAME_COLUMNS.map((column) => asText(block.columns.get(column) ?? [], "text"));
      for (let cell = 0; cell < block.cellCount; cell++) {
        const [full, own, input] = names.map((texts) => texts[cell] ?? "");
        const aside = rowOf(asides, others, cell);
        const unexplained = Math.sqrt(dot(aside, aside) / aside.length);
        samples.push({ names: { full, own, input }, moments: rowOf(points, axes, cell), unexplained });
      }
    };
    return { add, finish: () => samples };
  },
  merge: (earlier, later) => earlier.concat(later),
});

interface CacheSettings {
  readonly axes: Axes;
  readonly labels: Coding;
  readonly batches: Coding;
  readonly folder: string;
  /** Whether each part gets its cells' names. */
  readonly hasNames: boolean;
}

/** Leaves a part for each range that has cells. */
export const cacheCells = defineReducer<CacheSettings, Part[]>({
  name: "cacheCells",
  needs: ({ labels, batches, hasNames }) => [
    DEPTH,
    ...labels.columns,
    ...batches.columns,
    ...(hasNames ? [CELL_NAME] : []),
  ],
  writesFiles: true,
  start({ axes, labels, batches, folder, hasNames }, arena) {
    const place = placer(axes, arena);
    const [labelsOf, batchesOf] = [labels, batches].map(({ columns, keys }) => groupCoder(columns, keys));
    const parts: { prefix: string; cellCount: number }[] = [];
    let writer: PartitionWriter;
    const add = (block: WorkBlock) => {
      if (block.cellCount === 0) return;
      const prefix = join(folder, String(block.range.index));
      if (parts.at(-1)?.prefix !== prefix) {
        parts.push({ prefix, cellCount: 0 });
        writer = new PartitionWriter(prefix);
      }
      const facts = new Float64Array(block.cellCount * FACTS.count);
      const columns = [
        [FACTS.total, block.columns.get(DEPTH) as Float64Array],
        [FACTS.label, labelsOf(block)],
        [FACTS.batch, batchesOf(block)],
      ] as const;
      for (const [fact, values] of columns)
        for (let cell = 0; cell < block.cellCount; cell++) facts[cell * FACTS.count + fact] = values[cell];
      writer.add(PARTITIONS.points, place(block));
      writer.add(PARTITIONS.facts, facts);
      if (hasNames) writer.add(PARTITIONS.names, ...encodeFrame({ names: block.columns.get(CELL_NAME) }));
      parts[parts.length - 1].cellCount += block.cellCount;
    };
    return { add, finish: () => parts };
  },
  merge: (earlier, later) => earlier.concat(later),
});
