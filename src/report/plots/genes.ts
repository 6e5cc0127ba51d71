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

function highestNamed(points: Iterable<GenePoint>, names: readonly string[]) {
  const [highest, most] = [[] as GenePoint[], 2 * MOST_NAMES];
  for (const point of points) {
    if (highest.length === most && point.y <= highest[most - 1].y) continue;
    highest.push(point);
    highest.sort((a, b) => b.y - a.y).splice(most);
  }
  return highest.map((point) => ({ ...point, name: names[point.gene] }));
}

export function drawGeneStatistics({ names, mean, spreads, chosen, caption }: GeneStatistics): Figure {
  const position = ({ values, isLog }: GeneAxis, gene: number) => (isLog ? Math.log10(values[gene]) : values[gene]);
  const panels = spreads.map((spread): Panel => {
    const xs = new Float64Array(names.length).map((_, gene) => position(mean, gene));
    const ys = xs.map((_, gene) => position(spread, gene));
    for (let gene = 0; gene < xs.length; gene++)
      if (!Number.isFinite(xs[gene] + ys[gene])) xs[gene] = ys[gene] = Number.NaN;
    const [across, up] = [padded(extentOf(xs)), padded(extentOf(ys), 0.05)];
    function* points(isChosen: boolean): Generator<GenePoint> {
      for (let gene = 0; gene < xs.length; gene++)
        if (!Number.isNaN(xs[gene]) && chosen.has(gene) === isChosen) yield { x: xs[gene], y: ys[gene], gene };
    }
    const dots = (isChosen: boolean, fill: string) =>
      Plot.dot(thinned(points(isChosen), across, up), { x: "x", y: "y", r: 1.6, fill });
    return {
      ...MARGINS,
      width: WIDTH,
      height: HEIGHT,
      x: bottomAxis(mean.label, across, mean.isLog),
      y: axis(spread.label, up, spread.isLog),
      marks: [
        dots(false, chosen.size > 0 ? COLOURS.faint : COLOURS.main),
        dots(true, COLOURS.main),
        pointNames(
          highestNamed(points(chosen.size > 0), names),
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
