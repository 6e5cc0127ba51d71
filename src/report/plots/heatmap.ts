// A coloured tile for each group's mean of each gene.
import type { Figure } from "../figure.ts";
import { drawGrid, type GridStyle } from "./gene-grid.ts";
import { type GroupMeans, meanColours } from "./mean-colours.ts";
import { box, shapes } from "./paths.ts";

export function drawHeatmap(plot: GroupMeans): Figure {
  const { genes, means, swapAxes = false } = plot;
  const height = swapAxes ? 15 : 20;
  const { fillAt, isUnmeasured, key } = meanColours(plot, "ylgnbu");
  const styleAt = (width: number): GridStyle => ({
    tile: { width, height },
    hasGenesInRows: swapAxes,
    keys: [key],
    marks(centreOf) {
      const tiles = [...means].flatMap((mean, at) => {
        const { x, y } = centreOf(Math.floor(at / genes.length), at % genes.length);
        const outline = box(x - width / 2, y - height / 2, width, height);
        return Number.isNaN(mean) ? [] : { outline, fill: fillAt(at) };
      });
      return shapes(tiles, { stroke: "#fff", "stroke-width": 0.5 });
    },
  });
  return drawGrid(plot, { name: "heatmap", widths: [13, 20, 60], isUnmeasured, styleAt });
}
