// How much of each sample's spread about the training mean lies in the components.

import { Arena } from "../../kernels/memory.ts";
import type { WorkBlock } from "../../stream/block.ts";
import type { Reducer } from "../../stream/contracts.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { dot } from "../numerics/vectors.ts";
import { distanceMeasurer } from "./distances.ts";
import { PCA_SCORES, type PcaModel } from "./model.ts";

/** By sample: the sums of the squares of the scores, and of the centred values. */
type Spreads = Map<string, [inComponents: number, whole: number]>;

function addSpread(spreads: Spreads, sample: string, inComponents: number, whole: number): void {
  const [earlierInside, earlierWhole] = spreads.get(sample) ?? [0, 0];
  spreads.set(sample, [earlierInside + inComponents, earlierWhole + whole]);
}

export const sampleSpreads: Reducer<Pick<PcaModel, "means" | "components">, Spreads> = {
  name: "sampleSpreads",
  needs: () => ["sample"],
  start({ means, components }) {
    const spreads: Spreads = new Map();
    const arena = new Arena();
    let current: { input: number; measure(block: WorkBlock): Float64Array } | undefined;
    return {
      add(block) {
        if (current?.input !== block.range.input) {
          arena.release();
          current = { input: block.range.input, measure: distanceMeasurer(means, block, arena) };
        }
        const [samples, scores] = [block.columns.get("sample"), block.embeddings.get(PCA_SCORES) as Float64Array];
        for (const [cell, whole] of current.measure(block).entries()) {
          const own = scores.subarray(cell * components, (cell + 1) * components);
          addSpread(spreads, String(samples?.[cell] ?? ""), dot(own, own), whole);
        }
      },
      finish: () => spreads,
      close: () => arena.release(),
    };
  },
  merge(earlier, later) {
    for (const [sample, spread] of later) addSpread(earlier, sample, ...spread);
    return earlier;
  },
};

/** Has the next pass fill `shares` with the share of each sample's variance that the pipeline's last model explains. */
export function observeExplained(pipeline: Pipeline, { means, components }: PcaModel, shares: Map<string, number>) {
  pipeline.observe(sampleSpreads, { means, components }, (spreads) => {
    for (const [sample, [inComponents, whole]] of spreads)
      shares.set(sample, whole > 0 ? Math.min(1, inComponents / whole) : 1);
  });
}
