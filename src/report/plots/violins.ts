// Stacked violins: a row with its own axis for each gene, and a violin for each group.
import { type Extent, extentOf } from "../extents.ts";
import type { Figure } from "../figure.ts";
import { COLOURS } from "../palette.ts";
import { formatTick, textWidth } from "../text.ts";
import { drawGrid, type GeneGrid } from "./gene-grid.ts";
import { labels, lines, noteKey, roundTicks } from "./keys.ts";
import { box, disc, type Point, type Shape, shapes } from "./paths.ts";
import { smoothed } from "./smoothing.ts";

export interface Violin {
  /** Ascending, from the lowest value to the highest. Empty if no cell has one. */
  readonly values: readonly (readonly [value: number, cells: number])[];
  readonly quartiles: readonly number[];
}

export interface ViolinPlot extends GeneGrid {
  /** One for each group. */
  readonly colours: readonly string[];
  /** Whether some rows are columns of numbers, to which `unit` does not apply. */
  readonly hasColumns?: boolean;
  /** For each row, its lowest and highest value. */
  readonly extents: readonly Extent[];
  /** Asked for one at a time, since all together would be large. */
  violinOf(group: number, gene: number): Violin;
}

/** Taller rows have several ticks, and a box in each violin. */
const TALL = 70;

const between = (least: number, value: number, most: number) => Math.round(Math.max(least, Math.min(most, value)));

/** Scott's rule, as in scanpy. */
function bandwidthOf({ values }: Violin): number {
  const total = (of: (value: number) => number) => values.reduce((sum, [value, cells]) => sum + cells * of(value), 0);
  const cells = total(() => 1);
  const mean = total((value) => value) / cells;
  return Math.sqrt(total((value) => (value - mean) ** 2) / (cells - 1)) * cells ** -0.2;
}

/** It starts at zero, unless the values are far from there. */
function axisOf([lowest, highest]: Extent, isTall: boolean) {
  const low = lowest > 0 && lowest <= highest / 2 ? 0 : lowest;
  const domain: Extent = highest > low ? [low, highest] : [Math.min(0, low), Math.max(0, highest) || 1];
  const all = roundTicks(domain, isTall ? 4 : 5);
  const values = isTall ? all : [...new Set([all[0], all[all.length - 1]])];
  const short = values.map(formatTick);
  const texts = new Set(short).size === values.length ? short : values.map(String);
  return { domain, ticks: values.map((value, i) => ({ value, text: texts[i] })) };
}

export function drawViolins(plot: ViolinPlot): Figure {
  const { genes, groups, colours, unit, hasColumns, extents, violinOf } = plot;
  const tile = { width: between(24, 480 / groups.length, 110), height: between(36, 480 / genes.length, 240) };
  const isTall = tile.height >= TALL;
  const [gap, reach] = [isTall ? 18 : 11, 0.44 * tile.width];
  const axes = extents.map((extent) => axisOf(extent, isTall));

  const marks = (centreOf: (group: number, gene: number) => Point) => {
    const [bodies, boxes, medians] = [[], [], []] as Shape[][];
    const [rules, tickLabels] = [[] as string[], [] as (Point & { text: string })[]];
    for (const [gene, { domain, ticks }] of axes.entries()) {
      const corner = centreOf(0, gene);
      const [left, base, span] = [corner.x - tile.width / 2, corner.y + tile.height / 2 - 3, tile.height - gap];
      const yOf = (value: number) => Number((base - (span * (value - domain[0])) / (domain[1] - domain[0])).toFixed(1));
      rules.push(`M${left},${base - span}V${base + 2}h${tile.width * groups.length}`);
      for (const { value, text } of ticks) {
        rules.push(`M${left},${yOf(value)}h-3`);
        tickLabels.push({ x: left - 5, y: yOf(value), text });
      }
      for (const [group, fill] of colours.entries()) {
        const [violin, { x }] = [violinOf(group, gene), centreOf(group, gene)];
        if (violin.values.length === 0) continue;
        const own = [violin.values[0][0], violin.values[violin.values.length - 1][0]] as const;
        const steps = Math.ceil((yOf(own[0]) - yOf(own[1])) / (isTall ? 1.5 : 1));
        const curve = steps > 0 ? smoothed(violin.values, own, bandwidthOf(violin), steps) : [{ x: own[0], height: 1 }];
        const side = (sign: number) => curve.map((at) => `${(x + sign * reach * at.height).toFixed(1)},${yOf(at.x)}`);
        bodies.push({ outline: `M${[...side(1), ...side(-1).reverse()].join(" ")}z`, fill });
        const [lower, median, upper] = violin.quartiles.map(yOf);
        if (!isTall || lower === upper) continue;
        boxes.push({ outline: box(x - 1.5, upper, 3, lower - upper), fill: COLOURS.text });
        medians.push({ outline: disc({ x, y: median }, 2), fill: "#fff" });
      }
    }
    const outline = { stroke: COLOURS.text, "stroke-width": 0.5, "stroke-linejoin": "round" };
    return [
      shapes(bodies, outline),
      shapes(boxes, { stroke: "#fff", "stroke-width": 0.4 }),
      shapes(medians, outline),
      lines(rules),
      labels(tickLabels, { textAnchor: "end", fontSize: isTall ? 11 : 9 }),
    ];
  };

  const [, widestTick] = extentOf(axes.flatMap(({ ticks }) => ticks.map(({ text }) => textWidth(text))));
  return drawGrid(plot, {
    name: "violins",
    tile,
    hasGenesInRows: true,
    geneTitle: hasColumns ? undefined : unit,
    axisWidth: 4 + widestTick,
    keys: hasColumns && unit ? [noteKey(`Genes: ${unit}`)] : [],
    isUnmeasured: (group, gene) => violinOf(group, gene).values.length === 0,
    marks,
  });
}
