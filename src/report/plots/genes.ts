// Each gene's mean against its variance, with the chosen genes marked.
import * as Plot from "@observablehq/plot";
import { plural } from "../../stream/errors.ts";
import { drawFigure, type Figure, type Panel } from "../figure.ts";
import { COLOURS } from "../palette.ts";
import { shortened, textWidth } from "../text.ts";
import { axis, bottomAxis, type Extent, extentOf, MARGINS, padded, thinned } from "./axes.ts";

export interface GeneAxis {
  readonly label: string;
  readonly values: Float64Array;
  readonly isLog: boolean;
}

export interface GeneStatistics {
  readonly names: readonly string[];
  readonly mean: GeneAxis;
  /** The variance, and then any score by which the genes were ranked. */
  readonly spreads: readonly GeneAxis[];
  /** Empty if no choice was made. */
  readonly chosen: ReadonlySet<number>;
  readonly caption: string;
}

interface GenePoint {
  readonly x: number;
  readonly y: number;
  readonly gene: number;
}

const [WIDTH, HEIGHT] = [540, 400];
const MOST_NAMES = 12;

/** The highest points, as far as their names do not run into one another. */
function namesFor(points: readonly GenePoint[], names: readonly string[], across: Extent, up: Extent) {
  const placed: (GenePoint & { text: string })[] = [];
  for (const point of points.toSorted((a, b) => b.y - a.y).slice(0, 2 * MOST_NAMES)) {
    const text = shortened(names[point.gene], 18);
    const collides = placed.some(
      (other) =>
        (Math.abs(other.y - point.y) / (up[1] - up[0])) * HEIGHT < 17 &&
        (Math.abs(other.x - point.x) / (across[1] - across[0])) * WIDTH < 0.6 * textWidth(text + other.text),
    );
    if (!collides && placed.length < MOST_NAMES) placed.push({ ...point, text });
  }
  return placed;
}

export function drawGeneStatistics({ names, mean, spreads, chosen, caption }: GeneStatistics): Figure {
  const position = ({ values, isLog }: GeneAxis, gene: number) => (isLog ? Math.log10(values[gene]) : values[gene]);
  const panels = spreads.map((spread): Panel => {
    const points = names
      .map((_, gene) => ({ x: position(mean, gene), y: position(spread, gene), gene }))
      .filter(({ x, y }) => Number.isFinite(x + y));
    const [across, up] = [padded(extentOf(points.map(({ x }) => x))), padded(extentOf(points.map(({ y }) => y)), 0.05)];
    const [marked, others] = [true, false].map((isChosen) =>
      points.filter(({ gene }) => chosen.has(gene) === isChosen),
    );
    const dots = (some: GenePoint[], fill: string) =>
      Plot.dot(thinned(some, across, up), { x: "x", y: "y", r: 1.6, fill });
    return {
      ...MARGINS,
      width: WIDTH,
      height: HEIGHT,
      x: bottomAxis(mean.label, across, mean.isLog),
      y: axis(spread.label, up, spread.isLog),
      marks: [
        dots(others, chosen.size > 0 ? COLOURS.faint : COLOURS.main),
        dots(marked, COLOURS.main),
        Plot.text(namesFor(chosen.size > 0 ? marked : others, names, across, up), {
          ...{ x: "x", y: "y", text: "text", dy: -8, fontSize: 11 },
          ...{ fill: COLOURS.text, stroke: "#fff", strokeWidth: 2 },
        }),
      ],
    };
  });
  const legend = [
    { label: plural(chosen.size, "chosen gene"), colour: COLOURS.main },
    { label: "Other genes", colour: COLOURS.faint },
  ];
  return drawFigure({
    name: "genes",
    title: "Mean against variance",
    caption,
    legend: chosen.size > 0 ? legend : [],
    panels,
  });
}
