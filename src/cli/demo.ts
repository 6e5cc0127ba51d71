// The result of `demo`, which is those of several commands.

import type { DemoResult } from "../commands/demo.ts";
import { formatShare } from "../stream/errors.ts";
import { showReport } from "./reports.ts";
import { showEmbedding, showProjection, showRun } from "./results.ts";
import type { Shown } from "./terminal.ts";
import { shellWord } from "./terminal.ts";

export function showDemo({ samples, atlas, layout, query, accuracy, report }: DemoResult): Shown {
  const [shownAtlas, shownQuery] = [showRun(atlas), showProjection(query)];
  const lines = [
    `Simulated two samples with known cell types: ${samples.join(" and ")}`,
    ...shownAtlas.lines,
    ...showEmbedding(layout).lines,
    ...shownQuery.lines,
    `${formatShare(accuracy)} of the projected cells get their true type from the atlas.`,
    ...showReport(report).lines,
    "",
    "Try next:",
    `  cellbrook info ${shellWord(atlas.output)}`,
    `  cellbrook qc ${samples.map(shellWord).join(" ")} -o qc`,
    `  cellbrook run ${samples.map(shellWord).join(" ")} --max-pct-mt 10 -o both.zarr`,
    "  cellbrook run --help",
    `and in Python: anndata.read_zarr(${JSON.stringify(atlas.output)})`,
  ];
  return { lines, json: { samples, atlas: shownAtlas.json, layout, query: shownQuery.json, accuracy, report } };
}
