// A coloured tile for each group's mean of each gene.
import type { Figure } from "../figure.ts";
import { drawGrid } from "./gene-grid.ts";
import { type GroupMeans, meanColours } from "./mean-colours.ts";
import { box, shapes } from "./paths.ts";

export function drawHeatmap(plot: GroupMeans): Figure {
  const { genes, means, swapAxes = false } = plot;
  const [width, height] = [20, swapAxes ? 16 : 20];
  const { fillAt, key } = meanColours(plot, "viridis");
  return drawGrid(plot, {
    name: "heatmap",
    tile: { width, height },
    hasGenesInRows: swapAxes,
    keys: [key],
    isUnmeasured: (group, gene) => Number.isNaN(means[group * genes.length + gene]),
    marks: (centreOf) =>
      shapes(
        [...means].flatMap((mean, at) => {
          const { x, y } = centreOf(Math.floor(at / genes.length), at % genes.length);
          return Number.isNaN(mean)
            ? []
            : { outline: box(x - width / 2, y - height / 2, width, height), fill: fillAt(at) };
        }),
        { stroke: "#fff", "stroke-width": 0.5 },
      ),
  });
}
