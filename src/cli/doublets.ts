import type { DoubletsResult } from "../commands/doublets.ts";
import { formatCount, formatShare, plural } from "../stream/errors.ts";
import { timeTaken } from "./results.ts";
import { sampleTable } from "./sample-table.ts";
import type { Shown } from "./terminal.ts";

const HEADINGS = [
  { name: "called", title: "Called", unit: "share" },
  { name: "visible", title: "Visible", unit: "share" },
] as const;

export function showDoublets(result: DoubletsResult): Shown {
  const { store, cells, cellsScored, cellsCalled, threshold, samples, stages } = result;
  const rows = samples.map(({ name, cells, called, visible }) => ({
    name,
    cells,
    figures: { ...(called !== undefined && { called: called / cells }), ...(visible !== undefined && { visible }) },
  }));
  const calls = `${formatCount(cellsCalled)} of ${plural(cells, "cell")} (${formatShare(cellsCalled / cells)})`;
  const lines = [
    `Scored ${plural(cellsScored, "cell")} of ${store}, ${timeTaken(stages)}`,
    `  Called doublets, with a score above ${threshold}: ${calls}`,
    ...sampleTable(rows, HEADINGS),
    ...(cellsScored > 0 ? ["", "  Visible is the share of simulated doublets that would be called."] : []),
  ];
  return { lines, json: result };
}
