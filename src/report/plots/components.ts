// The strength of the components, and their top loadings.

import * as Plot from "@observablehq/plot";
import { extentOf, FULL_WIDTH } from "../extents.ts";
import { drawFigure, type Figure, type Panel } from "../figure.ts";
import { COLOURS } from "../palette.ts";
import { axis, bottomAxis, MARGINS, namedRows } from "./axes.ts";

/** The genes at both ends of one component. */
export type TopLoadings = readonly { readonly name: string; readonly loading: number }[];

export interface GlmPcaFit {
  readonly singularValues: Float64Array;
  readonly objective: Float64Array;
  readonly converged: boolean;
}

/** Values from zero up, by their number. */
function curvePanel(xLabel: string, label: string, values: Float64Array): Panel {
  const points = Array.from(values, (y, i) => ({ x: i + 1, y }));
  return {
    ...MARGINS,
    width: FULL_WIDTH / 2,
    height: 280,
    x: bottomAxis(xLabel, [0.5, points.length + 0.5], false, Math.min(8, points.length)),
    y: axis(label, [0, 1.05 * extentOf(points.map(({ y }) => y))[1] || 1]),
    marks: [
      Plot.line(points, { x: "x", y: "y", stroke: COLOURS.light }),
      Plot.dot(points, { x: "x", y: "y", r: 2.5, fill: COLOURS.main }),
    ],
  };
}

export function drawGlmPcaFit({ singularValues, objective, converged }: GlmPcaFit): Figure {
  const gains = objective.map((value) => (100 * (value - objective[0])) / Math.abs(objective[0]));
  return drawFigure({
    name: "glm-pca",
    title: "GLM-PCA",
    caption: `Components past the bend of the left curve hold mostly noise. The fit ${converged ? "converged" : "did NOT converge"}.`,
    panels: [
      curvePanel("Component", "Singular value", singularValues),
      curvePanel("Iteration", "% gained in penalized likelihood", gains),
    ],
  });
}

export function drawScree(varianceRatio: Float64Array): Figure {
  const shares = varianceRatio.map((share) => 100 * share);
  let total = 0;
  const totals = shares.map((share) => {
    total += share;
    return total;
  });
  return drawFigure({
    name: "scree",
    title: "Variance explained",
    caption: "Components past the bend of the left curve hold mostly noise.",
    panels: [curvePanel("Component", "% of variance", shares), curvePanel("Component", "Cumulative %", totals)],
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
