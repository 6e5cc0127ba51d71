// The results of `qc`, `report` and `plot`.

import { sum } from "../algorithms/numerics/vectors.ts";
import type { PlotResult } from "../commands/plot/plot.ts";
import type { QcResult } from "../commands/qc/qc.ts";
import type { ReportResult } from "../commands/report/report.ts";
import { formatBytes, formatCount, plural } from "../stream/errors.ts";
import { joinPath } from "../stream/paths.ts";
import type { Shown } from "./terminal.ts";
import { table } from "./terminal.ts";

/** The flags stand alone on the last line. */
export function showQc(result: QcResult): Shown {
  const { output, samples, flags } = result;
  const [barcodes, cells, kept] = (["barcodes", "cells", "kept"] as const).map((name) =>
    sum(samples.map((sample) => sample[name])),
  );
  const lines = [
    `Wrote ${output}: tables and plots of ${plural(barcodes, "barcode")} in ${plural(samples.length, "sample")}; open ${joinPath(output, "qc.html")}`,
    `${formatCount(cells)} of them count as cells. These cut-offs keep ${formatCount(kept)}; give them to run, with the same inputs and gene sets:`,
    `  ${flags}`,
  ];
  return { lines, json: result };
}

export function showReport(result: ReportResult): Shown {
  const { output, bytes, cells, cellsShown, views, genes } = result;
  const facts = table([
    ["Cells", `${formatCount(cellsShown)} of ${formatCount(cells)} in the scatter`],
    ["Views", views.join(", ")],
    ["Genes", genes.length > 0 ? `${formatCount(genes.length)} can colour the cells` : ""],
  ]);
  return { lines: [`Wrote ${output}: ${formatBytes(bytes)}, to open in a browser`, ...facts], json: result };
}

export function showPlot(result: PlotResult): Shown {
  const { output, cells, width, height, bytes } = result;
  const size = `${Math.round(width)} × ${Math.round(height)} mm`;
  return { lines: [`Wrote ${output}: ${plural(cells, "cell")} on ${size}, ${formatBytes(bytes)}`], json: result };
}
