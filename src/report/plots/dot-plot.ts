// A dot for each group and gene: its area is the share of cells that express the gene, and its colour their mean.
import type { Figure } from "../figure.ts";
import { formatNumber } from "../text.ts";
import { drawGrid, type GridStyle } from "./gene-grid.ts";
import { headedKey } from "./keys.ts";
import { type GroupMeans, meanColours } from "./mean-colours.ts";
import { disc, type Point, shapes } from "./paths.ts";

export interface DotPlot extends GroupMeans {
  /** From 0 to 1, laid out like `means`. */
  readonly shares: Float64Array;
}

const KEY_STEP = 27;
const OUTLINE = { stroke: "#444444", "stroke-width": 0.4 };
/** The largest dot stands for the first of these that no share exceeds. */
const FULL_SHARES = [0.01, 0.05, 0.1, 0.25, 0.5, 1];

export function drawDotPlot(plot: DotPlot): Figure {
  const { genes, shares, swapAxes = false } = plot;
  const full = FULL_SHARES.find((limit) => !shares.some((share) => share > limit)) ?? 1;
  const steps = [1, 2, 3, 4, 5].map((fifths) => ({ x: KEY_STEP * fifths - 20, share: (full * fifths) / 5 }));
  const { fillAt, isUnmeasured, key } = meanColours(plot, "reds");
  const styleAt = (width: number): GridStyle => {
    const radius = Math.min(8.5, width / 2 - 0.5);
    const dot = (centre: Point, share: number, fill: string) => ({
      outline: disc(centre, radius * Math.sqrt(share / full)),
      fill,
    });
    const examples = (x: number, y: number) =>
      steps.map((step) => dot({ x: x + step.x, y: y + radius }, step.share, "#999999"));
    const sizeKey = headedKey(
      ["Cells that express it (%)"],
      { width: KEY_STEP * steps.length, height: 2 * radius },
      (x, y) => shapes(examples(x, y), OUTLINE),
      steps.map(({ x, share }) => ({ x, text: formatNumber(100 * share) })),
    );
    return {
      tile: { width, height: Math.max(17, Math.min(20, width)) },
      hasGenesInRows: swapAxes,
      keys: [sizeKey, key],
      marks(centreOf) {
        const dots = [...shares].flatMap((share, at) =>
          share > 0 ? dot(centreOf(Math.floor(at / genes.length), at % genes.length), share, fillAt(at)) : [],
        );
        return shapes(dots, OUTLINE);
      },
    };
  };
  return drawGrid(plot, { name: "dot-plot", widths: [13, 20, 32], isUnmeasured, styleAt });
}
