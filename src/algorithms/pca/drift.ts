// How much of each sample's spread about the training mean lies in the components.

import { Arena } from "../../kernels/memory.ts";
import type { WorkBlock } from "../../stream/block.ts";
import type { Reducer } from "../../stream/contracts.ts";
import type { Pipeline } from "../../stream/pipeline.ts";
import { defineReducer } from "../../stream/registry.ts";
import { addSums } from "../numerics/sums.ts";

type Spread = readonly [inComponents: number, whole: number];
type Spreads = Map<string, Spread>;

export const EXPLAINED = { name: "explained", title: "Explained", unit: "share" } as const;

/** Gives each cell's spread. */
export type SpreadMeasurer = (block: WorkBlock) => Spread[];

function addSpread(spreads: Spreads, sample: string, [inComponents, whole]: Spread): void {
  const [earlierInside, earlierWhole] = spreads.get(sample) ?? [0, 0];
  spreads.set(sample, [earlierInside + inComponents, earlierWhole + whole]);
}

/** `measurerOf` is called with the first block of each input. */
export function defineSpreadReducer<Settings>(
  name: string,
  measurerOf: (settings: Settings, first: WorkBlock, arena: Arena) => SpreadMeasurer,
): Reducer<Settings, Spreads> {
  return defineReducer({
    name,
    needs: () => ["sample"],
    start(settings) {
      const spreads: Spreads = new Map();
      const arena = new Arena();
      let current: { input: number; measure: SpreadMeasurer } | undefined;
      return {
        add(block) {
          if (current?.input !== block.range.input) {
            arena.release();
            current = { input: block.range.input, measure: measurerOf(settings, block, arena) };
          }
          const samples = block.columns.get("sample");
          for (const [cell, spread] of current.measure(block).entries())
            addSpread(spreads, String(samples?.[cell] ?? ""), spread);
        },
        finish: () => spreads,
        close: () => arena.release(),
      };
    },
    merge: addSums,
  });
}

/** Has the next pass report the share of each sample's spread that the components explain. */
export function reportExplained<Settings>(
  pipeline: Pipeline,
  reducer: Reducer<Settings, Spreads>,
  settings: Settings,
  training: number,
): void {
  const shareOf = ([inComponents, whole]: Spread) => (whole > 0 ? Math.max(0, Math.min(1, inComponents / whole)) : 1);
  pipeline.observe(reducer, settings, (spreads) =>
    pipeline.report(
      { ...EXPLAINED, training },
      Array.from(spreads, ([sample, spread]) => [sample, shareOf(spread)] as const),
    ),
  );
}
