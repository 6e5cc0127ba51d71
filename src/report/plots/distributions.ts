// Violins and histograms: a row for each sample, and a panel for each metric.

import * as Plot from "@observablehq/plot";
import { type Extent, FULL_WIDTH } from "../extents.ts";
import { drawFigure, type Figure, type Panel } from "../figure.ts";
import { COLOURS } from "../palette.ts";
import { shortenedApart } from "../text.ts";
import { bottomAxis, inFigures, LIMIT_LEGEND, LIMIT_STYLE, namedRows, OWN_LIMIT_LEGEND } from "./axes.ts";
import {
  cellsIn,
  type Distribution,
  domainOf,
  type Limits,
  limitOn,
  type Metric,
  type Metrics,
  metricTitle,
  positionOn,
} from "./metrics.ts";
import { polygons } from "./paths.ts";
import { smoothed } from "./smoothing.ts";

type RowMarks = (metric: Metric, rows: readonly Distribution[], domain: Extent) => Plot.Markish[];

const VIOLIN_POINTS = 60;
const MOST_BARS = 50;
const PANELS_IN_A_ROW = 4;
const SHAPE_COLOURS = { fill: COLOURS.light, stroke: COLOURS.main };

/** A Gaussian kernel with Silverman's bandwidth, from the lowest cell to the highest. Its peak is 1. */
function density(metric: Metric, distribution: Distribution, [low, high]: Extent): { x: number; height: number }[] {
  const { firstBin, step, counts, quartiles } = distribution;
  const bins: [at: number, cells: number][] = [];
  counts.forEach((cells, i) => {
    if (cells > 0) bins.push([(firstBin + i + 0.5) * step, cells]);
  });
  if (bins.length === 0) return [];
  const spread = (positionOn(metric, quartiles[2]) - positionOn(metric, quartiles[0])) / 1.34;
  const [from, to] = [Math.max(low, bins[0][0] - step), Math.min(high, bins[bins.length - 1][0] + step)];
  const bandwidth = Math.max(0.9 * spread * cellsIn(distribution) ** -0.2, step);
  return smoothed(bins, [from, to], bandwidth, VIOLIN_POINTS);
}

const violins: RowMarks = (metric, rows, domain) => {
  const outline = (distribution: Distribution, row: number) => {
    const curve = density(metric, distribution, domain);
    const side = (reach: number) => curve.map(({ x, height }) => ({ x, y: row + reach * height }));
    return [...side(0.44), ...side(-0.44).reverse()];
  };
  const boxes = rows.map(({ quartiles }, y) => {
    const [x1, x, x2] = quartiles.map((value) => positionOn(metric, value));
    return { x1, x, x2, y };
  });
  return [
    polygons(rows, outline, SHAPE_COLOURS),
    Plot.ruleY(boxes, { y: "y", x1: "x1", x2: "x2", stroke: COLOURS.main, strokeWidth: 3 }),
    Plot.dot(boxes, { x: "x", y: "y", r: 2.5, fill: "#fff", stroke: COLOURS.main, strokeWidth: 1 }),
  ];
};

/** Each bar is a whole number of the fine bins, so its count is exact. */
const histograms: RowMarks = (_, rows, [low, high]) => {
  const outline = ({ firstBin, step, counts }: Distribution, row: number) => {
    const binsInBar = Math.ceil((high - low) / step / MOST_BARS);
    const firstBar = Math.floor(low / step / binsInBar);
    const bars = new Float64Array(Math.ceil(high / step / binsInBar) - firstBar);
    for (const [i, cells] of counts.entries()) {
      const bar = Math.floor((firstBin + i) / binsInBar) - firstBar;
      if (cells > 0 && bar < bars.length) bars[bar] += cells;
    }
    const tallest = Math.max(1, ...bars);
    const corner = (edge: number, cells: number) => ({
      x: Math.min(high, Math.max(low, (firstBar + edge) * binsInBar * step)),
      y: row + 0.45 - (0.88 * cells) / tallest,
    });
    const tops = [...bars].flatMap((cells, bar) => [corner(bar, cells), corner(bar + 1, cells)]);
    return [corner(0, 0), ...tops, corner(bars.length, 0)];
  };
  return [polygons(rows, outline, SHAPE_COLOURS)];
};

const KINDS = {
  violins: {
    marks: violins,
    title: "QC metrics by sample",
    caption: "The dot is the median, and the bar holds the middle half of the cells.",
  },
  histograms: {
    marks: histograms,
    title: "Histograms by sample",
    caption: "Each histogram is scaled to its tallest bar.",
  },
};

/** `own` has each sample's own limits. */
export function drawDistributions(
  kind: keyof typeof KINDS,
  { samples, metrics }: Metrics,
  limits: Limits = new Map(),
  own: readonly Limits[] = [],
): Figure[] {
  const { marks, title, caption } = KINDS[kind];
  const domains = metrics.map((metric) => domainOf(metric, limits, own));
  const columns = Math.ceil(metrics.length / Math.ceil(metrics.length / PANELS_IN_A_ROW));
  const names = shortenedApart(samples);
  const rowHeight = Math.round(Math.max(20, Math.min(150, 320 / samples.length)));
  return inFigures(samples.length, "samples").map(({ first, end, nameEnding, titleEnding }) => {
    const { y, labels, margin } = namedRows(names.slice(first, end));
    const isTall = end - first > 20;
    const panels = metrics.map((metric, i): Panel => {
      const hasLabels = i % columns === 0;
      const x = bottomAxis(metricTitle(metric.name), domains[i], metric.isLog, 4);
      const ticks = own
        .slice(first, end)
        .flatMap((each, row) => limitOn(metric, each).map((at) => ({ at, y1: row - 0.46, y2: row + 0.46 })));
      return {
        width: Math.floor((FULL_WIDTH - margin) / Math.max(2, columns)) + (hasLabels ? margin : 0),
        height: rowHeight * (end - first) + (isTall ? 86 : 50),
        marginLeft: hasLabels ? margin + 4 : 10,
        marginRight: 16,
        marginTop: isTall ? 44 : 8,
        marginBottom: 42,
        x: { ...x, axis: isTall ? "both" : "bottom" },
        y,
        marks: [
          hasLabels ? labels : null,
          isTall ? Plot.text([metricTitle(metric.name)], { frameAnchor: "top", dy: -38 }) : null,
          marks(metric, metric.bySample.slice(first, end), domains[i]),
          Plot.ruleX(ticks, { x: "at", y1: "y1", y2: "y2", stroke: OWN_LIMIT_LEGEND.colour, strokeWidth: 2.5 }),
          Plot.ruleX(limitOn(metric, limits), LIMIT_STYLE),
        ],
      };
    });
    return drawFigure({
      name: kind + nameEnding,
      title: title + titleEnding,
      caption: `${caption} The axis of a percentage may leave out the highest 0.5% of a sample's cells.`,
      legend: [...(limits.size > 0 ? [LIMIT_LEGEND] : []), ...(own.length > 0 ? [OWN_LIMIT_LEGEND] : [])],
      panels,
      columns,
    });
  });
}
