// The histogram of the Tweedie index, and the heatmap of significant coefficients.
import * as Plot from "@observablehq/plot";
import { drawFigure, type Figure } from "../figure.ts";
import { COLOURS } from "../palette.ts";
import { shortenedApart, textWidth } from "../text.ts";
import { axis, bottomAxis, MARGINS, namedRows } from "./axes.ts";

export interface Heatmap {
  readonly features: readonly string[];
  /** A score for each feature: −ln(q) with the sign of the coefficient, or 0. */
  readonly columns: readonly { readonly label: string; readonly scores: readonly number[] }[];
  /** Where the scores were cut off. */
  readonly strongest: number;
}

const BARS = 25;
const [BLUE, GREY, RED] = ["#2166ac", "#eeeeee", "#b2182b"];

export function drawIndices(indices: readonly number[]): Figure {
  const bars = Array.from({ length: BARS }, (_, bar) => ({ x1: 1 + bar / BARS, x2: 1 + (bar + 1) / BARS, y2: 0 }));
  for (const index of indices) bars[Math.floor((index - 1) * BARS)].y2++;
  const tallest = Math.max(1, ...bars.map(({ y2 }) => y2));
  const panel = {
    ...MARGINS,
    width: 540,
    height: 320,
    x: bottomAxis("Index p (1 is Poisson, 2 is gamma)", [1, 2]),
    y: axis("Features", [0, 1.05 * tallest], false, Math.min(6, tallest)),
    marks: [Plot.rect(bars, { x1: "x1", x2: "x2", y1: 0, y2: "y2", fill: COLOURS.main, insetLeft: 1 })],
  };
  return drawFigure({ name: "tweedie-index", title: "Tweedie index of the fitted features", panels: [panel] });
}

export function drawHeatmap({ features, columns, strongest }: Heatmap): Figure {
  const { y, labels, margin } = namedRows(features);
  const names = shortenedApart(
    columns.map(({ label }) => label),
    44,
  );
  const slant = Math.ceil(0.72 * Math.max(...names.map(textWidth)));
  const tiles = columns.flatMap(({ scores }, x) => scores.map((score, row) => ({ x, row, score })));
  const across = columns.length * Math.max(22, Math.min(80, Math.floor(400 / columns.length)));
  const marginLeft = Math.max(margin, slant);
  const panel = {
    width: Math.max(480, marginLeft + across + 12),
    height: 17 * features.length + slant + 36,
    marginLeft,
    marginRight: Math.max(12, 480 - marginLeft - across),
    marginTop: 8,
    marginBottom: slant + 28,
    x: { domain: [-0.5, columns.length - 0.5], axis: null },
    y,
    color: { type: "linear", domain: [-strongest, 0, strongest], range: [BLUE, GREY, RED] } as const,
    marks: [
      labels,
      Plot.rect(tiles, {
        x1: ({ x }) => x - 0.5,
        x2: ({ x }) => x + 0.5,
        y1: ({ row }) => row - 0.5,
        y2: ({ row }) => row + 0.5,
        fill: "score",
        inset: 0.5,
      }),
      ...[false, true].map((isDark) =>
        Plot.text(
          tiles.filter(({ score }) => score !== 0 && Math.abs(score) > 0.6 * strongest === isDark),
          { x: "x", y: "row", text: ({ score }) => (score > 0 ? "+" : "−"), fill: isDark ? "#fff" : COLOURS.text },
        ),
      ),
      Plot.text(names, { x: (_, i) => i, frameAnchor: "bottom", textAnchor: "end", rotate: -45, dy: 14 }),
    ],
  };
  return drawFigure({
    name: "heatmap",
    title: "Top significant associations: −ln(q) × sign of the coefficient",
    legend: [
      { label: `−${strongest} or less`, colour: BLUE },
      { label: "Not significant", colour: GREY },
      { label: `${strongest} or more`, colour: RED },
    ],
    panels: [panel],
  });
}
