import { cellOfEntry } from "../../stream/block.ts";
import { usageError } from "../../stream/errors.ts";
import { CellFault } from "../../stream/faults.ts";
import { canonicalizer } from "../../stream/gene-mapping.ts";
import { defineTransform } from "../../stream/model-hooks.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { transformOf } from "../../stream/registry.ts";
import { defineStep } from "../../stream/step.ts";
import { summarizeValues } from "../../stream/value-summary.ts";
import { requireCounts } from "./check-counts.ts";

export interface WholeCountsModel {
  readonly kind: "wholeCounts";
  /** What needs them; absent where fractions are rounded. */
  readonly neededBy?: string;
}

/** Halves go to the even neighbour, as in R and NumPy. */
export function roundToEven(value: number): number {
  const rounded = Math.round(value);
  return rounded - value === 0.5 && rounded % 2 !== 0 ? rounded - 1 : rounded;
}

defineTransform<WholeCountsModel>({
  kind: "wholeCounts",
  schema: (z) => z.object({ neededBy: z.string().optional() }),
  describe: ({ neededBy }) => (neededBy ? "counts must be whole" : "fractions rounded"),
  takesNarrow: "counts",
  ignoresEmptyCells: true,
  rebind: (model) => ({ ...model }),
  prepare({ neededBy }, arena, { geneCount }) {
    const dropZeros = canonicalizer(arena, geneCount);
    return (block) => {
      if (summarizeValues(block).isWhole) return;
      const { values } = block;
      if (neededBy) {
        const entry = values.findIndex((value) => !Number.isInteger(value));
        const remedy = `${neededBy} needs whole counts, so pass \`round: true\`, or`;
        const fault = CellFault.at(
          block,
          cellOfEntry(block, entry),
          `holds the fraction ${values[entry]}`,
          remedy,
          block.genes[entry],
        );
        throw Object.assign(fault, { wantsCounts: true });
      }
      for (let i = 0; i < values.length; i++) values[i] = roundToEven(values[i]);
      dropZeros(block);
      block.counted = undefined;
    };
  },
});

/** Rounds fractional counts, for the methods that need whole ones. */
export const roundCounts = defineStep({
  name: "roundCounts",
  takesUnlisted: true,
  makesPasses: false,
  fit(pipeline) {
    requireCounts(pipeline);
    pipeline.add({ kind: "wholeCounts" } satisfies WholeCountsModel);
  },
});

/** Refuses values that a step has normalized already. */
export function requireUnchanged(pipeline: Pipeline, method: string): void {
  const { models } = pipeline.chain;
  const change = models.find(({ kind }) => transformOf(kind).changesValues);
  if (change) throw usageError(`${method} needs counts; put it before ${change.kind}.`);
  requireCounts(pipeline);
}

export function requireWholeCounts(pipeline: Pipeline, method: string): void {
  requireUnchanged(pipeline, method);
  const model: WholeCountsModel = { kind: "wholeCounts", neededBy: method };
  if (!pipeline.chain.models.some(({ kind }) => kind === "wholeCounts")) pipeline.add(model);
}
