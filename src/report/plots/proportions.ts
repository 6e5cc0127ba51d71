// The shares of groups in each sample, as stacked bars.
import * as Plot from "@observablehq/plot";
import { formatCount } from "../../stream/errors.ts";
import { drawFigure, type Figure, MARGIN, type Panel } from "../figure.ts";
import { shortened, shortenedApart, textWidth } from "../text.ts";
import { bottomAxis } from "./axes.ts";
import { drawKey, NO_VALUE, type Swatch } from "./level-key.ts";

export interface Proportions {
  /** The names of the columns. */
  readonly group: string;
  readonly per: string;
  readonly levels: readonly Swatch[];
  /** Those of one part follow each other. */
  readonly bars: readonly { name: string; part?: string; cells: number; counts: readonly number[] }[];
  readonly width?: number;
}

const [USUAL_LENGTH, LEAST_LENGTH] = [420, 160];
const [TOP, BOTTOM] = [22, 42];

export function drawProportions({ group, per, levels, bars, width }: Proportions): Figure {
  const rowHeight = bars.length > 24 ? 15 : 22;
  const names = shortenedApart(bars.map(({ name }) => name));
  const headings: { y: number; text: string }[] = [];
  const rows = bars.map((bar, i) => {
    if (bar.part !== bars[i - 1]?.part) headings.push({ y: i + headings.length, text: shortened(bar.part ?? "") });
    return { ...bar, y: i + headings.length, name: names[i], size: formatCount(bar.cells) };
  });
  const pieces = rows.flatMap(({ y, cells, counts }) => {
    let end = 0;
    return [...levels, NO_VALUE].flatMap(({ colour }, level) => {
      const start = end;
      end += counts[level] ?? cells - start;
      const [x1, x2] = [start, end].map((count) => (100 * count) / cells);
      return end > start ? { x1, x2, y1: y - 0.42, y2: y + 0.42, colour } : [];
    });
  });
  const lines = rows.length + headings.length;
  const last = pieces.some(({ colour }) => colour === NO_VALUE.colour) ? [NO_VALUE] : [];
  const key = drawKey(levels, last, lines * rowHeight + TOP, 5, group);
  const [marginLeft, marginRight] = [
    [shortened(per), ...names],
    ["Cells", ...rows.map(({ size }) => size)],
  ].map((texts) => 8 + Math.max(...texts.map(textWidth)));
  const margins = marginLeft + marginRight;
  const length = width ? Math.max(LEAST_LENGTH, width - 2 * MARGIN - key.width - margins) : USUAL_LENGTH;
  const left = { frameAnchor: "left", textAnchor: "end", dx: -6 } as const;
  const right = { frameAnchor: "right", textAnchor: "end", dx: marginRight - 2 } as const;
  const above = { y: -0.5, dy: -12 };
  const panel: Panel = {
    width: length + margins,
    height: TOP + lines * rowHeight + BOTTOM,
    marginTop: TOP,
    marginBottom: BOTTOM,
    marginLeft,
    marginRight,
    x: { ...bottomAxis("% of cells", [0, 100], false, 5), grid: false },
    y: { domain: [lines - 0.5, -0.5], axis: null },
    color: { type: "identity" },
    marks: [
      Plot.rect(pieces, { x1: "x1", x2: "x2", y1: "y1", y2: "y2", fill: "colour" }),
      Plot.text(rows, { y: "y", text: "name", ...left }),
      Plot.text(rows, { y: "y", text: "size", ...right }),
      Plot.text([shortened(per)], { ...left, ...above }),
      Plot.text(["Cells"], { ...right, ...above }),
      Plot.text(headings, { y: "y", text: "text", frameAnchor: "left", textAnchor: "start", fontSize: 13, dy: 2 }),
    ],
  };
  const title = `Shares of ${shortened(group)} in each ${shortened(per)}`;
  return drawFigure({ name: "proportions", title, hidesTitle: true, panels: [panel, key] });
}
