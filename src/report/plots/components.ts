// The scree plot and the top loadings.
import * as Plot from "@observablehq/plot";
import { drawFigure, type Figure, FULL_WIDTH, type Panel } from "../figure.ts";
import { COLOURS } from "../palette.ts";
import { axis, bottomAxis, extentOf, MARGINS, namedRows } from "./axes.ts";

/** The genes at both ends of one component. */
export type TopLoadings = readonly { readonly name: string; readonly loading: number }[];

export function drawScree(varianceRatio: Float64Array): Figure {
  let total = 0;
  const points = Array.from(varianceRatio, (share, i) => {
    total += 100 * share;
    return { component: i + 1, own: 100 * share, total };
  });
  const panel = (y: "own" | "total", label: string): Panel => ({
    ...MARGINS,
    width: FULL_WIDTH / 2,
    height: 280,
    x: bottomAxis("Component", [0.5, points.length + 0.5], false, Math.min(8, points.length)),
    y: axis(label, [0, 1.05 * extentOf(points.map((point) => point[y]))[1]]),
    marks: [
      Plot.line(points, { x: "component", y, stroke: COLOURS.light }),
      Plot.dot(points, { x: "component", y, r: 2.5, fill: COLOURS.main }),
    ],
  });
  return drawFigure({
    name: "scree",
    title: "Variance explained",
    caption: "Components past the bend of the left curve hold mostly noise.",
    panels: [panel("own", "% of variance"), panel("total", "Cumulative %")],
  });
}

export function drawLoadings(components: readonly TopLoadings[]): Figure {
  const rows = components.map((genes) => genes.toSorted((a, b) => b.loading - a.loading));
  const named = rows.map((genes) =>
    namedRows(
      genes.map(({ name }) => name),
      20,
    ),
  );
  const panels = rows.map((genes, i): Panel => {
    const reach = Math.max(...genes.map(({ loading }) => Math.abs(loading))) || 1;
    return {
      width: FULL_WIDTH / 3,
      height: 17 * genes.length + 60,
      marginLeft: Math.max(...named.map(({ margin }) => margin)),
      marginRight: 30,
      marginTop: 14,
      marginBottom: 42,
      x: bottomAxis(`Loading on PC ${i + 1}`, [-reach, reach], false, 3),
      y: named[i].y,
      color: { type: "identity" },
      marks: [
        named[i].labels,
        Plot.rect(genes, {
          x1: 0,
          x2: "loading",
          y1: (_, row) => row - 0.36,
          y2: (_, row) => row + 0.36,
          fill: ({ loading }) => (loading < 0 ? COLOURS.contrast : COLOURS.main),
        }),
      ],
    };
  });
  const caption = "The genes that weigh most at either end of each of the first components.";
  return drawFigure({ name: "loadings", title: "Top loadings", caption, panels, columns: 3 });
}
