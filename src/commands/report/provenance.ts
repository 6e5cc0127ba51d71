// Where a store's cells came from: the cells that its filters removed, and the samples that it gained.

import type { SampleFits } from "../../report/fit-section.ts";
import { withFlags } from "../../report/flags.ts";
import type { FilterLosses } from "../../report/plots/bars.ts";
import type { Subject } from "./subject.ts";

/** Summed over the commands that brought in its cells. None if no filter applied. */
export function filterLosses({ name, state }: Subject): FilterLosses[] {
  const removed = new Map<string, number>();
  let [cellsRead, cellsKept] = [0, 0];
  for (const records of state.tallies) {
    cellsRead += records[0]?.cellsSeen ?? 0;
    cellsKept += records.at(-1)?.cellsKept ?? 0;
    for (const { setting, limit, removes } of records.flatMap(({ rules }) => rules)) {
      const rule = withFlags(`${setting}${limit ?? ""}`);
      removed.set(rule, (removed.get(rule) ?? 0) + removes);
    }
  }
  const rules = [...removed].map(([rule, removes]) => ({ name: rule, removes }));
  return rules.length > 0 ? [{ label: name, cellsRead, cellsKept, rules }] : [];
}

/** What the store keeps of its appended samples, if anything. */
export function sampleFits({ state: { figures = [] }, history }: Subject): SampleFits[] {
  const cells = new Map(history.flatMap(({ added = [] }) => added.map(({ name, cells }) => [name, cells] as const)));
  return figures.length > 0 ? [{ figures, cells }] : [];
}
