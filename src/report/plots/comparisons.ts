// MA and volcano plots, with a panel for each comparison.
import * as Plot from "@observablehq/plot";
import { drawFigure, FULL_WIDTH, type LegendEntry, type Panel } from "../figure.ts";
import { CATEGORY_COLOURS, COLOURS } from "../palette.ts";
import { formatNumber, shortened } from "../text.ts";
import { axis, bottomAxis, type Extent, extentOf, LIMIT_STYLE, MARGINS, padded, pointNames } from "./axes.ts";
import { dots, type Point } from "./paths.ts";

/** By ascending p-value. */
export interface TestedGenes {
  readonly effects: Float64Array;
  readonly abundances: Float64Array;
  readonly pValues: Float64Array;
  nameOf(gene: number): string;
  isSignificant(gene: number): boolean;
  /** The place of the list that it is on, or -1. */
  highlightOf(gene: number): number;
}

export interface Comparison {
  readonly label: string;
  /** Made when asked for, so that one comparison is held at a time. */
  genes(): TestedGenes;
  /** The largest p-value that passes the cut-off on q, if any does. */
  readonly pLimit?: number;
}

export interface ComparisonStyle {
  readonly effectLabel: string;
  readonly abundanceLabel: string;
  /** Larger effects are drawn at the edge. */
  readonly largestEffect: number;
  readonly minEffect: number;
  readonly maxQ: number;
  /** A label for each list of genes. */
  readonly highlights: readonly string[];
}

interface Size {
  readonly width: number;
  readonly height: number;
}

type Frame = Size & { readonly across: Extent; readonly up: Extent };

const [UP, DOWN] = [COLOURS.contrast, COLOURS.light];
const HIGHLIGHTS = [0, 6, 9, 7, 8, 2].map((place) => CATEGORY_COLOURS[place]);
const MOST_HIGHLIGHTED = 2000;
/** The top of a panel is taken by its heading. */
const SIDEWAYS = { labelAnchor: "center" } as const;
/** Of the points within a square of so many pixels, one is drawn. */
const SPOT = 2;

function effectScale({ effects }: TestedGenes, { effectLabel, largestEffect, minEffect }: ComparisonStyle) {
  let [largest, hasInfinite] = [0, false];
  for (let i = 0; i < effects.length; i++) {
    const size = Math.abs(effects[i]);
    if (size === Infinity) hasInfinite = true;
    else if (size > largest) largest = size;
  }
  const limit = Math.max(Math.min(largest, largestEffect), minEffect) || 1;
  const [isCut, places] = [hasInfinite || largest > limit, new Float64Array(effects.length)];
  for (let i = 0; i < effects.length; i++) places[i] = Math.max(-limit, Math.min(limit, effects[i]));
  return {
    label: isCut ? `${effectLabel}, cut at ±${formatNumber(limit)}` : effectLabel,
    domain: padded([-limit, limit], 0.07),
    places,
    cuts: minEffect > 0 ? [-minEffect, minEffect] : [],
  };
}

function scatter(title: string, genes: TestedGenes, xs: Float64Array, ys: Float64Array, frame: Frame): Plot.Markish[] {
  const { across, up, width, height } = frame;
  const [columns, rows] = [Math.ceil(width / SPOT), Math.ceil(height / SPOT)];
  const isTaken = new Uint8Array(columns * rows);
  const [plain, higher, lower]: Point[][] = [[], [], []];
  const [marked, best]: (Point & { name: string; highlight: number })[][] = [[], []];
  const mostNames = width > FULL_WIDTH / 3 ? 12 : 4;
  for (let gene = 0; gene < xs.length; gene++) {
    const x = xs[gene];
    const y = ys[gene];
    if (!Number.isFinite(x + y)) continue;
    const column = Math.floor((columns * (x - across[0])) / (across[1] - across[0]));
    const spot = column * rows + Math.floor((rows * (y - up[0])) / (up[1] - up[0]));
    const highlight = genes.highlightOf(gene);
    // Most genes lie under another.
    if (isTaken[spot] && highlight < 0 && best.length === 2 * mostNames) continue;
    const isSignificant = genes.isSignificant(gene);
    if (highlight >= 0 ? marked.length < MOST_HIGHLIGHTED : isSignificant && best.length < 2 * mostNames)
      (highlight >= 0 ? marked : best).push({ x, y, name: genes.nameOf(gene), highlight });
    if (!isTaken[spot]) (isSignificant ? (genes.effects[gene] < 0 ? lower : higher) : plain).push({ x, y });
    isTaken[spot] = 1;
  }
  const heading = shortened(title, Math.floor(width / 8));
  return [
    dots(plain, COLOURS.faint, 3),
    dots(higher, UP, 3.5),
    dots(lower, DOWN, 3.5),
    Plot.dot(marked, { x: "x", y: "y", r: 3.5, fill: ({ highlight }) => HIGHLIGHTS[highlight % HIGHLIGHTS.length] }),
    marked.length > 0 ? pointNames(marked, frame, 30) : pointNames(best, frame, mostNames),
    Plot.text([heading], { frameAnchor: "top-left", dy: -20, fontSize: 13 }),
  ];
}

function maPanel(comparison: Comparison, style: ComparisonStyle, size: Size): Panel {
  const genes = comparison.genes();
  const [effects, logs] = [effectScale(genes, style), genes.abundances.map(Math.log10)];
  const across = padded(extentOf(logs), 0.05);
  return {
    ...MARGINS,
    ...size,
    x: bottomAxis(style.abundanceLabel, across, true, size.width > FULL_WIDTH / 3 ? 8 : 4),
    y: { ...axis(effects.label, effects.domain), ...SIDEWAYS },
    marks: [
      ...scatter(comparison.label, genes, logs, effects.places, { across, up: effects.domain, ...size }),
      Plot.ruleY([0], { stroke: COLOURS.text }),
      Plot.ruleY(effects.cuts, LIMIT_STYLE),
    ],
  };
}

function volcanoPanel(comparison: Comparison, style: ComparisonStyle, size: Size): Panel {
  const heightOf = (pval: number) => -Math.log10(Math.max(pval, Number.MIN_VALUE));
  const genes = comparison.genes();
  const [effects, heights] = [effectScale(genes, style), genes.pValues.map(heightOf)];
  const up: Extent = [0, 1.08 * Math.max(2, heights[0] || 0)];
  const limit = comparison.pLimit === undefined || style.maxQ >= 1 ? [] : [heightOf(comparison.pLimit)];
  return {
    ...MARGINS,
    ...size,
    x: bottomAxis(effects.label, effects.domain),
    y: { ...axis("−log10 p", up), ...SIDEWAYS },
    marks: [
      ...scatter(comparison.label, genes, effects.places, heights, { across: effects.domain, up, ...size }),
      Plot.ruleX(effects.cuts, LIMIT_STYLE),
      Plot.ruleY(limit, LIMIT_STYLE),
    ],
  };
}

function legendOf({ highlights, minEffect, maxQ }: ComparisonStyle, showsQ: boolean): LegendEntry[] {
  const cuts = [
    ...(showsQ && maxQ < 1 ? [`q = ${formatNumber(100 * maxQ)}%`] : []),
    ...(minEffect > 0 ? [`effect = ±${formatNumber(minEffect)}`] : []),
  ];
  return [
    { label: "Significantly higher", colour: UP },
    { label: "Significantly lower", colour: DOWN },
    { label: "Others", colour: COLOURS.faint },
    ...highlights.map((label, i) => ({ label, colour: HIGHLIGHTS[i % HIGHLIGHTS.length] })),
    ...(cuts.length > 0 ? [{ label: cuts.join(", "), colour: COLOURS.limit, isLine: true }] : []),
  ];
}

/** Yields the figures "ma" and "volcano", with `ending` after their names. */
export function* drawComparisons(comparisons: readonly Comparison[], style: ComparisonStyle, ending: string) {
  const columns = comparisons.length > 4 ? 3 : Math.min(2, comparisons.length);
  const size = [
    { width: 640, height: 500 },
    { width: FULL_WIDTH / 2, height: 420 },
    { width: FULL_WIDTH / 3, height: 300 },
  ][columns - 1];
  const kinds = [
    { name: "ma", title: "MA plot", panelOf: maPanel },
    { name: "volcano", title: "Volcano plot", panelOf: volcanoPanel },
  ];
  for (const { name, title, panelOf } of kinds) {
    const panels = comparisons.map((comparison) => panelOf(comparison, style, size));
    yield drawFigure({
      name: name + ending,
      title,
      legend: legendOf(style, name === "volcano"),
      panels,
      columns,
    });
  }
}
