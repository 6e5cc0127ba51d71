// Each gene's mean against its variance, with the chosen genes marked.

import * as Plot from "@observablehq/plot";
import { plural } from "../../stream/errors.ts";
import { extentOf, padded } from "../extents.ts";
import { drawFigure, type Figure, type Panel } from "../figure.ts";
import { COLOURS } from "../palette.ts";
import { axis, bottomAxis, MARGINS, pointNames, thinned } from "./axes.ts";
import type { Point } from "./paths.ts";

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

interface GenePoint extends Point {
  readonly gene: number;
}

const [WIDTH, HEIGHT] = [540, 400];
const MOST_NAMES = 12;

function highestNamed(points: readonly GenePoint[], names: readonly string[]) {
  const highest = points.toSorted((a, b) => b.y - a.y).slice(0, 2 * MOST_NAMES);
  return highest.map((point) => ({ ...point, name: names[point.gene] }));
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
        pointNames(
          highestNamed(chosen.size > 0 ? marked : others, names),
          { across, up, width: WIDTH, height: HEIGHT },
          MOST_NAMES,
        ),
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
