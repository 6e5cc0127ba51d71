// Counts against genes and against the mitochondrial share, as tiles coloured by their number of cells.

import * as Plot from "@observablehq/plot";
import type { Extent } from "../extents.ts";
import { drawFigure, type Figure, type Panel } from "../figure.ts";
import { axis, bottomAxis, LIMIT_LEGEND, LIMIT_STYLE, MARGINS } from "./axes.ts";
import { domainOf, type Limits, limitOn, type Metric, type Metrics, metricTitle } from "./metrics.ts";

const MOST_TILES_ACROSS = 80;
const HEIGHT = 400;
const RAMP_STEPS = 48;

function tiling({ bySample: [{ step }], againstCounts: { coarsening } }: Metric, [low, high]: Extent) {
  const joined = Math.ceil((high - low) / (step * coarsening) / MOST_TILES_ACROSS);
  const size = joined * step * coarsening;
  return (tile: number): Extent => {
    const start = Math.floor(tile / joined) * size;
    return [Math.max(low, start), Math.min(high, start + size)];
  };
}

function tilesOf(counts: Metric, metric: Metric, limits: Limits) {
  const [across, up] = [counts, metric].map((each) => tiling(each, domainOf(each, limits)));
  const joined = new Map<string, { x1: number; x2: number; y1: number; y2: number; cells: number }>();
  for (const { x, y, cells } of metric.againstCounts.tiles) {
    const [[x1, x2], [y1, y2]] = [across(x), up(y)];
    const key = `${x1} ${y1}`;
    if (y1 < y2) joined.set(key, { x1, x2, y1, y2, cells: cells + (joined.get(key)?.cells ?? 0) });
  }
  return [...joined.values()];
}

/** None if there are no counts, or nothing to set against them. */
export function drawAgainstCounts({ metrics }: Metrics, limits: Limits = new Map()): Figure[] {
  const counts = metrics.find(({ name }) => name === "total_counts");
  const others = metrics.filter(({ name }) => name === "n_genes_by_counts" || name === "pct_counts_mt");
  if (!counts || others.length === 0) return [];
  const tiles = others.map((metric) => tilesOf(counts, metric, limits));
  const top = Math.log10(tiles.flat().reduce((most, { cells }) => Math.max(most, cells), 10));
  const color = { type: "linear", scheme: "viridis", domain: [0, top] } as const;
  // Tiles overlap a little, or seams would show between them.
  const seamless = { inset: -0.4 };
  const panels = others.map(
    (metric, i): Panel => ({
      ...MARGINS,
      width: 490,
      height: HEIGHT,
      color,
      x: bottomAxis("Counts", domainOf(counts, limits), true),
      y: axis(metricTitle(metric.name), domainOf(metric, limits), metric.isLog),
      marks: [
        Plot.rect(tiles[i], {
          x1: "x1",
          x2: "x2",
          y1: "y1",
          y2: "y2",
          fill: ({ cells }) => Math.log10(cells),
          ...seamless,
        }),
        Plot.ruleX(limitOn(counts, limits), LIMIT_STYLE),
        Plot.ruleY(limitOn(metric, limits), LIMIT_STYLE),
      ],
    }),
  );
  const steps = Array.from({ length: RAMP_STEPS }, (_, i) => (top * i) / RAMP_STEPS);
  const ramp: Panel = {
    ...MARGINS,
    width: 90,
    height: HEIGHT / 2 + 40,
    color,
    y: { ...axis("Cells in a tile", [0, top], true, 4), grid: false },
    marks: [Plot.rect(steps, { y1: (at) => at, y2: (at) => at + top / RAMP_STEPS, fill: (at) => at, ...seamless })],
  };
  const figure = drawFigure({
    name: "counts-against-genes",
    title: others.length > 1 ? "Counts against genes and mitochondrial share" : "Counts against genes",
    caption:
      "The cells of all samples. Damaged cells tend to have few genes for their counts, and a high mitochondrial share.",
    legend: limits.size > 0 ? [LIMIT_LEGEND] : [],
    panels: [...panels, ramp],
  });
  return [figure];
}
