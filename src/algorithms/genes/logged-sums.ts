// The two passes of the trend flavours. A cell whose total is zero has no size, and is passed over.

import type { WorkBlock } from "../../stream/block.ts";
import { defineReducer } from "../../stream/registry.ts";
import { sizeFactorsOf } from "../normalize/depth.ts";
import { addSums } from "../numerics/sums.ts";
import { cellTotals } from "../qc/cell-qc.ts";
import { addSize, type SizeNodes } from "../trends/size-nodes.ts";
import { type PowerSums, powerSums } from "./power-sums.ts";

/** Sizes come from this column, or else are the cells' totals. */
interface SizeSource {
  readonly column: string | undefined;
}

const needs = ({ column }: SizeSource) => (column === undefined ? [] : [column]);

function sizesOf(block: WorkBlock, column: string | undefined): Float64Array {
  return column === undefined ? cellTotals(block) : sizeFactorsOf(block, column);
}

export const cellSizes = defineReducer<SizeSource, { nodes: SizeNodes; total: number; cellCount: number }>({
  name: "cellSizes",
  needs,
  start({ column }) {
    const sums = { nodes: new Map<number, number>(), total: 0, cellCount: 0 };
    return {
      add(block) {
        for (const size of sizesOf(block, column)) {
          if (size === 0) continue;
          addSize(sums.nodes, size);
          sums.total += size;
          sums.cellCount++;
        }
      },
      finish: () => sums,
    };
  },
  merge: addSums,
});

/** The logarithms of counts below this are taken once for each cell. */
const COMMON_COUNTS = 32;

/** The power sums of log2(count / size factor + 1), where a size of `unit` is a factor of 1. */
export const loggedSums = defineReducer<SizeSource & { unit: number }, PowerSums>({
  name: "loggedSums",
  needs,
  start({ column, unit }, arena, geneCount) {
    const sums = powerSums.start({ undoLog: false }, arena, geneCount);
    const known = new Float64Array(COMMON_COUNTS);
    return {
      add(block) {
        const { offsets, values } = block;
        const sizes = sizesOf(block, column);
        const logs = block.arena.zeros(values.length);
        let cellCount = 0;
        for (let cell = 0; cell < block.cellCount; cell++) {
          if (sizes[cell] === 0) continue;
          cellCount++;
          known.fill(0);
          const scale = unit / sizes[cell];
          for (let i = offsets[cell], end = offsets[cell + 1]; i < end; i++) {
            const value = values[i];
            const count = value | 0;
            if (count === value && count < COMMON_COUNTS)
              logs[i] = known[count] ||= Math.log1p(value * scale) * Math.LOG2E;
            else logs[i] = Math.log1p(value * scale) * Math.LOG2E;
          }
        }
        sums.add({ ...block, values: logs, cellCount });
      },
      finish: sums.finish,
    };
  },
  merge: powerSums.merge,
});
