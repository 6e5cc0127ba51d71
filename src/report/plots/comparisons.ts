// MA and volcano plots, with a panel for each comparison.
import * as Plot from "@observablehq/plot";
import { drawFigure, type LegendEntry, type Panel } from "../figure.ts";
import { CATEGORY_COLOURS, COLOURS } from "../palette.ts";
import { formatNumber, shortened } from "../text.ts";
import { axis, bottomAxis, LIMIT_STYLE, MARGINS, pointNames } from "./axes.ts";
import {
  type ComparisonPoints,
  type ComparisonStyle,
  isWide,
  mostNames,
  panelsInRow,
  type Scatter,
} from "./comparison-points.ts";
import { dots } from "./paths.ts";

const [UP, DOWN] = [COLOURS.contrast, COLOURS.light];
const HIGHLIGHTS = [0, 6, -1, 7, 8, 2].map((place) => CATEGORY_COLOURS[place] ?? "#000000");
/** The top of a panel is taken by its heading. */
const SIDEWAYS = { labelAnchor: "center" } as const;

function marksOf(title: string, { frame, plain, higher, lower, marked, best }: Scatter): Plot.Markish[] {
  const heading = shortened(title, Math.floor(frame.width / 8));
  return [
    dots(plain, COLOURS.faint, 3),
    dots(higher, UP, 3.5),
    dots(lower, DOWN, 3.5),
    Plot.dot(marked, { x: "x", y: "y", r: 3.5, fill: ({ highlight }) => HIGHLIGHTS[highlight % HIGHLIGHTS.length] }),
    marked.length > 0 ? pointNames(marked, frame, 30) : pointNames(best, frame, mostNames(frame)),
    Plot.text([heading], { frameAnchor: "top-left", dy: -20, fontSize: 13 }),
  ];
}

const cutsOf = ({ minEffect }: ComparisonStyle) => (minEffect > 0 ? [-minEffect, minEffect] : []);

function maPanel({ label, effectLabel, ma }: ComparisonPoints, style: ComparisonStyle): Panel {
  const { across, up, ...size } = ma.frame;
  return {
    ...MARGINS,
    ...size,
    x: bottomAxis(style.abundanceLabel, across, true, isWide(ma.frame) ? 8 : 4),
    y: { ...axis(effectLabel, up), ...SIDEWAYS },
    marks: [...marksOf(label, ma), Plot.ruleY([0], { stroke: COLOURS.text }), Plot.ruleY(cutsOf(style), LIMIT_STYLE)],
  };
}

function volcanoPanel({ label, effectLabel, volcano, limits }: ComparisonPoints, style: ComparisonStyle): Panel {
  const { across, up, ...size } = volcano.frame;
  return {
    ...MARGINS,
    ...size,
    x: bottomAxis(effectLabel, across),
    y: { ...axis("−log10 p", up), ...SIDEWAYS },
    marks: [...marksOf(label, volcano), Plot.ruleX(cutsOf(style), LIMIT_STYLE), Plot.ruleY(limits, LIMIT_STYLE)],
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
export function* drawComparisons(comparisons: readonly ComparisonPoints[], style: ComparisonStyle, ending: string) {
  const kinds = [
    { name: "ma", title: "MA plot", panelOf: maPanel },
    { name: "volcano", title: "Volcano plot", panelOf: volcanoPanel },
  ];
  for (const { name, title, panelOf } of kinds) {
    const panels = comparisons.map((comparison) => panelOf(comparison, style));
    yield drawFigure({
      name: name + ending,
      title,
      legend: legendOf(style, name === "volcano"),
      panels,
      columns: panelsInRow(panels.length),
    });
  }
}
