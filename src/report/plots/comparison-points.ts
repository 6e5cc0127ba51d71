// The points of MA and volcano plots, thinned to those that show. They are all that is kept of a comparison until its figure is full.
import { type Extent, extentOf, FULL_WIDTH, padded } from "../extents.ts";
import { formatNumber } from "../text.ts";

/** By ascending p-value. */
export interface TestedGenes {
  readonly label: string;
  readonly effects: Float64Array;
  readonly abundances: Float64Array;
  readonly pValues: Float64Array;
  /** The largest p-value that passes the cut-off on q, if any does. */
  readonly pLimit?: number;
  nameOf(gene: number): string;
  isSignificant(gene: number): boolean;
  /** The place of the list that it is on, or -1. */
  highlightOf(gene: number): number;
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

interface Frame {
  readonly width: number;
  readonly height: number;
  readonly across: Extent;
  readonly up: Extent;
}

interface NamedPoint {
  readonly x: number;
  readonly y: number;
  readonly name: string;
  readonly highlight: number;
}

export interface Scatter {
  readonly frame: Frame;
  /** Each has x and y in turn. */
  readonly plain: Float64Array;
  readonly higher: Float64Array;
  readonly lower: Float64Array;
  /** The genes that are on a list, and the first significant ones of the others. */
  readonly marked: readonly NamedPoint[];
  readonly best: readonly NamedPoint[];
}

export interface ComparisonPoints {
  readonly label: string;
  readonly effectLabel: string;
  /** Along the powers of ten of the abundance. */
  readonly ma: Scatter;
  readonly volcano: Scatter;
  /** The height in the volcano plot of the cut-off on q, if it shows. */
  readonly limits: readonly number[];
}

const MOST_HIGHLIGHTED = 2000;
/** Of the points within a square of so many pixels, one is drawn. */
const SPOT = 2;
/** By the panels in a row. */
const SIZES = [
  { width: 640, height: 500 },
  { width: FULL_WIDTH / 2, height: 420 },
  { width: FULL_WIDTH / 3, height: 300 },
];

export const panelsInRow = (panelCount: number) => (panelCount > 4 ? 3 : Math.min(2, panelCount));
export const isWide = ({ width }: Frame) => width > FULL_WIDTH / 3;
export const mostNames = (frame: Frame) => (isWide(frame) ? 12 : 4);

const heightOf = (pval: number) => -Math.log10(Math.max(pval, Number.MIN_VALUE));

function effectScale(effects: Float64Array, { effectLabel, largestEffect, minEffect }: ComparisonStyle) {
  let largest = 0;
  let hasInfinite = false;
  for (let i = 0; i < effects.length; i++) {
    const size = Math.abs(effects[i]);
    if (size === Infinity) hasInfinite = true;
    else if (size > largest) largest = size;
  }
  const limit = Math.max(Math.min(largest, largestEffect), minEffect) || 1;
  const label = hasInfinite || largest > limit ? `${effectLabel}, cut at ±${formatNumber(limit)}` : effectLabel;
  return { label, limit, domain: padded([-limit, limit], 0.07) };
}

function scatter(genes: TestedGenes, xs: Float64Array, ys: Float64Array, frame: Frame): Scatter {
  const { across, up, width, height } = frame;
  const [columns, rows, mostBest] = [Math.ceil(width / SPOT), Math.ceil(height / SPOT), 2 * mostNames(frame)];
  const isTaken = new Uint8Array(columns * rows);
  const [plain, higher, lower]: number[][] = [[], [], []];
  const [marked, best]: NamedPoint[][] = [[], []];
  for (let gene = 0; gene < xs.length; gene++) {
    const x = xs[gene];
    const y = ys[gene];
    if (!Number.isFinite(x + y)) continue;
    const column = Math.floor((columns * (x - across[0])) / (across[1] - across[0]));
    const spot = column * rows + Math.floor((rows * (y - up[0])) / (up[1] - up[0]));
    const highlight = genes.highlightOf(gene);
    // Most genes lie under another.
    if (isTaken[spot] && highlight < 0 && best.length === mostBest) continue;
    const isSignificant = genes.isSignificant(gene);
    if (highlight >= 0 ? marked.length < MOST_HIGHLIGHTED : isSignificant && best.length < mostBest)
      (highlight >= 0 ? marked : best).push({ x, y, name: genes.nameOf(gene), highlight });
    if (!isTaken[spot]) (isSignificant ? (genes.effects[gene] < 0 ? lower : higher) : plain).push(x, y);
    isTaken[spot] = 1;
  }
  const points = { plain: new Float64Array(plain), higher: new Float64Array(higher), lower: new Float64Array(lower) };
  return { frame, ...points, marked, best };
}

/** For a figure of so many panels. It overwrites the arrays of `genes`. */
export function comparisonPoints(genes: TestedGenes, style: ComparisonStyle, panelCount: number): ComparisonPoints {
  const { effects, abundances: logs, pValues: heights, pLimit } = genes;
  const [size, { label, limit, domain }] = [SIZES[panelsInRow(panelCount) - 1], effectScale(effects, style)];
  for (let gene = 0; gene < effects.length; gene++) {
    effects[gene] = Math.max(-limit, Math.min(limit, effects[gene]));
    logs[gene] = Math.log10(logs[gene]);
    heights[gene] = heightOf(heights[gene]);
  }
  const up: Extent = [0, 1.08 * Math.max(2, heights[0] || 0)];
  return {
    label: genes.label,
    effectLabel: label,
    ma: scatter(genes, logs, effects, { ...size, across: padded(extentOf(logs), 0.05), up: domain }),
    volcano: scatter(genes, effects, heights, { ...size, across: domain, up }),
    limits: pLimit === undefined || style.maxQ >= 1 ? [] : [heightOf(pLimit)],
  };
}
