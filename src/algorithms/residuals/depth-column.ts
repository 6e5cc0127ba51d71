import { requireSparse } from "../../stream/block.ts";
import { internalColumn } from "../../stream/columns.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { cellTotals } from "../qc/cell-qc.ts";

/** Each cell's total over the genes that were there when it was taken. */
export const DEPTH = internalColumn("depth");

export interface CellDepthModel {
  readonly kind: "cellDepth";
}

defineTransform<CellDepthModel>({
  kind: "cellDepth",
  schema: (z) => z.object({}),
  describe: () => "each cell's total over these genes is its depth",
  makes: () => [{ name: DEPTH, type: "number", nullable: false }],
  takesDepth: true,
  prepare(_, __, first) {
    requireSparse(first, "A model of counts");
    return (block) => void block.columns.set(DEPTH, cellTotals(block).slice());
  },
});

/** Adds the column DEPTH, so that genes can be dropped before a model that needs it. */
export function recordDepth(pipeline: Pipeline): void {
  pipeline.add({ kind: "cellDepth" } satisfies CellDepthModel);
}
